//! Entropies and Lempel-Ziv complexity.

use super::fractal::{fluctuation_exponents, higuchi_dimension};
use super::regularity::regularity;
use super::series::TIE_MS;
use super::window::{Ranking, Window};
use crate::stats::entropy;

#[rustfmt::skip]
pub(super) const NAMES: [&str; 8] = [
    "sample_entropy", "approximate_entropy", "permutation_entropy", "shannon_entropy",
    "dfa_alpha1", "dfa_alpha2", "higuchi_fd", "lempel_ziv",
];

/// Templates match within this many standard deviations.
const TOLERANCE: f64 = 0.2;
/// Some measures take quadratic time, so a longer window reports the mean of equal pieces.
const LONGEST_PIECE: usize = 50_000;

pub(super) fn features(window: &Window) -> [f64; 8] {
    let pieces = window.ms.len().div_ceil(LONGEST_PIECE);
    let length = window.ms.len().div_ceil(pieces);
    let mut means = [0.0; 6];
    for (ms, joined) in window.ms.chunks(length).zip(window.joined.chunks(length)) {
        let ranking = match pieces {
            1 => window.ranking(),
            _ => &Ranking::new(ms),
        };
        let (sample, approximate) = regularity(ranking, joined, TOLERANCE * window.deviation);
        let (alpha1, alpha2) = fluctuation_exponents(ms);
        let (higuchi, phrases) = (higuchi_dimension(ms), lempel_ziv(ms, window.mean));
        let measures = [sample, approximate, alpha1, alpha2, higuchi, phrases];
        for (mean, measure) in means.iter_mut().zip(measures) {
            *mean += measure / pieces as f64;
        }
    }
    let [sample, approximate, alpha1, alpha2, higuchi, phrases] = means;
    let whole = |ms: f64| (ms + 0.5) as u32;
    let bins = (window.ranking().sorted).chunk_by(|&a, &b| whole(a) == whole(b));
    [
        sample,
        approximate,
        permutation_entropy(&window.runs),
        entropy(bins.map(<[f64]>::len)),
        alpha1,
        alpha2,
        higuchi,
        phrases,
    ]
}

/// The entropy of the orders of three successive intervals, from 0 to 1. Ties count as rising.
fn permutation_entropy(runs: &[&[f64]]) -> f64 {
    let mut counts = [0; 8];
    let falls = |from: f64, to: f64| usize::from(from - to > TIE_MS);
    for three in runs.iter().flat_map(|run| run.windows(3)) {
        let (a, b, c) = (three[0], three[1], three[2]);
        counts[4 * falls(a, b) + 2 * falls(b, c) + falls(a, c)] += 1;
    }
    entropy(counts.into_iter()) / 6.0_f64.log2()
}

/// The phrases in Lempel and Ziv's 1976 parsing of "above the mean", over `n / log2(n)`.
fn lempel_ziv(ms: &[f64], mean: f64) -> f64 {
    // The 64 symbols from each place on, the first in the lowest bit.
    let mut ahead = vec![0_u64; ms.len()];
    let mut word = 0;
    for (slot, &ms) in ahead.iter_mut().zip(ms).rev() {
        word = (word << 1) | u64::from(ms > mean);
        *slot = word;
    }
    let (mut phrases, mut start) = (0_u32, 0);
    while start < ms.len() {
        // Tries 64 earlier places at once for the longest copy. One new symbol ends the phrase.
        let mut longest = 0;
        for first in (0..start).step_by(64) {
            let mut places = u64::MAX >> (first + 64).saturating_sub(start);
            let pairs = ahead[first..].iter().zip(&ahead[start..ms.len()]);
            let copied = pairs.take_while(|&(earlier, symbols)| {
                places &= earlier ^ (symbols & 1).wrapping_sub(1);
                places != 0
            });
            longest = longest.max(copied.count());
        }
        phrases += 1;
        start += longest + 1;
    }
    let count = ms.len() as f64;
    f64::from(phrases) * count.log2() / count
}
