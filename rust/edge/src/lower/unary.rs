//! Functions of one value, which on int8 are tables, and softmax.

use super::{Context, Kernel, OutputRange};
use crate::error::{Result, ensure};
use crate::fixed::{self, Multiplier};
use crate::graph::{Activation, Affine, DType, Rounding};

/// A function of one float.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    /// A clamp.
    Clip(Activation),
    /// A leaky ReLU with this slope below zero.
    LeakyRelu(f32),
    /// 1 / (1 + e^-x).
    Logistic,
    /// The hyperbolic tangent.
    Tanh,
}

impl Function {
    /// The result in float32.
    #[inline]
    pub fn apply(self, x: f32) -> f32 {
        match self {
            Self::Clip(activation) => activation.apply(x),
            Self::LeakyRelu(alpha) if x < 0.0 => x * alpha,
            Self::LeakyRelu(_) => x,
            Self::Logistic => 1.0 / (1.0 + (-x).exp()),
            Self::Tanh => x.tanh(),
        }
    }
}

/// Softmax over rows. Both int8 tables are indexed by a value's distance below its row's maximum.
#[derive(Clone, Debug, PartialEq)]
pub enum Softmax {
    /// In fixed point, from a table of exponentials in Q0. The output has scale 1/256 and zero
    /// point -128.
    Fixed(Box<[i32; 256]>),
    /// ONNX: a table of float exponentials, and the output's quantisation.
    ViaFloat(Box<[f32; 256]>, Affine),
    /// On floats, with this factor on the input.
    Float(f32),
}

fn table(entry: impl Fn(i8) -> i8) -> Kernel {
    Kernel::Table(Box::new(std::array::from_fn(|index| {
        entry((index as i32 - 128) as i8)
    })))
}

/// The largest input whose product with a multiplier of this shift fits in `integer_bits`.
fn input_radius(integer_bits: i32, shift: i32) -> i32 {
    (f64::from((1 << integer_bits) - 1) * 2f64.powi(31 - integer_bits - shift)) as i32
}

/// Fixed-point curves write one quantisation, whatever the output declares.
fn require_output(output: Affine, steps: f32, zero_point: i32) -> Result<()> {
    ensure!(
        output.zero_point == zero_point && (output.scale * steps - 1.0).abs() < 1e-3,
        Unsupported,
        "TFLite's kernel needs the output scale 1/{steps} and zero point {zero_point}, not {} and {}",
        output.scale,
        output.zero_point
    );
    Ok(())
}

pub(super) fn function(context: &Context, function: Function) -> Result<Kernel> {
    if context.output.dtype == DType::F32 {
        return Ok(Kernel::Map(function));
    }
    let (from, to) = (context.input(0).affine()?, context.output.affine()?);
    let (rounding, range) = (context.node.rounding, context.output_range()?);

    let rescaled = |x: i8, slope: f32| {
        let factor = f64::from(from.scale) * f64::from(slope) / f64::from(to.scale);
        range.store(Multiplier::new(factor).apply(i32::from(x) - from.zero_point))
    };
    Ok(match (function, rounding) {
        (_, Rounding::Onnx) => table(|x| rounding.quantize(function.apply(from.dequantize(x)), to)),

        // TensorFlow Lite Micro's RELU6 clamps in the input's scale, whatever the output's is.
        (Function::Clip(Activation::RELU6), Rounding::Tflm) if context.is_from_tflite() => {
            table(|x| OutputRange::new(from, Activation::RELU6, rounding).clamp(x.into()))
        }
        (Function::Clip(_), _) => table(|x| rescaled(x, 1.0)),
        (Function::LeakyRelu(alpha), _) => table(|x| {
            rescaled(
                x,
                if i32::from(x) < from.zero_point {
                    alpha
                } else {
                    1.0
                },
            )
        }),
        (_, Rounding::LiteRt) => table(|x| {
            range.store((function.apply(from.dequantize(x)) * (1.0 / to.scale)).round() as i32)
        }),
        (Function::Logistic, Rounding::Tflm) => {
            require_output(to, 256.0, -128)?;
            fixed_curve(from, |x| {
                fixed::rounding_shift_right(fixed::logistic(x), 23) - 128
            })
        }
        (Function::Tanh, Rounding::Tflm) => {
            require_output(to, 128.0, 0)?;
            fixed_curve(from, |x| fixed::rounding_shift_right(fixed::tanh(x), 24))
        }
    })
}

/// The table of a rising `curve` that takes Q4.
fn fixed_curve(from: Affine, curve: fn(i32) -> i32) -> Kernel {
    let to_q4 = Multiplier::new(f64::from(from.scale) * f64::from(1 << 27));
    let radius = input_radius(4, to_q4.shift);
    table(|x| match i32::from(x) - from.zero_point {
        x if x <= -radius => i8::MIN,
        x if x >= radius => i8::MAX,
        x => curve(to_q4.apply(x)).clamp(-128, 127) as i8,
    })
}

pub(super) fn softmax(context: &Context, beta: f32) -> Result<Kernel> {
    ensure!(
        beta > 0.0 && beta.is_finite(),
        Unsupported,
        "beta must be above zero, not {beta}"
    );
    let shape = &context.output.shape;
    let depth = shape[shape.len() - 1];
    if context.output.dtype == DType::F32 {
        return Ok(Kernel::Softmax {
            depth,
            softmax: Softmax::Float(beta),
        });
    }
    let (from, to) = (context.input(0).affine()?, context.output.affine()?);
    let softmax = if context.node.rounding == Rounding::Onnx {
        let exp = |distance| (-(distance as f32) * from.scale * beta).exp();
        // ONNX Runtime multiplies by a whole number: 254 for the float32 nearest to 1/255.
        let scale = to.scale.recip().floor().max(1.0).recip().max(to.scale);
        Softmax::ViaFloat(Box::new(std::array::from_fn(exp)), Affine { scale, ..to })
    } else {
        require_output(to, 256.0, -128)?;
        let factor = f64::from(beta) * f64::from(from.scale) * f64::from(1 << 26);
        let to_q5 = Multiplier::new(factor.min(i32::MAX.into()));
        let radius = input_radius(5, to_q5.shift);
        Softmax::Fixed(Box::new(std::array::from_fn(|distance| {
            match distance as i32 {
                distance if distance > radius => 0,
                distance => fixed::exp_of_negative(to_q5.apply(-distance), 5),
            }
        })))
    };
    Ok(Kernel::Softmax { depth, softmax })
}
