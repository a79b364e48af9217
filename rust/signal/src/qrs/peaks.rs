//! The envelope's peaks, each with the evidence that it is a beat.

use std::hint::select_unpredictable;

use super::envelope::{BLOCK, Band, top_and_background};
use crate::samples::centred;

/// A span of this many seconds holds a beat at the slowest heart rate.
const SPAN: f64 = 1.9;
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

/// [`median`] without branches: the least value that more than half of them do not exceed.
#[inline(always)]
fn small_median<const N: usize>(values: [f32; N]) -> f32 {
    let mut least = u32::MAX;
    for value in values {
        let rank = values.iter().filter(|&&other| other <= value).count();
        least = least.min(select_unpredictable(
            rank > N / 2,
            value.to_bits(),
            u32::MAX,
        ));
    }
    f32::from_bits(least)
}

/// The usual height of a beat in each span: a running median of the tops of those not flat.
fn beat_heights(blocks: &[(f32, f32)], blocks_a_span: usize) -> Vec<f32> {
    let top = |span: &[(f32, f32)]| span.iter().map(|block| block.0).fold(0.0, f32::max);
    let tops: Vec<f32> = blocks.chunks(blocks_a_span).map(top).collect();
    let mut live: Vec<f32> = tops.iter().copied().filter(|&top| top > 0.0).collect();
    let floor = LOWEST_HEIGHT * median(&mut live);
    let height = |span: usize| {
        let near = &tops[centred(span, SPANS_A_MEDIAN, tops.len())];
        if let Ok(full) = <[f32; SPANS_A_MEDIAN]>::try_from(near)
            && !full.contains(&0.0)
        {
            return small_median(full).max(floor);
        }
        live.clear();
        live.extend(near.iter().filter(|&&top| top > 0.0));
        median(&mut live).max(floor)
    };
    (0..tops.len()).map(height).collect()
}

/// Fills `peaks` with every peak that could be a beat, from [`Band::power`] of `length` samples.
#[inline(always)]
pub(super) fn find_peaks(band: &Band, power: &[f32], length: usize, peaks: &mut Vec<Peak>) {
    let (whole, rest) = power[1..=length].as_chunks::<BLOCK>();
    let mut blocks = Vec::with_capacity(whole.len() + 1);
    for block in whole {
        blocks.push(top_and_background(block));
    }
    if !rest.is_empty() {
        blocks.push(top_and_background(rest));
    }
    let blocks_a_span = (band.samples(SPAN) + BLOCK / 2) / BLOCK;
    let heights = beat_heights(&blocks, blocks_a_span);
    peaks.clear();
    for (index, &(top, own)) in blocks.iter().enumerate() {
        let beside = |index: usize| blocks.get(index).map_or(own, |block| block.1);
        let height = heights[(index as u32 / blocks_a_span as u32) as usize];
        let background = (beside(index.wrapping_sub(1)) + own + beside(index + 1)) / 3.0;
        let background = background.max(1e-3 * height);
        let threshold = 0.09 * height + 0.4 * (height * background).sqrt() + 0.75 * background;
        if top <= threshold {
            continue;
        }
        let block = power[index * BLOCK..]
            .first_chunk()
            .expect("the power is padded");
        let mut summits = summits(block, threshold * threshold);
        while summits != 0 {
            let offset = summits.trailing_zeros() as usize;
            summits &= summits - 1;
            let size = block[offset + 1].sqrt();
            peaks.push(Peak {
                at: (index * BLOCK + offset) as u32,
                size: rough_ln(size),
                evidence: rough_ln(size.min(height) / threshold),
                contrast: size / background,
                noise: background / height,
            });
        }
    }
}

/// A bit for each local maximum above `least`, in a block with its two neighbouring samples.
#[inline(always)]
fn summits(block: &[f32; BLOCK + 2], least: f32) -> u64 {
    let mut marks = [0_u8; BLOCK];
    for (k, mark) in marks.iter_mut().enumerate() {
        let value = block[k + 1];
        *mark = u8::from((value > least) & (value > block[k]) & (value >= block[k + 2]));
    }
    let mut bits = 0;
    for (word, bytes) in marks.as_chunks::<8>().0.iter().enumerate() {
        // The product gathers the low bit of each of eight bytes into the top byte.
        let gathered = u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        bits |= gathered << (8 * word);
    }
    bits
}
