//! The file's tensors, which enter the graph as operators come to need them.

use std::collections::{HashMap, HashSet};

use super::flatbuffer::{File, Table, values};
use super::{entry, length};
use crate::error::{Error, Result, ensure};
use crate::graph::{
    Affine, DType, Data, Graph, Node, Origin, Quantization, Tensor, TensorId, element_count,
};
use crate::tflite::names::type_name;

const FLOAT32: i8 = 0;
const FLOAT16: i8 = 1;
const INT32: i8 = 2;
const UINT8: i8 = 3;
const INT64: i8 = 4;
const INT8: i8 = 9;

/// The most integers in a shape, a list of axes, or anything computed from them.
const MAX_INTEGERS: usize = 64;

pub(super) struct Tensors<'a> {
    pub graph: Graph,
    file: &'a File<'a>,
    tables: Vec<Table<'a>>,
    buffers: Vec<Table<'a>>,
    ids: HashMap<i32, TensorId>,
    /// Results of arithmetic on shapes.
    folded: HashMap<i32, Vec<i64>>,
    /// Converters store equal constants once.
    shared: HashMap<(i32, i8), Data>,
    /// Integer tensors without a scale, which may be moved but not computed with.
    unscaled: HashSet<usize>,
}

impl<'a> Tensors<'a> {
    pub fn new(file: &'a File<'a>, tables: Vec<Table<'a>>, buffers: Vec<Table<'a>>) -> Self {
        let (graph, ids, folded, shared, unscaled) = Default::default();
        Self {
            graph,
            file,
            tables,
            buffers,
            ids,
            folded,
            shared,
            unscaled,
        }
    }

    fn table(&self, index: i32) -> Result<Table<'a>> {
        entry(&self.tables, index, "tensor").copied()
    }

    fn type_code(&self, index: i32) -> Result<i8> {
        self.table(index)?.scalar(1)
    }

    pub fn holds_integers(&self, index: i32) -> Result<bool> {
        Ok(matches!(self.type_code(index)?, INT32 | INT64))
    }

    /// The shape in the file, with 1 for an open length.
    pub fn stored_shape(&self, index: i32) -> Result<Vec<usize>> {
        let shape = self.table(index)?.vector::<i32>(0)?;
        shape
            .into_iter()
            .map(|it| if it == -1 { Ok(1) } else { length(it) })
            .collect()
    }

    /// The tensor without its data. Half floats count as floats.
    pub fn describe(&mut self, index: i32) -> Result<Tensor> {
        let (table, code) = (self.table(index)?, self.type_code(index)?);
        let mut tensor = Tensor::float(table.text(3)?).with_shape(&self.stored_shape(index)?);
        let name = &tensor.name;
        tensor.dtype = match code {
            FLOAT32 => DType::F32,
            FLOAT16 if !self.buffer(index)?.is_empty() => DType::F32,
            INT8 | UINT8 => DType::I8,
            INT32 => DType::I32,
            _ => {
                return Err(Error::Unsupported(format!(
                    "tensor {name:?} is {}; export the model as int8 or float32",
                    type_name(code)
                )));
            }
        };
        let parameters = table.table(4)?;
        ensure!(
            !table.flag(5)?,
            Unsupported,
            "tensor {name:?} keeps state between inferences"
        );
        ensure!(
            !table.has(6),
            Unsupported,
            "tensor {name:?} is stored sparse; export it dense"
        );
        ensure!(
            !parameters.flag(4)?,
            Unsupported,
            "tensor {name:?} has a custom quantisation"
        );
        tensor.unsigned = code == UINT8;
        tensor.origin = Some(Origin {
            index: Some(index as usize),
            ..Origin::default()
        });
        if tensor.dtype != DType::F32 {
            tensor.quantization = quantization(parameters, &tensor)?;
        }
        if tensor.dtype == DType::I8 && tensor.quantization.is_none() {
            self.unscaled.insert(index as usize);
            let zero_point = if tensor.unsigned { -128 } else { 0 };
            tensor = tensor.with_quantization(Affine {
                scale: 1.0,
                zero_point,
            });
        }
        Ok(tensor)
    }

    fn buffer(&self, index: i32) -> Result<&'a [u8]> {
        let table = self.table(index)?;
        ensure!(
            table.scalar::<u32>(10)? == 0,
            Unsupported,
            "its weights are in another file"
        );
        let buffer = entry(&self.buffers, table.scalar(2)?, "buffer")?;
        let [offset, size] = [1, 2].map(|slot| buffer.scalar::<u64>(slot));
        match [offset?, size?].map(|it| usize::try_from(it).unwrap_or(usize::MAX)) {
            [0 | 1, _] => buffer.bytes(0),
            [offset, size] => self.file.take(offset, size),
        }
    }

    fn data(&mut self, index: i32) -> Result<Data> {
        let key = (self.table(index)?.scalar(2)?, self.type_code(index)?);
        if let Some(data) = self.shared.get(&key) {
            return Ok(data.clone());
        }
        let bytes = self.buffer(index)?;
        ensure!(
            !bytes.is_empty(),
            Invalid,
            "tensor {index} is read before it is written"
        );
        let data = match key.1 {
            FLOAT32 => Data::F32(values(bytes).collect()),
            FLOAT16 => Data::F32(values(bytes).map(from_half).collect()),
            INT32 => Data::I32(values(bytes).collect()),
            UINT8 => Data::I8(bytes.iter().map(|&byte| (byte ^ 0x80) as i8).collect()),
            _ => Data::I8(values(bytes).collect()),
        };
        self.shared.insert(key, data.clone());
        Ok(data)
    }

    fn define(&mut self, index: i32, id: TensorId) -> Result<()> {
        ensure!(
            self.ids.insert(index, id).is_none(),
            Invalid,
            "tensor {index} is written twice"
        );
        Ok(())
    }

    pub fn add_input(&mut self, index: i32) -> Result<()> {
        let tensor = self.describe(index)?;
        let id = self.graph.add_input(tensor)?;
        self.define(index, id)
    }

    /// An input, an earlier result, or a constant.
    pub fn value(&mut self, index: i32) -> Result<TensorId> {
        self.weights(index, None)
    }

    /// The same, with a constant's scales along `axis` whatever the file says, as runtimes take them.
    pub fn weights(&mut self, index: i32, axis: Option<usize>) -> Result<TensorId> {
        if let Some(&id) = self.ids.get(&index) {
            return Ok(id);
        }
        let mut tensor = self.describe(index)?;
        if let (Some(quantization), Some(axis)) = (&mut tensor.quantization, axis) {
            quantization.axis = axis;
        }
        tensor.data = Some(self.data(index)?);
        let id = self.graph.add_constant(tensor)?;
        self.define(index, id)?;
        Ok(id)
    }

    pub fn get(&mut self, index: i32) -> Result<&Tensor> {
        let id = self.value(index)?;
        Ok(&self.graph.tensors[id])
    }

    /// Defines tensor `index` as the real values of the constant `source`.
    pub fn add_dequantized(&mut self, index: i32, source: i32) -> Result<()> {
        let source = self.get(source)?.clone();
        let data = match (source.data, source.quantization) {
            (Some(Data::I8(stored)), Some(scales)) => {
                let inner: usize = source.shape.iter().skip(scales.axis + 1).product();
                let channel = |at: usize| scales.channel(at / inner % scales.channels.len());
                let real = stored
                    .iter()
                    .enumerate()
                    .map(|(at, &it)| channel(at).dequantize(it));
                Some(Data::F32(real.collect()))
            }
            (data, _) => data,
        };
        let tensor = Tensor {
            data,
            shape: source.shape,
            ..self.describe(index)?
        };
        let id = self.graph.add_constant(tensor)?;
        self.define(index, id)
    }

    /// Adds `node`, which writes tensor `index`.
    pub fn add_node(&mut self, node: Node, index: i32) -> Result<()> {
        let tensor = self.describe(index)?;
        let stored = tensor.shape.clone();
        if !stored.contains(&0) {
            element_count(&tensor.name, &stored)?;
        }
        let id = self.graph.add_node(node, tensor)?;
        let Tensor { shape, origin, .. } = &mut self.graph.tensors[id];
        if let Some(origin) = origin.as_mut().filter(|_| *shape != stored) {
            origin.stored_shape = Some(stored);
        }
        self.define(index, id)
    }

    /// Refuses a tensor that has no scale.
    pub fn require_scale(&self, id: TensorId) -> Result<()> {
        let Tensor { name, origin, .. } = &self.graph.tensors[id];
        let index = origin.as_ref().and_then(|origin| origin.index);
        let scaled = index.is_none_or(|index| !self.unscaled.contains(&index));
        ensure!(
            scaled,
            Invalid,
            "tensor {name:?} holds 8-bit values, but has no scale"
        );
        Ok(())
    }

    /// The values of a constant or folded tensor of integers.
    pub fn integers(&self, index: i32) -> Result<Vec<i64>> {
        if let Some(folded) = self.folded.get(&index) {
            return Ok(folded.clone());
        }
        let (bytes, shape) = (self.buffer(index)?, self.stored_shape(index)?);
        let integers: Vec<i64> = match self.type_code(index)? {
            INT32 => values::<i32>(bytes).map(i64::from).collect(),
            INT64 => values(bytes).collect(),
            _ => Vec::new(),
        };
        let count = shape
            .iter()
            .fold(1usize, |count, &length| count.saturating_mul(length));
        ensure!(
            integers.len() == count && !self.ids.contains_key(&index),
            Unsupported,
            "tensor {:?} must be a constant of integers, or follow from shapes alone",
            self.table(index)?.text(3)?
        );
        check_integers(integers)
    }

    pub fn add_folded(&mut self, index: i32, integers: Vec<i64>) -> Result<()> {
        self.folded.insert(index, check_integers(integers)?);
        Ok(())
    }
}

/// Within these limits, no sum or product of two integers overflows.
fn check_integers(integers: Vec<i64>) -> Result<Vec<i64>> {
    let small = integers
        .iter()
        .all(|&integer| i32::try_from(integer).is_ok());
    ensure!(
        small && integers.len() <= MAX_INTEGERS,
        TooLarge,
        "a shape or an index is too large"
    );
    Ok(integers)
}

fn quantization(parameters: Table, tensor: &Tensor) -> Result<Option<Quantization>> {
    let (scales, zeros) = (parameters.vector::<f32>(2)?, parameters.vector::<i64>(3)?);
    if scales.is_empty() {
        return Ok(None);
    }
    ensure!(
        zeros.len() <= 1 || zeros.len() == scales.len(),
        Invalid,
        "tensor {:?} has {} scales, but {} zero points",
        tensor.name,
        scales.len(),
        zeros.len()
    );
    let channel = |(channel, &scale): (usize, &f32)| {
        let zero = zeros.get(channel).or(zeros.first()).copied().unwrap_or(0);
        let zero = zero.saturating_sub(if tensor.unsigned { 128 } else { 0 });
        Affine {
            scale,
            zero_point: zero.clamp(i32::MIN.into(), i32::MAX.into()) as i32,
        }
    };
    // Old converters gave a bias the axis of its weights.
    let per_axis = tensor.shape.len() > 1 && scales.len() > 1;
    let axis = if per_axis {
        length(parameters.scalar::<i32>(6)?)?
    } else {
        0
    };
    Ok(Some(Quantization {
        channels: scales.iter().enumerate().map(channel).collect(),
        axis,
    }))
}

fn from_half(bits: u16) -> f32 {
    let magnitude = match u32::from(bits & 0x7fff) {
        0x7c00 => f32::INFINITY,
        0x7c01.. => f32::NAN,
        // The same bits in a float32 are too small by the difference of the exponents' biases.
        finite => f32::from_bits(finite << 13) * 2f32.powi(127 - 15),
    };
    if bits >> 15 == 1 {
        -magnitude
    } else {
        magnitude
    }
}
