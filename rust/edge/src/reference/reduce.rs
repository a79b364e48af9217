//! Pools and reductions.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::lower::{Pool, Reduce, Reducer, walk};

/// Writes output `at` from the inputs at the positions that `each` visits, and `padding` real zeros.
fn reduce(
    reducer: Reducer,
    input: &[u8],
    each: impl Fn(&mut dyn FnMut(usize)),
    padding: usize,
    (output, at): (&mut [u8], usize),
) {
    let mut count = padding;
    if let Reducer::MaxFloat(activation) | Reducer::MeanFloat(activation) = reducer {
        let (input, mut sum, mut max): (&[f32], _, _) = (cast_slice(input), 0.0, f32::NEG_INFINITY);
        each(&mut |from| (sum, max, count) = (sum + input[from], max.max(input[from]), count + 1));
        let value = if let Reducer::MaxFloat(_) = reducer {
            max
        } else {
            sum / count as f32
        };
        cast_slice_mut(output)[at] = activation.apply(value);
    } else if let Reducer::AverageViaFloat { input: affine, .. } = reducer {
        let mut sum = 0.0;
        each(&mut |from| (sum, count) = (sum + affine.dequantize(input[from] as i8), count + 1));
        output[at] = reducer.mean_of_reals(sum, count) as u8;
    } else {
        let (mut sum, mut max) = (0i32, i8::MIN);
        each(&mut |from| {
            let x = input[from] as i8;
            (sum, max, count) = (sum.wrapping_add(x.into()), max.max(x), count + 1);
        });
        output[at] = match reducer {
            Reducer::MaxInt8(range) => range.clamp(max.into()),
            _ => reducer.mean_int8(sum, count - padding, count),
        } as u8;
    }
}

pub(super) fn pool(pool: &Pool, input: &[u8], output: &mut [u8]) {
    let Pool {
        geometry,
        count_include_pad,
        reducer,
    } = pool;
    let [batch, height, width, channels] = geometry.output;
    for pixel in 0..batch * height * width {
        let outside = || geometry.taps[0] * geometry.taps[1] - geometry.window_of(pixel).count();
        let padding = if *count_include_pad { outside() } else { 0 };
        for channel in 0..channels {
            let each = |visit: &mut dyn FnMut(usize)| {
                geometry
                    .window_of(pixel)
                    .for_each(|(_, start)| visit(start + channel));
            };
            reduce(
                *reducer,
                input,
                each,
                padding,
                (output, pixel * channels + channel),
            );
        }
    }
}

pub(super) fn over_axes(axes: &Reduce, input: &[u8], output: &mut [u8]) {
    let mut at = 0;
    walk(&axes.kept, [0, 0], &mut |first| {
        let each =
            |visit: &mut dyn FnMut(usize)| walk(&axes.reduced, first, &mut |[from, _]| visit(from));
        reduce(axes.reducer, input, each, 0, (output, at));
        at += 1;
    });
}
