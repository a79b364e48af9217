//! Fully binary dense layers and convolutions, whose inputs are +1 or -1 as their weights are.
//!
//! Both are packed into bits. A product is then an XNOR, and a sum of `n` products is
//! `n - 2 * popcount(x ^ w)`.
//!
//! ```
//! use apneakit_edge::xnor::XnorLayer;
//!
//! let layer = XnorLayer::new(&[1, -1, 1, -1, -1, 1], [2, 1, 1, 3], Default::default())?;
//! let mut sums = [0; 2];
//! layer.run(&[1, -1, 1], [1, 1, 1, 3], &mut sums)?;
//! assert_eq!(sums, [3, 1]);
//! # Ok::<(), apneakit_edge::Error>(())
//! ```

use rayon::prelude::*;

use crate::error::{Result, ensure};
use crate::graph::{Op, Window, element_count};
use crate::lower::Geometry;
use crate::tuned::{BitRows, Isa};

/// The products below which another thread is not worth waking.
const PRODUCTS_PER_TASK: usize = 1 << 26;

/// A convolution on signs. A dense layer has one tap, and an image of one pixel for each example.
///
/// A value from zero up counts as +1, and any other as -1. Padding adds nothing.
pub struct XnorLayer {
    /// The output channels, height, width and input channels.
    shape: [usize; 4],
    window: Window,
    /// A row of whole 64-bit words for each output channel.
    bits: Vec<u32>,
    /// For each tap, each output channel's sum of weights.
    tap_sums: Vec<i32>,
    /// Absent where the reference runs.
    tuned: Option<BitRows>,
}

impl XnorLayer {
    /// Packs `weights` of the `shape` `[out, height, width, in]`.
    pub fn new(weights: &[i8], shape: [usize; 4], window: Window) -> Result<Self> {
        Self::with_isa(weights, shape, window, Isa::detect()?)
    }

    /// The same with kernels up to `isa`.
    pub fn with_isa(weights: &[i8], shape: [usize; 4], window: Window, isa: Isa) -> Result<Self> {
        let count = element_count("weights", &shape)?;
        ensure!(
            weights.len() == count,
            Input,
            "it needs {count} weights, not {}",
            weights.len()
        );
        let ([channels, _, _, depth], length) = (shape, count / shape[0]);
        let words = words_for(length);
        let (mut bits, mut tap_sums) = (vec![0; channels * words], vec![0; count / depth]);
        for (channel, row) in weights.chunks(length).enumerate() {
            pack(row, &mut bits[channel * words..]);
            for (tap, weights) in row.chunks(depth).enumerate() {
                tap_sums[tap * channels + channel] = weights.iter().map(|&it| sign(it)).sum();
            }
        }
        Ok(Self {
            tuned: (isa != Isa::Reference).then(|| BitRows::new(&bits, words, isa)),
            shape,
            window,
            bits,
            tap_sums,
        })
    }

    /// The sizes for an `image` of batch, height, width and channels.
    pub fn geometry(&self, image: [usize; 4]) -> Result<Geometry> {
        let [channels, height, width, depth] = self.shape;
        ensure!(
            image[3] == depth,
            Input,
            "it takes {depth} channels, not {}",
            image[3]
        );
        let one = [1, image[1], image[2], depth];
        element_count("the input", &one)?;
        let output = Op::Conv2d(self.window).output_shape(&[&one, &self.shape])?;
        element_count("the result", &output)?;
        Ok(Geometry {
            input: image,
            output: [image[0], output[1], output[2], channels],
            taps: [height, width],
            window: self.window,
        })
    }

    /// Into how many tasks a run with so many `sums` is worth splitting.
    pub fn tasks(&self, sums: usize) -> usize {
        sums.saturating_mul(self.length().max(128)) / PRODUCTS_PER_TASK
    }

    /// Writes the sums for `input`, which is an `image`. Much work is shared out on the current
    /// rayon pool.
    pub fn run(&self, input: &[i8], image: [usize; 4], sums: &mut [i32]) -> Result<()> {
        let geometry = self.geometry(image)?;
        let [values, results] =
            [image, geometry.output].map(|it| it.into_iter().fold(1, usize::saturating_mul));
        ensure!(
            (input.len(), sums.len()) == (values, results),
            Input,
            "it takes {values} values, and gives {results}"
        );
        let Some(rows) = &self.tuned else {
            self.reference(&geometry, input, sums);
            return Ok(());
        };
        // One more word lets any 32 bits be read from two.
        let mut bits = vec![0; values.div_ceil(32) + 1];
        pack(input, &mut bits);
        let (channels, tasks) = (self.shape[0], self.tasks(results));
        if tasks < 2 {
            self.pixels(rows, &geometry, &bits, 0, sums);
            return Ok(());
        }
        let each = (results / channels).div_ceil(tasks);
        let parts = sums.par_chunks_mut(each * channels).enumerate();
        parts.for_each(|(part, sums)| self.pixels(rows, &geometry, &bits, part * each, sums));
        Ok(())
    }

    /// The weights of one output channel.
    fn length(&self) -> usize {
        self.shape[1..].iter().product()
    }

    /// The specification: one product at a time.
    fn reference(&self, geometry: &Geometry, input: &[i8], sums: &mut [i32]) {
        let ([channels, _, _, depth], words) = (self.shape, words_for(self.length()));
        for (at, sum) in sums.iter_mut().enumerate() {
            let row = &self.bits[at % channels * words..];
            let weight = |at: usize| (row[at / 32] >> (at % 32) & 1) as i32 * 2 - 1;
            let products = geometry.window_of(at / channels).flat_map(|(tap, start)| {
                (0..depth).map(move |it| sign(input[start + it]) * weight(tap * depth + it))
            });
            *sum = products.sum();
        }
    }

    /// Writes the `sums` of the pixels from number `first`, for the packed `input`.
    fn pixels(
        &self,
        rows: &BitRows,
        geometry: &Geometry,
        input: &[u32],
        first: usize,
        sums: &mut [i32],
    ) {
        let ([channels, high, wide, depth], length) = (self.shape, self.length());
        let ([_, height, width, _], [_, lines, columns, _]) = (geometry.input, geometry.output);
        let (mut patch, mut counts) = (vec![0; words_for(length) + 1], vec![0; rows.padded_rows]);
        for (sums, pixel) in sums.chunks_mut(channels).zip(first..) {
            let (entry, y, x) = (
                pixel / (lines * columns),
                pixel / columns % lines,
                pixel % columns,
            );
            let (down, across) = (geometry.taps_inside(0, y), geometry.taps_inside(1, x));
            let run = if self.window.dilation[1] == 1 {
                across.len().max(1)
            } else {
                1
            };
            patch.fill(0);
            for line in down.clone() {
                let start = (entry * height + geometry.source(0, y, line)) * width;
                for tap in across.clone().step_by(run) {
                    let from = (start + geometry.source(1, x, tap)) * depth;
                    copy_bits(
                        input,
                        from,
                        &mut patch,
                        (line * wide + tap) * depth,
                        run * depth,
                    );
                }
            }
            rows.differences(&patch, &mut counts);
            for (sum, &count) in sums.iter_mut().zip(&counts) {
                *sum = length as i32 - 2 * count as i32;
            }
            if down.len() * across.len() == high * wide {
                continue;
            }
            // The clear bits of the padding have counted as -1.
            let inside =
                |tap: usize| down.contains(&(tap / wide)) && across.contains(&(tap % wide));
            for tap in (0..high * wide).filter(|&tap| !inside(tap)) {
                let weights = &self.tap_sums[tap * channels..];
                sums.iter_mut()
                    .zip(weights)
                    .for_each(|(sum, weights)| *sum += weights);
            }
        }
    }
}

fn words_for(bits: usize) -> usize {
    2 * bits.div_ceil(64)
}

fn sign(value: i8) -> i32 {
    if value < 0 { -1 } else { 1 }
}

/// Sets a bit of `words`, which start clear, for each value from zero up. The lowest comes first.
fn pack(values: &[i8], words: &mut [u32]) {
    let (whole, rest) = bytemuck::cast_slice::<i8, u8>(values).as_chunks::<32>();
    // The product gathers the top bits of eight bytes in its last byte.
    let byte = |eight: &[u8; 8]| {
        let tops = !u64::from_le_bytes(*eight) & 0x8080_8080_8080_8080;
        (tops.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
    };
    for (word, values) in words.iter_mut().zip(whole) {
        *word = values
            .as_chunks()
            .0
            .iter()
            .rfold(0, |all, it| all << 8 | byte(it));
    }
    for (at, &value) in rest.iter().enumerate() {
        words[whole.len()] |= u32::from(value < 0x80) << at;
    }
}

/// Copies `count` bits into clear ones. Both slices have a word to spare.
#[inline]
fn copy_bits(source: &[u32], from: usize, target: &mut [u32], to: usize, count: usize) {
    if (from | to | count).is_multiple_of(32) {
        return target[to / 32..][..count / 32].copy_from_slice(&source[from / 32..][..count / 32]);
    }
    for done in (0..count).step_by(32) {
        let (from, to) = (from + done, to + done);
        let two = u64::from(source[from / 32]) | u64::from(source[from / 32 + 1]) << 32;
        let bits = (two >> (from % 32) & ((1 << (count - done).min(32)) - 1)) << (to % 32);
        target[to / 32] |= bits as u32;
        target[to / 32 + 1] |= (bits >> 32) as u32;
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn tuned_layers_equal_the_reference() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for case in 0..300 {
            let mut pick = |most: usize| rng.gen_range(1..=most);
            let depth = [pick(4), pick(70), 32 * pick(4), pick(700)][case % 4];
            let (reach, size) = if case % 4 == 3 { (1, 1) } else { (3, 4) };
            let shape = [pick(40), pick(reach), pick(reach), depth];
            let window = Window {
                stride: [pick(2), pick(3)],
                dilation: [pick(2), pick(2)],
                padding: [
                    [pick(reach) - 1, pick(reach) - 1],
                    [pick(reach + 1) - 1, pick(reach) - 1],
                ],
            };
            let [height, width] = [0, 1].map(|it| window.span(it, shape[it + 1]) + pick(size) - 1);
            let image = [pick(3), height, width, depth];
            let [weights, input] = [shape, image].map(|it| -> Vec<i8> {
                (0..it.iter().product::<usize>())
                    .map(|_| rng.r#gen())
                    .collect()
            });
            let sums = |isa| {
                let layer = XnorLayer::with_isa(&weights, shape, window, isa).unwrap();
                let mut sums = vec![0; layer.geometry(image).unwrap().output.iter().product()];
                layer.run(&input, image, &mut sums).unwrap();
                sums
            };
            let expected = sums(Isa::Reference);
            for &isa in &Isa::available()[1..] {
                assert_eq!(
                    sums(isa),
                    expected,
                    "{isa}, {shape:?}, {image:?}, {window:?}"
                );
            }
        }
    }
}
