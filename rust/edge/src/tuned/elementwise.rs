//! Layers with two inputs, and quantisation.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::Tuned;
use super::multiply::{Folded, multiply};
use super::plane::Plane;
use super::simd::{Simd, VECTOR_BYTES};
use crate::fixed::Multiplier;
use crate::graph::{Affine, Rounding};
use crate::lower::{Arithmetic, Binary, BinaryOp, Combine, Loop, OutputRange, SUM_SHIFT, walk};

/// Below so many results, fitting a [`Plane`] would cost more than it saves.
const LEAST_FOR_PLANE: usize = 2048;

/// `whole as i8` for a whole number or NaN, in a form that vectorises.
#[inline(always)]
pub(super) fn to_int8(whole: f32) -> i8 {
    let clamped = if whole.is_nan() {
        0.0
    } else {
        whole.clamp(-128.0, 127.0)
    };
    // Adding 1.5 * 2^23 leaves the value in the low bits.
    (clamped + 12_582_912.0).to_bits() as i8
}

pub(super) fn quantize<S: Simd>(simd: S, to: Affine, rounding: Rounding) -> Tuned {
    Tuned::new(0, move |inputs, output, _| {
        let pairs = cast_slice_mut::<_, i8>(output)
            .iter_mut()
            .zip(cast_slice::<_, f32>(inputs(0)));
        simd.enter(
            #[inline(always)]
            move || {
                for (y, x) in pairs {
                    let steps = x / to.scale;
                    let steps = if rounding == Rounding::Onnx {
                        steps.round_ties_even()
                    } else {
                        steps.round()
                    };
                    *y = to_int8(if steps.is_nan() { 0.0 } else { steps } + to.zero_point as f32);
                }
            },
        );
    })
}

/// Writes the values of input `side` in the output's order.
fn broadcast<T: Pod>(loops: &[Loop], side: usize, input: &[T], target: &mut [T]) {
    let Some((inner, outer)) = loops.split_last() else {
        return;
    };
    let mut runs = target.chunks_exact_mut(inner.count);
    walk(
        outer,
        [0, 0],
        &mut |from| match (runs.next(), inner.strides[side]) {
            (Some(run), 0) => run.fill(input[from[side]]),
            (Some(run), _) => run.copy_from_slice(&input[from[side]..][..inner.count]),
            (None, _) => {}
        },
    );
}

/// A layer that gives `combine` both inputs at the output's length.
fn flat<T: Pod>(
    loops: &[Loop],
    combine: impl Fn(&[T], &[T], &mut [T]) + Send + Sync + 'static,
) -> Tuned {
    let loops = loops.to_vec();
    let bytes = size_of::<T>() * loops.iter().map(|it| it.count).product::<usize>();
    let room = [0, 1].map(|side| {
        if loops.iter().any(|it| it.strides[side] == 0) {
            bytes
        } else {
            0
        }
    });
    Tuned::new(room[0] + room[1], move |inputs, output, scratch| {
        let (first, second) = scratch[..room[0] + room[1]].split_at_mut(room[0]);
        let [a, b] = [(0, first), (1, second)].map(|(side, room)| -> &[T] {
            if room.is_empty() {
                return cast_slice(inputs(side));
            }
            broadcast::<T>(&loops, side, cast_slice(inputs(side)), cast_slice_mut(room));
            cast_slice(room)
        });
        combine(a, b, cast_slice_mut(output));
    })
}

/// A layer that leaves it to the compiler to vectorise `combine`.
fn scalars<S: Simd, T: Pod>(
    simd: S,
    loops: &[Loop],
    combine: impl Fn(T, T) -> T + Copy + Send + Sync + 'static,
) -> Tuned {
    flat(loops, move |a, b, output| {
        simd.enter(
            #[inline(always)]
            move || {
                for ((y, &a), &b) in output.iter_mut().zip(a).zip(b) {
                    *y = combine(a, b);
                }
            },
        );
    })
}

/// An int8 layer whose `combine` takes vectors of both inputs, less their zero points.
fn vectors<S: Simd>(
    simd: S,
    loops: &[Loop],
    (zeros, range): ([i32; 2], OutputRange),
    combine: impl Fn(S::V, S::V) -> S::V + Copy + Send + Sync + 'static,
) -> Tuned {
    flat(loops, move |a: &[i8], b, output| {
        simd.enter(
            #[inline(always)]
            move || {
                let (width, zeros) = (4 * S::LANES, [simd.splat(zeros[0]), simd.splat(zeros[1])]);
                let whole = output.len() / width * width;
                let mut tails = [[0; VECTOR_BYTES]; 2];
                tails[0][..a.len() - whole].copy_from_slice(&a[whole..]);
                tails[1][..b.len() - whole].copy_from_slice(&b[whole..]);
                for (index, output) in output.chunks_mut(width).enumerate() {
                    let (a, b) = match index * width {
                        at if at < whole => (&a[at..][..width], &b[at..][..width]),
                        _ => (&tails[0][..width], &tails[1][..width]),
                    };
                    let mut steps = [simd.splat(0); 4];
                    for (part, steps) in steps.iter_mut().enumerate() {
                        let (a, b) = (
                            simd.widen(&a[part * S::LANES..]),
                            simd.widen(&b[part * S::LANES..]),
                        );
                        *steps = combine(simd.sub(a, zeros[0]), simd.sub(b, zeros[1]));
                    }
                    simd.store(output, simd.narrow(steps, range));
                }
            },
        );
    })
}

fn fixed_point<S: Simd>(
    simd: S,
    loops: &[Loop],
    combine: Combine,
    ends: ([i32; 2], OutputRange),
) -> Option<Tuned> {
    let results: usize = loops.iter().map(|it| it.count).product();
    if results >= LEAST_FOR_PLANE
        && let Some(plane) = Plane::fit(combine, ends.0, ends.1)
    {
        return Some(vectors(
            simd,
            loops,
            ends,
            #[inline(always)]
            move |a, b| plane.steps(simd, a, b),
        ));
    }
    match combine {
        Combine::Sum {
            subtract,
            terms,
            result,
        } => {
            // The input of the greater scale is exactly halved, which needs no multiplication.
            let halved = terms
                .iter()
                .position(|&term| term == Multiplier::new(0.5))?;
            let other = Folded::new(terms[1 - halved], 255 << SUM_SHIFT)?;
            let other = Folded {
                left: other.left + SUM_SHIFT as i32,
                ..other
            };
            let result = Folded::new(result, 255 << SUM_SHIFT)?;
            Some(vectors(
                simd,
                loops,
                ends,
                #[inline(always)]
                move |a, b| {
                    let (plain, scaled) = if halved == 0 { (a, b) } else { (b, a) };
                    let plain = simd.shift_left(plain, simd.splat(SUM_SHIFT as i32 - 1));
                    let scaled = multiply::<S, true>(simd, scaled, &other.splat(simd));
                    let sum = match (subtract, halved) {
                        (false, _) => simd.add(plain, scaled),
                        (true, 0) => simd.sub(plain, scaled),
                        (true, _) => simd.sub(scaled, plain),
                    };
                    multiply::<S, true>(simd, sum, &result.splat(simd))
                },
            ))
        }
        Combine::Product(multiplier) => {
            let by = Folded::new(multiplier, 255 * 255)?;
            Some(vectors(
                simd,
                loops,
                ends,
                #[inline(always)]
                move |a, b| multiply::<S, true>(simd, simd.mul_low(a, b), &by.splat(simd)),
            ))
        }
        _ => None,
    }
}

pub(super) fn binary<S: Simd>(simd: S, Binary { loops, arithmetic }: &Binary) -> Tuned {
    match *arithmetic {
        Arithmetic::Float(BinaryOp::Add, clamp) => {
            scalars(simd, loops, move |a: f32, b| clamp.apply(a + b))
        }
        Arithmetic::Float(BinaryOp::Mul, clamp) => {
            scalars(simd, loops, move |a: f32, b| clamp.apply(a * b))
        }
        Arithmetic::Float(op, clamp) => {
            scalars(simd, loops, move |a, b| clamp.apply(op.apply(a, b)))
        }
        Arithmetic::Int8 {
            zeros,
            combine,
            output,
        } => fixed_point(simd, loops, combine, (zeros, output)).unwrap_or_else(|| {
            scalars(
                simd,
                loops,
                #[inline(always)]
                move |a: i8, b| {
                    output.store(combine.apply(i32::from(a) - zeros[0], i32::from(b) - zeros[1]))
                },
            )
        }),
    }
}
