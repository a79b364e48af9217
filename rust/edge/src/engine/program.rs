//! A list of layers with their kernels chosen and their memory planned.

use std::sync::{Mutex, PoisonError};

use bytemuck::cast_slice_mut;

use super::Input;
use crate::error::Result;
use crate::graph::{Graph, Rounding, TensorId};
use crate::lower::{Kernel, Layer};
use crate::plan::Plan;
use crate::tuned::{Aligned, Isa, Tuned, VECTOR_BYTES};

pub(super) struct Program {
    pub layers: Vec<Layer>,
    /// Each layer's kernel, unless its output is its input's memory.
    kernels: Vec<Option<Tuned>>,
    /// For each quantised input of the graph, the kernel that takes real values.
    quantizers: Vec<Option<Tuned>>,
    plan: Plan,
    scratch_bytes: usize,
    /// The memory of finished runs, for the next ones: one for each thread that ran at once.
    idle: Mutex<Vec<Aligned>>,
}

impl Program {
    pub fn new(graph: &Graph, layers: Vec<Layer>, isa: Isa) -> Result<Self> {
        let plan = Plan::new(graph, &layers, VECTOR_BYTES)?;
        let kernel = |layer: &Layer| {
            let shared = layer.kernel == Kernel::Copy && plan.places[layer.inputs[0]].is_some();
            (!shared).then(|| Tuned::prepare(&layer.kernel, isa))
        };
        let kernels: Vec<_> = layers.iter().map(kernel).collect();
        let rounding = graph
            .nodes
            .first()
            .map_or(Rounding::Tflm, |node| node.rounding);
        let quantizer = |&id: &TensorId| {
            Some(Tuned::prepare(
                &Kernel::Quantize(graph.tensors[id].affine().ok()?, rounding),
                isa,
            ))
        };
        Ok(Self {
            scratch_bytes: kernels
                .iter()
                .flatten()
                .map(|it| it.scratch_bytes)
                .max()
                .unwrap_or(0),
            quantizers: graph.inputs.iter().map(quantizer).collect(),
            idle: Mutex::default(),
            layers,
            kernels,
            plan,
        })
    }

    /// Whether tensor `id` is an input or a result.
    pub fn computes(&self, id: TensorId) -> bool {
        self.plan.places.get(id).is_some_and(Option::is_some)
    }

    /// Lends `work` a machine to run inferences on.
    pub fn with_machine(&self, graph: &Graph, work: impl FnOnce(&mut Machine)) {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let arena_bytes = self.plan.bytes.next_multiple_of(VECTOR_BYTES);
        let spare = idle().pop();
        let mut memory = spare
            .unwrap_or_else(|| Aligned::zeroed((arena_bytes + self.scratch_bytes).div_ceil(4)));
        let (arena, scratch) = cast_slice_mut(&mut memory).split_at_mut(arena_bytes);
        work(&mut Machine {
            program: self,
            graph,
            arena,
            scratch,
        });
        idle().push(memory);
    }
}

/// A program and the memory of one inference.
pub(super) struct Machine<'a> {
    program: &'a Program,
    graph: &'a Graph,
    arena: &'a mut [u8],
    scratch: &'a mut [u8],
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

    /// Takes the values of number `inference` from each of the graph's inputs.
    pub fn load(&mut self, inputs: &[Input], inference: usize) {
        let Program {
            plan, quantizers, ..
        } = self.program;
        for ((input, &id), quantizer) in inputs.iter().zip(&self.graph.inputs).zip(quantizers) {
            let count = self.graph.tensors[id].elements();
            let target = &mut self.arena[plan.places[id].clone().unwrap_or_default()];
            input.part(inference * count, count).load(
                &self.graph.tensors[id],
                quantizer.as_ref(),
                target,
            );
        }
    }

    /// Runs every layer, and shows `written` each result while it is still there.
    pub fn run(&mut self, mut written: impl FnMut(TensorId, &[u8])) {
        let Program {
            layers,
            kernels,
            plan,
            ..
        } = self.program;
        for (layer, kernel) in layers.iter().zip(kernels) {
            let place = plan.places[layer.output].clone().unwrap_or_default();
            let (before, rest) = self.arena.split_at_mut(place.start);
            let (output, after) = rest.split_at_mut(place.len());
            let (before, after, graph) = (&*before, &*after, self.graph);
            let input = |position: usize| match plan.places[layer.inputs[position]].clone() {
                None => constant(graph, layer.inputs[position]),
                Some(own) if own.start < place.start => &before[own],
                Some(own) => &after[own.start - place.end..own.end - place.end],
            };
            if let Some(kernel) = kernel {
                kernel.run(&input, output, self.scratch);
            }
            written(layer.output, output);
        }
    }
}
