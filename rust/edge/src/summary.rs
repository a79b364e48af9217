//! What a network costs: parameters, multiply-adds, flash and RAM.

use std::collections::HashSet;

use crate::error::Result;
use crate::graph::{Graph, Terms};
use crate::lower::{Accumulate, Filter, Kernel, Layer, Softmax};
use crate::plan::Plan;

/// The cost of one layer in one inference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LayerCost {
    /// The elements of the constants that it is the first to read.
    pub parameters: usize,
    /// The multiply-adds of a layer with weights, taps over padding included.
    pub multiply_adds: u64,
    /// The bytes of those constants, and of its multipliers and tables.
    pub flash_bytes: usize,
}

/// The cost of a network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    /// One entry for each node.
    pub layers: Vec<LayerCost>,
    /// The arena that holds all activations, inputs and outputs included.
    pub ram_bytes: usize,
}

impl Summary {
    /// The cost of `graph`, whose lowered form is `layers`.
    pub fn new(graph: &Graph, layers: &[Layer]) -> Result<Self> {
        let mut counted = HashSet::new();
        let costs = graph.nodes.iter().zip(layers).map(|(node, layer)| {
            let fresh = node.inputs.iter().filter(|&&id| counted.insert(id));
            let constants: Vec<_> = fresh
                .map(|&id| &graph.tensors[id])
                .filter(|it| it.data.is_some())
                .collect();
            let bytes: usize = constants.iter().map(|constant| constant.byte_size()).sum();
            let elements: usize = constants.iter().map(|constant| constant.elements()).sum();
            LayerCost {
                parameters: elements + own_parameters(&layer.kernel),
                multiply_adds: multiply_adds(&layer.kernel),
                flash_bytes: bytes + derived_bytes(&layer.kernel),
            }
        });
        Ok(Self {
            layers: costs.collect(),
            ram_bytes: Plan::new(graph, layers, 4)?.bytes,
        })
    }
}

/// The multiply-adds of a layer with weights, taps over padding included.
pub fn multiply_adds(kernel: &Kernel) -> u64 {
    fn of<T>(filter: &Filter<T>) -> u64 {
        filter.weights.len() as u64 * filter.geometry.output[..3].iter().product::<usize>() as u64
    }
    match kernel {
        Kernel::ConvInt8(layer) => of(&layer.filter),
        Kernel::ConvFloat(layer) => of(&layer.filter),
        Kernel::ConvDynamic(layer) => of(&layer.filter),
        Kernel::Accumulate(Accumulate {
            layer, geometry, ..
        }) => layer.weight_count() as u64 * geometry.output[..3].iter().product::<usize>() as u64,
        _ => 0,
    }
}

/// The parameters that a binarised layer holds itself.
fn own_parameters(kernel: &Kernel) -> usize {
    let Kernel::Accumulate(Accumulate { layer, .. }) = kernel else {
        return 0;
    };
    match &layer.terms {
        Terms::Signs { .. } => layer.weight_count() + layer.bias.len(),
        Terms::Factors(factors) => (factors.len() + 1) * layer.bias.len(),
        Terms::Sum | Terms::Max => 0,
    }
}

fn derived_bytes(kernel: &Kernel) -> usize {
    const MANTISSA_AND_SHIFT: usize = 5;
    match kernel {
        Kernel::ConvInt8(layer) if layer.rescales.windows(2).any(|pair| pair[0] != pair[1]) => {
            MANTISSA_AND_SHIFT * layer.rescales.len()
        }
        Kernel::ConvInt8(_) => MANTISSA_AND_SHIFT,
        Kernel::ConvDynamic(layer) => size_of_val(&layer.scales[..]),
        Kernel::Accumulate(Accumulate { layer, .. }) => {
            let terms = match &layer.terms {
                Terms::Signs { weights, .. } => weights.len(),
                Terms::Factors(factors) => 2 * factors.len() * layer.bias.len(),
                Terms::Sum | Terms::Max => 0,
            };
            terms + size_of_val(&layer.bias[..]) + layer.shifts.len()
        }
        Kernel::Table(table) => table.len(),
        Kernel::Softmax {
            softmax: Softmax::Fixed(_) | Softmax::ViaFloat(..),
            ..
        } => 4 * 256,
        _ => 0,
    }
}
