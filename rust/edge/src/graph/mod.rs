//! The format-neutral graph that importers build and everything else reads.
//!
//! Shapes are static and hold one inference; a larger batch runs the graph again.
//!
//! ```
//! use apneakit_edge::graph::{Activation, Data, Graph, Node, Op, Rounding, Tensor};
//!
//! let mut graph = Graph::default();
//! let x = graph.add_input(Tensor::float("x").with_shape(&[1, 2]))?;
//! let w = graph.add_constant(Tensor::constant("w", &[3, 2], Data::F32([0.5; 6].into())))?;
//! let dense = Node::new(Op::FullyConnected { keep_dims: false }, &[x, w], Rounding::Tflm);
//! let y = graph.add_node(dense.with_activation(Activation::RELU), Tensor::float("y"))?;
//! graph.outputs.push(y);
//! assert_eq!(graph.tensors[y].shape, [1, 3]);
//! graph.validate()?;
//! # Ok::<(), apneakit_edge::Error>(())
//! ```

mod accumulator;
mod edit;
mod op;
mod shape;
mod tensor;

pub use accumulator::{Accumulator, Terms};
pub use op::{Activation, Op, Rounding, SliceRange, Window};
pub use tensor::{
    Affine, DType, Data, Layout, MAX_ELEMENTS, MAX_RANK, Origin, Quantization, Tensor, TensorId,
    element_count,
};

use crate::error::{Error, Result, ensure};

/// The largest model file, in bytes.
pub const MAX_FILE_BYTES: usize = 256 << 20;

/// Where a node stands in the model file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    /// The operator's position in the file.
    pub index: usize,
    /// The operator's name in the file's format.
    pub operator: String,
}

/// One operator applied to some tensors.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// What it computes.
    pub op: Op,
    /// What it reads, in the order that [`Op`] gives.
    pub inputs: Vec<TensorId>,
    /// What it writes. [`Graph::add_node`] sets it.
    pub output: TensorId,
    /// The clamp on its result, where [`Op::takes_activation`].
    pub activation: Activation,
    /// Whose integer arithmetic it follows.
    pub rounding: Rounding,
    /// For a dynamic-range layer: whether it quantises its input with a zero point.
    pub asymmetric_inputs: bool,
    /// Where it stands in the model file, if it came from one.
    pub source: Option<Source>,
}

impl Node {
    /// A node with no activation, for [`Graph::add_node`].
    pub fn new(op: Op, inputs: &[TensorId], rounding: Rounding) -> Self {
        Self {
            op,
            inputs: inputs.to_vec(),
            output: TensorId::MAX,
            activation: Activation::NONE,
            rounding,
            asymmetric_inputs: false,
            source: None,
        }
    }

    /// The same with this activation.
    pub fn with_activation(self, activation: Activation) -> Self {
        Self { activation, ..self }
    }

    /// The same, known to users as the file's operator number `index`.
    pub fn with_source(self, index: usize, operator: impl Into<String>) -> Self {
        Self {
            source: Some(Source {
                index,
                operator: operator.into(),
            }),
            ..self
        }
    }

    /// The number and name by which users know this node, which is `position` in its graph.
    pub fn label(&self, position: usize) -> (usize, &str) {
        match &self.source {
            Some(source) => (source.index, &source.operator),
            None => (position, self.op.name()),
        }
    }

    /// Names this node, which is `position` in its graph, as the place of `error`.
    pub fn blame(&self, position: usize, error: Error) -> Error {
        let (index, operator) = self.label(position);
        error.in_layer(index, operator)
    }
}

/// A network. The `add_` methods build one and check each step; after editing the fields
/// directly, [`Graph::validate`] checks the whole.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Graph {
    /// Every input, constant and result.
    pub tensors: Vec<Tensor>,
    /// The operators, in the order in which they run.
    pub nodes: Vec<Node>,
    /// What the caller supplies.
    pub inputs: Vec<TensorId>,
    /// What the caller gets.
    pub outputs: Vec<TensorId>,
}

impl Graph {
    /// Adds the next input.
    pub fn add_input(&mut self, tensor: Tensor) -> Result<TensorId> {
        let id = self.add_tensor(tensor)?;
        self.inputs.push(id);
        Ok(id)
    }

    /// Adds a tensor that holds data.
    pub fn add_constant(&mut self, tensor: Tensor) -> Result<TensorId> {
        ensure!(
            tensor.data.is_some(),
            Invalid,
            "constant {:?} holds no data",
            tensor.name
        );
        self.add_tensor(tensor)
    }

    /// Adds `node` and the tensor that it writes, whose shape is inferred.
    pub fn add_node(&mut self, mut node: Node, output: Tensor) -> Result<TensorId> {
        node.output = self
            .result_shape(&node, output.dtype)
            .and_then(|shape| self.add_tensor(Tensor { shape, ..output }))
            .map_err(|error| node.blame(self.nodes.len(), error))?;
        self.nodes.push(node);
        Ok(self.tensors.len() - 1)
    }

    /// Makes every node follow `rounding`.
    pub fn set_rounding(&mut self, rounding: Rounding) {
        self.nodes
            .iter_mut()
            .for_each(|node| node.rounding = rounding);
    }

    /// Whether `node` has int8 weights and float activations.
    pub fn is_dynamic_range(&self, node: &Node) -> bool {
        let dtype = |input: usize| self.tensors[node.inputs[input]].dtype;
        node.op.has_weights() && dtype(0) == DType::F32 && dtype(1) == DType::I8
    }

    /// Whether it has layers that add and shift in place of multiplying.
    pub fn is_binarized(&self) -> bool {
        self.nodes
            .iter()
            .any(|node| matches!(node.op, Op::Accumulate { .. }))
    }

    /// Checks that shapes and types agree, and that each tensor is written once, before it is read.
    pub fn validate(&self) -> Result<()> {
        self.tensors.iter().try_for_each(Tensor::validate)?;
        let mut written: Vec<bool> = self.tensors.iter().map(|it| it.data.is_some()).collect();
        let write = |written: &mut [bool], id: TensorId| {
            ensure!(
                written.get(id) == Some(&false),
                Invalid,
                "tensor {id} cannot be written"
            );
            written[id] = true;
            Ok(())
        };
        let read = |written: &[bool], ids: &[TensorId]| {
            let ready = ids.iter().all(|&id| written.get(id) == Some(&true));
            ensure!(ready, Invalid, "a tensor is read before it is written");
            Ok(())
        };
        self.inputs
            .iter()
            .try_for_each(|&id| write(&mut written, id))?;
        for (position, node) in self.nodes.iter().enumerate() {
            read(&written, &node.inputs)
                .and_then(|()| write(&mut written, node.output))
                .and_then(|()| self.check_result(node))
                .map_err(|error| node.blame(position, error))?;
        }
        read(&written, &self.outputs)?;
        ensure!(!self.inputs.is_empty(), Invalid, "the model has no input");
        ensure!(!self.outputs.is_empty(), Invalid, "the model has no output");
        for &id in self.inputs.iter().chain(&self.outputs) {
            let Tensor { name, dtype, .. } = &self.tensors[id];
            ensure!(
                *dtype != DType::I32,
                Unsupported,
                "{name:?} is int32; inputs and outputs must be float32, int8 or uint8"
            );
        }
        Ok(())
    }

    fn add_tensor(&mut self, tensor: Tensor) -> Result<TensorId> {
        tensor.validate()?;
        self.tensors.push(tensor);
        Ok(self.tensors.len() - 1)
    }

    fn check_result(&self, node: &Node) -> Result<()> {
        let Tensor { shape, dtype, .. } = &self.tensors[node.output];
        let inferred = self.result_shape(node, *dtype)?;
        ensure!(
            inferred == *shape,
            Invalid,
            "it gives the shape {inferred:?}, not {shape:?}"
        );
        Ok(())
    }

    fn result_shape(&self, node: &Node, result: DType) -> Result<Vec<usize>> {
        let inputs: Option<Vec<&Tensor>> =
            node.inputs.iter().map(|&id| self.tensors.get(id)).collect();
        let inputs = inputs.ok_or_else(|| Error::Invalid("it reads an unknown tensor".into()))?;
        let shapes: Vec<&[usize]> = inputs.iter().map(|input| &input.shape[..]).collect();
        let shape = node.op.output_shape(&shapes)?;
        check_types(&node.op, &inputs, result)?;
        let Activation { min, max } = node.activation;
        ensure!(
            min <= max && (node.op.takes_activation() || node.activation == Activation::NONE),
            Unsupported,
            "it cannot clamp its result from {min} to {max}"
        );
        Ok(shape)
    }
}

fn check_types(op: &Op, inputs: &[&Tensor], result: DType) -> Result<()> {
    use DType::{F32, I8, I16, I32};
    let types: Vec<DType> = inputs.iter().map(|input| input.dtype).collect();
    let supported = match op {
        Op::Accumulate { layer, .. } => {
            layer.check_arithmetic(result)?;
            matches!(result, I8 | I16) && types.iter().all(|&dtype| dtype == result)
        }
        _ if result == I16 => op.is_plain_move() && types.iter().all(|&dtype| dtype == result),
        Op::Quantize => matches!(types[0], F32 | I8) && result == I8,
        Op::Dequantize => types[0] == I8 && result == F32,
        _ if op.has_weights() => {
            let constant = inputs[1..].iter().all(|input| input.data.is_some());
            ensure!(
                constant,
                Unsupported,
                "its weights and bias must be constants"
            );
            matches!(
                (&types[..], result),
                ([I8, I8] | [I8, I8, I32], I8) | ([F32, F32 | I8] | [F32, F32 | I8, F32], F32)
            )
        }
        _ => result != I32 && types.iter().all(|&dtype| dtype == result),
    };
    let names = || {
        types
            .iter()
            .map(DType::to_string)
            .collect::<Vec<_>>()
            .join(", ")
    };
    ensure!(
        supported,
        Unsupported,
        "going from {} to {result} is not supported",
        names()
    );
    Ok(())
}
