//! NumPy arrays as the engine's inputs and outputs.

use apneakit_edge::engine::{Input, Output};
use apneakit_edge::graph::{DType, Tensor};
use numpy::{
    Element, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyReadwriteArrayDyn, PyUntypedArray,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

/// An array that the engine can read where it is.
pub enum Borrowed<'py> {
    F32(PyReadonlyArrayDyn<'py, f32>),
    I8(PyReadonlyArrayDyn<'py, i8>),
    U8(PyReadonlyArrayDyn<'py, u8>),
    I16(PyReadonlyArrayDyn<'py, i16>),
}

fn borrow<'py, T: Element>(object: &Bound<'py, PyAny>) -> Option<PyReadonlyArrayDyn<'py, T>> {
    // A subclass, such as a masked array, may mean more than its values.
    let plain = object
        .get_type()
        .is(object.py().get_type::<PyUntypedArray>());
    let array = object.cast::<PyArrayDyn<T>>().ok().filter(|_| plain)?;
    (array.is_c_contiguous() && array.data().is_aligned()).then(|| array.try_readonly().ok())?
}

impl<'py> Borrowed<'py> {
    /// `object`, if it is a row-major array of floats (`real`) or of `tensor`'s type.
    pub fn new(object: &Bound<'py, PyAny>, tensor: &Tensor, real: bool) -> Option<Self> {
        match tensor.dtype {
            DType::I8 if !real && tensor.unsigned => borrow(object).map(Self::U8),
            DType::I8 if !real => borrow(object).map(Self::I8),
            DType::I16 if !real => borrow(object).map(Self::I16),
            _ => borrow(object).map(Self::F32),
        }
    }

    /// How many inferences it holds, if it is a whole stack of `tensor`s.
    pub fn inferences(&self, tensor: &Tensor) -> Option<usize> {
        let shape = match self {
            Self::F32(array) => array.shape(),
            Self::I8(array) => array.shape(),
            Self::U8(array) => array.shape(),
            Self::I16(array) => array.shape(),
        };
        match (shape, &tensor.shape[..]) {
            ([], []) => Some(1),
            ([count], []) => Some(*count),
            ([rows, rest @ ..], [batch, own @ ..]) if rest == own && rows % batch == 0 => {
                Some(rows / batch)
            }
            _ => None,
        }
    }

    pub fn input(&self) -> PyResult<Input<'_>> {
        Ok(match self {
            Self::F32(array) => Input::F32(array.as_slice()?),
            Self::I8(array) => Input::I8(array.as_slice()?),
            Self::I16(array) => Input::I16(array.as_slice()?),
            Self::U8(array) => Input::U8(array.as_slice()?),
        })
    }
}

/// A new array for the engine to fill.
pub enum Fresh<'py> {
    F32(PyReadwriteArrayDyn<'py, f32>),
    I8(PyReadwriteArrayDyn<'py, i8>),
    U8(PyReadwriteArrayDyn<'py, u8>),
    I16(PyReadwriteArrayDyn<'py, i16>),
}

pub fn zeros<'py, T: Element>(
    py: Python<'py>,
    shape: &[usize],
) -> PyResult<PyReadwriteArrayDyn<'py, T>> {
    // The direct call panics when memory runs out, where NumPy's own function raises MemoryError.
    let array = if shape.iter().fold(1usize, |all, &it| all.saturating_mul(it)) < 1 << 24 {
        PyArrayDyn::zeros(py, shape, false)
    } else {
        py.import("numpy")?
            .call_method1("zeros", (shape, T::get_dtype(py)))?
            .cast_into()?
    };
    Ok(array.try_readwrite()?)
}

impl<'py> Fresh<'py> {
    /// Room for `tensor` from each of `inferences`, stacked on the first axis.
    pub fn new(py: Python<'py>, tensor: &Tensor, inferences: usize, real: bool) -> PyResult<Self> {
        let mut shape = tensor.shape.clone();
        match shape.first_mut() {
            Some(batch) => *batch *= inferences,
            None if inferences != 1 => shape.push(inferences),
            None => {}
        }
        match tensor.dtype {
            DType::I8 if !real && tensor.unsigned => zeros(py, &shape).map(Self::U8),
            DType::I8 if !real => zeros(py, &shape).map(Self::I8),
            DType::I16 if !real => zeros(py, &shape).map(Self::I16),
            _ => zeros(py, &shape).map(Self::F32),
        }
    }

    /// The room for `length` values from `start`.
    pub fn output(&mut self, start: usize, length: usize) -> PyResult<Output<'_>> {
        Ok(match self {
            Self::F32(array) => Output::F32(&mut array.as_slice_mut()?[start..][..length]),
            Self::I8(array) => Output::I8(&mut array.as_slice_mut()?[start..][..length]),
            Self::I16(array) => Output::I16(&mut array.as_slice_mut()?[start..][..length]),
            Self::U8(array) => Output::U8(&mut array.as_slice_mut()?[start..][..length]),
        })
    }

    pub fn into_array(self) -> Bound<'py, PyAny> {
        match self {
            Self::F32(array) => array.as_any().clone(),
            Self::I8(array) => array.as_any().clone(),
            Self::I16(array) => array.as_any().clone(),
            Self::U8(array) => array.as_any().clone(),
        }
    }
}
