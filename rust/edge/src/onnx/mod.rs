//! Imports ONNX models: float, QDQ and QOperator.
//!
//! What is known at load, such as shape arithmetic, is computed then. Layers between a
//! `DequantizeLinear` and a `QuantizeLinear` become int8 nodes, and images become channels-last.

mod array;
mod call;
mod elementwise;
mod fold;
mod layers;
mod moves;
mod operators;
mod proto;
mod quantized;
mod storage;
mod view;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use prost::Message;

use self::array::{Kind, checked_count, lengths};
use self::call::{Call, Value};
use self::storage::Storage;
use self::view::View;
use crate::error::{Error, Result, ensure};
use crate::graph::{Graph, MAX_FILE_BYTES, Tensor, TensorId};

/// Before this operator set, broadcasting had other rules.
const OLDEST_OPSET: i64 = 7;
/// Constants may take this many elements, and as many more for each byte of the model.
const CONSTANT_BUDGET: (usize, usize) = (1 << 24, 8);

/// What the bytes of a model do not say.
#[derive(Clone, Copy, Debug, Default)]
pub struct Surroundings<'a> {
    /// The model's folder, which holds its external data files.
    pub folder: Option<&'a Path>,
    /// A shape for each input, from which axes that the file leaves open take their length.
    /// An open batch size is always 1.
    pub input_shapes: &'a [Vec<usize>],
}

/// The graph of the ONNX model in `bytes`. Its nodes follow `onnx` rounding.
pub fn import(bytes: &[u8], surroundings: Surroundings) -> Result<Graph> {
    ensure!(
        bytes.len() <= MAX_FILE_BYTES,
        TooLarge,
        "the model is past the limit of {} MB",
        MAX_FILE_BYTES >> 20
    );
    let model = proto::Model::decode(bytes).map_err(|_| {
        Error::Damaged("it is neither a TFLite model nor a whole ONNX model".into())
    })?;
    let opset = model
        .opsets
        .iter()
        .find(|it| matches!(&*it.domain, "" | "ai.onnx"));
    let (Some(file), Some(opset)) = (&model.graph, opset) else {
        return Err(Error::Damaged(
            "it is neither a TFLite model nor an ONNX graph with an operator set".into(),
        ));
    };
    ensure!(
        opset.version >= OLDEST_OPSET,
        Unsupported,
        "it uses operator set {}; export it with set {OLDEST_OPSET} or later",
        opset.version
    );
    let mut importer = Importer {
        graph: Graph::default(),
        opset: opset.version,
        storage: Storage {
            folder: surroundings.folder,
            bytes: bytes.len(),
        },
        values: HashMap::new(),
        readers: HashMap::new(),
        outputs: file.outputs.iter().map(|it| it.name.as_str()).collect(),
        applied_clamps: HashSet::new(),
        conversions: HashMap::new(),
        spent: 0,
        place: Place::default(),
    };
    importer.find_readers(file);
    importer.add_stored(file)?;
    // Older files list their weights among the inputs.
    let is_free = |input: &&proto::ValueInfo| !importer.values.contains_key(&*input.name);
    let inputs: Vec<_> = file.inputs.iter().filter(is_free).collect();
    for (position, input) in inputs.into_iter().enumerate() {
        importer.add_input(input, surroundings.input_shapes.get(position))?;
    }
    for (index, node) in file.nodes.iter().enumerate() {
        importer.place.index = index;
        importer
            .add_node(node)
            .map_err(|error| error.in_layer(index, &node.op_type))?;
    }
    for output in &file.outputs {
        importer.add_output(&output.name)?;
    }
    importer.graph.validate()?;
    Ok(importer.graph)
}

/// The node of the file that is being imported.
#[derive(Default)]
struct Place {
    index: usize,
    operator: String,
    /// The name of its first output.
    result: String,
}

struct Importer<'a> {
    graph: Graph,
    opset: i64,
    storage: Storage<'a>,
    values: HashMap<&'a str, Value>,
    /// The nodes that read each name, and as which of their inputs.
    readers: HashMap<&'a str, Vec<(&'a proto::Node, usize)>>,
    outputs: HashSet<&'a str>,
    /// The results of the ReLUs and clips that an earlier node has taken as its activation.
    applied_clamps: HashSet<&'a str>,
    conversions: HashMap<(TensorId, String), TensorId>,
    /// The elements of all constants that were made.
    spent: usize,
    place: Place,
}

impl<'a> Importer<'a> {
    fn find_readers(&mut self, file: &'a proto::Graph) {
        for node in &file.nodes {
            for (position, name) in node.inputs.iter().enumerate() {
                self.readers.entry(name).or_default().push((node, position));
            }
            for branch in node.attributes.iter().filter_map(|it| it.graph.as_deref()) {
                self.find_readers(branch);
                for output in &branch.outputs {
                    self.readers
                        .entry(&output.name)
                        .or_default()
                        .push((node, 0));
                }
            }
        }
    }

    /// Reads all constants first, so that a layer can see the scale of a later node.
    fn add_stored(&mut self, file: &'a proto::Graph) -> Result<()> {
        ensure!(
            file.sparse_initializers.is_empty(),
            Unsupported,
            "it has sparse weights, which are not supported; export them as dense tensors"
        );
        for tensor in &file.initializers {
            // One that no node reads may be of any type.
            if let Some(&[(reader, _), ..]) = self.readers.get(&*tensor.name).map(Vec::as_slice) {
                let array = self.storage.read(tensor).map_err(|error| {
                    let index = file.nodes.iter().position(|it| std::ptr::eq(it, reader));
                    match (&error, index) {
                        (Error::Unsupported(_), Some(at)) => error.in_layer(at, &reader.op_type),
                        _ => error,
                    }
                })?;
                self.values.insert(&tensor.name, Value::Constant(array));
            } else {
                let unread = array::Array::floats(&[0], []);
                self.values.insert(&tensor.name, Value::Constant(unread));
            }
        }
        for (index, node) in file.nodes.iter().enumerate() {
            let known = |name: &String| self.values.contains_key(name.as_str());
            if operators::names_a_constant(node) && node.inputs.iter().all(known) {
                self.add_node(node)
                    .map_err(|error| error.in_layer(index, &node.op_type))?;
            }
        }
        Ok(())
    }

    fn add_input(&mut self, input: &'a proto::ValueInfo, known: Option<&Vec<usize>>) -> Result<()> {
        let name = &input.name;
        let declared = input.value_type.as_ref().and_then(|it| it.tensor.as_ref());
        let Some(proto::TensorType {
            element,
            shape: Some(shape),
        }) = declared
        else {
            return Err(Error::Unsupported(format!(
                "the input {name:?} is not a tensor with a shape; export the model with one"
            )));
        };
        let known = known.filter(|it| it.len() == shape.axes.len());
        let length = |(axis, declared): (usize, &proto::Axis)| match (
            declared.length.filter(|&it| it > 0),
            known,
        ) {
            (Some(length), _) => Ok(length),
            _ if axis == 0 => Ok(1),
            (_, Some(known)) => Ok(known[axis] as i64),
            _ => Err(Error::Unsupported(format!(
                "axis {axis} of the input {name:?} has an open length, and only the batch \
                     size may be open; export the model with a fixed length"
            ))),
        };
        let shape = shape
            .axes
            .iter()
            .enumerate()
            .map(length)
            .collect::<Result<Vec<_>>>()?;
        let shape = lengths(&shape)?;
        let tensor = match Kind::from_code((*element).into())? {
            Kind::Float => Tensor::float(name),
            kind @ (Kind::Int8 | Kind::Uint8) => {
                self.grid_of_input(name, kind).tensor(name.clone())
            }
            kind => {
                return Err(Error::Unsupported(format!(
                    "the input {name:?} is {}; inputs must be float32, int8 or uint8",
                    format!("{kind:?}").to_lowercase()
                )));
            }
        };
        let id = self.graph.add_input(tensor.with_shape(&shape))?;
        let view = View {
            dequantized: false,
            ..self.flat_view(id, &shape)
        };
        self.values.insert(name, Value::Live(view));
        Ok(())
    }

    fn add_node(&mut self, node: &'a proto::Node) -> Result<()> {
        operators::check(node)?;
        let Some(first) = node.outputs.first() else {
            return Err(Error::Invalid("it has no output".into()));
        };
        if operators::names_a_constant(node) && self.values.contains_key(first.as_str()) {
            return Ok(());
        }
        self.place.operator.clone_from(&node.op_type);
        self.place.result.clone_from(first);
        let results = self.apply(self.call(node)?)?;
        for (position, name) in node
            .outputs
            .iter()
            .enumerate()
            .filter(|it| !it.1.is_empty())
        {
            let is_output = self.outputs.contains(name.as_str());
            let Some(value) = results.get(position) else {
                let unused = !is_output && !self.readers.contains_key(name.as_str());
                ensure!(
                    unused,
                    Unsupported,
                    "its output {position}, {name:?}, is not supported"
                );
                continue;
            };
            match value {
                Value::Live(view) if !view.dequantized && !is_output => self.reveal(view, name),
                _ => {}
            }
            let fresh = self.values.insert(name, value.clone()).is_none();
            ensure!(fresh, Invalid, "the tensor {name:?} is written twice");
        }
        Ok(())
    }

    fn call(&self, node: &'a proto::Node) -> Result<Call<'a>> {
        let input = |name: &String| (!name.is_empty()).then(|| self.value(name)).transpose();
        Ok(Call {
            node,
            operator: &node.op_type,
            inputs: node.inputs.iter().map(input).collect::<Result<_>>()?,
            grid: None,
        })
    }

    /// Imports the branch of an `If` that its constant condition chooses.
    fn branch(&mut self, call: &Call<'a>) -> Result<Vec<Value>> {
        let name = if call.constant(0)?.scalar()? == 0.0 {
            "else_branch"
        } else {
            "then_branch"
        };
        let branch = call.attribute(name).and_then(|it| it.graph.as_deref());
        let branch = branch.ok_or_else(|| Error::Invalid(format!("it has no {name}")))?;
        self.add_stored(branch)?;
        for node in &branch.nodes {
            self.add_node(node)
                .map_err(|it| it.in_layer(self.place.index, &node.op_type))?;
        }
        branch
            .outputs
            .iter()
            .map(|it| self.value(&it.name))
            .collect()
    }

    fn value(&self, name: &str) -> Result<Value> {
        self.values.get(name).cloned().ok_or_else(|| {
            Error::Invalid(format!("the tensor {name:?} is read before it is written"))
        })
    }

    /// Accounts for a constant of `shape` that is about to be made, and gives its size.
    fn spend(&mut self, shape: &[usize]) -> Result<usize> {
        let count = checked_count(shape)?;
        self.spent = self.spent.saturating_add(count);
        let (base, per_byte) = CONSTANT_BUDGET;
        ensure!(
            self.spent
                <= self
                    .storage
                    .bytes
                    .saturating_mul(per_byte)
                    .saturating_add(base),
            TooLarge,
            "with one of shape {shape:?}, the computed constants are far larger than the file"
        );
        Ok(count)
    }
}
