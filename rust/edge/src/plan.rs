//! Places every activation in one arena, reusing the memory of those that are no longer read.

use std::cmp::Reverse;
use std::ops::Range;

use crate::error::{Result, ensure};
use crate::graph::{Graph, TensorId};
use crate::lower::{Kernel, Layer};

/// The most bytes of activations that may be alive at once.
pub const MAX_ARENA_BYTES: usize = 1 << 30;

/// Where each activation lives. No layer's output overlaps its inputs, except that a
/// [`Kernel::Copy`] of an activation shares its place and so has nothing to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    /// Each tensor's bytes in the arena; `None` for constants and unused tensors.
    pub places: Vec<Option<Range<usize>>>,
    /// The size of the arena.
    pub bytes: usize,
}

/// Memory that is in use from one layer to another, both included.
struct Buffer {
    bytes: usize,
    first: usize,
    last: usize,
    offset: usize,
}

impl Plan {
    /// Plans `layers` of `graph`, its inputs and outputs included, at multiples of `alignment`.
    pub fn new(graph: &Graph, layers: &[Layer], alignment: usize) -> Result<Self> {
        let (mut buffers, owners) = lifetimes(graph, layers);
        let mut order: Vec<usize> = (0..buffers.len()).collect();
        order.sort_by_key(|&buffer| Reverse(buffers[buffer].bytes));
        // Largest first, each at the lowest offset that is free for all its life.
        let mut by_offset: Vec<usize> = Vec::new();
        let mut total = 0;
        for next in order {
            let Buffer {
                bytes, first, last, ..
            } = buffers[next];
            let mut offset = 0;
            for other in by_offset.iter().map(|&other| &buffers[other]) {
                if offset + bytes <= other.offset {
                    break;
                }
                if other.first <= last && first <= other.last {
                    offset = offset.max((other.offset + other.bytes).next_multiple_of(alignment));
                }
            }
            total = total.max(offset + bytes);
            ensure!(
                total <= MAX_ARENA_BYTES,
                TooLarge,
                "its activations need over 1 GB at once"
            );
            buffers[next].offset = offset;
            by_offset.insert(
                by_offset.partition_point(|&it| buffers[it].offset <= offset),
                next,
            );
        }
        let place = |buffer: &Buffer| buffer.offset..buffer.offset + buffer.bytes;
        let places = owners
            .iter()
            .map(|owner| owner.map(|it| place(&buffers[it])))
            .collect();
        Ok(Self {
            places,
            bytes: total,
        })
    }
}

/// The buffers, and which of them holds each tensor.
fn lifetimes(graph: &Graph, layers: &[Layer]) -> (Vec<Buffer>, Vec<Option<usize>>) {
    let (mut buffers, mut owners) = (Vec::new(), vec![None; graph.tensors.len()]);
    let create = |buffers: &mut Vec<Buffer>, id: TensorId, step: usize| {
        let bytes = graph.tensors[id].byte_size();
        buffers.push(Buffer {
            bytes,
            first: step,
            last: step,
            offset: 0,
        });
        Some(buffers.len() - 1)
    };
    for &id in &graph.inputs {
        owners[id] = create(&mut buffers, id, 0);
    }
    for (step, layer) in layers.iter().enumerate() {
        for owner in layer.inputs.iter().filter_map(|&id| owners[id]) {
            buffers[owner].last = step;
        }
        let shared = owners[layer.inputs[0]].filter(|_| layer.kernel == Kernel::Copy);
        owners[layer.output] = shared.or_else(|| create(&mut buffers, layer.output, step));
    }
    for owner in graph.outputs.iter().filter_map(|&id| owners[id]) {
        buffers[owner].last = layers.len();
    }
    (buffers, owners)
}
