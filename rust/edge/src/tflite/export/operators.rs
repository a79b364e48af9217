//! The TFLite operator for each node of a legal graph.
//!
//! Options are the schema's union member and its fields, in the order of their slots.

use super::legalize::FUSED;
use crate::graph::{Activation, Data, Graph, Node, Op, Rounding, Tensor, Window};

/// A field of an operator's options.
#[derive(Clone, Copy)]
pub(super) enum Field {
    Byte(u8),
    Int(i32),
    Float(f32),
}

pub(super) struct Operator {
    pub name: &'static str,
    /// Constants that follow the node's inputs.
    pub constants: Vec<Tensor>,
    pub options: Option<(u8, Vec<Field>)>,
}

fn int(value: usize) -> Field {
    Field::Int(value as i32)
}

fn flag(value: bool) -> Field {
    Field::Byte(value.into())
}

fn integers(role: &str, shape: &[usize], values: impl IntoIterator<Item = i32>) -> Tensor {
    Tensor::constant(role, shape, Data::I32(values.into_iter().collect()))
}

fn list(role: &str, values: &[usize]) -> Tensor {
    integers(role, &[values.len()], values.iter().map(|&it| it as i32))
}

fn pairs(role: &str, values: &[[usize; 2]]) -> Tensor {
    list(role, values.as_flattened()).with_shape(&[values.len(), 2])
}

/// One value of the type and scale of `like`.
fn scalar(role: &str, value: f32, like: &Tensor) -> Tensor {
    match like.affine() {
        Ok(affine) => {
            let stored = Data::I8([Rounding::Tflm.quantize(value, affine)].into());
            Tensor::constant(role, &[], stored).with_quantization(affine)
        }
        Err(_) => Tensor::constant(role, &[], Data::F32([value].into())),
    }
}

/// The padding, which in a legal graph is none or `SAME`, and the strides.
fn sliding(window: &Window, more: &[Field]) -> Vec<Field> {
    let valid = window.padding == [[0; 2]; 2];
    [
        &[flag(valid), int(window.stride[1]), int(window.stride[0])],
        more,
    ]
    .concat()
}

pub(super) fn operator(graph: &Graph, node: &Node) -> Operator {
    let (input, output) = (&graph.tensors[node.inputs[0]], &graph.tensors[node.output]);
    let fused = Field::Byte(
        FUSED
            .iter()
            .position(|&it| it == node.activation)
            .unwrap_or(0) as u8,
    );
    let named = |name, constants| Operator {
        name,
        constants,
        options: None,
    };
    let with = |constants| named(node.op.name(), constants);
    let options = |kind, fields| Operator {
        options: Some((kind, fields)),
        ..with(Vec::new())
    };
    match &node.op {
        Op::Conv2d(window) => {
            let [height, width] = window.dilation.map(int);
            options(1, sliding(window, &[fused, width, height]))
        }
        Op::DepthwiseConv2d(window) => {
            let [height, width] = window.dilation.map(int);
            options(
                2,
                sliding(
                    window,
                    &[int(output.shape[3] / input.shape[3]), fused, width, height],
                ),
            )
        }
        Op::MaxPool { size, window } | Op::AveragePool { size, window, .. } => {
            options(5, sliding(window, &[int(size[1]), int(size[0]), fused]))
        }
        Op::FullyConnected { keep_dims } => options(
            8,
            vec![
                fused,
                flag(false),
                flag(*keep_dims),
                flag(node.asymmetric_inputs),
            ],
        ),
        Op::Softmax { beta } => options(9, vec![Field::Float(*beta)]),
        Op::Concat { axis } => options(10, vec![int(*axis)]),
        Op::Add => options(11, vec![fused]),
        Op::Mul => options(21, vec![fused]),
        Op::Sub => options(28, vec![fused]),
        Op::LeakyRelu { alpha } => options(75, vec![Field::Float(*alpha)]),
        Op::Mean { axes, keep_dims } | Op::ReduceMax { axes, keep_dims } => Operator {
            constants: vec![list("axes", axes)],
            ..options(27, vec![flag(*keep_dims)])
        },
        Op::Pad {
            amounts,
            value: 0.0,
        } => with(vec![pairs("padding", amounts)]),
        Op::Pad { amounts, value } => named(
            "PADV2",
            vec![pairs("padding", amounts), scalar("value", *value, output)],
        ),
        Op::Reshape { shape } => with(vec![list("shape", shape)]),
        Op::Transpose { permutation } => with(vec![list("permutation", permutation)]),
        Op::Slice { ranges, .. } => {
            let end = |at: usize| {
                let range = ranges[at];
                (range.start as isize
                    + (range.count as isize - 1) * range.step
                    + range.step.signum()) as i32
            };
            let (axes, shape) = (0..ranges.len(), [ranges.len()]);
            // An end before the first index can only be said by the mask.
            let open_ends = axes
                .clone()
                .filter(|&at| end(at) < 0)
                .map(|at| 1 << at)
                .sum();
            let constants = vec![
                integers("begin", &shape, ranges.iter().map(|it| it.start as i32)),
                integers("end", &shape, axes.map(end)),
                integers("strides", &shape, ranges.iter().map(|it| it.step as i32)),
            ];
            Operator {
                constants,
                ..options(32, vec![int(0), int(open_ends)])
            }
        }
        Op::SpaceToBatch {
            block,
            padding: margins,
        }
        | Op::BatchToSpace {
            block,
            crops: margins,
        } => with(vec![list("block", block), pairs("margins", margins)]),
        Op::Clip => match node.activation {
            Activation::RELU => with(Vec::new()),
            Activation::RELU6 => named("RELU6", Vec::new()),
            Activation {
                min,
                max: f32::INFINITY,
            } => named("MAXIMUM", vec![scalar("min", min, output)]),
            Activation { max, .. } => named("MINIMUM", vec![scalar("max", max, output)]),
        },
        Op::PRelu | Op::Logistic | Op::Tanh | Op::Quantize | Op::Dequantize => with(Vec::new()),
        Op::Accumulate { .. } => unreachable!("binarised graphs are refused"),
    }
}
