//! Values that are known when the model loads: weights, and the results of shape arithmetic.

use std::sync::Arc;

use crate::error::{Error, Result, ensure};
use crate::graph::{Affine, MAX_ELEMENTS, MAX_RANK, Quantization, SliceRange};

/// An element type of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Float,
    Double,
    Int8,
    Uint8,
    Int32,
    Int64,
    Bool,
}

impl Kind {
    /// The type that the file numbers `code`.
    pub fn from_code(code: i64) -> Result<Self> {
        let name = match code {
            1 => return Ok(Self::Float),
            2 => return Ok(Self::Uint8),
            3 => return Ok(Self::Int8),
            6 => return Ok(Self::Int32),
            7 => return Ok(Self::Int64),
            9 => return Ok(Self::Bool),
            11 => return Ok(Self::Double),
            4 => "uint16".into(),
            5 => "int16".into(),
            8 => "string".into(),
            10 => "float16".into(),
            16 => "bfloat16".into(),
            17..=20 => "float8".into(),
            21 => "uint4".into(),
            22 => "int4".into(),
            _ => format!("number {code}"),
        };
        Err(Error::Unsupported(format!(
            "the element type {name} is not supported; export the model in float32, int8 or uint8"
        )))
    }

    /// What is taken from a value to hold it as int8.
    pub fn offset(self) -> i64 {
        if self == Self::Uint8 { 128 } else { 0 }
    }
}

/// Elements in row-major order.
#[derive(Clone, Debug)]
pub(super) enum Elements {
    Floats(Arc<[f32]>),
    /// int8, or uint8 less 128.
    Bytes(Arc<[i8]>),
    Integers(Arc<[i64]>),
}

#[derive(Clone, Debug)]
pub(super) struct Array {
    pub kind: Kind,
    pub shape: Vec<usize>,
    pub elements: Elements,
    /// Present if the file has dequantised these integers, so that they stand for floats.
    pub quantization: Option<Quantization>,
}

/// The number of elements of a constant, which unlike a graph's tensor may be empty.
pub(super) fn checked_count(shape: &[usize]) -> Result<usize> {
    let bound = shape
        .iter()
        .fold(1usize, |count, &length| count.saturating_mul(length.max(1)));
    ensure!(
        shape.len() <= MAX_RANK && bound <= MAX_ELEMENTS,
        TooLarge,
        "the shape {:?} is past the limit of {MAX_RANK} axes and {MAX_ELEMENTS} elements",
        &shape[..shape.len().min(MAX_RANK + 1)]
    );
    Ok(shape.iter().product())
}

/// The file's numbers as lengths.
pub(super) fn lengths(numbers: &[i64]) -> Result<Vec<usize>> {
    let length = |&number: &i64| {
        ensure!(number >= 0, Invalid, "the length {number} is below zero");
        ensure!(
            number <= MAX_ELEMENTS as i64,
            TooLarge,
            "the length {number} is past the limit of {MAX_ELEMENTS} elements"
        );
        Ok(number as usize)
    };
    numbers.iter().map(length).collect()
}

fn strides(shape: &[usize]) -> Vec<isize> {
    (1..=shape.len())
        .map(|axis| shape[axis..].iter().product::<usize>() as isize)
        .collect()
}

impl Array {
    pub fn floats(shape: &[usize], values: impl IntoIterator<Item = f32>) -> Self {
        Self::new(
            Kind::Float,
            shape,
            Elements::Floats(values.into_iter().collect()),
        )
    }

    /// An array of any `kind`, converted from whole numbers.
    pub fn integers(kind: Kind, shape: &[usize], values: impl IntoIterator<Item = i64>) -> Self {
        let values = values.into_iter();
        let elements = match kind {
            Kind::Float | Kind::Double => Elements::Floats(values.map(|it| it as f32).collect()),
            Kind::Int8 | Kind::Uint8 => Elements::Bytes(
                values
                    .map(|it| it.wrapping_sub(kind.offset()) as i8)
                    .collect(),
            ),
            Kind::Int32 => Elements::Integers(values.map(|it| i64::from(it as i32)).collect()),
            Kind::Int64 => Elements::Integers(values.collect()),
            Kind::Bool => Elements::Integers(values.map(|it| i64::from(it != 0)).collect()),
        };
        Self::new(kind, shape, elements)
    }

    fn new(kind: Kind, shape: &[usize], elements: Elements) -> Self {
        Self {
            kind,
            shape: shape.to_vec(),
            elements,
            quantization: None,
        }
    }

    pub fn count(&self) -> usize {
        self.shape.iter().product()
    }

    /// Whether the file sees floats here.
    pub fn is_real(&self) -> bool {
        self.quantization.is_some() || matches!(self.elements, Elements::Floats(_))
    }

    /// The values that the file sees, as floats.
    pub fn to_floats(&self) -> Arc<[f32]> {
        let inner = self.quantization.as_ref().map_or(1, |it| {
            self.shape.iter().skip(it.axis + 1).product::<usize>()
        });
        let real = |(at, stored): (usize, i64)| match &self.quantization {
            Some(Quantization { channels, .. }) => {
                let Affine { scale, zero_point } = channels[at / inner % channels.len()];
                (stored - i64::from(zero_point)) as f32 * scale
            }
            None => stored.wrapping_add(self.kind.offset()) as f32,
        };
        match &self.elements {
            Elements::Floats(values) => values.clone(),
            Elements::Bytes(values) => values
                .iter()
                .map(|&it| it.into())
                .enumerate()
                .map(real)
                .collect(),
            Elements::Integers(values) => values.iter().copied().enumerate().map(real).collect(),
        }
    }

    /// The values that the file sees, with floats cut to whole numbers.
    pub fn to_integers(&self) -> Vec<i64> {
        match &self.elements {
            Elements::Integers(values) if !self.is_real() => values.to_vec(),
            _ => self.to_floats().iter().map(|&it| it as i64).collect(),
        }
    }

    /// The same values as plain floats.
    pub fn dequantized(&self) -> Self {
        Self::new(Kind::Float, &self.shape, Elements::Floats(self.to_floats()))
    }

    pub fn scalar(&self) -> Result<f32> {
        ensure!(
            self.count() == 1,
            Unsupported,
            "it needs one value, but has a constant of shape {:?}",
            self.shape
        );
        Ok(self.to_floats()[0])
    }

    pub fn cast(&self, kind: Kind) -> Self {
        match kind {
            Kind::Float if self.quantization.is_some() => self.clone(),
            Kind::Float | Kind::Double => Self {
                kind,
                ..self.dequantized()
            },
            Kind::Bool => {
                let values = self.to_floats();
                Self::integers(
                    kind,
                    &self.shape,
                    values.iter().map(|&it| i64::from(it != 0.0)),
                )
            }
            _ => Self::integers(kind, &self.shape, self.to_integers()),
        }
    }

    /// The same elements in a `shape` that holds as many.
    pub fn reshaped(&self, shape: &[usize]) -> Self {
        let mut array = self.clone();
        if let Some(axis) = self.scaled_axis() {
            let before = |shape: &[usize], axis: usize| shape[..axis].iter().product::<usize>();
            let same = |&at: &usize| {
                shape[at] == self.shape[axis] && before(shape, at) == before(&self.shape, axis)
            };
            array = match (0..shape.len()).find(same) {
                Some(axis) => array.with_scaled_axis(axis),
                None => self.dequantized(),
            };
        }
        Self {
            shape: shape.to_vec(),
            ..array
        }
    }

    /// `permutation` must name each axis once.
    pub fn transposed(&self, permutation: &[usize]) -> Self {
        let own = strides(&self.shape);
        let (shape, steps): (Vec<_>, Vec<_>) = permutation
            .iter()
            .map(|&axis| (self.shape[axis], own[axis]))
            .unzip();
        let array = self.strided(&shape, 0, &steps);
        match permutation
            .iter()
            .position(|&axis| Some(axis) == self.scaled_axis())
        {
            Some(axis) => array.with_scaled_axis(axis),
            None => array,
        }
    }

    /// `ranges` must lie inside the array.
    pub fn sliced(&self, ranges: &[SliceRange]) -> Self {
        let own = strides(&self.shape);
        let along = || ranges.iter().zip(&own);
        let shape: Vec<usize> = ranges.iter().map(|range| range.count).collect();
        let steps: Vec<isize> = along().map(|(range, by)| range.step * by).collect();
        let start = along().map(|(range, by)| range.start as isize * by).sum();
        self.with_one_scale().strided(&shape, start, &steps)
    }

    /// The array repeated to fill `shape`, to which it must broadcast.
    pub fn expanded(&self, shape: &[usize]) -> Self {
        let mut steps = vec![0; shape.len() - self.shape.len()];
        let own = self.shape.iter().zip(strides(&self.shape));
        steps.extend(own.map(|(&length, by)| if length == 1 { 0 } else { by }));
        self.with_one_scale().strided(shape, 0, &steps)
    }

    /// The elements at `positions`, as an array of `shape`.
    pub fn picked(&self, shape: &[usize], positions: impl Iterator<Item = usize>) -> Self {
        let elements = match &self.elements {
            Elements::Floats(all) => Elements::Floats(positions.map(|at| all[at]).collect()),
            Elements::Bytes(all) => Elements::Bytes(positions.map(|at| all[at]).collect()),
            Elements::Integers(all) => Elements::Integers(positions.map(|at| all[at]).collect()),
        };
        Self {
            shape: shape.to_vec(),
            elements,
            ..self.clone()
        }
    }

    /// The axis whose every index has its own scale.
    pub fn scaled_axis(&self) -> Option<usize> {
        let quantization = self.quantization.as_ref()?;
        (quantization.channels.len() > 1).then_some(quantization.axis)
    }

    /// The same values in a form whose elements may be moved freely.
    pub fn with_one_scale(&self) -> Self {
        match self.scaled_axis() {
            Some(_) => self.dequantized(),
            None => self.clone(),
        }
    }

    fn with_scaled_axis(mut self, axis: usize) -> Self {
        if let Some(quantization) = &mut self.quantization {
            quantization.axis = axis;
        }
        self
    }

    fn strided(&self, shape: &[usize], start: isize, steps: &[isize]) -> Self {
        let (mut index, mut position) = (vec![0; shape.len()], start);
        let next = |_| {
            let current = position as usize;
            for axis in (0..shape.len()).rev() {
                index[axis] += 1;
                position += steps[axis];
                if index[axis] < shape[axis] {
                    break;
                }
                index[axis] = 0;
                position -= steps[axis] * shape[axis] as isize;
            }
            current
        };
        self.picked(shape, (0..shape.iter().product()).map(next))
    }
}
