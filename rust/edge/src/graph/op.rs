//! Operators and their attributes. Images are NHWC, and a 1-D signal is an image of height 1.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Accumulator, Affine};
use crate::Error;

/// Whose integer arithmetic a node follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    /// TensorFlow Lite Micro's reference kernels: fixed point throughout.
    Tflm,
    /// LiteRT's reference kernels.
    LiteRt,
    /// ONNX: rescaling in float32, with ties to even.
    Onnx,
}

impl Rounding {
    /// The nearest stored value to `real`. NaN becomes the zero point.
    #[inline]
    pub fn quantize(self, real: f32, to: Affine) -> i8 {
        let steps = real / to.scale;
        let steps = if self == Self::Onnx {
            steps.round_ties_even()
        } else {
            steps.round()
        };
        (steps as i32)
            .saturating_add(to.zero_point)
            .clamp(-128, 127) as i8
    }
}

impl fmt::Display for Rounding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Tflm => "tflm",
            Self::LiteRt => "litert",
            Self::Onnx => "onnx",
        })
    }
}

impl FromStr for Rounding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let known = [Self::Tflm, Self::LiteRt, Self::Onnx];
        known
            .into_iter()
            .find(|rounding| rounding.to_string() == name)
            .ok_or_else(|| {
                Error::Input(format!(
                    r#"rounding must be "tflm", "litert" or "onnx", not {name:?}"#
                ))
            })
    }
}

/// The real interval to which a node clamps its result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Activation {
    /// The least result; may be minus infinity.
    pub min: f32,
    /// The greatest result; may be infinity.
    pub max: f32,
}

impl Activation {
    /// No clamp.
    pub const NONE: Self = Self {
        min: f32::NEG_INFINITY,
        max: f32::INFINITY,
    };
    /// From 0 up.
    pub const RELU: Self = Self {
        min: 0.0,
        max: f32::INFINITY,
    };
    /// From 0 to 6.
    pub const RELU6: Self = Self { min: 0.0, max: 6.0 };
    /// From -1 to 1.
    pub const RELU_N1_TO_1: Self = Self {
        min: -1.0,
        max: 1.0,
    };

    /// Clamps `value`. NaN stays NaN.
    #[inline]
    pub fn apply(self, value: f32) -> f32 {
        let value = if value < self.min { self.min } else { value };
        if value > self.max { self.max } else { value }
    }
}

/// How a filter or a pool slides over an image. Each pair is for height, then width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Window {
    /// The distance between two outputs.
    pub stride: [usize; 2],
    /// The distance between two taps.
    pub dilation: [usize; 2],
    /// The padding before and after each axis.
    pub padding: [[usize; 2]; 2],
}

impl Default for Window {
    fn default() -> Self {
        Self {
            stride: [1; 2],
            dilation: [1; 2],
            padding: [[0; 2]; 2],
        }
    }
}

impl Window {
    /// The same with TensorFlow's `SAME` padding, which puts an odd remainder at the end.
    pub fn with_same_padding(self, image: [usize; 2], filter: [usize; 2]) -> Self {
        let padding = [0, 1].map(|axis| {
            let stride = self.stride[axis].max(1);
            let last_start = image[axis].saturating_sub(1) / stride * stride;
            let total = last_start.saturating_add(self.span(axis, filter[axis]));
            let total = total.saturating_sub(image[axis]);
            [total / 2, total - total / 2]
        });
        Self { padding, ..self }
    }

    /// The length that `taps` taps cover along `axis`.
    pub fn span(&self, axis: usize, taps: usize) -> usize {
        taps.saturating_sub(1)
            .saturating_mul(self.dilation[axis])
            .saturating_add(1)
    }
}

/// The indices that a slice takes from one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SliceRange {
    /// The first index.
    pub start: usize,
    /// The distance to the next; below zero it walks backwards.
    pub step: isize,
    /// How many indices.
    pub count: usize,
}

/// What a node computes. It takes one input unless its entry says otherwise.
///
/// Operators that only move or select values (the pools' maximum, `ReduceMax`, and `Concat` to
/// `BatchToSpace`) copy them as stored. To change scale there, add a `Quantize`.
/// A batch norm is a `Mul` and an `Add` with constants.
#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    /// Takes an image, constant weights `[out, height, width, in / groups]` and optionally a
    /// constant bias `[out]`. With a float image and int8 weights it is dynamic-range.
    Conv2d(Window),
    /// Like `Conv2d`, with weights `[1, height, width, out]`; output channel `c` reads input
    /// channel `c / (out / in)`.
    DepthwiseConv2d(Window),
    /// Like `Conv2d`, with weights `[out, in]`. The input is read as rows of `in` values.
    FullyConnected {
        /// Keep the input's leading axes, where otherwise the result is `[rows, out]`.
        keep_dims: bool,
    },
    /// The greatest value of each window. Padding never wins.
    MaxPool {
        /// The window's height and width.
        size: [usize; 2],
        /// How it slides.
        window: Window,
    },
    /// The mean of each window.
    AveragePool {
        /// The window's height and width.
        size: [usize; 2],
        /// How it slides.
        window: Window,
        /// Count padding as real zeros, where otherwise it is left out.
        count_include_pad: bool,
    },
    /// The mean over some axes.
    Mean {
        /// The axes to reduce.
        axes: Vec<usize>,
        /// Leave those axes in, with length 1.
        keep_dims: bool,
    },
    /// The greatest value over some axes.
    ReduceMax {
        /// The axes to reduce.
        axes: Vec<usize>,
        /// Leave those axes in, with length 1.
        keep_dims: bool,
    },
    /// The sum of two inputs, broadcast as in NumPy. Either may be a constant.
    Add,
    /// The first input less the second, broadcast.
    Sub,
    /// The product of two inputs, broadcast.
    Mul,
    /// The first input, times the second where the first is below zero; broadcast.
    PRelu,
    /// Joins any number of inputs.
    Concat {
        /// The axis along which they are joined.
        axis: usize,
    },
    /// Surrounds the input with a constant.
    Pad {
        /// The padding before and after each axis.
        amounts: Vec<[usize; 2]>,
        /// The real value of the padding.
        value: f32,
    },
    /// The same elements in another shape.
    Reshape {
        /// The new shape.
        shape: Vec<usize>,
    },
    /// Reorders axes.
    Transpose {
        /// Axis `i` of the result is axis `permutation[i]` of the input.
        permutation: Vec<usize>,
    },
    /// Takes evenly spaced indices from each axis.
    Slice {
        /// One range for each axis of the input.
        ranges: Vec<SliceRange>,
        /// The result's shape: the ranges' counts, with axes of length 1 dropped or added.
        shape: Vec<usize>,
    },
    /// Pads the axes after the first with real zeros, and deals them out into the batch.
    SpaceToBatch {
        /// The block length of each such axis.
        block: Vec<usize>,
        /// The padding before and after each.
        padding: Vec<[usize; 2]>,
    },
    /// Undoes `SpaceToBatch`.
    BatchToSpace {
        /// The block length of each axis after the first.
        block: Vec<usize>,
        /// What is cut from the start and the end of each.
        crops: Vec<[usize; 2]>,
    },
    /// Only the node's [`Activation`]: ReLU, ReLU6 and their kin.
    Clip,
    /// The input, times `alpha` where it is below zero.
    LeakyRelu {
        /// The slope below zero.
        alpha: f32,
    },
    /// 1 / (1 + e^-x).
    Logistic,
    /// The hyperbolic tangent.
    Tanh,
    /// Softmax along the last axis.
    Softmax {
        /// The factor on the input.
        beta: f32,
    },
    /// From float or int8 to the output's int8 scale.
    Quantize,
    /// From int8 to float.
    Dequantize,
    /// A layer of a binarised network, on int8 or int16. It follows no [`Rounding`] but its own.
    Accumulate {
        /// What it computes.
        layer: Arc<Accumulator>,
        /// The result's shape.
        shape: Vec<usize>,
    },
}

impl Op {
    /// The name of the nearest TFLite operator.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Conv2d(_) => "CONV_2D",
            Self::DepthwiseConv2d(_) => "DEPTHWISE_CONV_2D",
            Self::FullyConnected { .. } => "FULLY_CONNECTED",
            Self::MaxPool { .. } => "MAX_POOL_2D",
            Self::AveragePool { .. } => "AVERAGE_POOL_2D",
            Self::Mean { .. } => "MEAN",
            Self::ReduceMax { .. } => "REDUCE_MAX",
            Self::Add => "ADD",
            Self::Sub => "SUB",
            Self::Mul => "MUL",
            Self::PRelu => "PRELU",
            Self::Concat { .. } => "CONCATENATION",
            Self::Pad { .. } => "PAD",
            Self::Reshape { .. } => "RESHAPE",
            Self::Transpose { .. } => "TRANSPOSE",
            Self::Slice { .. } => "STRIDED_SLICE",
            Self::SpaceToBatch { .. } => "SPACE_TO_BATCH_ND",
            Self::BatchToSpace { .. } => "BATCH_TO_SPACE_ND",
            Self::Clip => "RELU",
            Self::LeakyRelu { .. } => "LEAKY_RELU",
            Self::Logistic => "LOGISTIC",
            Self::Tanh => "TANH",
            Self::Softmax { .. } => "SOFTMAX",
            Self::Quantize => "QUANTIZE",
            Self::Dequantize => "DEQUANTIZE",
            Self::Accumulate { layer, .. } => layer.name(),
        }
    }

    /// Whether its second input is weights, and its third a bias.
    pub fn has_weights(&self) -> bool {
        matches!(
            self,
            Self::Conv2d(_) | Self::DepthwiseConv2d(_) | Self::FullyConnected { .. }
        )
    }

    /// Whether it is one of the moves that binarised networks have.
    pub fn is_plain_move(&self) -> bool {
        match self {
            Self::Reshape { .. } | Self::Transpose { .. } => true,
            Self::Slice { .. } | Self::Concat { .. } => true,
            Self::Pad { value, .. } => *value == 0.0,
            _ => false,
        }
    }

    /// Whether its node may have an [`Activation`].
    pub fn takes_activation(&self) -> bool {
        self.has_weights()
            || matches!(self, Self::MaxPool { .. } | Self::AveragePool { .. })
            || matches!(self, Self::Add | Self::Sub | Self::Mul | Self::Clip)
    }
}
