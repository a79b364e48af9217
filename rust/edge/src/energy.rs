//! The operations and memory traffic of each layer, which a device's coefficients turn into energy.

use crate::graph::{DType, Graph, Terms};
use crate::lower::{Accumulate, Filter, Kernel, Layer};
use crate::summary::multiply_adds;

/// What one layer does in one inference. A layer that only renames its input does nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    /// Whether it computes in floats.
    pub float: bool,
    /// The multiply-adds of a layer with weights, taps over padding included.
    pub multiply_adds: u64,
    /// The input channels that one output reads at one tap: 1 in a depthwise layer.
    pub depth: usize,
    /// The values that a layer without weights compares, adds, looks up or moves.
    pub operations: u64,
    /// Its weights.
    pub weights: usize,
    /// The values in its inputs.
    pub inputs: usize,
    /// The values in its output.
    pub outputs: usize,
}

impl Work {
    /// The work of `layer`, which is one of `graph`'s.
    pub fn of(graph: &Graph, layer: &Layer) -> Self {
        fn sizes<T>(filter: &Filter<T>) -> (usize, usize, u64) {
            (filter.weights.len(), filter.depth(), 0)
        }
        let (first, output) = (
            &graph.tensors[layer.inputs[0]],
            &graph.tensors[layer.output],
        );
        let (float, outputs) = (
            first.dtype == DType::F32 && output.dtype == DType::F32,
            output.elements(),
        );
        let (weights, depth, operations) = match &layer.kernel {
            Kernel::Copy => {
                return Self {
                    float,
                    ..Self::default()
                };
            }
            Kernel::ConvInt8(layer) => sizes(&layer.filter),
            Kernel::ConvFloat(layer) => sizes(&layer.filter),
            Kernel::ConvDynamic(layer) => sizes(&layer.filter),
            Kernel::Pool(pool) => {
                let taps = pool.geometry.taps.map(|it| it as u64);
                (
                    0,
                    0,
                    taps.into_iter().fold(outputs as u64, u64::saturating_mul),
                )
            }
            Kernel::Accumulate(Accumulate { layer, .. }) => match &layer.terms {
                Terms::Signs { .. } => (layer.weight_count(), layer.depth(), 0),
                Terms::Sum | Terms::Max => {
                    (0, 0, (outputs as u64).saturating_mul(layer.fan_in() as u64))
                }
                Terms::Factors(factors) => {
                    let bits = factors
                        .iter()
                        .flatten()
                        .map(|it| it.unsigned_abs().count_ones());
                    let additions: u64 = bits.map(u64::from).sum();
                    (0, 0, additions * layer.image[2] as u64)
                }
            },
            Kernel::Reduce(_) => (0, 0, first.elements() as u64),
            _ => (0, 0, outputs as u64),
        };
        Self {
            float,
            multiply_adds: multiply_adds(&layer.kernel),
            depth,
            operations,
            weights,
            inputs: layer
                .inputs
                .iter()
                .map(|&id| graph.tensors[id].elements())
                .sum(),
            outputs,
        }
    }
}
