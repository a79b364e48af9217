//! Narrows each tensor's range to the values that its readers can tell apart.

use super::Range;
use crate::graph::{Graph, Op};

/// Past these inputs, the int8 logistic and tanh no longer change.
const LOGISTIC_REACH: f32 = 6.3;
const TANH_REACH: f32 = 3.2;
/// The fixed-point curves cannot take a finer input than one of this range.
const LEAST_CURVE_INPUT: Range = Range {
    min: 0.0,
    max: 1.0 / 1024.0,
};

/// For each tensor, the range that its quantisation should hold, given the `seen` ones.
pub(super) fn needed(graph: &Graph, seen: &[Range]) -> Vec<Range> {
    let reads = graph.read_counts();
    let mut needed = vec![Range::default(); seen.len()];
    graph.outputs.iter().for_each(|&id| needed[id] = seen[id]);
    for node in graph.nodes.iter().rev() {
        let later = needed[node.output];
        for &id in &node.inputs {
            let within = |limits: Range| Range {
                min: seen[id].min.max(limits.min),
                max: seen[id].max.min(limits.max),
            };
            let curve = |reach: f32| {
                within(Range {
                    min: -reach,
                    max: reach,
                })
                .union(LEAST_CURVE_INPUT)
            };
            let wanted = match node.op {
                Op::Logistic => curve(LOGISTIC_REACH),
                Op::Tanh => curve(TANH_REACH),
                Op::Softmax { .. } => curve(f32::INFINITY),
                // These pass values on unchanged, so a clamp before them is one after them.
                Op::Clip
                | Op::MaxPool { .. }
                | Op::ReduceMax { .. }
                | Op::Concat { .. }
                | Op::Pad { .. }
                | Op::Reshape { .. }
                | Op::Transpose { .. }
                | Op::Slice { .. }
                | Op::SpaceToBatch { .. }
                | Op::BatchToSpace { .. } => {
                    // A shared tensor is not made coarser to suit what it is joined to.
                    if reads[id] == 1 { later } else { within(later) }
                }
                _ => seen[id],
            };
            needed[id] = needed[id].union(wanted);
        }
    }
    // Callers quantise their own inputs, and expect all that they calibrated with to fit.
    graph
        .inputs
        .iter()
        .for_each(|&id| needed[id] = needed[id].union(seen[id]));
    needed
}
