//! The caller's arrays, and their way into and out of the arena.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::error::{Result, ensure};
use crate::graph::{DType, Tensor};
use crate::tuned::Tuned;

/// The values of one input for one or more inferences, in row-major order.
#[derive(Clone, Copy, Debug)]
pub enum Input<'a> {
    /// Real values. They are quantised if the input is.
    F32(&'a [f32]),
    /// The stored values of an int8 input.
    I8(&'a [i8]),
    /// The stored values of a uint8 input.
    U8(&'a [u8]),
    /// The stored values of an int16 input.
    I16(&'a [i16]),
}

/// Room for the values of one tensor for one or more inferences, in row-major order.
#[derive(Debug)]
pub enum Output<'a> {
    /// Real values. They are dequantised if the tensor is quantised.
    F32(&'a mut [f32]),
    /// The stored values of an int8 tensor.
    I8(&'a mut [i8]),
    /// The stored values of a uint8 tensor.
    U8(&'a mut [u8]),
    /// The stored values of an int16 tensor.
    I16(&'a mut [i16]),
}

/// The name of the type that users see: `float32`, `int8`, `uint8` or `int16`.
pub fn declared_type(tensor: &Tensor) -> &'static str {
    match tensor.dtype {
        DType::I8 if tensor.unsigned => "uint8",
        DType::I8 => "int8",
        DType::I16 => "int16",
        DType::F32 => "float32",
        DType::I32 => "int32",
    }
}

fn check(tensor: &Tensor, given: &str, length: usize, inferences: usize) -> Result<()> {
    let (name, declared) = (&tensor.name, declared_type(tensor));
    ensure!(
        given == declared || given == "float32",
        Input,
        "{name:?} is {declared}, not {given}"
    );
    let needed = inferences.saturating_mul(tensor.elements());
    ensure!(
        length == needed,
        Input,
        "{name:?} needs {needed} values, not {length}"
    );
    Ok(())
}

impl<'a> Input<'a> {
    pub(super) fn len(self) -> usize {
        match self {
            Self::F32(values) => values.len(),
            Self::I8(values) => values.len(),
            Self::U8(values) => values.len(),
            Self::I16(values) => values.len(),
        }
    }

    pub(super) fn check(self, tensor: &Tensor, inferences: usize) -> Result<()> {
        let given = match self {
            Self::F32(values) => {
                let missing = values
                    .iter()
                    .fold(false, |found, value| found | value.is_nan());
                let name = &tensor.name;
                ensure!(
                    !missing,
                    Input,
                    "input {name:?} holds NaN; fill or drop missing values"
                );
                "float32"
            }
            Self::I8(_) => "int8",
            Self::U8(_) => "uint8",
            Self::I16(_) => "int16",
        };
        check(tensor, given, self.len(), inferences)
    }

    /// The `length` values from `start`.
    pub fn part(self, start: usize, length: usize) -> Input<'a> {
        match self {
            Self::F32(values) => Self::F32(&values[start..][..length]),
            Self::I8(values) => Self::I8(&values[start..][..length]),
            Self::I16(values) => Self::I16(&values[start..][..length]),
            Self::U8(values) => Self::U8(&values[start..][..length]),
        }
    }

    /// Writes the values to `target` as the arena holds them. An int8 input has a `quantizer`.
    pub(super) fn load(self, tensor: &Tensor, quantizer: Option<&Tuned>, target: &mut [u8]) {
        match (self, quantizer) {
            (Self::F32(values), _) if tensor.dtype == DType::I16 => {
                let (scale, target) = (scale_of(tensor), cast_slice_mut::<u8, i16>(target));
                target
                    .iter_mut()
                    .zip(values)
                    .for_each(|(y, x)| *y = (x / scale).round() as i16);
            }
            (Self::I16(values), _) => target.copy_from_slice(cast_slice(values)),
            (Self::F32(values), Some(kernel)) => {
                kernel.run(&|_| cast_slice(values), target, &mut [])
            }
            (Self::F32(values), None) => target.copy_from_slice(cast_slice(values)),
            (Self::I8(values), _) => target.copy_from_slice(cast_slice(values)),
            (Self::U8(values), _) => flip_sign(values, target),
        }
    }
}

impl Output<'_> {
    pub(super) fn check(&self, tensor: &Tensor, inferences: usize) -> Result<()> {
        match self {
            Self::F32(values) => check(tensor, "float32", values.len(), inferences),
            Self::I8(values) => check(tensor, "int8", values.len(), inferences),
            Self::I16(values) => check(tensor, "int16", values.len(), inferences),
            Self::U8(values) => check(tensor, "uint8", values.len(), inferences),
        }
    }

    /// The room before `middle`, and the room from there on.
    pub fn split_at(&mut self, middle: usize) -> (Output<'_>, Output<'_>) {
        fn split<'a, T>(
            all: &'a mut [T],
            at: usize,
            wrap: fn(&'a mut [T]) -> Output<'a>,
        ) -> (Output<'a>, Output<'a>) {
            let (front, back) = all.split_at_mut(at);
            (wrap(front), wrap(back))
        }
        match self {
            Self::F32(values) => split(values, middle, Output::F32),
            Self::I8(values) => split(values, middle, Output::I8),
            Self::I16(values) => split(values, middle, Output::I16),
            Self::U8(values) => split(values, middle, Output::U8),
        }
    }

    /// Takes the values of one `inference` from `source`, where `tensor` holds them.
    pub(super) fn store(&mut self, inference: usize, tensor: &Tensor, source: &[u8]) {
        let count = tensor.elements();
        let part = inference * count..(inference + 1) * count;
        match (self, &tensor.quantization) {
            (Self::F32(values), Some(from)) if tensor.dtype == DType::I8 => {
                let from = from.channel(0);
                values[part]
                    .iter_mut()
                    .zip(source)
                    .for_each(|(y, &x)| *y = from.dequantize(x as i8));
            }
            (Self::F32(values), _) if tensor.dtype == DType::I16 => {
                let (scale, source) = (scale_of(tensor), cast_slice::<u8, i16>(source));
                values[part]
                    .iter_mut()
                    .zip(source)
                    .for_each(|(y, &x)| *y = scale * f32::from(x));
            }
            (Self::I16(values), _) => cast_slice_mut(&mut values[part]).copy_from_slice(source),
            (Self::F32(values), _) => cast_slice_mut(&mut values[part]).copy_from_slice(source),
            (Self::I8(values), _) => cast_slice_mut(&mut values[part]).copy_from_slice(source),
            (Self::U8(values), _) => flip_sign(source, &mut values[part]),
        }
    }
}

fn scale_of(tensor: &Tensor) -> f32 {
    tensor.affine().map_or(1.0, |affine| affine.scale)
}

/// Between uint8 and the int8 that is 128 less.
fn flip_sign(source: &[u8], target: &mut [u8]) {
    target
        .iter_mut()
        .zip(source)
        .for_each(|(y, x)| *y = x ^ 0x80);
}
