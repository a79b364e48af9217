//! Networks and their compiler.

mod arrays;
mod describe;
mod device;
pub mod model;
mod onnxruntime;
mod quantize;
mod xnor;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<model::Model>()?;
    module.add_class::<onnxruntime::OnnxRuntime>()?;
    module.add("MAX_FILE_BYTES", apneakit_edge::graph::MAX_FILE_BYTES)?;
    module.add_function(wrap_pyfunction!(model::load, module)?)?;
    module.add_class::<quantize::Quantizer>()?;
    module.add_class::<quantize::Binarizer>()?;
    module.add_function(wrap_pyfunction!(quantize::simplify, module)?)?;
    module.add_function(wrap_pyfunction!(device::export_c, module)?)?;
    module.add_function(wrap_pyfunction!(device::c_footprint, module)?)?;
    module.add_function(wrap_pyfunction!(device::work, module)?)?;
    module.add_function(wrap_pyfunction!(device::export_verilog, module)?)?;
    module.add_class::<xnor::XnorLayer>()?;
    Ok(())
}
