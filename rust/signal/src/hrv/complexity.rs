//! Entropies and Lempel-Ziv complexity.

use super::fractal::{fluctuation_exponents, higuchi_dimension};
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
/// The templates that one word compares at once: its last two bits only complete the others.
const WORD_TEMPLATES: usize = 62;

pub(super) fn features(window: &Window) -> [f64; 8] {
    // How many intervals there are from each to the end of its run.
    let remaining = window.runs.iter().flat_map(|run| (1..=run.len()).rev());
    let remaining: Vec<usize> = remaining.collect();
    let pieces = window.ms.len().div_ceil(LONGEST_PIECE);
    let length = window.ms.len().div_ceil(pieces);
    let mut means = [0.0; 6];
    for (ms, remaining) in window.ms.chunks(length).zip(remaining.chunks(length)) {
        let ranking = match pieces {
            1 => window.ranking(),
            _ => &Ranking::new(ms),
        };
        let (sample, approximate) = regularity(ranking, remaining, TOLERANCE * window.deviation);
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

/// Sample entropy and approximate entropy, for templates of two that lie within one run.
fn regularity(ranking: &Ranking, remaining: &[usize], tolerance: f64) -> (f64, f64) {
    let count = remaining.len();
    let fits = |start: usize, length: usize| remaining[start].min(count - start) >= length;
    let matches = count_matches(ranking, fits, tolerance);
    let [mut twos, mut threes] = [LogMean::default(), LogMean::default()];
    let (mut similar, mut still_similar) = (0_i64, 0_i64);
    for (start, [of_two, at_run_ends, of_three]) in matches.into_iter().enumerate() {
        if fits(start, 2) {
            twos.add(of_two);
        }
        if fits(start, 3) {
            threes.add(of_three);
            // Sample entropy leaves out the template itself, and those with no third interval.
            similar += i64::from(of_two - at_run_ends) - 1;
            still_similar += i64::from(of_three) - 1;
        }
    }
    let sample = (similar as f64 / still_similar as f64).ln();
    (sample, (twos.of_shares() - threes.of_shares()).abs())
}

/// For each start: the templates of two that match, how many of them end a run, and the
/// templates of three that match.
///
/// The intervals near one interval are neighbours in rank, so as a set of bits they are the
/// difference of two prefixes. Shifting and intersecting those sets compares 62 templates at once.
fn count_matches(
    ranking: &Ranking,
    fits: impl Fn(usize, usize) -> bool,
    tolerance: f64,
) -> Vec<[u32; 3]> {
    let count = ranking.sorted.len();
    let near_ranks = near_ranks(ranking, tolerance);
    let mut matches = vec![[0; 3]; count];
    let (mut both, mut prefixes) = (vec![0_u64; count], vec![0_u64; count + 1]);
    let mut near = vec![0_u64; count + 2];
    for first in (0..count).step_by(WORD_TEMPLATES) {
        let mut prefix = 0;
        for (slot, &position) in prefixes[1..].iter_mut().zip(&ranking.positions) {
            let bit = position.wrapping_sub(first as u32);
            prefix |= u64::from(bit < 64) << (bit % 64);
            *slot = prefix;
        }
        for (near, &(low, high)) in near.iter_mut().zip(&near_ranks) {
            *near = prefixes[high as usize] ^ prefixes[low as usize];
        }
        let starts = first..count.min(first + WORD_TEMPLATES);
        let [twos, threes] = [2, 3].map(|length| {
            let bit = |start| u64::from(fits(start, length)) << (start - first);
            starts.clone().map(bit).sum::<u64>()
        });
        let triples = near.iter().zip(&near[1..]).zip(&near[2..]);
        for (both, ((a, b), c)) in both.iter_mut().zip(triples) {
            let two = a & (b >> 1) & twos;
            let three = two & (c >> 2) & threes;
            *both += u64::from(two.count_ones()) | (u64::from(three.count_ones()) << 32);
        }
        let run_ends = twos & !threes;
        if run_ends != 0 {
            for (matches, (a, b)) in matches.iter_mut().zip(near.iter().zip(&near[1..])) {
                matches[1] += (a & (b >> 1) & run_ends).count_ones();
            }
        }
    }
    for (matches, both) in matches.iter_mut().zip(both) {
        (matches[0], matches[2]) = (both as u32, (both >> 32) as u32);
    }
    matches
}

/// For each interval, the range of ranks of those within `tolerance` of it.
fn near_ranks(ranking: &Ranking, tolerance: f64) -> Vec<(u32, u32)> {
    let Ranking { sorted, positions } = ranking;
    let mut ranks = vec![(0, sorted.len() as u32); sorted.len()];
    // Nearness is mutual, so one merge finds each rank's lower end and the other's upper end.
    let (mut low, mut high) = (0, 0);
    while high < sorted.len() {
        let too_far = sorted[high] - sorted[low] > tolerance;
        ranks[positions[high] as usize].0 = low as u32;
        ranks[positions[low] as usize].1 = high as u32;
        low += usize::from(too_far);
        high += usize::from(!too_far);
    }
    ranks[positions[low] as usize].1 = high as u32;
    ranks
}

/// The mean logarithm of counts, which takes one logarithm for many of them.
struct LogMean {
    count: f64,
    product: f64,
    sum: f64,
}

impl Default for LogMean {
    fn default() -> Self {
        Self {
            count: 0.0,
            product: 1.0,
            sum: 0.0,
        }
    }
}

impl LogMean {
    fn add(&mut self, matches: u32) {
        self.count += 1.0;
        self.product *= f64::from(matches);
        if self.product > 1e290 {
            self.sum += self.product.ln();
            self.product = 1.0;
        }
    }

    /// With each count taken as a share of the number of counts.
    fn of_shares(&self) -> f64 {
        (self.sum + self.product.ln()) / self.count - self.count.ln()
    }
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
    let word = |chunk: &[f64]| {
        let bits = chunk.iter().rev();
        bits.fold(0, |word, &ms| (word << 1) | u64::from(ms > mean))
    };
    let above: Vec<u64> = ms.chunks(64).map(word).collect();
    // The places at which the phrase so far also ends.
    let mut ends = vec![0_u64; above.len()];
    let (mut phrases, mut in_phrase) = (0_u32, false);
    for index in 0..ms.len() {
        let (last, bit) = (index / 64, index % 64);
        let flip = ((above[last] >> bit) & 1).wrapping_sub(1);
        let anywhere = u64::from(in_phrase).wrapping_sub(1);
        phrases += u32::from(!in_phrase);
        let (mut carry, mut found) = (0, 0);
        for (word, (ends, above)) in ends[..=last].iter_mut().zip(&above).enumerate() {
            let earlier = if word == last { (1 << bit) - 1 } else { !0 };
            let extended = (*ends << 1) | carry | anywhere;
            carry = *ends >> 63;
            *ends = extended & (above ^ flip) & earlier;
            found |= *ends;
        }
        in_phrase = found != 0;
    }
    let count = ms.len() as f64;
    f64::from(phrases) * count.log2() / count
}
