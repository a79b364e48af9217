//! Runs a graph.
//!
//! ```no_run
//! use apneakit_edge::engine::{Engine, Input, Output};
//!
//! let engine = Engine::new(apneakit_edge::tflite::import(&std::fs::read("model.tflite")?)?)?;
//! let (windows, mut scores) = (vec![0.0; 8 * 2500], [0.0; 8]);
//! engine.run(&[Input::F32(&windows)], &mut [Output::F32(&mut scores)])?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod program;
mod values;

pub use values::{Input, Output, declared_type};

use self::program::Program;
use crate::error::{Result, ensure};
use crate::graph::{Graph, Node, Op, TensorId};
use crate::lower::{Layer, lower};
use crate::summary::multiply_adds;
use crate::tuned::Isa;

/// The most weights in all layers together, counting shared ones each time.
const MAX_WEIGHTS: usize = 1 << 29;
/// The work, in [`Engine::cost`]'s units, below which another thread is not worth waking.
const WORK_PER_TASK: u64 = 1 << 23;

/// A graph that is ready to run, from any number of threads at once.
pub struct Engine {
    graph: Graph,
    isa: Isa,
    program: Program,
    cost: u64,
}

/// The tensors that a run hands back.
#[derive(Clone, Copy)]
struct Wanted<'a> {
    ids: &'a [TensorId],
    /// Whether they are the graph's outputs, which outlive all layers.
    at_end: bool,
}

impl Engine {
    /// Validates and lowers `graph`, packs its weights, and plans its memory.
    pub fn new(graph: Graph) -> Result<Self> {
        Self::with_isa(graph, Isa::detect()?)
    }

    /// The same with the given kernels.
    pub fn with_isa(graph: Graph, isa: Isa) -> Result<Self> {
        ensure!(
            isa.is_available(),
            Input,
            "this processor does not have {isa}"
        );
        graph.validate()?;
        let count = |node: &Node| match &node.op {
            Op::Accumulate { layer, .. } => layer.weight_count(),
            op if op.has_weights() => graph.tensors[node.inputs[1]].elements(),
            _ => 0,
        };
        let weights: usize = graph.nodes.iter().map(count).sum();
        ensure!(
            weights <= MAX_WEIGHTS,
            TooLarge,
            "it uses {weights} weights; the limit is {MAX_WEIGHTS}"
        );
        let layers = lower(&graph)?;
        let cost = |layer: &Layer| {
            multiply_adds(&layer.kernel) + 16 * graph.tensors[layer.output].byte_size() as u64
        };
        let cost = layers.iter().map(cost).fold(1000, u64::saturating_add);
        Ok(Self {
            program: Program::new(&graph, layers, isa)?,
            graph,
            isa,
            cost,
        })
    }

    /// The graph.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// One layer for each of the graph's nodes.
    pub fn layers(&self) -> &[Layer] {
        &self.program.layers
    }

    /// The kernels that it runs.
    pub fn isa(&self) -> Isa {
        self.isa
    }

    /// Into how many tasks a batch of `inferences` is worth splitting.
    pub fn tasks(&self, inferences: usize) -> usize {
        (self.cost.saturating_mul(inferences as u64) / WORK_PER_TASK).min(inferences as u64)
            as usize
    }

    /// A rough measure of one inference's work, in multiply-adds.
    pub fn cost(&self) -> u64 {
        self.cost
    }

    /// Runs as many inferences as `inputs` hold, and writes the graph's outputs.
    ///
    /// After a thread's first call, one inference allocates nothing. A large batch is shared out
    /// on the current rayon pool.
    pub fn run(&self, inputs: &[Input], outputs: &mut [Output]) -> Result<()> {
        self.execute(
            inputs,
            Wanted {
                ids: &self.graph.outputs,
                at_end: true,
            },
            outputs,
        )
    }

    /// Like [`Engine::run`], but writes any of the graph's inputs and results, in our layout.
    pub fn trace(
        &self,
        inputs: &[Input],
        tensors: &[TensorId],
        outputs: &mut [Output],
    ) -> Result<()> {
        for &id in tensors {
            ensure!(
                self.program.computes(id),
                Input,
                "tensor {id} is neither an input nor a result"
            );
        }
        self.execute(
            inputs,
            Wanted {
                ids: tensors,
                at_end: false,
            },
            outputs,
        )
    }

    fn execute(&self, inputs: &[Input], wanted: Wanted, outputs: &mut [Output]) -> Result<()> {
        let Graph {
            tensors,
            inputs: ids,
            ..
        } = &self.graph;
        ensure!(
            inputs.len() == ids.len(),
            Input,
            "it takes {} inputs, not {}",
            ids.len(),
            inputs.len()
        );
        let (needed, given) = (wanted.ids.len(), outputs.len());
        ensure!(
            needed == given,
            Input,
            "it gives {needed} outputs, not {given}"
        );
        let count = inputs[0].len().div_ceil(tensors[ids[0]].elements());
        inputs
            .iter()
            .zip(ids)
            .try_for_each(|(input, &id)| input.check(&tensors[id], count))?;
        outputs
            .iter()
            .zip(wanted.ids)
            .try_for_each(|(output, &id)| output.check(&tensors[id], count))?;
        self.share_out(inputs, 0, count, wanted, outputs);
        Ok(())
    }

    /// Runs `count` inferences from number `first`, for which `outputs` begin.
    fn share_out(
        &self,
        inputs: &[Input],
        first: usize,
        count: usize,
        wanted: Wanted,
        outputs: &mut [Output],
    ) {
        if self.tasks(count) < 2 {
            return self.run_here(inputs, first, count, wanted, outputs);
        }
        let half = count / 2;
        let middles = wanted
            .ids
            .iter()
            .map(|&id| half * self.graph.tensors[id].elements());
        let (mut front, mut back): (Vec<_>, Vec<_>) = outputs
            .iter_mut()
            .zip(middles)
            .map(|(output, middle)| output.split_at(middle))
            .unzip();
        rayon::join(
            || self.share_out(inputs, first, half, wanted, &mut front),
            || self.share_out(inputs, first + half, count - half, wanted, &mut back),
        );
    }

    fn run_here(
        &self,
        inputs: &[Input],
        first: usize,
        count: usize,
        wanted: Wanted,
        outputs: &mut [Output],
    ) {
        let graph = &self.graph;

        self.program.with_machine(graph, |machine| {
            for inference in 0..count {
                let mut keep = |id: TensorId, bytes: &[u8]| {
                    let takers = outputs
                        .iter_mut()
                        .zip(wanted.ids)
                        .filter(|(_, it)| **it == id);
                    takers
                        .for_each(|(output, _)| output.store(inference, &graph.tensors[id], bytes));
                };
                machine.load(inputs, first + inference);
                if wanted.at_end {
                    machine.run(|_, _| {});
                    wanted.ids.iter().for_each(|&id| keep(id, machine.read(id)));
                } else {
                    graph
                        .inputs
                        .iter()
                        .for_each(|&id| keep(id, machine.read(id)));
                    machine.run(keep);
                }
            }
        });
    }
}
