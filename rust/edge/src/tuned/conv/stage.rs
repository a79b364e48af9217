//! Copies a layer's input into the padded form that the tiles read.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::pack::{Mac, Packed};
use crate::tuned::simd::Simd;

/// Fills the padding with `pad`, and has `convert` write each row.
#[inline(always)]
fn rows<S: Simd, X, Y: Pod>(
    simd: S,
    packed: &Packed,
    (input, staged): (&[X], &mut [u8]),
    pad: Y,
    convert: impl Fn(&[X], &mut [Y]),
) {
    let [_, _, width, channels] = packed.geometry.input;
    let [[top, bottom], [left, right]] = packed.geometry.window.padding;
    let run = if left + right == 0 {
        input.len()
    } else {
        width * channels
    };
    let staged_row = packed.staged_width * channels;
    let staged: &mut [Y] = cast_slice_mut(staged);
    let pad = simd.splat(bytemuck::pod_read_unaligned(&cast_slice(&[pad; 4])[..4]));
    let (mut at, mut gap) = (0, top * staged_row + left * channels);
    for row in input.chunks(run) {
        fill(simd, &mut staged[at..], gap, pad);
        convert(row, &mut staged[at + gap..][..run]);
        (at, gap) = (at + gap + run, (left + right) * channels);
    }
    fill(
        simd,
        &mut staged[at..],
        right * channels + bottom * staged_row,
        pad,
    );
}

/// Fills at least `count` values, in whole vectors.
#[inline(always)]
fn fill<S: Simd, Y: Pod>(simd: S, values: &mut [Y], count: usize, pad: S::V) {
    for at in (0..count).step_by(size_of::<S::V>() / size_of::<Y>()) {
        simd.store(&mut values[at..], pad);
    }
}

/// Converts by `vector` where a whole one fits, and by `scalar` in a row that is too short.
#[inline(always)]
fn convert<S: Simd, Y: Pod>(
    simd: S,
    (row, target): (&[i8], &mut [Y]),
    vector: impl Fn(&[i8]) -> S::V,
    scalar: impl Fn(i8) -> Y,
) {
    let width = size_of::<S::V>() / size_of::<Y>();
    let Some(last) = row.len().checked_sub(width) else {
        return target
            .iter_mut()
            .zip(row)
            .for_each(|(y, &x)| *y = scalar(x));
    };
    for (values, target) in row.chunks_exact(width).zip(target.chunks_exact_mut(width)) {
        simd.store(target, vector(values));
    }
    simd.store(&mut target[last..], vector(&row[last..]));
}

/// Stages `x - zero`; or for quads `x + 128`, with the difference left to the bias.
pub(super) fn integers<S: Simd>(
    simd: S,
    packed: &Packed,
    input: &[i8],
    zero: i32,
    staged: &mut [u8],
) {
    let both = (input, staged);
    simd.enter(
        #[inline(always)]
        move || match packed.mac {
            Mac::Quads if S::QUADS => rows(
                simd,
                packed,
                both,
                zero as u8 ^ 0x80,
                #[inline(always)]
                |row, target| {
                    let signs = simd.splat(0x8080_8080u32 as i32);
                    convert(
                        simd,
                        (row, target),
                        #[inline(always)]
                        |x| simd.xor(simd.load(x), signs),
                        |x| x as u8 ^ 0x80,
                    );
                },
            ),
            Mac::Pairs | Mac::BytePairs => rows(
                simd,
                packed,
                both,
                0,
                #[inline(always)]
                |row, target| {
                    let zero = zero as i16;
                    convert(
                        simd,
                        (row, target),
                        #[inline(always)]
                        |x| simd.widen_to_pairs(x, zero),
                        |x| i16::from(x) - zero,
                    );
                },
            ),
            _ => rows(
                simd,
                packed,
                both,
                0.0,
                #[inline(always)]
                |row, target| {
                    let zeros = simd.splat(zero);
                    convert(
                        simd,
                        (row, target),
                        #[inline(always)]
                        |x| simd.to_floats(simd.sub(simd.widen(x), zeros)),
                        |x| (i32::from(x) - zero) as f32,
                    );
                },
            ),
        },
    );
}

pub(super) fn floats<S: Simd>(simd: S, packed: &Packed, input: &[f32], staged: &mut [u8]) {
    simd.enter(
        #[inline(always)]
        || {
            rows(simd, packed, (input, staged), 0.0, |row, target| {
                target.copy_from_slice(row)
            })
        },
    );
}
