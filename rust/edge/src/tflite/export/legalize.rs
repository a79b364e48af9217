//! Rewrites the nodes that TensorFlow Lite Micro has no operator for as several that it has.
//! Each rewrite keeps every bit.

use crate::error::{Error, Result, ensure};
use crate::graph::{
    Activation, Affine, DType, Data, Graph, Node, Op, Rounding, Tensor, TensorId, Window,
};
use crate::simplify::channels_of;

/// The activations that an operator's options can name, in the order of their codes.
pub(super) const FUSED: [Activation; 4] = [
    Activation::NONE,
    Activation::RELU,
    Activation::RELU_N1_TO_1,
    Activation::RELU6,
];
/// The most inputs of TensorFlow Lite Micro's CONCATENATION.
const MOST_JOINED: usize = 10;
/// The most axes that its reductions take away.
const MOST_REDUCED: usize = 2;

pub(super) fn legalize(graph: &mut Graph) -> Result<()> {
    keep_unsigned_at_the_ends(graph)?;
    for pass in [check_limits, window, activation, clip, split_up] {
        graph.rewrite(pass)?;
    }
    graph.prune();
    graph.validate()
}

/// Adds `op` on `input` as a step towards `node`, with a result like tensor `like`.
fn step(
    graph: &mut Graph,
    node: &Node,
    op: Op,
    input: TensorId,
    like: TensorId,
) -> Result<TensorId> {
    let tensor = graph.tensor_like(like, &op.name().to_lowercase());
    let step = Node {
        source: node.source.clone(),
        ..Node::new(op, &[input], node.rounding)
    };
    graph.add_node(
        step,
        Tensor {
            unsigned: false,
            ..tensor
        },
    )
}

/// Adds `node` with a new result, and then `op`, which writes the old one.
fn follow(graph: &mut Graph, node: Node, op: Op, activation: Activation) -> Result<()> {
    let Node {
        output, rounding, ..
    } = node;
    let source = node.source.clone();
    let tensor = graph.tensor_like(output, &node.op.name().to_lowercase());
    let result = graph.add_node(
        node,
        Tensor {
            unsigned: false,
            ..tensor
        },
    )?;
    graph.nodes.push(Node {
        output,
        source,
        activation,
        ..Node::new(op, &[result], rounding)
    });
    Ok(())
}

/// Kernels compute on int8, so uint8 stays only at the ends, behind a `Quantize`.
fn keep_unsigned_at_the_ends(graph: &mut Graph) -> Result<()> {
    let (reads, ends) = (
        graph.read_counts(),
        [&graph.inputs[..], &graph.outputs].concat(),
    );
    for (id, tensor) in graph.tensors.iter_mut().enumerate() {
        tensor.unsigned &= ends.contains(&id);
    }
    let mut signed: Vec<Option<TensorId>> = vec![None; reads.len()];
    graph.rewrite(|graph, mut node| {
        let unsigned = |graph: &Graph, id: TensorId| graph.tensors[id].unsigned;
        let converts = node.op == Op::Quantize && graph.tensors[node.inputs[0]].dtype == DType::I8;
        if converts && unsigned(graph, node.inputs[0]) != unsigned(graph, node.output) {
            graph.nodes.push(node);
            return Ok(());
        }
        for at in 0..node.inputs.len() {
            let id = node.inputs[at];
            if unsigned(graph, id) {
                let known =
                    signed[id].map_or_else(|| step(graph, &node, Op::Quantize, id, id), Ok)?;
                (signed[id], node.inputs[at]) = (Some(known), known);
            }
        }
        if unsigned(graph, node.output) {
            return follow(graph, node, Op::Quantize, Activation::NONE);
        }
        graph.nodes.push(node);
        Ok(())
    })
}

fn check_limits(graph: &mut Graph, node: Node) -> Result<()> {
    let rank = graph.tensors[node.output]
        .shape
        .len()
        .max(graph.tensors[node.inputs[0]].shape.len());
    let most = match node.op {
        Op::Slice { .. } | Op::Pad { .. } | Op::PRelu => 4,
        Op::Transpose { .. } | Op::Add | Op::Sub | Op::Mul => 5,
        _ => 6,
    };
    ensure!(
        rank <= most,
        Unsupported,
        "it has {rank} axes, and TensorFlow Lite Micro takes {most}"
    );
    graph.nodes.push(node);
    Ok(())
}

/// Whether `window` gives the outputs that TensorFlow's `SAME` padding gives.
fn is_same(window: &Window, input: &[usize], output: &[usize], taps: [usize; 2]) -> bool {
    let same = window.with_same_padding([input[1], input[2]], taps);
    (0..2).all(|axis| {
        window.padding[axis][0] == same.padding[axis][0]
            && output[axis + 1] == input[axis + 1].div_ceil(window.stride[axis])
    })
}

/// Padding that is neither none nor `SAME` becomes a node of its own. Every layer gets a bias.
fn window(graph: &mut Graph, mut node: Node) -> Result<()> {
    if node.op.has_weights() && node.inputs.len() == 2 {
        let output = &graph.tensors[node.output];
        let channels = channels_of(output);
        let zeros = match output.dtype {
            DType::F32 => Data::F32(vec![0.0; channels].into()),
            _ => Data::I32(vec![0; channels].into()),
        };
        let bias = Tensor::constant(format!("{}/bias", output.name), &[channels], zeros);
        node.inputs.push(graph.add_constant(bias)?);
    }
    let (original, input) = (node.clone(), node.inputs[0]);
    let is_pool = !node.op.has_weights();
    // The value that explicit padding would need, and whether `SAME` padding is equal to it.
    let (window, taps, value, implicit) = match &mut node.op {
        Op::Conv2d(window) | Op::DepthwiseConv2d(window) => {
            let shape = &graph.tensors[node.inputs[1]].shape;
            (window, [shape[1], shape[2]], Some(0.0), true)
        }
        Op::MaxPool { size, window } => (window, *size, Some(f32::MIN), true),
        Op::AveragePool {
            size,
            window,
            count_include_pad,
        } => {
            let counts = std::mem::take(count_include_pad);
            (window, *size, counts.then_some(0.0), !counts)
        }
        _ => {
            graph.nodes.push(node);
            return Ok(());
        }
    };
    ensure!(
        !is_pool || (0..2).all(|axis| window.span(axis, taps[axis]) == taps[axis]),
        Unsupported,
        "TFLite has no dilated pool"
    );
    let sizes = [
        window.stride,
        window.dilation,
        window.padding[0],
        window.padding[1],
    ];
    ensure!(
        sizes
            .as_flattened()
            .iter()
            .all(|&it| i16::try_from(it).is_ok()),
        Unsupported,
        "TFLite takes no stride, dilation or padding above {}",
        i16::MAX
    );
    let [before, after] = [input, node.output].map(|id| &graph.tensors[id].shape);
    if window.padding != [[0; 2]; 2] && !(implicit && is_same(window, before, after, taps)) {
        let value = value.ok_or_else(|| {
            Error::Unsupported(
                "TFLite cannot leave this padding out of an average; count the padding \
                 (count_include_pad), or use none"
                    .into(),
            )
        })?;
        let [height, width] = std::mem::take(&mut window.padding);
        let pad = Op::Pad {
            amounts: vec![[0, 0], height, width, [0, 0]],
            value,
        };
        node.inputs[0] = step(graph, &original, pad, input, input)?;
    }
    graph.nodes.push(node);
    Ok(())
}

/// The stored values, or else the real ones, to which `activation` clamps `tensor`.
fn ends(activation: Activation, tensor: &Tensor) -> [f32; 2] {
    let stored = |end: f32| {
        tensor
            .affine()
            .map_or(end, |it| Rounding::Tflm.quantize(end, it).into())
    };
    [activation.min, activation.max].map(stored)
}

/// Whether TFLite has a code for `activation`, and can count the steps of `tensor` up to its ends.
/// In an untrained network, 6 can be more than 2^31 steps from zero.
fn has_code(activation: Activation, tensor: &Tensor) -> bool {
    let countable = |it: Affine| activation.max.is_infinite() || activation.max / it.scale < 1e9;
    FUSED.contains(&activation) && tensor.affine().map_or(true, countable)
}

/// An activation without a code becomes one with the same effect, or a node of its own.
fn activation(graph: &mut Graph, node: Node) -> Result<()> {
    let (own, output) = (node.activation, &graph.tensors[node.output]);
    let equal = FUSED
        .into_iter()
        .find(|&it| has_code(it, output) && ends(it, output) == ends(own, output));
    match equal {
        _ if node.op == Op::Clip || has_code(own, output) => graph.nodes.push(node),
        Some(activation) => graph.nodes.push(node.with_activation(activation)),
        None => follow(graph, node.with_activation(Activation::NONE), Op::Clip, own)?,
    }
    Ok(())
}

/// Of the clamps, only RELU changes scale, and only RELU6 has two bounds.
fn clip(graph: &mut Graph, mut node: Node) -> Result<()> {
    let (Activation { min, max }, output) = (node.activation, node.output);
    let from_tflite = graph.tensors[output]
        .origin
        .as_ref()
        .is_some_and(|it| it.index.is_some());
    let stays =
        node.activation == Activation::RELU || node.activation == Activation::RELU6 && from_tflite;
    if node.op != Op::Clip || stays {
        graph.nodes.push(node);
        return Ok(());
    }
    if graph.tensors[node.inputs[0]].quantization != graph.tensors[output].quantization {
        node.inputs[0] = step(graph, &node, Op::Quantize, node.inputs[0], output)?;
    }
    let is_relu6 =
        node.activation == Activation::RELU6 && has_code(node.activation, &graph.tensors[output]);
    if !is_relu6 && min.is_finite() && max.is_finite() {
        let floor = node.with_activation(Activation {
            min,
            ..Activation::NONE
        });
        return follow(
            graph,
            floor,
            Op::Clip,
            Activation {
                max,
                ..Activation::NONE
            },
        );
    }
    graph.nodes.push(node);
    Ok(())
}

/// Splits a node that does more at once than its kernel can.
fn split_up(graph: &mut Graph, mut node: Node) -> Result<()> {
    let (input, shape) = (node.inputs[0], graph.tensors[node.output].shape.clone());
    let original = node.clone();
    match &mut node.op {
        // TensorFlow Lite Micro pads here with a stored 0, and not with the zero point.
        Op::SpaceToBatch { padding, .. } if padding.iter().any(|&it| it != [0, 0]) => {
            let mut amounts = vec![[0, 0]; shape.len()];
            amounts[1..=padding.len()].swap_with_slice(padding);
            let pad = Op::Pad {
                amounts,
                value: 0.0,
            };
            node.inputs[0] = step(graph, &original, pad, input, input)?;
        }
        Op::Concat { .. } => {
            while node.inputs.len() > MOST_JOINED {
                let join = |part: &[TensorId]| {
                    let inputs = part.to_vec();
                    graph.add_node(
                        Node {
                            inputs,
                            ..original.clone()
                        },
                        graph.tensor_like(node.output, "part"),
                    )
                };
                node.inputs = node
                    .inputs
                    .chunks(MOST_JOINED)
                    .map(join)
                    .collect::<Result<_>>()?;
            }
        }
        Op::Slice {
            ranges,
            shape: sliced,
        } if ranges.iter().map(|it| it.count).ne(shape.clone()) => {
            *sliced = ranges.iter().map(|it| it.count).collect();
            return follow(graph, node, Op::Reshape { shape }, Activation::NONE);
        }
        Op::Mean { axes, keep_dims } | Op::ReduceMax { axes, keep_dims }
            if axes.len() > MOST_REDUCED || graph.tensors[input].shape.len() > 4 =>
        {
            // Neighbouring axes that are both reduced, or both kept, can be one.
            let mut runs: Vec<(bool, usize)> = Vec::new();
            for (axis, &length) in graph.tensors[input].shape.iter().enumerate() {
                match runs.last_mut() {
                    Some((reduced, run)) if *reduced == axes.contains(&axis) || length == 1 => {
                        *run *= length
                    }
                    _ => runs.push((axes.contains(&axis), length)),
                }
            }
            ensure!(
                runs.len() <= 4,
                Unsupported,
                "TensorFlow Lite Micro cannot reduce these axes"
            );
            (*axes, *keep_dims) = ((0..runs.len()).filter(|&at| runs[at].0).collect(), true);
            let merged = Op::Reshape {
                shape: runs.iter().map(|it| it.1).collect(),
            };
            node.inputs[0] = step(graph, &original, merged, input, input)?;
            return follow(graph, node, Op::Reshape { shape }, Activation::NONE);
        }
        _ => {}
    }
    graph.nodes.push(node);
    Ok(())
}
