//! Finds rhythms in which heart-rate variability misleads. It is a warning, not a diagnosis.
//!
//! ```
//! use apneakit_signal::hrv::{EctopicRule, NnSeries};
//! use apneakit_signal::rhythm::{Concern, Rhythm};
//!
//! let metronome: Vec<f64> = (0..600).map(f64::from).collect();
//! let rhythm = Rhythm::of(&NnSeries::new(&metronome, EctopicRule::Adaptive)?);
//! assert_eq!(rhythm.concerns(), [(Concern::Pacing, 1.0)]);
//! # Ok::<(), apneakit_signal::Error>(())
//! ```

use std::fmt;

use crate::hrv::{IntervalKind, NnSeries};
use crate::stats::{mean, select};

/// Blocks of at least this many intervals, about two minutes, are judged one by one.
const BLOCK: usize = 128;
/// The share of the time from which a rhythm is a concern.
const CONCERNING_SHARE: f64 = 0.2;

/// Breathing and bigeminy repeat within this many beats. Fibrillation never does.
const LONGEST_PATTERN: usize = 8;
/// In fibrillation the median difference, at each of those lags, is over this share of an interval,
const IRREGULAR: f64 = 0.07;
/// and over this share of the interquartile range; independent intervals have 0.71.
const UNPREDICTABLE: f64 = 0.5;
/// Nor is there a calm beat: three quarters of successive differences are over this share.
const RESTLESS: f64 = 0.035;

/// Jitter in beat times cancels over this many beats, and leaves the pacemaker's clock.
const PACING_BEATS: usize = 32;
/// That clock's 10th and 90th percentiles are closer than this share of an interval.
const METRONOMIC: f64 = 0.007;

/// Ectopy is frequent when over this share of beats is premature: about five a minute.
const FREQUENT: f64 = 0.08;

/// A rhythm that the autonomic nerves do not govern.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Concern {
    /// Intervals that are irregular, without pattern.
    Fibrillation,
    /// A rate as steady as a clock.
    Pacing,
    /// Many premature beats.
    Ectopy,
}

impl fmt::Display for Concern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Fibrillation => "atrial fibrillation",
            Self::Pacing => "pacing",
            Self::Ectopy => "frequent ectopy",
        })
    }
}

/// The share of the time with beats, from 0 to 1, that looks like each [`Concern`].
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Rhythm {
    /// The share that looks like atrial fibrillation. Beats at random times do too.
    pub fibrillation: f64,
    /// The share that looks like pacing.
    pub pacing: f64,
    /// The share that looks like frequent ectopy.
    pub ectopy: f64,
}

impl Rhythm {
    /// Judges every interval but the gaps, whichever ectopic rule cleaned the series.
    /// Under 128 intervals are too few, and give zeros.
    pub fn of(series: &NnSeries) -> Self {
        let intervals = series.intervals().iter();
        let beating = intervals.filter(|interval| interval.kind != IntervalKind::Gap);
        let ms: Vec<f64> = beating.map(|interval| interval.ms).collect();
        let (blocks, total) = (ms.len() / BLOCK, ms.iter().sum::<f64>());
        let mut rhythm = Self::default();
        for block in 0..blocks {
            let block = &ms[block * ms.len() / blocks..(block + 1) * ms.len() / blocks];
            let time = match judge(block) {
                Some(Concern::Fibrillation) => &mut rhythm.fibrillation,
                Some(Concern::Pacing) => &mut rhythm.pacing,
                Some(Concern::Ectopy) => &mut rhythm.ectopy,
                None => continue,
            };
            *time = (*time + block.iter().sum::<f64>() / total).min(1.0);
        }
        rhythm
    }

    /// What to warn of: each rhythm that fills a fifth of the time or more, with its share.
    pub fn concerns(&self) -> Vec<(Concern, f64)> {
        let mut shares = vec![
            (Concern::Fibrillation, self.fibrillation),
            (Concern::Pacing, self.pacing),
            (Concern::Ectopy, self.ectopy),
        ];
        shares.retain(|(_, share)| *share >= CONCERNING_SHARE);
        shares
    }
}

fn judge(ms: &[f64]) -> Option<Concern> {
    let mut values = ms.to_vec();
    let (lower, upper) = (select(&mut values, 0.25), select(&mut values, 0.75));
    // In bigeminy the median would be one of the two lengths.
    let typical = (lower + upper) / 2.0;
    if is_fibrillation(ms, typical, upper - lower) {
        Some(Concern::Fibrillation)
    } else if has_frequent_ectopy(ms, typical) {
        Some(Concern::Ectopy)
    } else {
        is_metronomic(ms).then_some(Concern::Pacing)
    }
}

fn is_fibrillation(ms: &[f64], typical: f64, spread: f64) -> bool {
    let share_over = |lag: usize, limit: f64| {
        let pairs = ms.iter().zip(&ms[lag..]);
        pairs.filter(|(a, b)| (*a - *b).abs() > limit).count() as f64 / (ms.len() - lag) as f64
    };
    let limit = (IRREGULAR * typical).max(UNPREDICTABLE * spread);
    share_over(1, RESTLESS * typical) > 0.75
        && (1..=LONGEST_PATTERN).all(|lag| share_over(lag, limit) > 0.5)
}

fn has_frequent_ectopy(ms: &[f64], typical: f64) -> bool {
    let is_premature = |three: &&[f64]| {
        let (before, interval, after) = (three[0], three[1], three[2]);
        let is_early = interval < 0.82 * before && after > 1.25 * interval;
        // A detector's faults are not the heart's. A false beat splits one interval in two,
        // and a missed beat doubles one, which makes the next look early.
        let is_split = interval + before.min(after) < 1.25 * typical;
        let doubled = |other: f64| (other / interval - 2.0).abs() < 0.15;
        let follows_miss = before > 1.7 * typical
            || (doubled(before) && (doubled(after) || interval > 0.88 * typical));
        is_early && !is_split && !follows_miss
    };
    ms.windows(3).filter(is_premature).count() as f64 > FREQUENT * ms.len() as f64
}

fn is_metronomic(ms: &[f64]) -> bool {
    let mut rates: Vec<f64> = ms.windows(PACING_BEATS).map(mean).collect();
    let (low, high) = (select(&mut rates, 0.1), select(&mut rates, 0.9));
    high - low < METRONOMIC * low
}
