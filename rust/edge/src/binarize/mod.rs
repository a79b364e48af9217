//! Turns a float graph into one with weights of +1 and -1 and fixed-point activations, after
//! SABiNN (Hassan et al., 2023). It computes with [`Accumulator`](crate::graph::Accumulator)s,
//! which only add, shift and saturate.
//!
//! ```no_run
//! use apneakit_edge::binarize::{self, Binarizer};
//!
//! let float = apneakit_edge::import(&std::fs::read("model.onnx")?, Default::default())?;
//! let mut binarizer = Binarizer::new(float, 8, None)?;
//! binarizer.observe(&[&[0.5, -1.0, 2.5, 0.0]])?;
//! std::fs::write("model.akb", binarize::export(&binarizer.finish()?)?)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod affine;
mod build;
mod file;
mod fixed_point;
mod signs;

pub use file::{export, import, is_binarized};

use crate::error::{Error, Result, ensure};
use crate::graph::{DType, Graph, Op, TensorId};
use crate::quantize::{Calibrator, Range};
use crate::simplify::float_graph;

/// Collects the ranges of a float model whose weights are replaced by signs, and then binarises it.
pub struct Binarizer {
    calibrator: Calibrator,
    dtype: DType,
    /// Whether each output is a sign.
    signs: Vec<bool>,
}

impl Binarizer {
    /// Starts on a float `graph`, for activations of 8 or 16 `bits`.
    ///
    /// A final sigmoid, tanh or softmax is dropped. With `sign`, an output is 1 where its score is
    /// above zero, and else 0; without, it is the score. By default an output is a sign if it is
    /// one value for each example, or came from a sigmoid or tanh.
    pub fn new(graph: Graph, bits: u32, sign: Option<bool>) -> Result<Self> {
        let dtype = activations(bits)?;
        let mut graph = float_graph(graph)?;
        ensure!(
            graph.nodes.iter().any(|node| node.op.has_weights()),
            Input,
            "it has no dense layer or convolution, so there is nothing to binarise"
        );
        let outputs = graph.outputs.clone().into_iter();
        let suited = outputs.map(|id| drop_last_curve(&mut graph, id));
        let signs: Vec<bool> = suited.map(|it| sign.unwrap_or(it)).collect();
        signs::replace_weights(&mut graph)?;
        // A dry run refuses what is not supported before any calibration is spent.
        let any_ranges = vec![Range::of(&[1.0]); graph.tensors.len()];
        build::integer_graph(&graph, &any_ranges, DType::I8, &signs)?;
        Ok(Self {
            calibrator: Calibrator::new(graph)?,
            dtype,
            signs,
        })
    }

    /// Runs the model on some examples: for each input, the values of one or more inferences.
    pub fn observe(&mut self, inputs: &[&[f32]]) -> Result<()> {
        self.calibrator.observe(inputs)
    }

    /// The binarised graph.
    pub fn finish(&self) -> Result<Graph> {
        let ranges = self.calibrator.statistics()?.ranges;
        build::integer_graph(self.calibrator.graph(), &ranges, self.dtype, &self.signs)
    }
}

fn activations(bits: u32) -> Result<DType> {
    match bits {
        8 => Ok(DType::I8),
        16 => Ok(DType::I16),
        _ => Err(Error::Input(format!("bits must be 8 or 16, not {bits}"))),
    }
}

/// The last node that computes the values of output `id`, if they go nowhere else.
fn last_node(graph: &Graph, mut id: TensorId) -> Option<usize> {
    let (reads, writers) = (graph.read_counts(), graph.writers());
    loop {
        let position = writers[id].filter(|_| reads[id] == 1)?;
        match graph.nodes[position].op {
            Op::Reshape { .. } | Op::Transpose { .. } => id = graph.nodes[position].inputs[0],
            _ => return Some(position),
        }
    }
}

/// Makes output `id` a score, and says whether its sign is the model's decision.
fn drop_last_curve(graph: &mut Graph, id: TensorId) -> bool {
    let (batch, output) = (
        graph.tensors[graph.inputs[0]].shape.first(),
        &graph.tensors[id],
    );
    let one_each = output.shape.first() == batch && batch == Some(&output.elements());
    let single = output.elements() == 1 || one_each;
    let Some(node) = last_node(graph, id).map(|at| &mut graph.nodes[at]) else {
        return single;
    };
    let decides = match node.op {
        Op::Logistic | Op::Tanh => true,
        Op::Softmax { beta } if beta > 0.0 => false,
        _ => return single,
    };
    let shape = graph.tensors[node.output].shape.clone();
    node.op = Op::Reshape { shape };
    decides
}
