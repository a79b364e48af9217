//! The fully binary layer.

use apneakit_edge::graph::Window;
use apneakit_edge::xnor;
use numpy::{PyArrayDyn, PyReadonlyArray4, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::arrays::zeros;
use super::model::on_own_threads;
use crate::guard::{detached, guarded, input_error};

/// The values in and out of a run that is over before releasing the GIL would pay.
const BRIEF_VALUES: usize = 1 << 12;

#[pyclass(frozen, module = "apneakit._core.edge")]
pub struct XnorLayer(xnor::XnorLayer);

#[pymethods]
impl XnorLayer {
    #[new]
    fn new(
        py: Python<'_>,
        weights: PyReadonlyArray4<i8>,
        stride: [usize; 2],
        padding: [usize; 2],
    ) -> PyResult<Self> {
        let window = Window {
            stride,
            padding: padding.map(|sides| [sides; 2]),
            ..Window::default()
        };
        let (values, shape) = (weights.as_slice()?, weights.as_array().dim().into());
        detached(py, || xnor::XnorLayer::new(values, shape, window)).map(Self)
    }

    fn run<'py>(&self, x: PyReadonlyArrayDyn<'py, i8>) -> PyResult<Bound<'py, PyArrayDyn<i32>>> {
        let image = match *x.shape() {
            [batch, channels] => [batch, 1, 1, channels],
            [batch, height, width, channels] => [batch, height, width, channels],
            _ => return Err(input_error("x must have two axes or four")),
        };
        let shape = guarded(|| self.0.geometry(image))?.output;
        let rows = [shape[0], shape[3]];
        let mut sums = zeros::<i32>(x.py(), if x.ndim() == 2 { &rows } else { &shape })?;
        let (input, output) = (x.as_slice()?, sums.as_slice_mut()?);
        let (tasks, brief) = (
            self.0.tasks(output.len()),
            input.len() + output.len() <= BRIEF_VALUES,
        );
        let work = || self.0.run(input, image, output);
        if brief && tasks < 2 {
            guarded(work)?;
        } else {
            detached(x.py(), || on_own_threads(tasks, work))?;
        }
        Ok((**sums).clone())
    }
}
