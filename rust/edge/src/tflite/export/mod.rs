//! Writes a graph as a `.tflite` file.
//!
//! The numbers passed to `slot` are those of the schema's fields.

mod legalize;
mod operators;

use std::collections::HashSet;

use flatbuffers::{FlatBufferBuilder, TableFinishedWIPOffset, VOffsetT, WIPOffset};

use self::operators::{Field, Operator};
use super::conform;
use super::names::operator_code;
use crate::error::{Result, ensure};
use crate::graph::{Affine, DType, Data, Graph, Quantization, Rounding, Tensor, TensorId};
use crate::lower::lower;

type Table = WIPOffset<TableFinishedWIPOffset>;

/// What the schema asks of a constant's address.
const ALIGNMENT: usize = 16;
/// The root's offset and the file's identifier.
const HEADER: usize = 8;

/// A file on which TensorFlow Lite Micro computes what `graph` does under `tflm` rounding.
///
/// Every shape in it is fixed, and is the one that the operators give.
pub fn export(graph: &Graph) -> Result<Vec<u8>> {
    ensure!(
        !graph.is_binarized(),
        Unsupported,
        "TFLite has no layers with one-bit weights"
    );
    let mut graph = graph.clone();
    graph.validate()?;
    graph.prune();
    conform(&mut graph, Rounding::Tflm)?;
    lower(&graph)?;
    legalize::legalize(&mut graph)?;
    scale_biases(&mut graph)?;

    let mut writer = Writer::default();
    // Buffer 0 stands for no data.
    writer.add_buffer(None);
    // The inputs and outputs claim their names first.
    let mut names = vec![None; graph.tensors.len()];
    for id in graph
        .inputs
        .iter()
        .chain(&graph.outputs)
        .copied()
        .chain(0..names.len())
    {
        names[id].get_or_insert_with(|| writer.unique(&graph.tensors[id].name));
    }
    for (tensor, name) in graph.tensors.iter().zip(names) {
        writer.add_tensor(tensor, &name.unwrap_or_default());
    }
    for node in &graph.nodes {
        let operator = operators::operator(&graph, node);
        let mut inputs = node.inputs.clone();
        for constant in &operator.constants {
            let name = writer.unique(&format!(
                "{}/{}",
                graph.tensors[node.output].name, constant.name
            ));
            inputs.push(writer.add_tensor(constant, &name));
        }
        writer.add_operator(&operator, &inputs, node.output);
    }
    Ok(writer.finish(&graph))
}

/// Runtimes check that a bias is in steps of the input's scale times the weights'.
fn scale_biases(graph: &mut Graph) -> Result<()> {
    graph.rewrite(|graph, mut node| {
        if node.op.has_weights() && graph.tensors[node.output].dtype == DType::I8 {
            let [input, weights, bias] = [0, 1, 2].map(|at| &graph.tensors[node.inputs[at]]);
            let factor = input.affine()?.scale;
            let scales = weights.quantization.iter().flat_map(|it| &it.channels);
            let channels = scales.map(|it| Affine {
                scale: it.scale * factor,
                zero_point: 0,
            });
            let quantization = Quantization {
                channels: channels.collect(),
                axis: 0,
            };
            let bias = bias
                .clone()
                .with_shape(&[bias.elements()])
                .with_quantization(quantization);
            node.inputs[2] = graph.add_constant(bias)?;
        }
        graph.nodes.push(node);
        Ok(())
    })?;
    graph.prune();
    Ok(())
}

fn slot(field: VOffsetT) -> VOffsetT {
    flatbuffers::field_index_to_field_offset(field)
}

fn little_endian(data: &Data) -> Vec<u8> {
    match data {
        Data::F32(values) => values.iter().flat_map(|it| it.to_le_bytes()).collect(),
        Data::I32(values) => values.iter().flat_map(|it| it.to_le_bytes()).collect(),
        Data::I8(_) => data.bytes().to_vec(),
    }
}

fn numbers(values: &[usize]) -> Vec<i32> {
    values.iter().map(|&it| it as i32).collect()
}

#[derive(Default)]
struct Writer<'a> {
    builder: FlatBufferBuilder<'a>,
    names: HashSet<String>,
    buffers: Vec<Table>,
    tensors: Vec<Table>,
    operators: Vec<Table>,
    codes: Vec<i32>,
}

impl Writer<'_> {
    fn unique(&mut self, name: &str) -> String {
        let mut name = name.replace('\0', " ");
        while name.is_empty() || !self.names.insert(name.clone()) {
            name += &format!("#{}", self.names.len());
        }
        name
    }

    /// Gives the buffer's number.
    fn add_buffer(&mut self, bytes: Option<&[u8]>) -> u32 {
        let builder = &mut self.builder;
        let data = bytes.map(|bytes| {
            // The file is built from its end, and its length will be a multiple of the alignment.
            while !(builder.unfinished_data().len() + bytes.len()).is_multiple_of(ALIGNMENT) {
                builder.push(0u8);
            }
            builder.create_vector(bytes)
        });
        let table = builder.start_table();
        if let Some(data) = data {
            builder.push_slot_always(slot(0), data);
        }
        self.buffers.push(builder.end_table(table));
        self.buffers.len() as u32 - 1
    }

    fn quantization(&mut self, quantization: &Quantization, unsigned: bool) -> Table {
        let (builder, channels) = (&mut self.builder, quantization.channels.iter());
        let zero = |it: &Affine| i64::from(it.zero_point) + if unsigned { 128 } else { 0 };
        let scales = builder.create_vector_from_iter(channels.clone().map(|it| it.scale));
        let zeros = builder.create_vector_from_iter(channels.map(zero));
        let table = builder.start_table();
        builder.push_slot_always(slot(2), scales);
        builder.push_slot_always(slot(3), zeros);
        builder.push_slot(slot(6), quantization.axis as i32, 0);
        builder.end_table(table)
    }

    fn add_tensor(&mut self, tensor: &Tensor, name: &str) -> TensorId {
        let data = tensor.data.as_ref().map(little_endian);
        let buffer = data.map_or(0, |bytes| self.add_buffer(Some(&bytes)));
        let quantization = tensor
            .quantization
            .as_ref()
            .map(|it| self.quantization(it, tensor.unsigned));
        let builder = &mut self.builder;
        let (shape, name) = (
            builder.create_vector(&numbers(&tensor.shape)),
            builder.create_string(name),
        );
        let code: i8 = match tensor.dtype {
            DType::F32 => 0,
            DType::I32 => 2,
            DType::I16 => 7,
            DType::I8 if tensor.unsigned => 3,
            DType::I8 => 9,
        };
        let table = builder.start_table();
        builder.push_slot_always(slot(0), shape);
        builder.push_slot(slot(2), buffer, 0);
        builder.push_slot_always(slot(3), name);
        if let Some(quantization) = quantization {
            builder.push_slot_always(slot(4), quantization);
        }
        builder.push_slot(slot(1), code, 0);
        builder.push_slot_always(slot(8), true);
        self.tensors.push(builder.end_table(table));
        self.tensors.len() - 1
    }

    fn add_operator(&mut self, operator: &Operator, inputs: &[TensorId], output: TensorId) {
        let code = operator_code(operator.name);
        let index = self
            .codes
            .iter()
            .position(|&it| it == code)
            .unwrap_or_else(|| {
                self.codes.push(code);
                self.codes.len() - 1
            });
        let builder = &mut self.builder;
        let options = operator.options.as_ref().map(|(kind, fields)| {
            let table = builder.start_table();
            for (at, &field) in (0..).zip(fields) {
                match field {
                    Field::Byte(value) => builder.push_slot_always(slot(at), value),
                    Field::Int(value) => builder.push_slot_always(slot(at), value),
                    Field::Float(value) => builder.push_slot_always(slot(at), value),
                }
            }
            (*kind, builder.end_table(table))
        });
        let [inputs, outputs] = [inputs, &[output]].map(|ids| builder.create_vector(&numbers(ids)));
        let table = builder.start_table();
        builder.push_slot(slot(0), index as u32, 0);
        builder.push_slot_always(slot(1), inputs);
        builder.push_slot_always(slot(2), outputs);
        if let Some((kind, options)) = options {
            builder.push_slot_always(slot(4), options);
            builder.push_slot_always(slot(3), kind);
        }
        self.operators.push(builder.end_table(table));
    }

    fn finish(mut self, graph: &Graph) -> Vec<u8> {
        let builder = &mut self.builder;
        let code = |&code: &i32| {
            let table = builder.start_table();
            builder.push_slot(slot(3), code, 0);
            builder.push_slot(slot(0), code.min(127) as i8, 0);
            builder.end_table(table)
        };
        let codes: Vec<Table> = self.codes.iter().map(code).collect();
        let [tensors, operators, codes, buffers] =
            [&self.tensors, &self.operators, &codes, &self.buffers]
                .map(|it| builder.create_vector(it));
        let [inputs, outputs] =
            [&graph.inputs, &graph.outputs].map(|ids| builder.create_vector(&numbers(ids)));
        let [name, description] = ["main", "apneakit"].map(|it| builder.create_string(it));

        let table = builder.start_table();
        builder.push_slot_always(slot(0), tensors);
        builder.push_slot_always(slot(1), inputs);
        builder.push_slot_always(slot(2), outputs);
        builder.push_slot_always(slot(3), operators);
        builder.push_slot_always(slot(4), name);
        let subgraph = builder.end_table(table);
        let subgraphs = builder.create_vector(&[subgraph]);

        let table = builder.start_table();
        builder.push_slot_always(slot(0), 3u32);
        builder.push_slot_always(slot(1), codes);
        builder.push_slot_always(slot(2), subgraphs);
        builder.push_slot_always(slot(3), description);
        builder.push_slot_always(slot(4), buffers);
        let model = builder.end_table(table);
        while !(builder.unfinished_data().len() + HEADER).is_multiple_of(ALIGNMENT) {
            builder.push(0u8);
        }
        builder.finish(model, Some("TFL3"));
        builder.finished_data().to_vec()
    }
}
