//! The Python binding: converts arguments and releases the GIL.

mod ecg;
mod edge;
mod features;
mod guard;
mod learn;
mod screen;
mod threads;

use pyo3::prelude::*;

type Vector<'py, T> = Bound<'py, numpy::PyArray1<T>>;
type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

const SUBMODULES: [(&str, Register); 5] = [
    ("ecg", ecg::register),
    ("edge", edge::register),
    ("features", features::register),
    ("learn", learn::register),
    ("screen", screen::register),
];

#[pymodule]
fn _core(core: &Bound<'_, PyModule>) -> PyResult<()> {
    // Only the int8 engine can refuse a wrong APNEAKIT_ISA; the other kernels would ignore it.
    guard::guarded(apneakit_edge::tuned::Isa::detect)?;
    let py = core.py();
    let imported = py.import("sys")?.getattr("modules")?;
    for (name, register) in SUBMODULES {
        let qualified = format!("apneakit._core.{name}");
        let module = PyModule::new(py, &qualified)?;
        register(&module)?;
        core.add(name, &module)?;
        // An extension's submodules are importable only when listed here.
        imported.set_item(qualified, module)?;
    }
    Ok(())
}
