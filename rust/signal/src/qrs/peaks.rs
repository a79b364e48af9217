//! The envelope's peaks, each with the evidence that it is a beat.

use super::envelope::{Band, top_and_background};
use crate::samples::centred;

/// The background is measured in blocks of this many seconds.
const BLOCK: f64 = 0.64;
/// Room for a block at the highest working rate.
const MAX_BLOCK: usize = 128;
/// A span is long enough to hold a beat at the slowest heart rate.
const BLOCKS_A_SPAN: usize = 3;
const SPANS_A_MEDIAN: usize = 7;
/// Beats are not looked for far below the size that they have in the minutes around.
const LOWEST_HEIGHT: f32 = 0.05;

/// A peak of the envelope.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    /// Its working sample.
    pub at: u32,
    /// The logarithm of its height.
    pub size: f32,
    /// The logarithm of its height over the threshold. No peak counts for more than a usual beat.
    pub evidence: f32,
    /// Its height over the background.
    pub contrast: f32,
    /// The background over the usual height of a beat.
    pub noise: f32,
}

/// The natural logarithm, to within 0.004.
#[inline(always)]
fn rough_ln(value: f32) -> f32 {
    let bits = value.to_bits() as i32;
    let fraction = (bits & 0x7f_ffff) as f32 / 8_388_608.0;
    let straight = (bits - (127 << 23)) as f32 / 8_388_608.0;
    (straight + 0.346 * fraction * (1.0 - fraction)) * std::f32::consts::LN_2
}

/// The middle one of `values`, none of which is negative, or the upper of the middle two.
pub(super) fn median(values: &mut [f32]) -> f32 {
    if values.is_empty() {
        return 0.0;
    }
    *values
        .select_nth_unstable_by_key(values.len() / 2, |v| v.to_bits())
        .1
}

/// The usual height of a beat in each span: a running median of the spans' tops.
fn beat_heights(blocks: &[(f32, f32)]) -> Vec<f32> {
    let top = |span: &[(f32, f32)]| span.iter().map(|block| block.0).fold(0.0, f32::max);
    let tops: Vec<f32> = blocks.chunks(BLOCKS_A_SPAN).map(top).collect();
    let mut live: Vec<f32> = tops.iter().copied().filter(|&top| top > 0.0).collect();
    let floor = LOWEST_HEIGHT * median(&mut live);
    let height = |span: usize| {
        let near = &tops[centred(span, SPANS_A_MEDIAN, tops.len())];
        live.clear();
        live.extend(near.iter().filter(|&&top| top > 0.0));
        median(&mut live).max(floor)
    };
    (0..tops.len()).map(height).collect()
}

/// Fills `peaks` with every peak of `power` that could be a beat.
#[inline(always)]
pub(super) fn find_peaks(band: &Band, power: &[f32], peaks: &mut Vec<Peak>) {
    let width = band.samples(BLOCK).next_multiple_of(8).min(MAX_BLOCK);
    let mut blocks = Vec::with_capacity(power.len() / width + 1);
    for block in power.chunks(width) {
        blocks.push(top_and_background(block));
    }
    let heights = beat_heights(&blocks);
    peaks.clear();
    for (index, &(top, own)) in blocks.iter().enumerate() {
        let beside = |index: usize| blocks.get(index).map_or(own, |block| block.1);
        let height = heights[index / BLOCKS_A_SPAN];
        let background = (beside(index.wrapping_sub(1)) + own + beside(index + 1)) / 3.0;
        let background = background.max(1e-3 * height);
        let threshold = 0.09 * height + 0.4 * (height * background).sqrt() + 0.75 * background;
        if top <= threshold {
            continue;
        }
        let first = (index * width).saturating_sub(1);
        let block = &power[first..power.len().min((index + 1) * width + 1)];
        for_each_summit(block, threshold * threshold, |offset| {
            let size = block[offset].sqrt();
            peaks.push(Peak {
                at: (first + offset) as u32,
                size: rough_ln(size),
                evidence: rough_ln(size.min(height) / threshold),
                contrast: size / background,
                noise: background / height,
            });
        });
    }
}

/// Visits each local maximum above `least`. Marking them first spares a branch for each sample.
#[inline(always)]
fn for_each_summit(block: &[f32], least: f32, mut visit: impl FnMut(usize)) {
    let inner = block.len().saturating_sub(2);
    let mut marks = [0_u8; MAX_BLOCK];
    let (before, rest) = (&block[..inner], &block[block.len() - inner..]);
    let middle = &block[1..][..inner];
    for (((mark, &before), &value), &after) in marks.iter_mut().zip(before).zip(middle).zip(rest) {
        *mark = u8::from((value > least) & (value > before) & (value >= after));
    }
    for (group, marks) in marks[..inner.next_multiple_of(64)].chunks(64).enumerate() {
        let mut bits = 0_u64;
        for (word, bytes) in marks.as_chunks::<8>().0.iter().enumerate() {
            // The product gathers the low bit of each of eight bytes into the top byte.
            let gathered = u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
            bits |= gathered << (8 * word);
        }
        while bits != 0 {
            visit(64 * group + bits.trailing_zeros() as usize + 1);
            bits &= bits - 1;
        }
    }
}
