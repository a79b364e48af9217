//! Replaces float nodes whose int8 kernels are coarse with equal ones whose kernels are finer.

use crate::error::Result;
use crate::graph::{Activation, Graph, Node, Op, TensorId, Window};
use crate::simplify::{ChannelAffine, add_floats, channels_of};

pub(super) fn for_int8(mut graph: Graph) -> Result<Graph> {
    let reads = graph.read_counts();
    graph.rewrite(|graph, node| match node.op {
        Op::AveragePool {
            size,
            window,
            count_include_pad,
        } => average(graph, node, size, window, count_include_pad),
        _ => scale_and_shift(graph, node, &reads),
    })?;
    graph.prune();
    Ok(graph)
}

/// TFLite's int8 average pool keeps its input's scale and rounds ties one way, which adds up over
/// later layers. A mean or a depthwise convolution has its own scale and no such bias.
fn average(
    graph: &mut Graph,
    node: Node,
    size: [usize; 2],
    window: Window,
    count_include_pad: bool,
) -> Result<()> {
    let input = &graph.tensors[node.inputs[0]];
    let (channels, unpadded) = (channels_of(input), window.padding == [[0; 2]; 2]);
    if unpadded && input.shape[1..3] == size && node.activation == Activation::NONE {
        graph.nodes.push(Node {
            op: Op::Mean {
                axes: vec![1, 2],
                keep_dims: true,
            },
            ..node
        });
        return Ok(());
    }
    if !unpadded && !count_include_pad {
        graph.nodes.push(node);
        return Ok(());
    }
    let taps = size[0] * size[1];
    let shape = [1, size[0], size[1], channels];
    crate::graph::element_count("the pool's window", &shape)?;
    let weights = vec![1.0 / taps as f32; taps * channels];
    let inputs = vec![
        node.inputs[0],
        add_floats(graph, node.output, "weights", &shape, weights)?,
        add_floats(graph, node.output, "bias", &[channels], vec![0.0; channels])?,
    ];
    graph.nodes.push(Node {
        op: Op::DepthwiseConv2d(window),
        inputs,
        ..node
    });
    Ok(())
}

/// A batch norm that no layer could take in becomes a 1 x 1 depthwise convolution, which rounds
/// once, and keeps each channel's factor exactly.
fn scale_and_shift(graph: &mut Graph, node: Node, reads: &[usize]) -> Result<()> {
    let Some(mut affine) = ChannelAffine::of(graph, &node) else {
        graph.nodes.push(node);
        return Ok(());
    };
    // The first half of a batch norm is the node before, which waits to be taken in.
    let joins = |it: &&Node| {
        it.output == affine.input && reads[it.output] == 1 && it.activation == Activation::NONE
    };
    let Some(earlier) = graph
        .nodes
        .last()
        .filter(joins)
        .and_then(|it| ChannelAffine::of(graph, it))
    else {
        graph.nodes.push(node);
        return Ok(());
    };
    for (channel, factor) in affine.factors.iter_mut().enumerate() {
        affine.shifts[channel] += *factor * earlier.shifts[channel];
        *factor *= earlier.factors[channel];
    }
    let varies = |all: &[f32]| all.iter().any(|&it| it != all[0]);
    let channels = if varies(&affine.factors) || varies(&affine.shifts) {
        affine.factors.len()
    } else {
        1
    };
    let output = graph.tensors[node.output].clone();
    let image = match output.shape[..] {
        [_, _, _, last] if last == channels => output.shape.clone(),
        _ => vec![1, 1, output.elements() / channels, channels],
    };
    let reshape = |input: TensorId, shape: &[usize]| {
        Node::new(
            Op::Reshape {
                shape: shape.to_vec(),
            },
            &[input],
            node.rounding,
        )
    };
    let mut inputs = vec![
        earlier.input,
        add_floats(
            graph,
            node.output,
            "weights",
            &[1, 1, 1, channels],
            affine.factors[..channels].to_vec(),
        )?,
        add_floats(
            graph,
            node.output,
            "bias",
            &[channels],
            affine.shifts[..channels].to_vec(),
        )?,
    ];
    let op = Op::DepthwiseConv2d(Window::default());
    if image == output.shape {
        graph.nodes.push(Node { op, inputs, ..node });
        return Ok(());
    }
    inputs[0] = graph.add_node(
        reshape(inputs[0], &image),
        graph.tensor_like(inputs[0], "image"),
    )?;
    let layer = Node {
        op,
        inputs,
        ..node.clone()
    };
    let result = graph.add_node(layer, graph.tensor_like(node.output, "image"))?;
    graph.nodes.push(Node {
        output: node.output,
        ..reshape(result, &output.shape)
    });
    Ok(())
}
