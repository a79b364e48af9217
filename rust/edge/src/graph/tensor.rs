//! Tensors, their element types and their quantisation.

use std::fmt;
use std::sync::Arc;

use crate::error::{Result, ensure};

/// The most elements in one tensor.
pub const MAX_ELEMENTS: usize = 1 << 28;
/// The most axes of one tensor.
pub const MAX_RANK: usize = 8;

/// A position in [`Graph::tensors`](super::Graph::tensors).
pub type TensorId = usize;

/// How elements are held. A file's uint8 is held as int8: see [`Tensor::unsigned`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DType {
    /// 32-bit floats.
    F32,
    /// Quantised values.
    I8,
    /// The activations of a 16-bit binarised network.
    I16,
    /// The biases of quantised layers.
    I32,
}

impl DType {
    /// Bytes per element.
    pub fn size(self) -> usize {
        match self {
            Self::I8 => 1,
            Self::I16 => 2,
            Self::F32 | Self::I32 => 4,
        }
    }
}

impl fmt::Display for DType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::F32 => "float32",
            Self::I8 => "int8",
            Self::I16 => "int16",
            Self::I32 => "int32",
        })
    }
}

/// A constant's elements in row-major order. Clones share them.
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    /// See [`DType::F32`].
    F32(Arc<[f32]>),
    /// See [`DType::I8`].
    I8(Arc<[i8]>),
    /// See [`DType::I32`].
    I32(Arc<[i32]>),
}

impl Data {
    /// The type of the elements.
    pub fn dtype(&self) -> DType {
        match self {
            Self::F32(_) => DType::F32,
            Self::I8(_) => DType::I8,
            Self::I32(_) => DType::I32,
        }
    }

    /// The elements as this machine holds them.
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::F32(values) => bytemuck::cast_slice(values),
            Self::I8(values) => bytemuck::cast_slice(values),
            Self::I32(values) => bytemuck::cast_slice(values),
        }
    }
}

/// One scale and zero point: `real = scale * (stored - zero_point)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Affine {
    /// The real size of one step.
    pub scale: f32,
    /// The stored value that means zero.
    pub zero_point: i32,
}

impl Affine {
    /// The real number that `stored` means.
    #[inline]
    pub fn dequantize(self, stored: i8) -> f32 {
        self.scale * (i32::from(stored) - self.zero_point) as f32
    }
}

/// A tensor's quantisation: one [`Affine`] for all of it, or one per index along an axis.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantization {
    /// One entry, or as many as `axis` is long. Only weights and biases have more than one.
    pub channels: Vec<Affine>,
    /// The axis that `channels` runs along.
    pub axis: usize,
}

impl Quantization {
    /// The scale and zero point that apply to `channel`.
    pub fn channel(&self, channel: usize) -> Affine {
        self.channels[if self.channels.len() == 1 { 0 } else { channel }]
    }
}

impl From<Affine> for Quantization {
    fn from(affine: Affine) -> Self {
        Self {
            channels: vec![affine],
            axis: 0,
        }
    }
}

/// What the model file says of a tensor.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Origin {
    /// Its position among the file's tensors, in formats that number them.
    pub index: Option<usize>,
    /// The shape written in the file, if that is not the shape that the operators give.
    pub stored_shape: Option<Vec<usize>>,
    /// How to get the file's arrangement from ours, if they differ. A trace applies it.
    pub layout: Option<Layout>,
    /// The file's other tensors that are this one rearranged, and so need no node.
    pub aliases: Vec<(String, Layout)>,
}

/// A transposition and then a reshape, such as from channels-last back to channels-first.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    /// Axis `i` of the transposed tensor is axis `permutation[i]` of ours.
    pub permutation: Vec<usize>,
    /// The shape in the file.
    pub shape: Vec<usize>,
}

/// A constant, an input, or the result of a node.
#[derive(Clone, Debug, PartialEq)]
pub struct Tensor {
    /// Any text from the model file; not always unique.
    pub name: String,
    /// How elements are held.
    pub dtype: DType,
    /// The length of each axis, none of them zero. An open batch size is 1.
    pub shape: Vec<usize>,
    /// Present on every int8 and int16 tensor.
    pub quantization: Option<Quantization>,
    /// Whether users see this int8 tensor as uint8. Its values and zero point are held less 128.
    pub unsigned: bool,
    /// The elements, if it is a constant.
    pub data: Option<Data>,
    /// `None` for a tensor that an importer added, which a trace leaves out.
    pub origin: Option<Origin>,
}

impl Tensor {
    /// A float tensor that shows in traces and has no shape yet.
    pub fn float(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            dtype: DType::F32,
            shape: Vec::new(),
            quantization: None,
            unsigned: false,
            data: None,
            origin: Some(Origin::default()),
        }
    }

    /// An int8 tensor that shows in traces and has no shape yet.
    pub fn int8(name: impl Into<String>, affine: Affine) -> Self {
        Self {
            dtype: DType::I8,
            ..Self::float(name)
        }
        .with_quantization(affine)
    }

    /// An activation of a binarised network, whose steps are worth `scale`. It has no shape yet.
    pub fn fixed_point(name: impl Into<String>, dtype: DType, scale: f32) -> Self {
        let affine = Affine {
            scale,
            zero_point: 0,
        };
        Self {
            dtype,
            ..Self::int8(name, affine)
        }
    }

    /// A constant. An int8 one also needs [`Tensor::with_quantization`].
    pub fn constant(name: impl Into<String>, shape: &[usize], data: Data) -> Self {
        Self {
            dtype: data.dtype(),
            data: Some(data),
            ..Self::float(name)
        }
        .with_shape(shape)
    }

    /// The same with this shape.
    pub fn with_shape(self, shape: &[usize]) -> Self {
        Self {
            shape: shape.to_vec(),
            ..self
        }
    }

    /// The same with this quantisation.
    pub fn with_quantization(self, quantization: impl Into<Quantization>) -> Self {
        Self {
            quantization: Some(quantization.into()),
            ..self
        }
    }

    /// The number of elements.
    pub fn elements(&self) -> usize {
        self.shape.iter().product()
    }

    /// The number of bytes that the elements take.
    pub fn byte_size(&self) -> usize {
        self.elements() * self.dtype.size()
    }

    /// The single scale and zero point of an int8 or int16 tensor.
    pub fn affine(&self) -> Result<Affine> {
        let channels = self
            .quantization
            .as_ref()
            .map_or(&[][..], |all| &all.channels);
        ensure!(
            matches!(self.dtype, DType::I8 | DType::I16) && channels.len() == 1,
            Unsupported,
            "tensor {:?} must be int8 with one scale, but is {} with {}",
            self.name,
            self.dtype,
            channels.len()
        );
        Ok(channels[0])
    }

    pub(super) fn validate(&self) -> Result<()> {
        let Self { name, shape, .. } = self;
        element_count(name, shape)?;
        if let Some(data) = &self.data {
            ensure!(
                data.dtype() == self.dtype && data.bytes().len() == self.byte_size(),
                Invalid,
                "tensor {name:?} is {} of shape {shape:?}, but holds {} bytes of {}",
                self.dtype,
                data.bytes().len(),
                data.dtype()
            );
        }
        if !matches!(self.dtype, DType::I8 | DType::I16) {
            return Ok(());
        }
        let channels = self
            .quantization
            .as_ref()
            .map_or(&[][..], |all| &all.channels);
        let axis_length = self
            .quantization
            .as_ref()
            .and_then(|all| shape.get(all.axis));
        ensure!(
            channels.len() == 1 || self.data.is_some() && axis_length == Some(&channels.len()),
            Invalid,
            "int8 tensor {name:?} of shape {shape:?} has {} scales",
            channels.len()
        );
        for Affine { scale, zero_point } in channels {
            // Converters give the scale 0 to a channel of weights that are all zero.
            ensure!(
                scale.is_finite() && (*scale > 0.0 || *scale == 0.0 && self.data.is_some()),
                Invalid,
                "tensor {name:?} has the scale {scale}, which must be above zero"
            );
            ensure!(
                i8::try_from(*zero_point).is_ok(),
                Invalid,
                "tensor {name:?} has the zero point {zero_point}, which does not fit its type"
            );
        }
        Ok(())
    }
}

/// The number of elements in tensor `name`, if its shape is within our limits and not empty.
pub fn element_count(name: &str, shape: &[usize]) -> Result<usize> {
    let rank = shape.len();
    ensure!(
        rank <= MAX_RANK,
        TooLarge,
        "tensor {name:?} has {rank} axes; the limit is {MAX_RANK}"
    );
    ensure!(
        !shape.contains(&0),
        Unsupported,
        "tensor {name:?} has the empty shape {shape:?}"
    );
    let count = shape
        .iter()
        .fold(1usize, |count, &length| count.saturating_mul(length));
    ensure!(
        count <= MAX_ELEMENTS,
        TooLarge,
        "tensor {name:?} has the shape {shape:?}; the limit is {MAX_ELEMENTS} elements"
    );
    Ok(count)
}
