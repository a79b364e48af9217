//! Operators on two broadcast inputs.

use super::loops::{Loop, merged, strides};
use super::{Context, Kernel, OutputRange};
use crate::error::Result;
use crate::fixed::Multiplier;
use crate::graph::{Activation, Affine, DType, Op, Rounding};

/// The bits of headroom that an int8 sum gives its terms before it rescales them.
pub const SUM_SHIFT: u32 = 20;

/// An operation on two real numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    /// `a + b`.
    Add,
    /// `a - b`.
    Sub,
    /// `a * b`.
    Mul,
    /// `a * b` if `a` is below zero, else `a`.
    PRelu,
}

impl BinaryOp {
    /// The result in float32.
    #[inline]
    pub fn apply(self, a: f32, b: f32) -> f32 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::PRelu if a >= 0.0 => a,
            Self::Mul | Self::PRelu => a * b,
        }
    }
}

/// How two int8 values, each less its zero point, become steps of the output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Combine {
    /// `result.apply(terms[0].apply(a << SUM_SHIFT) ± terms[1].apply(b << SUM_SHIFT))`.
    Sum {
        /// Whether the second term is subtracted.
        subtract: bool,
        /// Bring both terms to one scale.
        terms: [Multiplier; 2],
        /// Brings the sum to the output's scale.
        result: Multiplier,
    },
    /// The multiplier applied to `a * b`.
    Product(Multiplier),
    /// `negative.apply(a * b)` if `a` is below zero, else `positive.apply(a)`.
    PRelu {
        /// The factor from zero up.
        positive: Multiplier,
        /// The factor below zero.
        negative: Multiplier,
    },
    /// ONNX: `op(a * scales[0], b * scales[1]) / scales[2]` in float32, with ties to even.
    ViaFloat {
        /// The operation.
        op: BinaryOp,
        /// The scales of both inputs and of the output.
        scales: [f32; 3],
    },
    /// ONNX Runtime's integer sum: `x * factors[0] + (y * factors[1] + bias)` on the stored values
    /// `x` and `y`, by two fused multiply-adds, with ties to even.
    FusedSum {
        /// Each input's scale over the output's.
        factors: [f32; 2],
        /// What the zero points add up to.
        bias: f32,
        /// The zero points of both inputs and of the output, in the file's type.
        zeros: [i32; 3],
    },
}

impl Combine {
    /// The steps of the output.
    #[inline]
    pub fn apply(self, a: i32, b: i32) -> i32 {
        match self {
            Self::Sum {
                subtract,
                terms,
                result,
            } => {
                let (a, b) = (
                    terms[0].apply(a << SUM_SHIFT),
                    terms[1].apply(b << SUM_SHIFT),
                );
                result.apply(if subtract { a - b } else { a + b })
            }
            Self::Product(multiplier) => multiplier.apply(a * b),
            Self::PRelu { negative, .. } if a < 0 => negative.apply(a * b),
            Self::PRelu { positive, .. } => positive.apply(a),
            Self::FusedSum {
                factors,
                bias,
                zeros,
            } => {
                let second = ((b + zeros[1]) as f32).mul_add(factors[1], bias);
                let sum = ((a + zeros[0]) as f32).mul_add(factors[0], second);
                (sum.round_ties_even() as i32).saturating_sub(zeros[2])
            }
            Self::ViaFloat { op, scales } => {
                let real = op.apply(a as f32 * scales[0], b as f32 * scales[1]);
                (real / scales[2]).round_ties_even() as i32
            }
        }
    }
}

/// What a [`Binary`] layer computes for each pair of elements.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arithmetic {
    /// On int8.
    Int8 {
        /// The inputs' zero points.
        zeros: [i32; 2],
        /// The operation.
        combine: Combine,
        /// The output's zero point and clamp.
        output: OutputRange,
    },
    /// On floats, with a clamp.
    Float(BinaryOp, Activation),
}

/// An element-wise layer with two inputs.
#[derive(Clone, Debug, PartialEq)]
pub struct Binary {
    /// Visits the positions in both inputs, in the output's order.
    pub loops: Vec<Loop>,
    /// What it computes.
    pub arithmetic: Arithmetic,
}

pub(super) fn lower(context: &Context) -> Result<Kernel> {
    let shape = &context.output.shape;
    let [first, second] = [0, 1].map(|input| {
        let own = &context.input(input).shape;
        let moving = own
            .iter()
            .zip(strides(own))
            .map(|(&length, by)| if length > 1 { by } else { 0 });
        std::iter::repeat_n(0, shape.len() - own.len())
            .chain(moving)
            .collect::<Vec<_>>()
    });
    let axis = |axis: usize| Loop {
        count: shape[axis],
        strides: [first[axis], second[axis]],
    };
    let op = match context.node.op {
        Op::Add => BinaryOp::Add,
        Op::Sub => BinaryOp::Sub,
        Op::Mul => BinaryOp::Mul,
        _ => BinaryOp::PRelu,
    };
    let arithmetic = if context.output.dtype == DType::F32 {
        Arithmetic::Float(op, context.node.activation)
    } else {
        let (a, b) = (context.input(0).affine()?, context.input(1).affine()?);
        let (affines, unsigned) = ([a, b, context.output.affine()?], context.output.unsigned);
        // ONNX Runtime leaves a residual sum in a signed QDQ model to its float kernel.
        let fused = unsigned || context.is_onnx_integer_operator();
        Arithmetic::Int8 {
            zeros: [a.zero_point, b.zero_point],
            combine: match (op, context.node.rounding) {
                (BinaryOp::Add, Rounding::Onnx) if fused => fused_sum(affines, unsigned),
                (_, rounding) => combine(op, rounding, affines),
            },
            output: context.output_range()?,
        }
    };
    Ok(Kernel::Binary(Binary {
        loops: merged((0..shape.len()).map(axis)),
        arithmetic,
    }))
}

fn fused_sum(affines: [Affine; 3], unsigned: bool) -> Combine {
    let zeros = affines.map(|affine| affine.zero_point + if unsigned { 128 } else { 0 });
    let factors = [0, 1].map(|input| affines[input].scale / affines[2].scale);
    let [a, b, out] = zeros.map(|zero| zero as f32);
    Combine::FusedSum {
        factors,
        bias: out - factors[0].mul_add(a, factors[1] * b),
        zeros,
    }
}

fn combine(op: BinaryOp, rounding: Rounding, affines: [Affine; 3]) -> Combine {
    let scales = affines.map(|affine| affine.scale);
    let [a, b, out] = scales.map(f64::from);
    if rounding == Rounding::Onnx {
        return Combine::ViaFloat { op, scales };
    }
    let (ratio, product) = (a / out, a * b / out);
    match op {
        BinaryOp::Mul => Combine::Product(Multiplier::new(product)),
        BinaryOp::PRelu => Combine::PRelu {
            positive: Multiplier::new(ratio),
            negative: Multiplier::new(product),
        },
        BinaryOp::Add | BinaryOp::Sub => {
            let common = 2.0 * a.max(b);
            Combine::Sum {
                subtract: op == BinaryOp::Sub,
                terms: [a, b].map(|scale| Multiplier::new(scale / common)),
                result: Multiplier::new(common / (f64::from(1 << SUM_SHIFT) * out)),
            }
        }
    }
}
