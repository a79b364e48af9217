//! Rules that tell ectopic, false and missed beats from the heart's own swings.

use crate::stats::{larger, mean, median_around, select, smaller};

/// No sinus rhythm is faster than 200 beats a minute at rest.
const SHORTEST_MS: f64 = 300.0;
/// A sigh or a deep breath lengthens one interval by up to this share. A missed beat adds more.
const LONGEST_PAUSE: f64 = 0.45;
/// The tolerated deviation, as shares of the local interval, in the calmest and liveliest rhythm.
const TOLERANCE: (f64, f64) = (0.15, 0.30);
/// Between those limits, it is this many times the lower tercile of the successive differences.
const TOLERATED_DIFFERENCES: f64 = 8.0;
/// The intervals that share one tolerance. It is measured on them and a quarter more either side.
const BLOCK: usize = 64;
/// An interval goes with its neighbours, this many either side, if most of them are spikes.
const NEIGHBOURS: usize = 10;

const HASSAN_WINDOW_MS: f64 = 5000.0;
const HASSAN_TOLERANCE: f64 = 0.2;

/// How ectopic intervals are found. No rule looks across a gap.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum EctopicRule {
    /// Rejects a beat that is 15% to 30% early, by how lively the rhythm is, or 45% late, and
    /// stretches that are mostly spikes. Steps and smooth swings of any size stay.
    #[default]
    Adaptive,
    /// Hassan et al.: rejects an interval over 20% from the mean of the 5 s around it.
    Hassan,
    /// Rejects nothing, for beats that are known to be normal.
    None,
}

impl EctopicRule {
    /// Whether each of a stretch of successive intervals is rejected.
    pub(super) fn rejects(self, ms: &[f64]) -> Vec<bool> {
        match self {
            Self::Adaptive => adaptive(ms),
            Self::Hassan => far_from_the_mean(ms),
            Self::None => vec![false; ms.len()],
        }
    }
}

fn adaptive(ms: &[f64]) -> Vec<bool> {
    let (mut rejected, mut odd) = (vec![false; ms.len()], vec![false; ms.len()]);
    let mut differences = Vec::new();
    for start in (0..ms.len()).step_by(BLOCK) {
        let end = ms.len().min(start + BLOCK);
        let around = &ms[start.saturating_sub(BLOCK / 4)..ms.len().min(end + BLOCK / 4)];
        differences.clear();
        differences.extend(around.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
        let lively = TOLERATED_DIFFERENCES * select(&mut differences, 1.0 / 3.0);
        for index in start..end {
            let (interval, local) = (ms[index], median_around(ms, index));
            let tolerance = smaller(TOLERANCE.1 * local, larger(TOLERANCE.0 * local, lively));
            odd[index] = (interval - local).abs() > tolerance;
            rejected[index] |= local - interval > tolerance
                || interval - local > LONGEST_PAUSE * local
                || interval < SHORTEST_MS;
            // In bigeminy the median alternates too, so a beat is also held against its two
            // neighbours. The interval after a premature beat starts on it, and goes with it.
            if index > 0 && index + 1 < ms.len() {
                let (early, late) = (ms[index - 1] - interval, ms[index + 1] - interval);
                let compensated =
                    early > TOLERANCE.0 * ms[index - 1] && late > 2.0 * TOLERANCE.1 * local;
                if smaller(early, late) > tolerance || compensated {
                    let is_couplet = index > 1 && ms[index - 2] - ms[index - 1] > tolerance;
                    rejected[index - usize::from(is_couplet)..index + 2].fill(true);
                }
            }
        }
    }
    reject_chaos(&mut rejected, &odd);
    rejected
}

/// Among beats at random times, some intervals resemble their neighbours by chance.
fn reject_chaos(rejected: &mut [bool], odd: &[bool]) {
    let mut before = vec![0; odd.len() + 1];
    for (index, (&rejected, &odd)) in rejected.iter().zip(odd).enumerate() {
        before[index + 1] = before[index] + usize::from(rejected | odd);
    }
    for (index, rejected) in rejected.iter_mut().enumerate() {
        let start = index.saturating_sub(NEIGHBOURS);
        let end = odd.len().min(index + NEIGHBOURS + 1);
        *rejected |= 2 * (before[end] - before[start]) > end - start;
    }
}

fn far_from_the_mean(ms: &[f64]) -> Vec<bool> {
    let mut time = 0.0;
    let middle = |interval: &f64| {
        time += interval;
        time - interval / 2.0
    };
    let middles: Vec<f64> = ms.iter().map(middle).collect();
    let far = |(interval, middle): (&f64, &f64)| {
        let start = middles.partition_point(|&time| time < middle - HASSAN_WINDOW_MS / 2.0);
        let end = middles.partition_point(|&time| time <= middle + HASSAN_WINDOW_MS / 2.0);
        let local = mean(&ms[start..end]);
        (interval - local).abs() > HASSAN_TOLERANCE * local
    };
    ms.iter().zip(&middles).map(far).collect()
}
