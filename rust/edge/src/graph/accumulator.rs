//! The one layer that binarised networks compute with: add up, shift, saturate.

use serde::{Deserialize, Serialize};

use super::{DType, Op, Window, element_count};
use crate::error::{Result, ensure};
use crate::lower::Geometry;

/// What an [`Accumulator`] adds up.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Terms {
    /// The values under the window, each with a weight of +1 or -1. Padding is zero.
    Signs {
        /// Output channels fall into this many equal groups, each reading its share of the input's.
        groups: usize,
        /// A row of whole bytes for each output channel, in the order height, width, channel.
        /// A set bit is +1, and the lowest bit of a byte comes first.
        #[serde(with = "hex")]
        weights: Vec<u8>,
    },
    /// The channel's values under the window. Padding is zero.
    Sum,
    /// Only the greatest of them. Padding never wins.
    Max,
    /// One value of each input, shifted left and added once for each set bit of
    /// `factors[input][channel]`, or subtracted if that is negative.
    Factors(Vec<Vec<i16>>),
}

/// `clamp((bias[c] + terms) >> shifts[c], range)` for each channel `c` of each pixel.
///
/// **The overflow rule:** the sum is exact, because a layer whose sum could leave 32 bits is
/// refused. The shift rounds down. The result saturates, and never wraps.
///
/// A `range` from 0 up is a ReLU, and the range `[0, 1]` is the sign function.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Accumulator {
    /// The batch, height, width and channels as which it reads each input.
    pub image: [usize; 4],
    /// The window's height and width. A dense layer has one tap.
    pub taps: [usize; 2],
    /// How the window slides.
    pub window: Window,
    /// What it adds up.
    pub terms: Terms,
    /// Where each output channel's sum starts.
    pub bias: Vec<i32>,
    /// Each output channel's shift to the right. Below zero it is to the left.
    pub shifts: Vec<i8>,
    /// The least and the greatest result.
    pub range: [i16; 2],
}

impl Accumulator {
    /// The furthest shift to the left, negated, and the furthest to the right.
    pub const SHIFTS: [i8; 2] = [-15, 30];

    /// What users know this kind of layer as.
    pub fn name(&self) -> &'static str {
        match self.terms {
            Terms::Signs { groups: 1, .. } if self.is_pointwise() => "BINARY_DENSE",
            Terms::Signs { .. } => "BINARY_CONV",
            Terms::Sum => "SUM_POOL",
            Terms::Max => "MAX_POOL",
            Terms::Factors(_) => "SHIFT_ADD",
        }
    }

    /// Whether each output pixel reads the input pixel in its place, and no other.
    pub fn is_pointwise(&self) -> bool {
        self.taps == [1, 1] && self.window == Window::default()
    }

    /// How many input channels one output channel reads.
    pub fn depth(&self) -> usize {
        match self.terms {
            Terms::Signs { groups, .. } => self.image[3] / groups,
            _ => 1,
        }
    }

    /// The first input channel that output `channel` reads.
    #[inline]
    pub fn first_channel(&self, channel: usize) -> usize {
        match self.terms {
            Terms::Signs { groups, .. } => channel / (self.bias.len() / groups) * self.depth(),
            _ => channel,
        }
    }

    /// How many values one output reads from an input, padding included.
    pub fn fan_in(&self) -> usize {
        self.taps[0] * self.taps[1] * self.depth()
    }

    /// How many weights of +1 or -1 it has.
    pub fn weight_count(&self) -> usize {
        match self.terms {
            Terms::Signs { .. } => self.bias.len() * self.fan_in(),
            _ => 0,
        }
    }

    /// Weight number `at` of output `channel`. A pool's are all +1.
    #[inline]
    pub fn weight(&self, channel: usize, at: usize) -> i32 {
        match &self.terms {
            Terms::Signs { weights, .. } => {
                let byte = weights[channel * self.fan_in().div_ceil(8) + at / 8];
                i32::from(byte >> (at % 8) & 1) * 2 - 1
            }
            _ => 1,
        }
    }

    /// The result of `channel` for a `sum` that includes its bias.
    #[inline]
    pub fn finish(&self, channel: usize, sum: i32) -> i16 {
        let shifted = (i64::from(sum) << 15) >> (self.shifts[channel] + 15);
        shifted.clamp(self.range[0].into(), self.range[1].into()) as i16
    }

    /// Its sizes, if all its parts fit together.
    pub fn geometry(&self) -> Result<Geometry> {
        let (taps, window, channels) = (self.taps, self.window, self.bias.len());
        element_count("its input", &self.image)?;
        let output = match &self.terms {
            Terms::Signs { groups, weights } => {
                let even = *groups > 0 && self.image[3].is_multiple_of(*groups);
                ensure!(even, Invalid, "its channels do not form {groups} groups");
                let filter = [channels, taps[0], taps[1], self.depth()];
                element_count("its weights", &filter)?;
                let bytes = channels * self.fan_in().div_ceil(8);
                ensure!(weights.len() == bytes, Invalid, "it lacks weights");
                Op::Conv2d(window).output_shape(&[&self.image, &filter])?
            }
            Terms::Sum | Terms::Max => {
                Op::MaxPool { size: taps, window }.output_shape(&[&self.image])?
            }
            Terms::Factors(factors) => {
                let whole = factors.iter().all(|it| it.len() == channels);
                ensure!(whole && self.is_pointwise(), Invalid, "it lacks factors");
                self.image.to_vec()
            }
        };
        element_count("its result", &output)?;
        ensure!(
            output[3] == channels && self.shifts.len() == channels,
            Invalid,
            "it needs a bias and a shift for each of {} channels",
            output[3]
        );
        Ok(Geometry {
            input: self.image,
            output: [output[0], output[1], output[2], channels],
            taps,
            window,
        })
    }

    /// The number of results, if it can read inputs of these shapes.
    pub(super) fn output_count(&self, inputs: &[&[usize]]) -> Result<usize> {
        let geometry = self.geometry()?;
        let (count, size) = match &self.terms {
            Terms::Factors(factors) => (factors.len(), self.image.iter().product::<usize>()),
            _ => (1, self.image.iter().product()),
        };
        let fits = |shape: &&[usize]| shape.iter().product::<usize>() == size;
        ensure!(
            inputs.len() == count && inputs.iter().all(fits),
            Invalid,
            "it cannot read {inputs:?} as {:?}",
            self.image
        );
        Ok(geometry.output.iter().product())
    }

    /// Proves the overflow rule for activations of `dtype`. Its geometry must be sound.
    pub(super) fn check_arithmetic(&self, dtype: DType) -> Result<()> {
        let reach = 1i64 << (8 * dtype.size() - 1);
        let ([low, high], [left, right]) = (self.range.map(i64::from), Self::SHIFTS);
        ensure!(
            -reach <= low && low <= high && high < reach,
            Invalid,
            "its results from {low} to {high} are not {dtype}"
        );
        let known = self.shifts.iter().all(|it| (left..=right).contains(it));
        ensure!(known, Invalid, "its shifts must be from {left} to {right}");
        for (channel, &bias) in self.bias.iter().enumerate() {
            let terms = match &self.terms {
                Terms::Factors(all) => all.iter().map(|it| i64::from(it[channel]).abs()).sum(),
                Terms::Max => 1,
                _ => self.fan_in() as i64,
            };
            // A subtraction is a complement and a carry, which may be added first.
            ensure!(
                terms.saturating_mul(reach + 1) <= i64::from(i32::MAX) - i64::from(bias).abs(),
                TooLarge,
                "a sum of {terms} {dtype} values could overflow 32 bits; use 8 bits, or give \
                 the layer fewer inputs"
            );
        }
        Ok(())
    }
}

/// Bytes as text, two digits each.
mod hex {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(bytes: &[u8], to: S) -> Result<S::Ok, S::Error> {
        let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
        let text = digits.filter_map(|digit| char::from_digit(digit.into(), 16));
        to.serialize_str(&text.collect::<String>())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<u8>, D::Error> {
        let digit = |it: &u8| char::from(*it).to_digit(16);
        let byte = |pair: &[u8]| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8);
        let text = String::deserialize(from)?;
        let bytes: Option<_> = text.as_bytes().chunks(2).map(byte).collect();
        bytes.ok_or_else(|| D::Error::custom("the weights are not hexadecimal"))
    }
}
