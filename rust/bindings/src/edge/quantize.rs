//! The quantiser, and the float form of a model that it starts from.

use apneakit_edge::quantize;
use apneakit_edge::simplify::float_graph;
use numpy::PyReadonlyArrayDyn;
use pyo3::prelude::*;

use super::model::Model;
use crate::guard::detached;

#[pyfunction]
pub fn simplify(py: Python<'_>, model: &Model) -> PyResult<Model> {
    detached(py, || {
        Model::new(float_graph(model.engine.graph().clone())?)
    })
}

#[pyclass(module = "apneakit._core.edge")]
pub struct Quantizer(quantize::Quantizer);

#[pymethods]
impl Quantizer {
    #[new]
    fn new(py: Python<'_>, model: &Model) -> PyResult<Self> {
        detached(py, || {
            quantize::Quantizer::new(model.engine.graph().clone())
        })
        .map(Self)
    }

    fn observe(&mut self, py: Python<'_>, inputs: Vec<PyReadonlyArrayDyn<f32>>) -> PyResult<()> {
        let inputs = inputs.iter().map(|array| Ok(array.as_slice()?));
        let inputs = inputs.collect::<PyResult<Vec<_>>>()?;
        detached(py, || self.0.observe(&inputs))
    }

    fn finish(&self, py: Python<'_>) -> PyResult<Model> {
        detached(py, || Model::new(self.0.finish()?))
    }
}
