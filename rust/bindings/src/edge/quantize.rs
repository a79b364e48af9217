//! The quantiser and the binariser, and the float form of a model that they start from.

use apneakit_edge::simplify::float_graph;
use apneakit_edge::{binarize, quantize};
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

fn slices<'a>(arrays: &'a [PyReadonlyArrayDyn<f32>]) -> PyResult<Vec<&'a [f32]>> {
    arrays.iter().map(|array| Ok(array.as_slice()?)).collect()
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
        let inputs = slices(&inputs)?;
        detached(py, || self.0.observe(&inputs))
    }

    fn finish(&self, py: Python<'_>) -> PyResult<Model> {
        detached(py, || Model::new(self.0.finish()?))
    }
}

#[pyclass(module = "apneakit._core.edge")]
pub struct Binarizer(binarize::Binarizer);

#[pymethods]
impl Binarizer {
    #[new]
    fn new(py: Python<'_>, model: &Model, bits: u32, sign: Option<bool>) -> PyResult<Self> {
        let graph = model.engine.graph();
        detached(py, || binarize::Binarizer::new(graph.clone(), bits, sign)).map(Self)
    }

    fn observe(&mut self, py: Python<'_>, inputs: Vec<PyReadonlyArrayDyn<f32>>) -> PyResult<()> {
        let inputs = slices(&inputs)?;
        detached(py, || self.0.observe(&inputs))
    }

    fn finish(&self, py: Python<'_>) -> PyResult<Model> {
        detached(py, || Model::new(self.0.finish()?))
    }
}
