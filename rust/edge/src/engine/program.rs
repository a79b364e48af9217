//! A list of layers with their kernels chosen and their memory planned.

use std::sync::{Mutex, PoisonError};

use bytemuck::cast_slice_mut;

use crate::error::Result;
use crate::graph::{Graph, TensorId};
use crate::lower::{Kernel, Layer};
use crate::plan::Plan;
use crate::reference;

/// A cache line, so that no vector load of a tensor's start is split.
const ALIGNMENT: usize = 64;

pub(super) struct Program {
    layers: Vec<Layer>,
    plan: Plan,
    /// The memory of finished runs, for the next ones: one for each thread that ran at once.
    idle: Mutex<Vec<Vec<u32>>>,
}

impl Program {
    pub fn new(graph: &Graph, layers: Vec<Layer>) -> Result<Self> {
        Ok(Self {
            plan: Plan::new(graph, &layers, ALIGNMENT)?,
            layers,
            idle: Mutex::default(),
        })
    }

    /// Lends `work` a machine to run inferences on.
    pub fn with_machine(&self, graph: &Graph, work: impl FnOnce(&mut Machine)) {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let mut memory =
            spare.unwrap_or_else(|| vec![0; (self.plan.bytes + ALIGNMENT).div_ceil(4)]);
        let bytes: &mut [u8] = cast_slice_mut(&mut memory);
        let start = bytes.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        work(&mut Machine {
            program: self,
            graph,
            arena: &mut bytes[start..],
        });
        idle().push(memory);
    }
}

/// A program and the memory of one inference.
pub(super) struct Machine<'a> {
    program: &'a Program,
    graph: &'a Graph,
    arena: &'a mut [u8],
}

fn constant(graph: &Graph, id: TensorId) -> &[u8] {
    graph.tensors[id]
        .data
        .as_ref()
        .map_or(&[], |data| data.bytes())
}

impl Machine<'_> {
    pub fn read(&self, id: TensorId) -> &[u8] {
        let place = self.program.plan.places[id].clone();
        place.map_or_else(|| constant(self.graph, id), |place| &self.arena[place])
    }

    pub fn write(&mut self, id: TensorId) -> &mut [u8] {
        &mut self.arena[self.program.plan.places[id].clone().unwrap_or_default()]
    }

    /// Runs every layer, and shows `written` each result while it is still there.
    pub fn run(&mut self, mut written: impl FnMut(TensorId, &[u8])) {
        let Program { layers, plan, .. } = self.program;
        for layer in layers {
            let place = plan.places[layer.output].clone().unwrap_or_default();
            let (before, rest) = self.arena.split_at_mut(place.start);
            let (output, after) = rest.split_at_mut(place.len());
            let (before, after, graph) = (&*before, &*after, self.graph);
            let input = |position: usize| match plan.places[layer.inputs[position]].clone() {
                None => constant(graph, layer.inputs[position]),
                Some(own) if own.start < place.start => &before[own],
                Some(own) => &after[own.start - place.end..own.end - place.end],
            };
            if !matches!(layer.kernel, Kernel::Copy) || plan.places[layer.inputs[0]].is_none() {
                reference::run(&layer.kernel, &input, output);
            }
            written(layer.output, output);
        }
    }
}
