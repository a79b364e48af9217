//! Runs a model on ONNX Runtime itself, as a second opinion. The library is loaded at run time.

use std::fmt::{Debug, Display};
use std::path::Path;

use ort::session::{Session, SessionInputValue};
use ort::value::{DynValue, PrimitiveTensorElementType, TensorElementType, TensorRef};
use prost::encoding::{bytes, string};

use crate::engine::Input;
use crate::error::{Error, Result};

/// The elements of one result.
#[derive(Clone, Debug, PartialEq)]
pub enum Elements {
    /// float32.
    F32(Vec<f32>),
    /// int8.
    I8(Vec<i8>),
    /// uint8.
    U8(Vec<u8>),
}

/// One tensor that ONNX Runtime computed.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// Its name in the file.
    pub name: String,
    /// Its shape.
    pub shape: Vec<usize>,
    /// Its elements in row-major order.
    pub elements: Elements,
}

/// A model in ONNX Runtime, on one thread of the CPU and with the default optimisations.
pub struct OnnxRuntime {
    session: Session,
}

fn refusal(error: impl Display) -> Error {
    Error::Unsupported(error.to_string())
}

impl OnnxRuntime {
    /// Loads `model`, whose external data is in `folder`, with the `exposed` tensors as further
    /// outputs. A process keeps the first `library` that it loads.
    ///
    /// On x86 without VNNI, its int8 kernels saturate pairs of products in 16 bits, unless `widened`.
    pub fn new(
        library: &Path,
        model: &[u8],
        folder: &str,
        exposed: &[String],
        widened: bool,
    ) -> Result<Self> {
        let environment = ort::init_from(library).map_err(refusal)?;
        environment.with_telemetry(false).commit();
        let session = Session::builder()
            .map_err(refusal)?
            .with_intra_threads(1)
            .map_err(refusal)?
            .with_config_entry(
                "session.model_external_initializers_file_folder_path",
                folder,
            )
            .map_err(refusal)?
            .with_config_entry("session.x64quantprecision", if widened { "1" } else { "0" })
            .map_err(refusal)?
            .commit_from_memory(&with_outputs(model, exposed))
            .map_err(refusal)?;
        Ok(Self { session })
    }

    /// Every float32, int8 and uint8 output for `inputs`, each with its name and shape.
    pub fn run(&mut self, inputs: &[(&str, &[usize], Input)]) -> Result<Vec<Answer>> {
        let values = inputs.iter().map(|&(name, shape, input)| {
            let value = match input {
                Input::F32(values) => lend(shape, values),
                Input::I8(values) => lend(shape, values),
                Input::U8(values) => lend(shape, values),
                Input::I16(values) => lend(shape, values),
            };
            Ok((name, value?))
        });
        let values = values.collect::<Result<Vec<_>>>()?;
        let outputs = self.session.run(values).map_err(refusal)?;
        let mut answers = Vec::new();
        for (name, value) in outputs {
            let (shape, elements) = match value.dtype().tensor_type() {
                Some(TensorElementType::Float32) => copy(&value, Elements::F32)?,
                Some(TensorElementType::Int8) => copy(&value, Elements::I8)?,
                Some(TensorElementType::Uint8) => copy(&value, Elements::U8)?,
                _ => continue,
            };
            answers.push(Answer {
                name: name.to_owned(),
                shape,
                elements,
            });
        }
        Ok(answers)
    }
}

fn lend<'a, T>(shape: &[usize], values: &'a [T]) -> Result<SessionInputValue<'a>>
where
    T: PrimitiveTensorElementType + Clone + Debug + 'static,
{
    let tensor = TensorRef::from_array_view((shape.to_vec(), values));
    Ok(tensor.map_err(refusal)?.into())
}

fn copy<T: PrimitiveTensorElementType + Clone>(
    value: &DynValue,
    wrap: fn(Vec<T>) -> Elements,
) -> Result<(Vec<usize>, Elements)> {
    let (shape, values) = value.try_extract_tensor::<T>().map_err(refusal)?;
    Ok((
        shape.iter().map(|&length| length as usize).collect(),
        wrap(values.to_vec()),
    ))
}

/// A protocol buffer's reader merges a second graph into the first, so outputs can be appended.
fn with_outputs(model: &[u8], names: &[String]) -> Vec<u8> {
    const MODEL_GRAPH: u32 = 7;
    const GRAPH_OUTPUT: u32 = 12;
    const VALUE_NAME: u32 = 1;
    let mut graph = Vec::new();
    for name in names {
        let mut output = Vec::new();
        string::encode(VALUE_NAME, name, &mut output);
        bytes::encode(GRAPH_OUTPUT, &output, &mut graph);
    }
    let mut model = model.to_vec();
    bytes::encode(MODEL_GRAPH, &graph, &mut model);
    model
}
