//! ONNX Runtime, for `verify`.

use std::collections::HashMap;
use std::path::PathBuf;

use apneakit_edge::engine::Input;
use apneakit_edge::onnxruntime::{self, Answer, Elements};
use numpy::{PyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::guard::{detached, guarded};

#[derive(FromPyObject)]
enum Array<'py> {
    F32(PyReadonlyArrayDyn<'py, f32>),
    I8(PyReadonlyArrayDyn<'py, i8>),
    U8(PyReadonlyArrayDyn<'py, u8>),
}

#[pyclass(module = "apneakit._core.edge")]
pub struct OnnxRuntime(onnxruntime::OnnxRuntime);

#[pymethods]
impl OnnxRuntime {
    #[new]
    fn new(
        py: Python<'_>,
        library: PathBuf,
        content: &[u8],
        folder: &str,
        exposed: Vec<String>,
        widened: bool,
    ) -> PyResult<Self> {
        detached(py, || {
            onnxruntime::OnnxRuntime::new(&library, content, folder, &exposed, widened)
        })
        .map(Self)
    }

    fn run<'py>(
        &mut self,
        py: Python<'py>,
        inputs: HashMap<String, Array<'py>>,
    ) -> PyResult<HashMap<String, Bound<'py, PyAny>>> {
        let inputs = inputs.iter().map(|(name, array)| {
            Ok(match array {
                Array::F32(it) => (name.as_str(), it.shape(), Input::F32(it.as_slice()?)),
                Array::I8(it) => (name.as_str(), it.shape(), Input::I8(it.as_slice()?)),
                Array::U8(it) => (name.as_str(), it.shape(), Input::U8(it.as_slice()?)),
            })
        });
        let inputs = inputs.collect::<PyResult<Vec<_>>>()?;
        let array = |Answer {
                         name,
                         shape,
                         elements,
                     }| {
            let flat = match elements {
                Elements::F32(values) => PyArray1::from_vec(py, values).into_any(),
                Elements::I8(values) => PyArray1::from_vec(py, values).into_any(),
                Elements::U8(values) => PyArray1::from_vec(py, values).into_any(),
            };
            Ok((name, flat.call_method1("reshape", (shape,))?))
        };
        guarded(|| self.0.run(&inputs))?
            .into_iter()
            .map(array)
            .collect()
    }
}
