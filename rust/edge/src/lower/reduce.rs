//! Pools and reductions.

use super::loops::{Loop, merged, strides};

use super::{Context, Geometry, Kernel, OutputRange, Rescale};
use crate::error::Result;
use crate::fixed::Multiplier;
use crate::graph::{Activation, Affine, DType, Rounding, Window};

/// How a set of values becomes one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reducer {
    /// The greatest stored value, through [`OutputRange::clamp`].
    MaxInt8(OutputRange),
    /// The mean of the stored values with ties away from zero, through [`OutputRange::clamp`].
    /// Padding that counts holds the zero point.
    AverageInt8(OutputRange),
    /// `output.store(rescale.apply(sum(x - input_zero)))`; the factor includes 1 / count.
    MeanInt8 {
        /// The input's zero point.
        input_zero: i32,
        /// The factor on the sum.
        rescale: Rescale,
        /// The output's zero point and clamp.
        output: OutputRange,
    },
    /// ONNX Runtime's pool: the float32 sum of the dequantised values in the order of the taps,
    /// through [`Reducer::mean_of_reals`]. Ties are common, and that order decides them.
    AverageViaFloat {
        /// The input's quantisation.
        input: Affine,
        /// The output's scale.
        scale: f32,
        /// The output's zero point in the type that ONNX Runtime computes in.
        offset: i32,
        /// The output's zero point and clamp.
        output: OutputRange,
    },
    /// The greatest float, clamped.
    MaxFloat(Activation),
    /// The sum of floats over their count, clamped.
    MeanFloat(Activation),
}

impl Reducer {
    /// An int8 mean over `count` values, of which `present` add up to `sum` and the rest are padding.
    #[inline]
    pub fn mean_int8(self, sum: i32, present: usize, count: usize) -> i8 {
        let centred = |zero: i32| sum.wrapping_sub(zero.wrapping_mul(present as i32));
        match self {
            Self::AverageInt8(output) => {
                let sum = i64::from(sum) + i64::from(output.zero_point) * (count - present) as i64;
                let magnitude = (sum.unsigned_abs() + count as u64 / 2) / count as u64;
                output.clamp((magnitude as i64 * sum.signum()) as i32)
            }
            Self::MeanInt8 {
                input_zero,
                rescale,
                output,
            } => output.store(rescale.apply(centred(input_zero))),
            _ => unreachable!("not a mean of integers"),
        }
    }

    /// The result of [`Reducer::AverageViaFloat`] for `count` real values that add up to `sum`.
    #[inline]
    pub fn mean_of_reals(self, sum: f32, count: usize) -> i8 {
        let Self::AverageViaFloat {
            scale,
            offset,
            output,
            ..
        } = self
        else {
            unreachable!("not a mean of dequantised values")
        };
        let stored = (sum / count as f32 / scale + offset as f32).round_ties_even();
        output.store((stored as i32).saturating_sub(offset))
    }
}

/// Reduces each window of each channel.
#[derive(Clone, Debug, PartialEq)]
pub struct Pool {
    /// The sizes.
    pub geometry: Geometry,
    /// Whether a mean divides by the whole window, and not only by the taps inside the input.
    pub count_include_pad: bool,
    /// What it computes.
    pub reducer: Reducer,
}

/// Reduces some axes. The loops' first position is in the input, and the second is unused.
#[derive(Clone, Debug, PartialEq)]
pub struct Reduce {
    /// Visits the first value of each output, in the outputs' order.
    pub kept: Vec<Loop>,
    /// Visits all values of one output, from its first.
    pub reduced: Vec<Loop>,
    /// What it computes.
    pub reducer: Reducer,
}

fn maximum(context: &Context) -> Result<Reducer> {
    if context.output.dtype == DType::F32 {
        return Ok(Reducer::MaxFloat(context.node.activation));
    }
    context.require_one_scale()?;
    Ok(Reducer::MaxInt8(context.output_range()?))
}

pub(super) fn max_pool(context: &Context, size: [usize; 2], window: Window) -> Result<Kernel> {
    let geometry = Geometry::new(context, size, window);
    Ok(Kernel::Pool(Pool {
        geometry,
        count_include_pad: false,
        reducer: maximum(context)?,
    }))
}

pub(super) fn average_pool(
    context: &Context,
    size: [usize; 2],
    window: Window,
    count_include_pad: bool,
) -> Result<Kernel> {
    let reducer = match (context.output.dtype, context.node.rounding) {
        (DType::F32, _) => Reducer::MeanFloat(context.node.activation),
        (_, Rounding::Onnx) => {
            let (from, to) = (context.input(0).affine()?, context.output.affine()?);
            // On x86, it turns the int8 of a QDQ model into uint8.
            let unsigned = context.output.unsigned || !context.is_onnx_integer_operator();
            Reducer::AverageViaFloat {
                input: from,
                scale: to.scale,
                offset: to.zero_point + if unsigned { 128 } else { 0 },
                output: context.output_range()?,
            }
        }
        _ => {
            context.require_one_scale()?;
            Reducer::AverageInt8(context.output_range()?)
        }
    };
    let geometry = Geometry::new(context, size, window);
    Ok(Kernel::Pool(Pool {
        geometry,
        count_include_pad,
        reducer,
    }))
}

fn over_axes(context: &Context, axes: &[usize], reducer: Reducer) -> Kernel {
    let shape = &context.input(0).shape;
    let strides = strides(shape);
    let [kept, reduced] = [false, true].map(|reduced| {
        let chosen = (0..shape.len()).filter(|axis| axes.contains(axis) == reduced);
        merged(chosen.map(|axis| Loop {
            count: shape[axis],
            strides: [strides[axis], 0],
        }))
    });
    Kernel::Reduce(Reduce {
        kept,
        reduced,
        reducer,
    })
}

pub(super) fn reduce_max(context: &Context, axes: &[usize]) -> Result<Kernel> {
    Ok(over_axes(context, axes, maximum(context)?))
}

pub(super) fn mean(context: &Context, axes: &[usize]) -> Result<Kernel> {
    if context.output.dtype == DType::F32 {
        return Ok(over_axes(
            context,
            axes,
            Reducer::MeanFloat(Activation::NONE),
        ));
    }
    let (from, to) = (context.input(0).affine()?, context.output.affine()?);
    let count = context.input(0).elements() / context.output.elements();
    let rescale = if context.node.rounding == Rounding::Onnx {
        Rescale::Float(from.scale / (to.scale * count as f32))
    } else {
        // The division by the count truncates the mantissa, after as much left shift as fits.
        let Multiplier { mantissa, shift } =
            Multiplier::new(f64::from(from.scale) / f64::from(to.scale));
        let headroom = (count.ilog2() as i32).min(31 + shift);
        let mantissa = ((i64::from(mantissa) << headroom) / count as i64) as i32;
        Rescale::Fixed(Multiplier {
            mantissa,
            shift: shift - headroom,
        })
    };
    let output = context.output_range()?;
    Ok(over_axes(
        context,
        axes,
        Reducer::MeanInt8 {
            input_zero: from.zero_point,
            rescale,
            output,
        },
    ))
}
