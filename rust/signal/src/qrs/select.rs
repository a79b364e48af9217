//! Chooses the sequence of peaks that best explains a heartbeat, by dynamic programming.
//!
//! A path earns each peak's evidence, and pays for each step that is unlikely: a smaller peak where
//! a T or a P wave would be, or an interval far from the local rhythm. The rhythm counts for little
//! in a clean and irregular ECG, so ectopic beats are kept, and for much in a noisy one.

use super::peaks::{Peak, median};
use crate::samples::centred;

/// No two beats are closer than this many seconds.
const REFRACTORY: f32 = 0.2;
/// How long after a beat its T wave may peak, and how long before it its P wave.
const T_WAVE: f32 = 0.5;
const P_WAVE: f32 = 0.35;
/// Intervals that are this much over or under the usual one, as a share of it, cost no more.
const MOST_LATE: f32 = 1.3;
const MOST_EARLY: f32 = 0.37;
const LATE_COST: f32 = 1.4;
const EARLY_COST: f32 = 2.0;
/// The evidence that a peak gives up in the first pass, which only has to find the rhythm.
const CAUTION: f32 = 0.27;
const INTERVALS_A_RHYTHM: usize = 40;
const BEATS_A_RHYTHM: usize = 16;

/// The usual interval in seconds, and the share of intervals that are close to it.
#[derive(Debug, Clone, Copy)]
struct Rhythm {
    interval: f32,
    regularity: f32,
}

impl Rhythm {
    fn of(intervals: &[f32]) -> Self {
        let mut copy = [0.0; INTERVALS_A_RHYTHM];
        copy[..intervals.len()].copy_from_slice(intervals);
        let interval = median(&mut copy[..intervals.len()]).min(2.5);
        let close = |other: &&f32| (**other - interval).abs() < 0.15 * interval;
        let regularity = intervals.iter().filter(close).count() as f32 / intervals.len() as f32;
        Self {
            interval,
            regularity,
        }
    }

    /// How much the rhythm counts at `peak`.
    fn weight(self, peak: &Peak) -> f32 {
        0.3 * self.regularity * self.regularity + 4.0 * peak.noise.min(0.2)
    }
}

/// The peaks that are beats. `period` is the time from one working sample to the next.
#[inline(always)]
pub(super) fn select(peaks: &[Peak], period: f32) -> Vec<Peak> {
    let cautious = |peak: &Peak| Peak {
        evidence: peak.evidence - CAUTION,
        ..*peak
    };
    let mut strong: Vec<Peak> = peaks.iter().map(cautious).collect();
    strong.retain(|peak| peak.evidence > 0.0);
    let sure = best_path(&strong, period, |_| (REFRACTORY, 0.0));
    if sure.len() < 3 {
        return sure;
    }
    let interval = |pair: &[Peak]| (pair[1].at - pair[0].at) as f32 * period;
    let intervals: Vec<f32> = sure.windows(2).map(interval).collect();
    let rhythm_from = |first: usize| {
        let middle = first + BEATS_A_RHYTHM / 2;
        Rhythm::of(&intervals[centred(middle, INTERVALS_A_RHYTHM, intervals.len())])
    };
    let (mut first, mut rhythm) = (0, rhythm_from(0));
    best_path(peaks, period, |peak| {
        let passed = |beat: &Peak| beat.at < peak.at;
        while sure.get(first + BEATS_A_RHYTHM).is_some_and(passed) {
            first += BEATS_A_RHYTHM;
            rhythm = rhythm_from(first);
        }
        (rhythm.interval, rhythm.weight(peak))
    })
}

/// What it costs to call both peaks beats when one of them could be the other's T or P wave.
#[inline(always)]
fn wave_cost(earlier: &Peak, later: &Peak, interval: f32) -> f32 {
    let fall = earlier.size - later.size;
    let t_wave = (1.0 - interval * (1.0 / T_WAVE)).max(0.0) * (0.45 + fall).max(0.0);
    let p_wave = (1.0 - interval * (1.0 / P_WAVE)).max(0.0) * (0.33 - fall).max(0.0);
    1.0 * t_wave + 3.5 * p_wave
}

/// The score of the best path that ends at some peak, and a link that leads to that path.
#[derive(Clone, Copy)]
struct Link {
    score: f32,
    peak: Option<u32>,
}

impl Link {
    #[inline(always)]
    fn offer(&mut self, score: f32, peak: usize) {
        let peak = Some(peak as u32);
        *self = std::hint::select_unpredictable(score > self.score, Self { score, peak }, *self);
    }
}

/// `expect` gives the usual interval and its weight at each peak in turn.
#[inline(always)]
fn best_path(
    peaks: &[Peak],
    period: f32,
    mut expect: impl FnMut(&Peak) -> (f32, f32),
) -> Vec<Peak> {
    let mut links: Vec<Link> = Vec::with_capacity(peaks.len());
    // All peaks before `near` are so long ago that a step from any of them costs the same.
    let mut near = 0;
    let mut distant = Link {
        score: 0.0,
        peak: None,
    };
    for (index, peak) in peaks.iter().enumerate() {
        let since = |earlier: usize| (peak.at - peaks[earlier].at) as f32 * period;
        let (usual, weight) = expect(peak);
        while since(near) > (usual * (1.0 + MOST_LATE)).max(T_WAVE) {
            distant.offer(links[near].score, near);
            near += 1;
        }
        let mut link = distant;
        link.score -= weight * MOST_LATE * LATE_COST;
        for earlier in near..index {
            let interval = since(earlier);
            if interval < REFRACTORY {
                break;
            }
            let change = interval / usual - 1.0;
            let surprise = (change.min(MOST_LATE) * LATE_COST).max(0.0)
                + ((-change).min(MOST_EARLY) * EARLY_COST).max(0.0);
            let cost = weight * surprise + wave_cost(&peaks[earlier], peak, interval);
            link.offer(links[earlier].score - cost, earlier);
        }
        link.score += peak.evidence;
        links.push(link);
    }
    for (index, link) in links.iter().enumerate().skip(near) {
        distant.offer(link.score, index);
    }
    let backwards = std::iter::successors(distant.peak, |&index| links[index as usize].peak);
    let mut path: Vec<Peak> = backwards.map(|index| peaks[index as usize]).collect();
    path.reverse();
    path
}
