//! Layers with two inputs, and softmax.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::fixed::{doubling_high_mul, one_over_one_plus, rounding_shift_right};
use crate::graph::Rounding;
use crate::lower::{Arithmetic, Binary, Loop, Softmax, walk};

pub(super) fn binary(binary: &Binary, inputs: [&[u8]; 2], output: &mut [u8]) {
    match binary.arithmetic {
        Arithmetic::Float(op, activation) => {
            pairs(&binary.loops, inputs, output, |a, b| {
                activation.apply(op.apply(a, b))
            });
        }
        Arithmetic::Int8 {
            zeros,
            combine,
            output: range,
        } => {
            pairs(&binary.loops, inputs, output, |a: i8, b: i8| {
                range.store(combine.apply(i32::from(a) - zeros[0], i32::from(b) - zeros[1]))
            });
        }
    }
}

fn pairs<T: Pod>(
    loops: &[Loop],
    inputs: [&[u8]; 2],
    output: &mut [u8],
    combine: impl Fn(T, T) -> T,
) {
    let ([a, b], output, mut at) = (inputs.map(cast_slice::<u8, T>), cast_slice_mut(output), 0);
    walk(loops, [0, 0], &mut |[in_a, in_b]| {
        output[at] = combine(a[in_a], b[in_b]);
        at += 1;
    });
}

pub(super) fn softmax(softmax: &Softmax, depth: usize, input: &[u8], output: &mut [u8]) {
    match softmax {
        Softmax::Fixed(table) => rows(depth, input, output, |x, y| fixed_softmax(table, x, y)),
        Softmax::ViaFloat(table, to) => rows(depth, input, output, |row, output| {
            let sum: f32 = exponentials(table, row).sum();
            for (y, exp) in output.iter_mut().zip(exponentials(table, row)) {
                *y = Rounding::Onnx.quantize(exp / sum, *to);
            }
        }),
        Softmax::Float(beta) => rows(depth, input, output, |row: &[f32], output| {
            let max = row.iter().copied().fold(f32::NEG_INFINITY, f32::max);
            output
                .iter_mut()
                .zip(row)
                .for_each(|(y, x)| *y = ((x - max) * beta).exp());
            let sum: f32 = output.iter().sum();
            output.iter_mut().for_each(|y| *y /= sum);
        }),
    }
}

fn rows<T: Pod>(depth: usize, input: &[u8], output: &mut [u8], row: impl Fn(&[T], &mut [T])) {
    for (x, y) in cast_slice(input)
        .chunks(depth)
        .zip(cast_slice_mut(output).chunks_mut(depth))
    {
        row(x, y);
    }
}

fn exponentials<T: Copy>(table: &[T; 256], row: &[i8]) -> impl Iterator<Item = T> {
    let max = row.iter().copied().fold(i8::MIN, i8::max);
    row.iter()
        .map(move |&x| table[usize::from(max.abs_diff(x))])
}

fn fixed_softmax(table: &[i32; 256], row: &[i8], output: &mut [i8]) {
    const SUM_INTEGER_BITS: u32 = 12;
    let terms = exponentials(table, row).map(|exp| rounding_shift_right(exp, SUM_INTEGER_BITS));
    let sum = terms.fold(0, i32::saturating_add);
    // The sum is (1 + fraction) * 2^exponent.
    let exponent = SUM_INTEGER_BITS - sum.leading_zeros();
    let fraction = (sum << sum.leading_zeros()) & i32::MAX;
    let reciprocal = one_over_one_plus(fraction);
    for (y, exp) in output.iter_mut().zip(exponentials(table, row)) {
        let steps = rounding_shift_right(doubling_high_mul(reciprocal, exp), exponent + 31 - 8);
        *y = (steps - 128).clamp(-128, 127) as i8;
    }
}
