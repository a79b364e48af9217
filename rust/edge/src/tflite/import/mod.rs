//! Builds a graph from a `.tflite` file.

mod flatbuffer;
mod fold;
mod operators;
mod slicing;
mod tensors;

use self::flatbuffer::{File, Table};
use self::tensors::Tensors;
use super::names::operator_name;
use crate::error::{Error, Result, ensure};
use crate::graph::{Graph, MAX_FILE_BYTES};

/// Whether `bytes` begin as a TFLite file does.
pub fn is_tflite(bytes: &[u8]) -> bool {
    bytes.get(4..8) == Some(b"TFL3")
}

/// The first subgraph of a TFLite file, with every node rounding as TensorFlow Lite Micro does.
///
/// Shapes are inferred from the inputs', and arithmetic on shapes is folded away.
pub fn import(bytes: &[u8]) -> Result<Graph> {
    let size = bytes.len();
    ensure!(
        size <= MAX_FILE_BYTES,
        TooLarge,
        "it has {size} bytes; the limit is 256 MB"
    );
    ensure!(
        is_tflite(bytes),
        Damaged,
        "it does not begin as a TFLite model does"
    );
    let file = File::new(bytes);
    let model = file.root()?;
    let version: u32 = model.scalar(0)?;
    ensure!(
        version == 3,
        Unsupported,
        "its schema has version {version}; only 3 is known"
    );
    let names = model
        .tables(1)?
        .into_iter()
        .map(name_of)
        .collect::<Result<Vec<_>>>()?;
    let subgraph = *entry(&model.tables(2)?, 0, "subgraph")?;
    let mut tensors = Tensors::new(&file, subgraph.tables(0)?, model.tables(4)?);
    for index in subgraph.vector::<i32>(1)? {
        tensors.add_input(index)?;
    }
    for (index, table) in subgraph.tables(3)?.into_iter().enumerate() {
        let name = entry(&names, table.scalar(0)?, "operator code")?;
        let (inputs, outputs) = (table.vector(1)?, table.vector(2)?);
        let operator = Operator {
            index,
            name,
            inputs,
            outputs,
            table,
        };
        operators::import(&operator, &mut tensors).map_err(|error| error.in_layer(index, name))?;
    }
    for index in subgraph.vector::<i32>(2)? {
        let output = tensors.value(index)?;
        tensors.graph.outputs.push(output);
    }
    tensors.graph.validate()?;
    Ok(tensors.graph)
}

fn name_of(code: Table) -> Result<String> {
    let name = operator_name(code.scalar::<i32>(3)?.max(code.scalar::<i8>(0)?.into()));
    Ok(if name == "CUSTOM" {
        format!("custom operator {:?}", code.text(1)?)
    } else {
        name
    })
}

fn entry<'a, T>(list: &'a [T], index: i32, what: &str) -> Result<&'a T> {
    let found = usize::try_from(index)
        .ok()
        .and_then(|index| list.get(index));
    found.ok_or_else(|| Error::Damaged(format!("it has no {what} {index}")))
}

/// An operator as the file has it. Inputs and outputs are the file's tensor numbers.
struct Operator<'a> {
    index: usize,
    name: &'a str,
    inputs: Vec<i32>,
    outputs: Vec<i32>,
    table: Table<'a>,
}

impl<'a> Operator<'a> {
    fn input(&self, position: usize) -> Result<i32> {
        let index = self.optional_input(position);
        index.ok_or_else(|| Error::Invalid(format!("its input {position} is missing")))
    }

    fn optional_input(&self, position: usize) -> Option<i32> {
        self.inputs
            .get(position)
            .copied()
            .filter(|&index| index != -1)
    }

    fn output(&self) -> Result<i32> {
        let count = self.outputs.len();
        ensure!(count == 1, Invalid, "it has {count} outputs, and not one");
        Ok(self.outputs[0])
    }

    /// Its options, which must be of the schema's union member `kind` if there are any.
    fn options(&self, kind: u8) -> Result<Table<'a>> {
        match self.table.scalar::<u8>(3)? {
            0 => Ok(self.table.empty()),
            found if found == kind => self.table.table(4),
            _ => Err(Error::Invalid(
                "it has the options of another operator".into(),
            )),
        }
    }
}

/// `axis` counted from the front, where a negative one counts from the end of `rank` axes.
fn resolve_axis(axis: i64, rank: usize) -> Result<usize> {
    let resolved = if axis < 0 { axis + rank as i64 } else { axis };
    ensure!(
        (0..rank as i64).contains(&resolved),
        Invalid,
        "there is no axis {axis} among {rank}"
    );
    Ok(resolved as usize)
}

fn length(value: impl Into<i64>) -> Result<usize> {
    let value = value.into();
    usize::try_from(value).map_err(|_| Error::Invalid(format!("{value} cannot be a length")))
}
