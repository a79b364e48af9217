//! The layer of binarised networks.

use bytemuck::{cast_slice, cast_slice_mut};

use super::Inputs;
use crate::graph::{DType, Terms};
use crate::lower::Accumulate;

pub(super) fn run(kernel: &Accumulate, inputs: Inputs, output: &mut [u8]) {
    let Accumulate {
        layer,
        geometry,
        dtype,
    } = kernel;
    let read = |input: usize, at: usize| match dtype {
        DType::I16 => i32::from(cast_slice::<u8, i16>(inputs(input))[at]),
        _ => i32::from(inputs(input)[at] as i8),
    };
    let (channels, depth) = (layer.bias.len(), layer.depth());
    for at in 0..output.len() / dtype.size() {
        let (pixel, channel) = (at / channels, at % channels);
        let first = layer.first_channel(channel);
        let values = geometry.window_of(pixel).flat_map(|(tap, start)| {
            (0..depth).map(move |it| {
                read(0, start + first + it) * layer.weight(channel, tap * depth + it)
            })
        });
        let terms = match &layer.terms {
            Terms::Signs { .. } | Terms::Sum => values.sum(),
            Terms::Max => values.max().unwrap_or(0),
            Terms::Factors(factors) => (0..factors.len())
                .map(|input| read(input, at) * i32::from(factors[input][channel]))
                .sum(),
        };
        let result = layer.finish(channel, layer.bias[channel] + terms);
        match dtype {
            DType::I16 => cast_slice_mut(output)[at] = result,
            _ => output[at] = result as u8,
        }
    }
}
