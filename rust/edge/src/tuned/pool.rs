//! Pools and reductions, a vector of channels at a time.

use bytemuck::{Pod, bytes_of, cast, cast_slice, cast_slice_mut};

use super::simd::{Simd, VECTOR_BYTES};
use super::{Tuned, signal_pool};
use crate::graph::Window;
use crate::lower::{Geometry, Loop, Pool, Reduce, Reducer};

/// A reduction of neighbouring axes is a pool whose window spans them.
pub(super) fn reduce<S: Simd>(simd: S, axes: &Reduce) -> Option<Tuned> {
    let [
        Loop {
            count,
            strides: [channels, _],
        },
    ] = axes.reduced[..]
    else {
        return None;
    };
    let outputs: usize = axes.kept.iter().map(|it| it.count).product();
    let (channels, batch) = (channels as usize, outputs / channels as usize);
    let geometry = Geometry {
        input: [batch, 1, count, channels],
        output: [batch, 1, 1, channels],
        taps: [1, count],
        window: Window::default(),
    };
    Some(pool(
        simd,
        &Pool {
            geometry,
            count_include_pad: false,
            reducer: axes.reducer,
        },
    ))
}

pub(super) fn pool<S: Simd>(simd: S, pool: &Pool) -> Tuned {
    if let Some(tuned) = signal_pool::tune(simd, pool) {
        return tuned;
    }
    let Pool {
        geometry,
        count_include_pad,
        reducer,
    } = *pool;
    let count = move |present| {
        if count_include_pad {
            geometry.taps[0] * geometry.taps[1]
        } else {
            present
        }
    };
    match reducer {
        Reducer::MaxInt8(range) => layer(
            simd,
            geometry,
            (cast([range.min; 4]), 4 * S::LANES),
            #[inline(always)]
            move |max, values: &[i8]| simd.max_bytes(max, simd.load(values)),
            // Lanes past the last channel spill into the pixels that are written next.
            #[inline(always)]
            move |max, _, _, output| {
                simd.store(
                    output,
                    simd.min_bytes(max, simd.splat(cast([range.max; 4]))),
                )
            },
        ),
        Reducer::MaxFloat(clamp) => layer(
            simd,
            geometry,
            (cast(f32::NEG_INFINITY), S::LANES),
            #[inline(always)]
            move |max, values: &[f32]| simd.max_floats(simd.load(values), max),
            #[inline(always)]
            move |max, _, lanes, output| {
                each_lane(max, &mut output[..lanes], |max| clamp.apply(max))
            },
        ),
        Reducer::MeanFloat(clamp) => layer(
            simd,
            geometry,
            (0, S::LANES),
            #[inline(always)]
            move |sum, values: &[f32]| simd.add_floats(sum, simd.load(values)),
            #[inline(always)]
            move |sum, present, lanes, output| {
                each_lane(sum, &mut output[..lanes], |sum: f32| {
                    clamp.apply(sum / count(present) as f32)
                });
            },
        ),
        _ => layer(
            simd,
            geometry,
            (0, S::LANES),
            #[inline(always)]
            move |sum, values: &[i8]| simd.add(sum, simd.widen(values)),
            #[inline(always)]
            move |sum, present, lanes, output| {
                each_lane(sum, &mut output[..lanes], |sum| {
                    reducer.mean_int8(sum, present, count(present))
                });
            },
        ),
    }
}

#[inline(always)]
fn each_lane<Lane: Pod, T>(vector: impl Pod, output: &mut [T], finish: impl Fn(Lane) -> T) {
    for (y, &lane) in output.iter_mut().zip(cast_slice(bytes_of(&vector))) {
        *y = finish(lane);
    }
}

/// The end of the input, with room for a whole vector.
#[cold]
fn padded<T: Pod>(values: &[T]) -> [T; VECTOR_BYTES] {
    let mut room = [T::zeroed(); VECTOR_BYTES];
    room[..values.len()].copy_from_slice(values);
    room
}

/// Folds each window by `add`, from `start` in every lane and `block` channels at a time.
///
/// `finish` gets the total, the number of taps inside the input, the number of channels in the
/// block, and the output from there on.
fn layer<S: Simd, T: Pod>(
    simd: S,
    geometry: Geometry,
    (start, block): (i32, usize),
    add: impl Fn(S::V, &[T]) -> S::V + Copy + Send + Sync + 'static,
    finish: impl Fn(S::V, usize, usize, &mut [T]) + Copy + Send + Sync + 'static,
) -> Tuned {
    let Geometry {
        input: [_, height, width, channels],
        output: [batch, rows, columns, _],
        window,
        ..
    } = geometry;
    let [row_step, tap_step] =
        [window.dilation[0].min(height) * width, window.dilation[1]].map(|it| it * channels);
    Tuned::new(0, move |inputs, output, _| {
        let (input, output): (&[T], &mut [T]) = (cast_slice(inputs(0)), cast_slice_mut(output));
        simd.enter(
            #[inline(always)]
            move || {
                let mut pixel = 0;
                while pixel < batch * rows * columns {
                    let (row, x) = (pixel / columns, pixel % columns);
                    let (down, across) = (
                        geometry.taps_inside(0, row % rows),
                        geometry.taps_inside(1, x),
                    );
                    let (top, left) = (
                        geometry.source(0, row % rows, down.start),
                        geometry.source(1, x, across.start),
                    );
                    let (down, across) = (down.len(), across.len());
                    // A run of pixels has the same taps: a row's interior, or one pixel at its edge.
                    let run = match across == geometry.taps[1] {
                        true => (width - left - window.span(1, across)) / window.stride[1] + 1,
                        false => 1,
                    };
                    let mut corner = ((row / rows * height + top) * width + left) * channels;
                    for pixel in pixel..pixel + run {
                        let mut first = 0;
                        while first < channels {
                            let mut total = simd.splat(start);
                            for tap_row in 0..down {
                                for tap in 0..across {
                                    let values = &input
                                        [corner + first + tap_row * row_step + tap * tap_step..];
                                    total = match values.len() >= block {
                                        true => add(total, values),
                                        false => add(total, &padded(values)),
                                    };
                                }
                            }
                            let target = &mut output[pixel * channels + first..];
                            finish(total, down * across, block.min(channels - first), target);
                            first += block;
                        }
                        corner += window.stride[1] * channels;
                    }
                    pixel += run;
                }
            },
        );
    })
}
