//! Layers with weights of +1 and -1 on fixed-point activations, in loops that compilers vectorise.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::Tuned;
use crate::graph::{DType, Terms};
use crate::lower::Accumulate;

pub(super) fn signs(kernel: &Accumulate) -> Option<Tuned> {
    match (&kernel.layer.terms, kernel.dtype) {
        (&Terms::Signs { groups, .. }, DType::I16) => Some(prepare(kernel, groups, |it| it)),
        (&Terms::Signs { groups, .. }, _) => Some(prepare(kernel, groups, |it| it as i8)),
        _ => None,
    }
}

fn prepare<T: Pod + Into<i16>>(
    kernel: &Accumulate,
    groups: usize,
    narrow: impl Fn(i16) -> T + Send + Sync + 'static,
) -> Tuned {
    let (layer, geometry) = (kernel.layer.clone(), kernel.geometry);
    let (channels, length, depth) = (layer.bias.len(), layer.fan_in(), layer.depth());
    let weight = |at: usize| layer.weight(at / length, at % length) as i16;
    let weights: Vec<i16> = (0..channels * length).map(weight).collect();
    let (pointwise, per_group) = (layer.is_pointwise(), channels / groups);
    Tuned::new(2 * length, move |inputs, output, scratch| {
        let input: &[T] = cast_slice(inputs(0));
        let patch: &mut [i16] = cast_slice_mut(&mut scratch[..2 * length]);
        let pixels = cast_slice_mut::<u8, T>(output).chunks_mut(channels);
        for (pixel, results) in pixels.enumerate() {
            for group in 0..groups {
                let take = |to: &mut [i16], start: usize| {
                    let values = &input[start + group * depth..][..depth];
                    to.iter_mut().zip(values).for_each(|(y, &x)| *y = x.into());
                };
                if pointwise {
                    take(patch, pixel * geometry.input[3]);
                } else {
                    patch.fill(0);
                    let window = geometry.window_of(pixel);
                    window.for_each(|(tap, start)| take(&mut patch[tap * depth..], start));
                }
                for channel in group * per_group..(group + 1) * per_group {
                    let pairs = patch.iter().zip(&weights[channel * length..][..length]);
                    let sum: i32 = pairs.map(|(&x, &w)| i32::from(x) * i32::from(w)).sum();
                    results[channel] = narrow(layer.finish(channel, layer.bias[channel] + sum));
                }
            }
        }
    })
}
