//! Convolutions and dense layers: stage the input, sum a cache-sized chunk of pixels, finish it.

mod pack;
mod requantize;
mod stage;
mod tile;

use bytemuck::{Pod, cast, cast_slice, cast_slice_mut};

use self::pack::{Mac, Packed};
use self::requantize::Requantizer;
use super::Tuned;
use super::elementwise::to_int8;
use super::simd::{Simd, VECTOR_BYTES};
use crate::lower::{ConvDynamic, ConvFloat, ConvInt8, Filter};

impl Packed {
    fn scratch_bytes(&self) -> usize {
        self.staged_bytes + 4 * (self.chunk_pixels * self.lanes + VECTOR_BYTES)
    }

    /// The input and the output of each batch entry.
    fn entries<'a, T: Pod>(
        &self,
        input: &'a [u8],
        output: &'a mut [u8],
    ) -> impl Iterator<Item = (&'a [T], &'a mut [T])> {
        let from = self.geometry.input.iter().product();
        let to = self.geometry.output.iter().product();
        cast_slice(input)
            .chunks(from)
            .zip(cast_slice_mut(output).chunks_mut(to))
    }

    /// Sums the input that is staged in `scratch`, and has `finish` write each chunk's output.
    fn convolve<S: Simd, Y>(
        &self,
        simd: S,
        scratch: &mut [u8],
        output: &mut [Y],
        finish: impl Fn(&[i32], &mut [Y]),
    ) {
        let (staged, sums) = scratch[..self.scratch_bytes()].split_at_mut(self.staged_bytes);
        let (sums, chunk) = (cast_slice_mut(sums), self.chunk_pixels);
        for (index, output) in output.chunks_mut(chunk * self.lanes).enumerate() {
            tile::sum(
                simd,
                self,
                staged,
                index * chunk..self.pixels.min((index + 1) * chunk),
                sums,
            );
            finish(sums, output);
        }
    }
}

fn integer_word(mac: Mac, weight: i32) -> i32 {
    if mac == Mac::LaneIntegers {
        cast(weight as f32)
    } else {
        weight
    }
}

/// What staging `x + 128` in place of `x - zero` adds to a sum of `channel`.
fn excess(filter: &Filter<i8>, channel: usize, zero: i32) -> i32 {
    let taps = 0..filter.geometry.taps[0] * filter.geometry.taps[1];
    let weights = taps.flat_map(|tap| filter.weights_at(channel, tap));
    weights.fold(0, |sum: i32, &weight| {
        sum.wrapping_add(i32::from(weight) * (zero + 128))
    })
}

pub(super) fn int8<S: Simd>(simd: S, layer: &ConvInt8) -> Option<Tuned> {
    let ConvInt8 {
        filter,
        weight_zeros,
        bias,
        ..
    } = layer;
    let (mac, zero) = (
        Mac::for_integers::<S>(filter, weight_zeros.iter().all(|&it| it == 0)),
        layer.input_zero,
    );
    let word =
        |channel: usize, weight| integer_word(mac, i32::from(weight) - weight_zeros[channel]);
    let bias = |channel: usize| match mac {
        Mac::Quads => bias[channel].wrapping_sub(excess(filter, channel, zero)),
        _ => bias[channel],
    };
    let (packed, requantizer) = (
        Packed::new::<S, _>(filter, mac, word, bias)?,
        Requantizer::new(layer),
    );
    Some(Tuned::new(
        packed.scratch_bytes(),
        move |inputs, output, scratch| {
            for (input, output) in packed.entries(inputs(0), output) {
                stage::integers(
                    simd,
                    &packed,
                    input,
                    zero,
                    &mut scratch[..packed.staged_bytes],
                );
                packed.convolve(simd, scratch, output, |sums, output| {
                    requantizer.run(simd, sums, output)
                });
            }
        },
    ))
}

pub(super) fn float<S: Simd>(simd: S, layer: &ConvFloat) -> Option<Tuned> {
    let (mac, activation) = (Mac::for_floats(&layer.filter), layer.activation);
    let packed = Packed::new::<S, _>(
        &layer.filter,
        mac,
        |_, weight| cast(weight),
        |at| cast(layer.bias[at]),
    )?;
    let finish = move |sums: &[i32], output: &mut [f32]| {
        simd.enter(
            #[inline(always)]
            move || {
                for (y, &sum) in output.iter_mut().zip(sums) {
                    *y = activation.apply(cast(sum));
                }
            },
        );
    };
    Some(Tuned::new(
        packed.scratch_bytes(),
        move |inputs, output, scratch| {
            for (input, output) in packed.entries(inputs(0), output) {
                stage::floats(simd, &packed, input, &mut scratch[..packed.staged_bytes]);
                packed.convolve(simd, scratch, output, finish);
            }
        },
    ))
}

pub(super) fn dynamic<S: Simd>(simd: S, layer: &ConvDynamic) -> Option<Tuned> {
    // Quads need the zero point in the bias, but here it changes with each input.
    let (mac, layer) = (Mac::for_integers::<S>(&layer.filter, false), layer.clone());
    let packed = Packed::new::<S, i8>(
        &layer.filter,
        mac,
        |_, weight| integer_word(mac, weight.into()),
        |_| 0,
    )?;
    let own = packed.scratch_bytes();
    Some(Tuned::new(
        own + packed.geometry.input.iter().product::<usize>(),
        move |inputs, output, scratch| {
            let (scratch, quantized) = scratch.split_at_mut(own);
            for (input, output) in packed.entries::<f32>(inputs(0), output) {
                let quantized = cast_slice_mut(&mut quantized[..input.len()]);
                let range = simd.enter(
                    #[inline(always)]
                    || {
                        let range = layer.range_of(input);
                        for (y, &x) in quantized.iter_mut().zip(input) {
                            *y = to_int8(range.steps(x));
                        }
                        range
                    },
                );
                stage::integers(
                    simd,
                    &packed,
                    quantized,
                    range.zero_point,
                    &mut scratch[..packed.staged_bytes],
                );
                packed.convolve(simd, scratch, output, |sums, output| {
                    simd.enter(
                        #[inline(always)]
                        || {
                            let channels = layer.bias.len();
                            for (sums, output) in
                                sums.chunks(channels).zip(output.chunks_mut(channels))
                            {
                                layer.finish(range, sums, 0, output);
                            }
                        },
                    );
                });
            }
        },
    ))
}
