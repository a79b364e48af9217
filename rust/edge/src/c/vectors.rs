//! The inputs of the self-test, and what the engine makes of them.

use super::Port;
use super::text::float;
use crate::engine::{Engine, Input, Output};
use crate::error::Result;
use crate::graph::{Affine, DType, Tensor, TensorId};
use crate::lower::Kernel;

/// About how many input values the self-test holds, so that it fits a small flash.
const VALUES: usize = 1 << 13;

enum Values {
    F32(Vec<f32>),
    I8(Vec<i8>),
    U8(Vec<u8>),
    I16(Vec<i16>),
}

impl Values {
    /// `steps` as `tensor` declares them. For floats, they are steps of `grid`.
    fn new(tensor: &Tensor, grid: Affine, steps: impl Iterator<Item = f32>) -> Self {
        match tensor.dtype {
            DType::I8 if tensor.unsigned => Self::U8(steps.map(|it| (it + 128.5) as u8).collect()),
            DType::I8 => Self::I8(steps.map(|it| it.round() as i8).collect()),
            DType::I16 => Self::I16(steps.map(|it| (it * 255.9) as i16).collect()),
            _ => Self::F32(
                steps
                    .map(|it| (it - grid.zero_point as f32) * grid.scale)
                    .collect(),
            ),
        }
    }

    fn port(&self, tensor: &Tensor) -> Port {
        let (element, literals): (_, Vec<String>) = match self {
            Self::F32(values) => ("float", values.iter().map(|&it| float(it)).collect()),
            Self::I8(values) => ("int8_t", values.iter().map(i8::to_string).collect()),
            Self::I16(values) => ("int16_t", values.iter().map(i16::to_string).collect()),
            Self::U8(values) => ("uint8_t", values.iter().map(u8::to_string).collect()),
        };
        let offset = if tensor.unsigned { 128 } else { 0 };
        let declared = |it: Affine| Affine {
            zero_point: it.zero_point + offset,
            ..it
        };
        Port {
            name: tensor.name.clone(),
            element,
            shape: tensor.shape.clone(),
            affine: tensor.affine().ok().map(declared),
            known: literals
                .chunks(tensor.elements())
                .map(<[String]>::to_vec)
                .collect(),
        }
    }
}

/// The ports of the inputs and of the outputs, with their known values.
pub(super) fn ports(engine: &Engine) -> Result<[Vec<Port>; 2]> {
    let graph = engine.graph();
    let size = |id: &TensorId| graph.tensors[*id].elements();
    let cases = (VALUES / graph.inputs.iter().map(size).sum::<usize>()).clamp(3, 32);
    let quantized = engine.layers().iter().find_map(|layer| match layer.kernel {
        Kernel::Quantize(grid, _) => Some(grid),
        _ => None,
    });
    let grid = quantized.unwrap_or(Affine {
        scale: 1.0 / 64.0,
        zero_point: 0,
    });
    let mut state = 1u32;
    let mut random = |id: &TensorId| {
        let tensor = &graph.tensors[*id];
        let zero = tensor.affine().unwrap_or(grid).zero_point as f32;
        // Noise over the whole range saturates many networks, so two cases in three are quieter.
        let step = |at: usize| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let anywhere = (state >> 20) as f32 / 16.0 - 128.5;
            zero + (anywhere - zero) / [1.0, 4.0, 16.0][at / size(id) % 3]
        };
        Values::new(tensor, grid, (0..cases * size(id)).map(step))
    };
    let inputs: Vec<Values> = graph.inputs.iter().map(&mut random).collect();
    let blank = |id: &TensorId| {
        Values::new(
            &graph.tensors[*id],
            grid,
            std::iter::repeat_n(0.0, cases * size(id)),
        )
    };
    let mut outputs: Vec<Values> = graph.outputs.iter().map(blank).collect();
    let read = inputs.iter().map(|values| match values {
        Values::F32(values) => Input::F32(values),
        Values::I8(values) => Input::I8(values),
        Values::I16(values) => Input::I16(values),
        Values::U8(values) => Input::U8(values),
    });
    let written = outputs.iter_mut().map(|values| match values {
        Values::F32(values) => Output::F32(values),
        Values::I8(values) => Output::I8(values),
        Values::I16(values) => Output::I16(values),
        Values::U8(values) => Output::U8(values),
    });
    engine.run(&read.collect::<Vec<_>>(), &mut written.collect::<Vec<_>>())?;
    let sides = [(inputs, &graph.inputs), (outputs, &graph.outputs)];
    Ok(sides.map(|(values, ids)| {
        values
            .iter()
            .zip(ids)
            .map(|(values, &id)| values.port(&graph.tensors[id]))
            .collect()
    }))
}
