//! Lays out a filter's weights in the order in which the tiles read them.
//!
//! The input is first staged: padded, and converted to the type that the multiply-add takes. A
//! window is then a list of offsets from its corner, whatever its dilation, groups and depth.
//!
//! Each lane of a vector sums one output channel. With few channels, as in the first layer on a
//! one-channel signal, neighbouring pixels are folded into one wide pixel that fills the lanes.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::lower::{Filter, Geometry};
use crate::tuned::simd::{Aligned, Simd, VECTOR_BYTES};

/// The sums of one chunk, which should stay in the first-level cache.
const CHUNK_SUMS: usize = 4096;
/// A multiple of every tile's height.
const TILE_MULTIPLE: usize = 24;
/// The most taps whose products with 9-bit values add up exactly in a float.
const MAX_EXACT_TAPS: usize = (1 << 24) / (255 * 255);

/// The multiply-add, and with it the type of the staged input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mac {
    /// Two i16 inputs, the same for all lanes.
    Pairs,
    /// The same for a single pixel, which waits on memory: the weights stay bytes until they are read.
    BytePairs,
    /// Four u8 inputs, the same for all lanes.
    Quads,
    /// One float input, the same for all lanes.
    Floats,
    /// Depthwise: an input for each lane. Integers are held as floats, which multiply-add in one step.
    LaneIntegers,
    /// Depthwise: a float input for each lane.
    LaneFloats,
}

impl Mac {
    /// For int8 weights, which `centred` says have no zero point.
    pub fn for_integers<S: Simd>(filter: &Filter<i8>, centred: bool) -> Self {
        let taps = filter.geometry.taps;
        match () {
            () if is_lanewise(filter) && taps[0] * taps[1] <= MAX_EXACT_TAPS => Self::LaneIntegers,
            () if S::QUADS && centred => Self::Quads,
            () if centred && filter.geometry.output[1..3] == [1, 1] => Self::BytePairs,
            () => Self::Pairs,
        }
    }

    pub fn for_floats(filter: &Filter<f32>) -> Self {
        if is_lanewise(filter) {
            Self::LaneFloats
        } else {
            Self::Floats
        }
    }

    /// The bytes of one staged value.
    pub fn size(self) -> usize {
        match self {
            Self::Quads => 1,
            Self::Pairs | Self::BytePairs => 2,
            _ => 4,
        }
    }

    fn is_lanewise(self) -> bool {
        matches!(self, Self::LaneIntegers | Self::LaneFloats)
    }
}

fn is_lanewise<T>(filter: &Filter<T>) -> bool {
    filter.depth() == 1 && filter.groups == filter.geometry.output[3]
}

/// Up to four vectors of output channels, which one tile sums together.
pub(super) struct Panel {
    pub first_lane: usize,
    pub vectors: usize,
    /// For each step, the bytes from the window's corner to its input.
    pub offsets: Vec<u32>,
    /// The lanes' biases, and then their weights for each step.
    pub words: Aligned,
}

/// A filter packed for one batch entry.
pub(super) struct Packed {
    pub mac: Mac,
    pub geometry: Geometry,
    /// The width of the staged input, in pixels.
    pub staged_width: usize,
    /// The bytes that tiles may read, which is a little more than is staged.
    pub staged_bytes: usize,
    /// The output channels of a wide pixel.
    pub lanes: usize,
    /// The wide pixels in a row, and in all.
    pub columns: usize,
    pub pixels: usize,
    /// The wide pixels that are summed before they are finished.
    pub chunk_pixels: usize,
    /// The staged bytes from one wide pixel to the next, and from one row to the next.
    pub column_step: usize,
    pub row_step: usize,
    pub panels: Vec<Panel>,
}

/// One batch entry, with the rows of a pointwise layer joined into one.
fn simplified(mut geometry: Geometry) -> Geometry {
    if geometry.taps == [1, 1]
        && geometry.window.stride == [1, 1]
        && geometry.window.padding == [[0; 2]; 2]
    {
        for shape in [&mut geometry.input, &mut geometry.output] {
            (shape[1], shape[2]) = (1, shape[1] * shape[2]);
        }
    }
    (geometry.input[0], geometry.output[0]) = (1, 1);
    geometry
}

/// How many neighbouring pixels to fold into one.
fn folding(geometry: &Geometry, mac: Mac, lanes: usize) -> usize {
    let Geometry {
        output: [_, rows, columns, channels],
        taps,
        window,
        ..
    } = *geometry;
    let most = match mac {
        _ if mac.is_lanewise() && window.stride[1] == 1 => lanes,
        Mac::Pairs | Mac::Quads if window.stride[1] < taps[1] && window.dilation[1] == 1 => {
            lanes / channels
        }
        _ => 1,
    };
    let fits = |fold: &usize| rows == 1 || columns % fold == 0;
    let vectors_per_pixel = |&fold: &usize| (fold * channels).div_ceil(lanes) * 1024 / fold;
    (1..=most.min(columns))
        .filter(fits)
        .min_by_key(vectors_per_pixel)
        .unwrap_or(1)
}

/// `words` with the i16 weights after its `biases` cut down to bytes.
fn narrowed(words: &[i32], biases: usize) -> Aligned {
    let mut narrow = Aligned::zeroed(biases + (words.len() - biases) / 2);
    narrow[..biases].copy_from_slice(&words[..biases]);
    let weights = cast_slice::<_, i16>(&words[biases..]);
    for (byte, &weight) in cast_slice_mut(&mut narrow[biases..])
        .iter_mut()
        .zip(weights)
    {
        *byte = weight as i8;
    }
    narrow
}

impl Packed {
    /// `word` gives a weight of a channel as the multiply-add takes it, and `bias` a channel's bias.
    ///
    /// `None` for a freak whose padding or empty lanes would take far more memory than its data.
    pub fn new<S: Simd, T: Copy>(
        filter: &Filter<T>,
        mac: Mac,
        word: impl Fn(usize, T) -> i32,
        bias: impl Fn(usize) -> i32,
    ) -> Option<Self> {
        let geometry = simplified(filter.geometry);
        let Geometry {
            input,
            output,
            window,
            ..
        } = geometry;
        let [height, width] =
            [0, 1].map(|axis| input[axis + 1] + window.padding[axis][0] + window.padding[axis][1]);
        let (fold, pixel) = (folding(&geometry, mac, S::LANES), input[3] * mac.size());
        let overrun = (fold - 1) * window.stride[1];
        let staged_bytes = (height.checked_mul(width)? + overrun).checked_mul(pixel)?;
        let data = input.iter().product::<usize>() + output.iter().product::<usize>();
        if staged_bytes > (64 * data + (1 << 20)).min(1 << 30) {
            return None;
        }
        let columns = output[2].div_ceil(fold);
        let mut packed = Self {
            mac,
            geometry,
            staged_width: width,
            staged_bytes: (staged_bytes + VECTOR_BYTES).next_multiple_of(VECTOR_BYTES),
            lanes: fold * output[3],
            columns,
            pixels: output[1] * columns,
            chunk_pixels: (CHUNK_SUMS / (fold * output[3]))
                .max(1)
                .next_multiple_of(TILE_MULTIPLE)
                .min(output[1] * columns),
            column_step: fold * window.stride[1].min(width) * pixel,
            row_step: window.stride[0].min(height) * width * pixel,
            panels: Vec::new(),
        };
        let widest = match () {
            () if filter.groups > 1 && !mac.is_lanewise() => 1,
            () if S::ROOMY => 4,
            () => 2,
        };
        let mut budget = 2 * filter.weights.len() + (1 << 20);
        let (mut first_lane, mut left) = (0, packed.lanes.div_ceil(S::LANES));
        while left > 0 {
            let vectors = left.div_ceil(left.div_ceil(widest));
            let lanes = first_lane..packed.lanes.min(first_lane + vectors * S::LANES);
            let offsets = packed.offsets(filter, lanes.clone());
            let row = vectors * S::LANES;
            budget = budget.checked_sub(offsets.len() * row)?;
            let mut words = Aligned::zeroed((1 + offsets.len()) * row);
            for lane in lanes {
                let channel = lane % output[3];
                words[lane - first_lane] = bias(channel);
                let mut step = 0;
                packed.each_weight(filter, lane, first_lane, |offset, weight| {
                    while offsets[step] + 4 <= offset {
                        step += 1;
                    }
                    let target = &mut words[(1 + step) * row + lane - first_lane..][..1];
                    let (within, word) = ((offset - offsets[step]) as usize, word(channel, weight));
                    match mac {
                        Mac::Quads => cast_slice_mut(target)[within] = word as i8,
                        Mac::Pairs | Mac::BytePairs => {
                            cast_slice_mut(target)[within / 2] = word as i16
                        }
                        _ => target[0] = word,
                    }
                });
            }
            if mac == Mac::BytePairs {
                words = narrowed(&words[..(1 + offsets.len()) * row], row);
            }
            packed.panels.push(Panel {
                first_lane,
                vectors,
                offsets,
                words,
            });
            (first_lane, left) = (first_lane + row, left - vectors);
        }
        Some(packed)
    }

    /// The channel of the wide pixel's input at which `lane` starts to read.
    fn first_input<T>(&self, filter: &Filter<T>, lane: usize, first_lane: usize) -> usize {
        let Geometry {
            input,
            output,
            window,
            ..
        } = &self.geometry;
        if self.mac.is_lanewise() {
            return first_lane;
        }
        let group = lane % output[3] / (output[3] / filter.groups);
        lane / output[3] * window.stride[1] * input[3] + group * filter.depth()
    }

    /// Visits the weights of `lane`, each with the offset of its input, in rising order.
    fn each_weight<T: Copy>(
        &self,
        filter: &Filter<T>,
        lane: usize,
        first_lane: usize,
        mut visit: impl FnMut(u32, T),
    ) {
        let Geometry {
            input,
            output,
            taps,
            window,
        } = &self.geometry;
        let first = self.first_input(filter, lane, first_lane);
        for tap in 0..taps[0] * taps[1] {
            let (down, across) = (
                tap / taps[1] * window.dilation[0],
                tap % taps[1] * window.dilation[1],
            );
            let start = (down * self.staged_width + across) * input[3] + first;
            for (at, &weight) in filter.weights_at(lane % output[3], tap).iter().enumerate() {
                visit(((start + at) * self.mac.size()) as u32, weight);
            }
        }
    }

    /// The fewest 4-byte words that cover all that `lanes` read.
    fn offsets<T: Copy>(&self, filter: &Filter<T>, lanes: std::ops::Range<usize>) -> Vec<u32> {
        let (first_lane, mut offsets) = (lanes.start, Vec::new());
        let mut distinct: Vec<usize> = lanes.collect();
        distinct.dedup_by_key(|lane| self.first_input(filter, *lane, first_lane));
        for lane in distinct {
            self.each_weight(filter, lane, first_lane, |offset, _| offsets.push(offset));
        }
        offsets.sort_unstable();
        offsets.dedup_by(|later, kept| *later < *kept + 4);
        offsets
    }
}
