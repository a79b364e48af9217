//! Our own file for binarised networks: one JSON object with a version and a checksum.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::activations;
use crate::error::{Error, Result, ensure};
use crate::graph::{Accumulator, Graph, Node, Op, Rounding, SliceRange, Tensor, TensorId};

const FORMAT: &str = "apneakit binarised network";
const VERSION: u64 = 1;

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: String,
    version: u64,
    crc32: u32,
    network: Network,
}

/// Tensors are numbered in one run: the inputs, and then each layer's result.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Network {
    bits: u32,
    inputs: Vec<Values>,
    layers: Vec<Layer>,
    outputs: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Values {
    name: String,
    shape: Vec<usize>,
    scale: f32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Layer {
    reads: Vec<usize>,
    operation: Operation,
    result: Values,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Operation {
    Accumulate(Box<Accumulator>),
    Reshape,
    Transpose(Vec<usize>),
    Slice(Vec<SliceRange>),
    Concat(usize),
    Pad(Vec<[usize; 2]>),
}

fn damaged(error: serde_json::Error) -> Error {
    Error::Damaged(error.to_string().chars().take(200).collect())
}

impl Network {
    /// Of every value, and of nothing that an editor may change, such as spaces and line ends.
    fn checksum(&self) -> u32 {
        let mut sum = crc32fast::Hasher::new();
        let results = self.layers.iter().map(|layer| &layer.result);
        // Floats go in as bits, because the digits that a library prints for them may change.
        for Values { name, shape, scale } in self.inputs.iter().chain(results) {
            sum.update(&serde_json::to_vec(&(name, shape, scale.to_bits())).unwrap_or_default());
        }
        for layer in &self.layers {
            sum.update(&serde_json::to_vec(&(&layer.reads, &layer.operation)).unwrap_or_default());
        }
        sum.update(&serde_json::to_vec(&(self.bits, &self.outputs)).unwrap_or_default());
        sum.finalize()
    }
}

fn without_byte_order_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes)
}

/// Whether `bytes` begin as such a file does. Neither TFLite nor ONNX begins with a brace.
pub fn is_binarized(bytes: &[u8]) -> bool {
    let text = without_byte_order_mark(bytes);
    let rest = text.strip_prefix(b"{").map(<[u8]>::trim_ascii_start);
    rest.is_some_and(|rest| rest.starts_with(b"\""))
}

/// The graph in a file that [`export`] wrote.
pub fn import(bytes: &[u8]) -> Result<Graph> {
    let bytes = without_byte_order_mark(bytes);
    let foreign = || Error::Input("it is JSON, but not a binarised network of apneakit's".into());
    let version = match serde_json::from_slice(bytes) {
        Ok(Header { format, version }) if format == FORMAT => version,
        Err(error) if !error.is_data() => return Err(damaged(error)),
        _ => return Err(foreign()),
    };
    ensure!(
        version == VERSION,
        Unsupported,
        "it has format version {version}, and this apneakit reads {VERSION}; update apneakit"
    );
    let File { crc32, network, .. } = serde_json::from_slice(bytes).map_err(damaged)?;
    ensure!(
        crc32 == network.checksum(),
        Damaged,
        "its checksum is wrong"
    );
    let dtype = activations(network.bits)?;
    let tensor = |it: &Values| Tensor::fixed_point(&it.name, dtype, it.scale).with_shape(&it.shape);
    let mut graph = Graph::default();
    for input in &network.inputs {
        graph.add_input(tensor(input))?;
    }
    for layer in network.layers {
        let shape = layer.result.shape.clone();
        let op = match layer.operation {
            Operation::Accumulate(layer) => Op::Accumulate {
                layer: Arc::from(layer),
                shape,
            },
            Operation::Reshape => Op::Reshape { shape },
            Operation::Transpose(permutation) => Op::Transpose { permutation },
            Operation::Slice(ranges) => Op::Slice { ranges, shape },
            Operation::Concat(axis) => Op::Concat { axis },
            Operation::Pad(amounts) => Op::Pad {
                amounts,
                value: 0.0,
            },
        };
        graph.add_node(
            Node::new(op, &layer.reads, Rounding::Tflm),
            tensor(&layer.result),
        )?;
    }
    graph.outputs = network.outputs;
    graph.validate()?;
    ensure!(graph.is_binarized(), Invalid, "it has no binarised layer");
    Ok(graph)
}

/// A binarised `graph` as a file.
pub fn export(graph: &Graph) -> Result<Vec<u8>> {
    graph.validate()?;
    ensure!(graph.is_binarized(), Input, "it is not binarised");
    let dtype = graph.tensors[graph.inputs[0]].dtype;
    let mut numbers = vec![None; graph.tensors.len()];
    let results = graph.nodes.iter().map(|node| &node.output);
    for (number, &id) in graph.inputs.iter().chain(results).enumerate() {
        numbers[id] = Some(number);
    }
    let unsupported = || Error::Unsupported("a binarised network's file cannot hold this".into());
    let numbered = |ids: &[TensorId]| -> Result<Vec<usize>> {
        ids.iter()
            .map(|&id| numbers[id].ok_or_else(unsupported))
            .collect()
    };
    let values = |&id: &TensorId| {
        let tensor = &graph.tensors[id];
        let affine = tensor.affine()?;
        let plain = tensor.dtype == dtype && affine.zero_point == 0 && !tensor.unsigned;
        let values = Values {
            name: tensor.name.clone(),
            shape: tensor.shape.clone(),
            scale: affine.scale,
        };
        plain.then_some(values).ok_or_else(unsupported)
    };
    let layer = |(position, node): (usize, &Node)| {
        let operation = match node.op.clone() {
            Op::Accumulate { layer, .. } => Operation::Accumulate(Box::new((*layer).clone())),
            Op::Reshape { .. } => Operation::Reshape,
            Op::Transpose { permutation } => Operation::Transpose(permutation),
            Op::Slice { ranges, .. } => Operation::Slice(ranges),
            Op::Concat { axis } => Operation::Concat(axis),
            Op::Pad {
                amounts,
                value: 0.0,
            } => Operation::Pad(amounts),
            _ => return Err(node.blame(position, unsupported())),
        };
        Ok(Layer {
            reads: numbered(&node.inputs)?,
            operation,
            result: values(&node.output)?,
        })
    };
    let network = Network {
        bits: 8 * dtype.size() as u32,
        inputs: graph.inputs.iter().map(values).collect::<Result<_>>()?,
        layers: graph
            .nodes
            .iter()
            .enumerate()
            .map(layer)
            .collect::<Result<_>>()?,
        outputs: numbered(&graph.outputs)?,
    };
    let file = File {
        format: FORMAT.into(),
        version: VERSION,
        crc32: network.checksum(),
        network,
    };
    let mut bytes = serde_json::to_vec(&file).map_err(damaged)?;
    bytes.push(b'\n');
    Ok(bytes)
}
