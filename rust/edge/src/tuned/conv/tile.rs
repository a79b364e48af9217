//! The inner loops: a few pixels by a few vectors of channels, summed in registers.

use std::ops::Range;

use bytemuck::{cast_slice, pod_read_unaligned};

use super::pack::{Mac, Packed, Panel};
use crate::tuned::simd::Simd;

const PAIRS: u8 = Mac::Pairs as u8;
const QUADS: u8 = Mac::Quads as u8;
const FLOATS: u8 = Mac::Floats as u8;
const LANE_INTEGERS: u8 = Mac::LaneIntegers as u8;
const LANE_FLOATS: u8 = Mac::LaneFloats as u8;

/// Writes the sums of some wide `pixels`, biases included, one after another.
pub(super) fn sum<S: Simd>(
    simd: S,
    packed: &Packed,
    staged: &[u8],
    pixels: Range<usize>,
    sums: &mut [i32],
) {
    // Dividing is slow beside a small dense layer, which has one pixel.
    let place = |pixel: usize| match pixel < packed.columns {
        true => (0, pixel),
        false => (pixel / packed.columns, pixel % packed.columns),
    };
    let (first, last_row) = (place(pixels.start), place(pixels.end - 1).0);
    // The last panel's empty lanes spill into the next pixel, so it must be written first.
    for panel in packed.panels.iter().rev() {
        let job = Job {
            packed,
            panel,
            staged,
            first,
            last_row,
            count: pixels.len(),
            sums,
        };
        match packed.mac {
            Mac::Quads if S::QUADS => job.choose_tile::<S, QUADS>(simd),
            Mac::Pairs | Mac::Quads => job.choose_tile::<S, PAIRS>(simd),
            Mac::BytePairs => job.single_pixel(simd),
            Mac::Floats => job.choose_tile::<S, FLOATS>(simd),
            Mac::LaneIntegers => job.choose_tile::<S, LANE_INTEGERS>(simd),
            Mac::LaneFloats => job.choose_tile::<S, LANE_FLOATS>(simd),
        }
    }
}

struct Job<'a> {
    packed: &'a Packed,
    panel: &'a Panel,
    staged: &'a [u8],
    /// The row and the column of the first pixel.
    first: (usize, usize),
    last_row: usize,
    count: usize,
    sums: &'a mut [i32],
}

/// Walks the corners of the windows, row by row.
struct Corners {
    row: *const u8,
    /// The next corner, which is in that row and in this column.
    next: *const u8,
    column: usize,
    columns: usize,
    column_step: usize,
    row_step: usize,
}

impl Corners {
    #[inline(always)]
    fn take<const COUNT: usize>(&mut self) -> [*const u8; COUNT] {
        let mut corners = [self.row; COUNT];
        if self.column + COUNT < self.columns {
            for corner in &mut corners {
                (*corner, self.next) = (self.next, self.next.wrapping_add(self.column_step));
            }
            self.column += COUNT;
            return corners;
        }
        for corner in &mut corners {
            (*corner, self.next) = (self.next, self.next.wrapping_add(self.column_step));
            self.column += 1;
            if self.column == self.columns {
                self.row = self.row.wrapping_add(self.row_step);
                (self.next, self.column) = (self.row, 0);
            }
        }
        corners
    }
}

impl Job<'_> {
    fn single_pixel<S: Simd>(self, simd: S) {
        match self.panel.vectors {
            1 => self.dot_bytes::<S, 1>(simd),
            2 => self.dot_bytes::<S, 2>(simd),
            3 => self.dot_bytes::<S, 3>(simd),
            _ => self.dot_bytes::<S, 4>(simd),
        }
    }

    fn dot_bytes<S: Simd, const VECTORS: usize>(self, simd: S) {
        let Self {
            panel,
            staged,
            sums,
            ..
        } = self;
        let (bias, weights) = panel.words.split_at(VECTORS * S::LANES);
        simd.enter(
            #[inline(always)]
            move || {
                let mut totals: [S::V; VECTORS] =
                    std::array::from_fn(|at| simd.load(&bias[at * S::LANES..]));
                let steps = cast_slice(weights).chunks_exact(2 * VECTORS * S::LANES);
                for (&offset, weights) in panel.offsets.iter().zip(steps) {
                    let x = simd.splat(pod_read_unaligned(
                        &staged[offset as usize..offset as usize + 4],
                    ));
                    for (at, total) in totals.iter_mut().enumerate() {
                        *total = simd.dot_pairs(
                            *total,
                            x,
                            simd.widen_to_pairs(&weights[2 * at * S::LANES..], 0),
                        );
                    }
                }
                for (at, total) in totals.into_iter().enumerate() {
                    simd.store(&mut sums[panel.first_lane + at * S::LANES..], total);
                }
            },
        );
    }

    fn choose_tile<S: Simd, const MAC: u8>(self, simd: S) {
        match self.panel.vectors {
            1 => self.run::<S, MAC, 8, 1>(simd),
            2 if S::ROOMY => self.run::<S, MAC, 8, 2>(simd),
            3 if S::ROOMY => self.run::<S, MAC, 6, 3>(simd),
            4 if S::ROOMY => self.run::<S, MAC, 6, 4>(simd),
            _ if !S::ROOMY => self.run::<S, MAC, 4, 2>(simd),
            _ => unreachable!("a panel has at most four vectors"),
        }
    }

    fn run<S: Simd, const MAC: u8, const ROWS: usize, const VECTORS: usize>(self, simd: S) {
        let Self {
            packed,
            panel,
            staged,
            first: (first_row, column),
            last_row,
            count,
            sums,
        } = self;
        let Packed {
            lanes,
            columns,
            column_step,
            row_step,
            ..
        } = *packed;
        let (offsets, words, width) = (&panel.offsets[..], &panel.words[..], VECTORS * S::LANES);
        let last_corner = last_row * row_step + (columns - 1) * column_step;
        let read = if matches!(MAC, LANE_INTEGERS | LANE_FLOATS) {
            4 * width
        } else {
            4
        };
        assert!(last_corner + offsets[offsets.len() - 1] as usize + read <= staged.len());
        assert!((1 + offsets.len()) * width <= words.len());
        assert!((count - 1) * lanes + panel.first_lane + width <= sums.len());

        let row = staged.as_ptr().wrapping_add(first_row * row_step);
        let first_sum = sums[panel.first_lane..].as_mut_ptr();
        let words = words.as_ptr().cast::<S::V>();
        simd.enter(
            #[inline(always)]
            move || {
                // What changes is made in here, so that it can stay in registers.
                let (mut target, mut left) = (first_sum, count);
                let mut corners = Corners {
                    row,
                    next: row.wrapping_add(column * column_step),
                    column,
                    columns,
                    column_step,
                    row_step,
                };
                macro_rules! tiles_of {
                    ($rows:expr) => {
                        while left >= $rows {
                            // SAFETY: the assertions above bound the last window, whose offsets are
                            // sorted, the weights, and the last pixel's sums.
                            unsafe {
                                tile::<S, MAC, { $rows }, VECTORS>(
                                    simd,
                                    corners.take(),
                                    offsets,
                                    words,
                                    target,
                                    lanes,
                                );
                            }
                            (target, left) = (target.wrapping_add($rows * lanes), left - $rows);
                        }
                    };
                }
                tiles_of!(ROWS);
                tiles_of!(3);
                tiles_of!(1);
            },
        );
    }
}

/// # Safety
///
/// The input at each corner plus each offset must be readable, as must `VECTORS` vectors of `words`
/// for the bias and for each offset. `VECTORS` vectors must be writable at each `lanes`-th word of
/// `sums`, `ROWS` times.
#[inline(always)]
unsafe fn tile<S: Simd, const MAC: u8, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    corners: [*const u8; ROWS],
    offsets: &[u32],
    words: *const S::V,
    sums: *mut i32,
    lanes: usize,
) {
    let (bias, zero) = (words.cast::<[S::V; VECTORS]>(), simd.splat(0));
    // SAFETY: the caller vouches for every address.
    unsafe {
        let start = if matches!(MAC, PAIRS | QUADS) {
            bias.read_unaligned()
        } else {
            [zero; VECTORS]
        };
        let mut totals = [start; ROWS];
        for (step, &offset) in offsets.iter().enumerate() {
            let weights = bias.add(1 + step).read_unaligned();
            for row in 0..ROWS {
                let input = corners[row].add(offset as usize);
                for vector in 0..VECTORS {
                    let x = match MAC {
                        LANE_INTEGERS | LANE_FLOATS => {
                            input.cast::<S::V>().add(vector).read_unaligned()
                        }
                        _ => simd.splat(input.cast::<i32>().read_unaligned()),
                    };
                    let (total, weight) = (totals[row][vector], weights[vector]);
                    totals[row][vector] = match MAC {
                        PAIRS => simd.dot_pairs(total, x, weight),
                        QUADS => simd.dot_quads(total, x, weight),
                        LANE_INTEGERS => simd.mul_add_exact(total, x, weight),
                        _ => simd.add_floats(total, simd.mul_floats(x, weight)),
                    };
                }
            }
        }
        let bias = bias.read_unaligned();
        let mut sums = sums;
        for totals in &totals {
            for vector in 0..VECTORS {
                let total = match MAC {
                    PAIRS | QUADS => totals[vector],
                    LANE_INTEGERS => simd.add(simd.to_integers(totals[vector]), bias[vector]),
                    _ => simd.add_floats(totals[vector], bias[vector]),
                };
                sums.cast::<S::V>().add(vector).write_unaligned(total);
            }
            sums = sums.wrapping_add(lanes);
        }
    }
}
