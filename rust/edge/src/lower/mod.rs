//! Turns each node into a [`Kernel`] whose every multiplier, shift, clamp and table is decided.
//!
//! All that differs between rounding profiles is settled here, so that executors and emitters
//! agree by construction.

mod binary;
mod conv;
mod dynamic;
mod loops;
mod moves;
mod reduce;
mod rescale;
mod unary;

pub use binary::{Arithmetic, Binary, BinaryOp, Combine, SUM_SHIFT};
pub use conv::{ConvFloat, ConvInt8, Filter, Geometry};
pub use dynamic::{ConvDynamic, DynamicRange};
pub use loops::{Loop, walk};
pub use moves::{Block, Fill, Rearrange};
pub use reduce::{Pool, Reduce, Reducer};
pub use rescale::{OutputRange, Rescale};
pub use unary::{Function, Softmax};

use std::sync::Arc;

use crate::error::{Result, ensure};
use crate::graph::{Accumulator, Affine, DType, Graph, Node, Op, Rounding, Tensor, TensorId};

/// What a layer computes.
#[derive(Clone, Debug, PartialEq)]
pub enum Kernel {
    /// The output has the input's bytes, so the two may share memory.
    Copy,
    /// Strided copies.
    Rearrange(Rearrange),
    /// An int8 convolution, depthwise convolution or dense layer.
    ConvInt8(ConvInt8),
    /// The same in floats.
    ConvFloat(ConvFloat),
    /// The same with int8 weights and float activations.
    ConvDynamic(ConvDynamic),
    /// A pool.
    Pool(Pool),
    /// A mean or maximum over axes.
    Reduce(Reduce),
    /// An element-wise layer with two inputs.
    Binary(Binary),
    /// Any function from int8 to int8: `table[x + 128]`.
    Table(Box<[i8; 256]>),
    /// A function from float to float.
    Map(Function),
    /// Softmax.
    Softmax {
        /// The length of a row.
        depth: usize,
        /// Its arithmetic.
        softmax: Softmax,
    },
    /// From float to int8, by [`Rounding::quantize`].
    Quantize(Affine, Rounding),
    /// From int8 to float, by [`Affine::dequantize`].
    Dequantize(Affine),
    /// A layer of a binarised network.
    Accumulate(Accumulate),
}

/// An [`Accumulator`] with its sizes and its type.
#[derive(Clone, Debug, PartialEq)]
pub struct Accumulate {
    /// What it computes.
    pub layer: Arc<Accumulator>,
    /// The sizes.
    pub geometry: Geometry,
    /// The type of its inputs and of its result: int8 or int16.
    pub dtype: DType,
}

/// One node, ready to run or to emit.
#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    /// The tensors that it reads, which may be constants. Weights and biases are in the kernel.
    pub inputs: Vec<TensorId>,
    /// The tensor that it writes.
    pub output: TensorId,
    /// What it computes.
    pub kernel: Kernel,
}

/// Validates `graph`, and gives one layer for each of its nodes, in order.
pub fn lower(graph: &Graph) -> Result<Vec<Layer>> {
    graph.validate()?;
    let layer = |(position, node): (usize, &Node)| {
        let context = Context {
            graph,
            node,
            output: &graph.tensors[node.output],
        };
        let kernel = context
            .kernel()
            .map_err(|error| node.blame(position, error))?;
        let inputs = if node.op.has_weights() {
            &node.inputs[..1]
        } else {
            &node.inputs
        };
        Ok(Layer {
            inputs: inputs.to_vec(),
            output: node.output,
            kernel,
        })
    };
    graph.nodes.iter().enumerate().map(layer).collect()
}

/// A node of a valid graph.
struct Context<'a> {
    graph: &'a Graph,
    node: &'a Node,
    output: &'a Tensor,
}

impl Context<'_> {
    fn kernel(&self) -> Result<Kernel> {
        match &self.node.op {
            Op::Conv2d(_) | Op::DepthwiseConv2d(_) | Op::FullyConnected { .. } => conv::lower(self),
            Op::MaxPool { size, window } => reduce::max_pool(self, *size, *window),
            Op::AveragePool {
                size,
                window,
                count_include_pad,
            } => reduce::average_pool(self, *size, *window, *count_include_pad),
            Op::Mean { axes, .. } => reduce::mean(self, axes),
            Op::ReduceMax { axes, .. } => reduce::reduce_max(self, axes),
            Op::Add | Op::Sub | Op::Mul | Op::PRelu => binary::lower(self),
            Op::Concat { .. }
            | Op::Pad { .. }
            | Op::Reshape { .. }
            | Op::Transpose { .. }
            | Op::Slice { .. }
            | Op::SpaceToBatch { .. }
            | Op::BatchToSpace { .. } => moves::lower(self),
            Op::Quantize if self.input(0).dtype == DType::F32 => {
                Ok(Kernel::Quantize(self.output.affine()?, self.node.rounding))
            }
            Op::Clip | Op::Quantize => unary::function(self, Function::Clip(self.node.activation)),
            Op::LeakyRelu { alpha } => unary::function(self, Function::LeakyRelu(*alpha)),
            Op::Logistic => unary::function(self, Function::Logistic),
            Op::Tanh => unary::function(self, Function::Tanh),
            Op::Softmax { beta } => unary::softmax(self, *beta),
            Op::Accumulate { layer, .. } => Ok(Kernel::Accumulate(Accumulate {
                layer: layer.clone(),
                geometry: layer.geometry()?,
                dtype: self.output.dtype,
            })),
            Op::Dequantize => Ok(Kernel::Dequantize(self.input(0).affine()?)),
        }
    }

    fn input(&self, position: usize) -> &Tensor {
        &self.graph.tensors[self.node.inputs[position]]
    }

    fn output_range(&self) -> Result<OutputRange> {
        Ok(OutputRange::new(
            self.output.affine()?,
            self.node.activation,
            self.node.rounding,
        ))
    }

    /// Whether the file has it as one of ONNX's `QLinear` family.
    fn is_onnx_integer_operator(&self) -> bool {
        self.node.label(0).1.starts_with("QLinear")
    }

    /// Only that format numbers its tensors.
    fn is_from_tflite(&self) -> bool {
        self.output
            .origin
            .as_ref()
            .is_some_and(|origin| origin.index.is_some())
    }

    /// TFLite's kernels copy stored values whatever the scales say, and so do we for a TFLite file.
    /// Anywhere else, that would silently change what the values mean.
    fn require_one_scale(&self) -> Result<()> {
        if self.output.dtype == DType::F32
            || self.is_from_tflite() && self.node.rounding != Rounding::Onnx
        {
            return Ok(());
        }
        for position in 0..self.node.inputs.len() {
            ensure!(
                self.input(position).affine()? == self.output.affine()?,
                Unsupported,
                "under {} rounding, its input and output must have the same scale and zero point",
                self.node.rounding
            );
        }
        Ok(())
    }
}
