//! int8 pools along a signal, whose few channels would leave most of a vector empty.

use bytemuck::{bytes_of, cast, cast_slice, cast_slice_mut};

use super::Tuned;
use super::simd::{Simd, VECTOR_BYTES};
use crate::lower::{Geometry, OutputRange, Pool, Reducer};

/// The 16-bit sums that a mean keeps side by side.
const PARTIAL_SUMS: usize = 512;
/// So many int8 values add up in 16 bits.
const MOST_TERMS: usize = 256;
/// Below so many taps, a mean would spend its time on folding the partial sums.
const LEAST_MEAN_TAPS: usize = 64;

pub(super) fn tune<S: Simd>(simd: S, pool: &Pool) -> Option<Tuned> {
    let geometry = pool.geometry;
    let ([_, height, length, channels], window) = (geometry.input, geometry.window);
    let is_plain = window.padding == [[0; 2]; 2] && window.dilation[1] == 1;
    if !is_plain || height != 1 || geometry.taps[0] != 1 {
        return None;
    }
    let taps = geometry.taps[1];
    match pool.reducer {
        Reducer::MaxInt8(range) if taps == window.stride[1] => match channels {
            4 => maximum::<S, 4>(simd, geometry, range),
            8 => maximum::<S, 8>(simd, geometry, range),
            16 => maximum::<S, 16>(simd, geometry, range),
            32 => maximum::<S, 32>(simd, geometry, range),
            _ => None,
        },
        Reducer::AverageInt8(_) | Reducer::MeanInt8 { .. }
            if taps == length && taps >= LEAST_MEAN_TAPS && channels <= PARTIAL_SUMS =>
        {
            Some(mean(simd, length, channels, pool.reducer))
        }
        _ => None,
    }
}

fn maximum<S: Simd, const CHANNELS: usize>(
    simd: S,
    geometry: Geometry,
    range: OutputRange,
) -> Option<Tuned> {
    match geometry.taps[1] {
        _ if CHANNELS > size_of::<S::V>() => None,
        2 => Some(maximum_of::<S, CHANNELS, 2>(simd, geometry, range)),
        3 => Some(maximum_of::<S, CHANNELS, 3>(simd, geometry, range)),
        4 => Some(maximum_of::<S, CHANNELS, 4>(simd, geometry, range)),
        _ => None,
    }
}

/// Windows that follow each other without overlap. With fixed sizes, each is a few instructions.
fn maximum_of<S: Simd, const CHANNELS: usize, const TAPS: usize>(
    simd: S,
    geometry: Geometry,
    OutputRange { min, max, .. }: OutputRange,
) -> Tuned {
    let (from, to) = (geometry.input[2], geometry.output[2]);
    Tuned::new(0, move |inputs, output, _| {
        let input = cast_slice::<_, i8>(inputs(0)).as_chunks::<CHANNELS>().0;
        let output = cast_slice_mut::<_, i8>(output)
            .as_chunks_mut::<CHANNELS>()
            .0;
        simd.enter(
            #[inline(always)]
            move || {
                for (input, output) in input.chunks(from).zip(output.chunks_mut(to)) {
                    for (window, y) in input.as_chunks::<TAPS>().0.iter().zip(output) {
                        let mut greatest = simd.splat(cast([min; 4]));
                        for pixel in window {
                            let mut lanes = [0; VECTOR_BYTES];
                            lanes[..CHANNELS].copy_from_slice(pixel);
                            greatest = simd.max_bytes(greatest, simd.load(&lanes));
                        }
                        let clamped = simd.min_bytes(greatest, simd.splat(cast([max; 4])));
                        y.copy_from_slice(cast_slice(&bytes_of(&clamped)[..CHANNELS]));
                    }
                }
            },
        );
    })
}

/// The mean of a whole signal. Several pixels are summed side by side, and folded at the end.
fn mean<S: Simd>(simd: S, length: usize, channels: usize, reducer: Reducer) -> Tuned {
    let run = PARTIAL_SUMS / channels * channels;
    Tuned::new(0, move |inputs, output, _| {
        let (input, output): (&[i8], &mut [i8]) = (cast_slice(inputs(0)), cast_slice_mut(output));
        simd.enter(
            #[inline(always)]
            move || {
                let signals = input.chunks(length * channels);
                for (signal, output) in signals.zip(output.chunks_mut(channels)) {
                    let mut totals = [0i32; PARTIAL_SUMS];
                    for stretch in signal.chunks(run * MOST_TERMS) {
                        let mut partial = [0i16; PARTIAL_SUMS];
                        for values in stretch.chunks(run) {
                            for (sum, &value) in partial.iter_mut().zip(values) {
                                *sum += i16::from(value);
                            }
                        }
                        for pixel in partial[..run].chunks(channels) {
                            for (total, &sum) in totals.iter_mut().zip(pixel) {
                                *total = total.wrapping_add(sum.into());
                            }
                        }
                    }
                    for (y, &total) in output.iter_mut().zip(&totals) {
                        *y = reducer.mean_int8(total, length, length);
                    }
                }
            },
        );
    })
}
