//! Sample entropy and approximate entropy, which count matching templates of two and of three.
//!
//! The intervals near one interval are neighbours in rank, so as a set of bits they are the
//! difference of two prefixes. Shifting and intersecting such sets compares a template with
//! hundreds of others at once.

use std::array::from_fn;

use super::window::Ranking;
use crate::isa::vectorised;

/// The templates in one word: its last two bits only complete the others.
const WORD_TEMPLATES: usize = 62;
/// The words in a set. They hold five minutes at up to 74 beats a minute in one pass.
const WORDS: usize = 6;
const SET_TEMPLATES: usize = WORDS * WORD_TEMPLATES;

type Set = [u64; WORDS];

/// The set of each single position, and last the empty set.
static SINGLES: [Set; SET_TEMPLATES + 3] = {
    let mut sets = [[0; WORDS]; SET_TEMPLATES + 3];
    let mut bit = 0;
    while bit < 64 * WORDS {
        sets[bit / 64 * WORD_TEMPLATES + bit % 64][bit / 64] = 1 << (bit % 64);
        bit += 1;
    }
    sets
};

/// How many templates match the one at some start, itself included.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Matches {
    of_two: u32,
    of_three: u32,
    /// Those of `of_two` that have a third interval. Counted only if this template has none.
    with_third: u32,
}

/// The intervals as the counting sees them.
struct Templates<'a> {
    positions: &'a [u32],
    /// For each interval, the range of ranks of those within the tolerance of it.
    near: Vec<(u32, u32)>,
    /// The longest template, up to three, that starts at each interval and stays in its run.
    lengths: Vec<u8>,
}

/// Sample entropy and approximate entropy, from templates whose intervals are all `joined`.
pub(super) fn regularity(ranking: &Ranking, joined: &[bool], tolerance: f64) -> (f64, f64) {
    let templates = Templates::new(ranking, joined, tolerance);
    let (mut twos, mut threes) = (LogMean::new(), LogMean::new());
    let (mut similar, mut still_similar) = (0_i64, 0_i64);
    let counted = vectorised(
        #[inline(always)]
        || templates.count(),
    );
    for (matches, &length) in counted.iter().zip(&templates.lengths) {
        if length >= 2 {
            twos.add(matches.of_two);
        }
        // Sample entropy leaves out the template itself, and those with no third interval.
        // Matching is mutual, so what those add to the others' counts is known from their side.
        if length == 2 {
            similar -= i64::from(matches.with_third);
        } else if length == 3 {
            threes.add(matches.of_three);
            similar += i64::from(matches.of_two) - 1;
            still_similar += i64::from(matches.of_three) - 1;
        }
    }
    let sample = (similar as f64 / still_similar as f64).ln();
    (sample, (twos.of_shares() - threes.of_shares()).abs())
}

impl<'a> Templates<'a> {
    fn new(ranking: &'a Ranking, joined: &[bool], tolerance: f64) -> Self {
        let mut lengths = vec![1; joined.len()];
        let mut run = 1;
        for (length, &joined) in lengths.iter_mut().zip(joined).rev() {
            *length = run;
            run = if joined { 3.min(run + 1) } else { 1 };
        }
        Self {
            positions: &ranking.positions,
            near: near_ranks(ranking, tolerance),
            lengths,
        }
    }

    #[inline(always)]
    fn count(&self) -> Vec<Matches> {
        let count = self.lengths.len();
        let mut matches = vec![Matches::default(); count];
        let mut prefixes = vec![[0; WORDS]; count + 1];
        for first in (0..count).step_by(SET_TEMPLATES) {
            let mut prefix = [0; WORDS];
            for (slot, &position) in prefixes[1..].iter_mut().zip(self.positions) {
                let single = &SINGLES[(position as usize)
                    .wrapping_sub(first)
                    .min(SET_TEMPLATES + 2)];
                prefix = from_fn(|word| prefix[word] | single[word]);
                *slot = prefix;
            }
            let (twos, threes) = (self.starts(first, 2), self.starts(first, 3));
            // What is near the two intervals before, and the matches of two that end here.
            let (mut before, mut pairs): (Set, Set) = ([0; WORDS], [0; WORDS]);
            for (index, &(low, high)) in self.near.iter().enumerate() {
                let (low, high) = (&prefixes[low as usize], &prefixes[high as usize]);
                let near: Set = from_fn(|word| low[word] ^ high[word]);
                let triples = from_fn(|word| pairs[word] & (near[word] >> 2));
                matches[index.saturating_sub(2)].of_three += size(triples);
                let all = from_fn(|word| before[word] & (near[word] >> 1) & twos[word]);
                pairs = from_fn(|word| all[word] & threes[word]);
                let start = index.saturating_sub(1);
                matches[start].of_two += size(all);
                if self.lengths[start] == 2 {
                    matches[start].with_third += size(pairs);
                }
                before = near;
            }
        }
        matches
    }

    /// The set, from `first` on, of the starts of templates of `length`.
    fn starts(&self, first: usize, length: u8) -> Set {
        let mut set = [0; WORDS];
        for (word, lengths) in set
            .iter_mut()
            .zip(self.lengths[first..].chunks(WORD_TEMPLATES))
        {
            let bits = lengths.iter().rev();
            *word = bits.fold(0, |word, &longest| {
                (word << 1) | u64::from(longest >= length)
            });
        }
        set
    }
}

#[inline(always)]
fn size(set: Set) -> u32 {
    set.iter().map(|word| word.count_ones()).sum()
}

fn near_ranks(ranking: &Ranking, tolerance: f64) -> Vec<(u32, u32)> {
    let Ranking { sorted, positions } = ranking;
    let mut ranks = vec![(0, 0); sorted.len()];
    let (mut low, mut high) = (0, 0);
    for (rank, (&ms, &position)) in sorted.iter().zip(positions).enumerate() {
        while ms - sorted[low] > tolerance {
            low += 1;
        }
        high = high.max(rank + 1);
        while high < sorted.len() && sorted[high] - ms <= tolerance {
            high += 1;
        }
        ranks[position as usize] = (low as u32, high as u32);
    }
    ranks
}

/// The mean logarithm of counts, which takes one logarithm for many of them.
struct LogMean {
    count: f64,
    product: f64,
    sum: f64,
}

impl LogMean {
    fn new() -> Self {
        Self {
            count: 0.0,
            product: 1.0,
            sum: 0.0,
        }
    }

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

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn both_kernels_equal_a_count_of_every_pair() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for count in [1, 2, 3, 62, 64, 371, 372, 373, 374, 800] {
            let ms: Vec<f64> = (0..count).map(|_| rng.gen_range(800..840).into()).collect();
            let joined: Vec<bool> = (0..count).map(|_| rng.gen_bool(0.9)).collect();
            let ranking = Ranking::new(&ms);
            let templates = Templates::new(&ranking, &joined, 6.0);
            let counted = vectorised(
                #[inline(always)]
                || templates.count(),
            );
            assert_eq!(counted, templates.count());
            let fitting = |length| (0..count).filter(move |&at| at + length <= count);
            for length in [2, 3] {
                let whole = |&at: &usize| joined[at + 1..at + length].iter().all(|&link| link);
                for start in fitting(length).filter(whole) {
                    let close = |&at: &usize| {
                        (0..length).all(|k| (ms[start + k] - ms[at + k]).abs() <= 6.0)
                    };
                    let found = [counted[start].of_two, counted[start].of_three][length - 2];
                    assert_eq!(
                        found as usize,
                        fitting(length).filter(whole).filter(close).count()
                    );
                }
            }
        }
    }
}
