//! Quantises a layer's weights, with one scale for each output channel, and its bias.

use super::Range;
use crate::engine::{Engine, Input, Output};
use crate::error::Result;
use crate::graph::{Affine, Data, Graph, Node, Op, Quantization, Tensor};
use crate::simplify::{channel_of_weight, floats};

/// The most steps of the output for one step of a sum. More could overflow the kernel's shift.
const GREATEST_MULTIPLIER: f32 = 8.0;
/// The fewest. Finer weights, such as a pruned channel's, could not change the output.
const LEAST_MULTIPLIER: f32 = 1.0 / (1 << 24) as f32;
/// The most steps in a bias, which leaves room in 32 bits for the sum.
const GREATEST_BIAS: f32 = (1 << 26) as f32;

pub(super) struct QuantizedLayer {
    pub weights: Tensor,
    pub bias: Tensor,
    pub output: Affine,
}

/// The constants of `node` for an `input` of this quantisation and `mean`, and a result in `range`.
pub(super) fn quantize(
    graph: &Graph,
    node: &Node,
    input: Affine,
    range: Range,
    mean: Option<&[f32]>,
) -> Result<QuantizedLayer> {
    let [weights, bias] = [1, 2].map(|at| &graph.tensors[node.inputs[at]]);
    let [real, offsets] = [weights, bias].map(|it| floats(it).map_or(&[][..], |all| all));
    let channel_of = channel_of_weight(&node.op, weights);
    let mut scales: Vec<f32> = offsets
        .iter()
        .map(|it| it.abs() / (input.scale * GREATEST_BIAS))
        .collect();
    for (at, weight) in real.iter().enumerate() {
        let scale = &mut scales[channel_of(at)];
        *scale = scale.max(weight.abs() / 127.0);
    }
    let output = range.affine(input.scale * Range::of(&scales).max / GREATEST_MULTIPLIER);
    let least = LEAST_MULTIPLIER * output.scale / input.scale;
    scales
        .iter_mut()
        .for_each(|scale| *scale = scale.max(least));

    let step = |at: usize| scales[channel_of(at)];
    let stored: Vec<i8> = (0..real.len())
        .map(|at| (real[at] / step(at)).round() as i8)
        .collect();
    let errors = (0..real.len()).map(|at| f32::from(stored[at]) * step(at) - real[at]);
    let drift = match mean {
        Some(mean) => mean_response(graph, node, errors.collect(), mean)?,
        None => vec![0.0; scales.len()],
    };
    let steps = |channel: usize| {
        let corrected = f64::from(offsets[channel]) - drift[channel];
        (corrected / (f64::from(input.scale) * f64::from(scales[channel]))).round() as i32
    };
    let symmetric = |factor: f32, axis: usize| Quantization {
        channels: scales
            .iter()
            .map(|it| Affine {
                scale: it * factor,
                zero_point: 0,
            })
            .collect(),
        axis,
    };
    let axis = if matches!(node.op, Op::DepthwiseConv2d(_)) {
        3
    } else {
        0
    };
    let steps = Data::I32((0..scales.len()).map(steps).collect());
    Ok(QuantizedLayer {
        weights: Tensor::constant(&weights.name, &weights.shape, Data::I8(stored.into()))
            .with_quantization(symmetric(1.0, axis)),
        bias: Tensor::constant(&bias.name, &[scales.len()], steps)
            .with_quantization(symmetric(input.scale, 0)),
        output,
    })
}

/// Each channel's mean result if `node` had these `weights` and no bias. The layer is linear, so
/// one run on the `mean` input gives it. For the rounding errors, it is what the bias must undo.
fn mean_response(graph: &Graph, node: &Node, weights: Vec<f32>, mean: &[f32]) -> Result<Vec<f64>> {
    let shape = |at: usize| &graph.tensors[node.inputs[at]].shape;
    let mut layer = Graph::default();
    let inputs = [
        layer.add_input(Tensor::float("mean").with_shape(shape(0)))?,
        layer.add_constant(Tensor::constant(
            "errors",
            shape(1),
            Data::F32(weights.into()),
        ))?,
    ];
    let output = layer.add_node(
        Node::new(node.op.clone(), &inputs, node.rounding),
        Tensor::float("response"),
    )?;
    layer.outputs.push(output);
    let mut response = vec![0.0; layer.tensors[output].elements()];
    Engine::new(layer)?.run(&[Input::F32(mean)], &mut [Output::F32(&mut response)])?;
    let mut means = vec![0.0; graph.tensors[node.inputs[2]].elements()];
    let pixels = (response.len() / means.len()) as f64;
    for pixel in response.chunks(means.len()) {
        means
            .iter_mut()
            .zip(pixel)
            .for_each(|(mean, &it)| *mean += f64::from(it) / pixels);
    }
    Ok(means)
}
