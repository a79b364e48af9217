//! Replaces each weight by its sign, times a size that costs the hardware no multiplier.

use std::f64::consts::TAU;

use crate::error::Result;
use crate::graph::{Graph, Node, Op};
use crate::simplify::{add_floats, channel_of_weight, floats};

/// The exponent of a neuron whose weights are all zero.
pub(super) const SILENT: i32 = -300;
/// Within this many doublings of its layer's mean size, a neuron takes that size.
const SHARED_REACH: f64 = 2.0;

/// Channel `c` has the size `base * 2^exponents[c]`. The base goes into the result's scale, which
/// only says what its integers mean, and the exponents go into the shifts.
pub(super) struct Sizes {
    pub base: f64,
    pub exponents: Vec<i32>,
}

impl Sizes {
    pub fn of(&self, channel: usize) -> f64 {
        self.base * 2f64.powi(self.exponents[channel])
    }

    /// The sizes that stand in for those of `rows`.
    pub fn fitted(rows: &[Vec<f32>]) -> Self {
        let means: Vec<f64> = rows.iter().map(|row| mean_size(row)).collect();
        let live = || means.iter().filter(|&&mean| mean > 0.0);
        let mut base = live().sum::<f64>() / live().count() as f64;
        if base.is_nan() {
            base = 1.0;
        }
        let level = |(row, mean): (&Vec<f32>, &f64)| {
            let near = |it: &f32| (f64::from(it.abs()) - mean).abs() <= 1e-4 * mean;
            row.iter().all(near)
        };
        let already_signs = rows.iter().zip(&means).all(level);
        if already_signs {
            // The mean on a circle of one doubling is exact for sizes that are doublings apart.
            let angles = || live().map(|mean| TAU * (mean / base).log2());
            let [sine, cosine] = [f64::sin, f64::cos].map(|it| angles().map(it).sum::<f64>());
            base *= (sine.atan2(cosine) / TAU).exp2();
        }
        let exponent = |&mean: &f64| match (mean / base).log2() {
            _ if mean == 0.0 => SILENT,
            away if already_signs || away.abs() > SHARED_REACH => away.round() as i32,
            _ => 0,
        };
        let exponents = means.iter().map(exponent).collect();
        Self { base, exponents }
    }
}

fn mean_size(row: &[f32]) -> f64 {
    row.iter().map(|it| f64::from(it.abs())).sum::<f64>() / row.len() as f64
}

/// Zero counts as +1.
pub(super) fn is_positive(weight: f32) -> bool {
    weight >= 0.0
}

/// Each output channel's weights, in the order height, width, channel, and the biases.
pub(super) fn rows_and_bias(graph: &Graph, node: &Node) -> (Vec<Vec<f32>>, Vec<f64>) {
    let values = |at: usize| floats(&graph.tensors[node.inputs[at]]).map_or(&[][..], |it| it);
    let channel_of = channel_of_weight(&node.op, &graph.tensors[node.inputs[1]]);
    let mut rows = vec![Vec::new(); values(2).len()];
    for (at, &weight) in values(1).iter().enumerate() {
        rows[channel_of(at)].push(weight);
    }
    (rows, values(2).iter().map(|&it| it.into()).collect())
}

/// Gives `graph`, which is simplified, the weights that its binarised form stands for.
pub(super) fn replace_weights(graph: &mut Graph) -> Result<()> {
    graph.rewrite(|graph, mut node| {
        if node.op.has_weights() {
            let (rows, bias) = rows_and_bias(graph, &node);
            let (sizes, channels, length) = (Sizes::fitted(&rows), rows.len(), rows[0].len());
            let weight = |at: usize| {
                let (channel, at) = match node.op {
                    Op::DepthwiseConv2d(_) => (at % channels, at / channels),
                    _ => (at / length, at % length),
                };
                let size = sizes.of(channel) as f32;
                if is_positive(rows[channel][at]) {
                    size
                } else {
                    -size
                }
            };
            // A bias grows with its neuron's size, so that the neuron keeps its threshold.
            let scaled = |channel: usize| match sizes.exponents[channel] {
                SILENT => bias[channel] as f32,
                _ => (bias[channel] * sizes.of(channel) / mean_size(&rows[channel])) as f32,
            };
            let weights = (0..channels * length).map(weight).collect();
            let bias = (0..channels).map(scaled).collect();
            let shape = graph.tensors[node.inputs[1]].shape.clone();
            node.inputs[1] = add_floats(graph, node.output, "signs", &shape, weights)?;
            node.inputs[2] = add_floats(graph, node.output, "bias", &[channels], bias)?;
        }
        graph.nodes.push(node);
        Ok(())
    })?;
    graph.prune();
    Ok(())
}
