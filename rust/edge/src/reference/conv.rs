//! Convolutions and dense layers.

use crate::lower::{ConvDynamic, ConvFloat, ConvInt8, Filter};

/// Folds each input and weight under the window of `channel` at `pixel` into `sum`.
fn convolve<X: Copy, W: Copy, Sum>(
    filter: &Filter<W>,
    input: &[X],
    (pixel, channel): (usize, usize),
    mut sum: Sum,
    add: impl Fn(Sum, X, W) -> Sum,
) -> Sum {
    let first = channel / (filter.geometry.output[3] / filter.groups) * filter.depth();
    for (tap, start) in filter.geometry.window_of(pixel) {
        for (&x, &weight) in input[start + first..]
            .iter()
            .zip(filter.weights_at(channel, tap))
        {
            sum = add(sum, x, weight);
        }
    }
    sum
}

pub(super) fn int8(layer: &ConvInt8, input: &[i8], output: &mut [i8]) {
    let channels = layer.bias.len();
    for (at, y) in output.iter_mut().enumerate() {
        let (pixel, channel) = (at / channels, at % channels);
        let add = |sum: i32, x: i8, weight: i8| {
            let weight = i32::from(weight) - layer.weight_zeros[channel];
            sum.wrapping_add((i32::from(x) - layer.input_zero) * weight)
        };
        let sum = convolve(
            &layer.filter,
            input,
            (pixel, channel),
            layer.bias[channel],
            add,
        );
        *y = layer.output.store(layer.rescales[channel].apply(sum));
    }
}

pub(super) fn float(layer: &ConvFloat, input: &[f32], output: &mut [f32]) {
    let channels = layer.bias.len();
    for (at, y) in output.iter_mut().enumerate() {
        let (pixel, channel) = (at / channels, at % channels);
        let sum = convolve(&layer.filter, input, (pixel, channel), 0.0, |sum, x, w| {
            sum + x * w
        });
        *y = layer.activation.apply(sum + layer.bias[channel]);
    }
}

pub(super) fn dynamic(layer: &ConvDynamic, input: &[f32], output: &mut [f32]) {
    let (batch, channels) = (layer.filter.geometry.input[0], layer.bias.len());
    let entries = input
        .chunks(input.len() / batch)
        .zip(output.chunks_mut(output.len() / batch));
    for (input, output) in entries {
        let range = layer.range_of(input);
        for (at, y) in output.iter_mut().enumerate() {
            let (pixel, channel) = (at / channels, at % channels);
            let add = |sum: i32, x: f32, weight: i8| {
                sum.wrapping_add(
                    (i32::from(range.steps(x) as i8) - range.zero_point) * i32::from(weight),
                )
            };
            let sum = convolve(&layer.filter, input, (pixel, channel), 0, add);
            layer.finish(range, &[sum], channel, std::slice::from_mut(y));
        }
    }
}
