//! Beat times as intervals, each marked normal, ectopic or a gap.

use super::{EctopicRule, Tachogram};
use crate::grid::check_duration;
use crate::{Error, Result};

/// A longer interval is missing time, not a heartbeat.
const GAP_MS: f64 = 2500.0;

/// Intervals closer than this are equal: the rest is the rounding of beat times.
pub(super) const TIE_MS: f64 = 1e-5;

/// What an interval between two beats is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IntervalKind {
    /// From one normal beat to the next.
    Normal,
    /// It starts or ends on an ectopic, false or missed beat.
    Ectopic,
    /// Over 2.5 s without a beat.
    Gap,
}

/// The time from one beat to the next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    /// The time of the beat that ends it, in seconds.
    pub end: f64,
    /// Its length in milliseconds.
    pub ms: f64,
    /// Whether it can be used.
    pub kind: IntervalKind,
}

impl Interval {
    /// The time of the beat that starts it, in seconds.
    pub fn start(&self) -> f64 {
        self.end - self.ms / 1000.0
    }
}

/// The intervals of a recording, cleaned and ready for features.
#[derive(Debug, Clone)]
pub struct NnSeries {
    intervals: Vec<Interval>,
    pub(super) normal: Normal,
    tachogram: Tachogram,
}

/// The normal intervals alone, as columns.
#[derive(Debug, Clone, Default)]
pub(super) struct Normal {
    pub ends: Vec<f64>,
    pub ms: Vec<f64>,
    /// Whether each directly follows the one before.
    pub joined: Vec<bool>,
    /// The seconds in all those before each.
    elapsed: Vec<f64>,
}

impl NnSeries {
    /// From beat times in seconds, in rising order. A repeated time counts once.
    pub fn new(beats: &[f64], rule: EctopicRule) -> Result<Self> {
        let intervals = classified_intervals(beats, rule)?;
        let mut normal = Normal::default();
        let (mut joined, mut elapsed) = (false, 0.0);
        for interval in &intervals {
            let is_normal = interval.kind == IntervalKind::Normal;
            if is_normal {
                normal.ends.push(interval.end);
                normal.ms.push(interval.ms);
                normal.joined.push(joined);
                normal.elapsed.push(elapsed);
                elapsed += interval.ms / 1000.0;
            }
            joined = is_normal;
        }
        Ok(Self {
            tachogram: Tachogram::new(&normal.ends, &normal.ms)?,
            intervals,
            normal,
        })
    }

    /// Every interval, in order.
    pub fn intervals(&self) -> &[Interval] {
        &self.intervals
    }

    /// The normal intervals as an evenly sampled signal.
    pub fn tachogram(&self) -> &Tachogram {
        &self.tachogram
    }

    /// The seconds from `start` to `end` that normal intervals cover.
    pub fn usable_seconds(&self, start: f64, end: f64) -> f64 {
        (self.usable_until(end) - self.usable_until(start)).max(0.0)
    }

    fn usable_until(&self, time: f64) -> f64 {
        let normal = &self.normal;
        let Some(last) = normal.ends.len().checked_sub(1) else {
            return 0.0;
        };
        let index = normal.ends.partition_point(|&end| end < time).min(last);
        let length = normal.ms[index] / 1000.0;
        normal.elapsed[index] + (time - normal.ends[index] + length).clamp(0.0, length)
    }
}

fn classified_intervals(beats: &[f64], rule: EctopicRule) -> Result<Vec<Interval>> {
    check_beats(beats)?;
    let between = |pair: &[f64]| {
        // Whole nanoseconds, so that a steady rhythm gives exactly equal intervals.
        let ms = ((pair[1] - pair[0]) * 1e9 + 0.5) as i64 as f64 / 1e6;
        let kind = if ms > GAP_MS {
            IntervalKind::Gap
        } else {
            IntervalKind::Normal
        };
        let end = pair[1];
        (ms > 0.0).then_some(Interval { end, ms, kind })
    };
    let mut intervals: Vec<Interval> = beats.windows(2).filter_map(between).collect();
    for stretch in intervals.split_mut(|interval| interval.kind == IntervalKind::Gap) {
        let ms: Vec<f64> = stretch.iter().map(|interval| interval.ms).collect();
        for (interval, ectopic) in stretch.iter_mut().zip(rule.rejects(&ms)) {
            if ectopic {
                interval.kind = IntervalKind::Ectopic;
            }
        }
    }
    Ok(intervals)
}

fn check_beats(beats: &[f64]) -> Result<()> {
    if let Some(index) = beats.iter().position(|time| !time.is_finite()) {
        let problem = format!("must be finite, but beat {index} is {}", beats[index]);
        return Err(Error::argument("beats", problem + ": leave it out"));
    }
    if let Some(index) = beats.windows(2).position(|pair| pair[1] < pair[0]) {
        let problem = format!("must be times in rising order, but fall after beat {index}");
        return Err(Error::argument("beats", problem + ": sort them"));
    }
    match beats {
        [first, .., last] => check_duration("beats", last - first),
        _ => Ok(()),
    }
}
