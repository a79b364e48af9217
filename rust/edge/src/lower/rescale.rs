//! From 32-bit sums back to int8.

use crate::fixed::Multiplier;
use crate::graph::{Activation, Affine, Rounding};

/// A multiplication by a real factor, and the way in which it rounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rescale {
    /// In fixed point, rounding twice.
    Fixed(Multiplier),
    /// In float32, with ties to even.
    Float(f32),
    /// In float64, with ties away from zero.
    Double(f64),
}

impl Rescale {
    /// `sum` times the factor.
    #[inline]
    pub fn apply(self, sum: i32) -> i32 {
        match self {
            Self::Fixed(multiplier) => multiplier.apply(sum),
            Self::Float(factor) => (sum as f32 * factor).round_ties_even() as i32,
            Self::Double(factor) => (f64::from(sum) * factor).round() as i32,
        }
    }
}

/// The last step of an int8 layer: add the zero point, and clamp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutputRange {
    /// The output's zero point.
    pub zero_point: i32,
    /// The least stored value, which holds the activation.
    pub min: i8,
    /// The greatest stored value.
    pub max: i8,
}

impl OutputRange {
    pub(super) fn new(output: Affine, activation: Activation, rounding: Rounding) -> Self {
        let [min, max] = [activation.min, activation.max].map(|end| rounding.quantize(end, output));
        Self {
            zero_point: output.zero_point,
            min,
            max,
        }
    }

    /// The stored value that is `steps` from the zero point.
    #[inline]
    pub fn store(self, steps: i32) -> i8 {
        self.clamp(steps.saturating_add(self.zero_point))
    }

    /// The nearest allowed value to one that already includes the zero point.
    #[inline]
    pub fn clamp(self, stored: i32) -> i8 {
        stored.max(self.min.into()).min(self.max.into()) as i8
    }
}
