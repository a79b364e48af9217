//! One window's normal intervals, with the views of them that several groups need.

use std::cell::OnceCell;
use std::ops::Range;

use super::NnSeries;
use super::series::TIE_MS;
use crate::stats::{deviation, mean};

/// The normal intervals that end in a span. There is at least one.
pub(super) struct Window<'a> {
    pub series: &'a NnSeries,
    /// The span, as samples of the tachogram.
    pub samples: Range<usize>,
    pub ms: &'a [f64],
    /// Whether each directly follows the one before.
    pub joined: &'a [bool],
    /// The stretches of `ms` in which each interval directly follows the one before.
    pub runs: Vec<&'a [f64]>,
    /// The successive differences within those stretches.
    pub differences: Vec<f64>,
    pub mean: f64,
    pub deviation: f64,
    ranking: OnceCell<Ranking>,
}

/// The intervals from shortest to longest, and where each stands in the window.
pub(super) struct Ranking {
    pub sorted: Vec<f64>,
    pub positions: Vec<u32>,
}

impl<'a> Window<'a> {
    /// The window from `start` to `end` seconds, unless under half of it is usable.
    pub fn new(series: &'a NnSeries, start: f64, end: f64) -> Option<Self> {
        let normal = &series.normal;
        let index = |time| normal.ends.partition_point(|&end| end <= time);
        let (first, last) = (index(start), index(end));
        if first >= last || series.usable_seconds(start, end) < (end - start) / 2.0 - 1e-6 {
            return None;
        }
        let (ms, joined) = (&normal.ms[first..last], &normal.joined[first..last]);
        let (mut runs, mut rest) = (Vec::new(), ms);
        let mut differences = Vec::with_capacity(ms.len());
        for links in joined.chunk_by(|_, &joined| joined) {
            let run;
            (run, rest) = rest.split_at(links.len());
            differences.extend(run.iter().zip(&run[1..]).map(|(a, b)| b - a));
            runs.push(run);
        }
        Some(Self {
            series,
            samples: series.tachogram().between(start, end),
            ms,
            joined,
            runs,
            differences,
            mean: mean(ms),
            deviation: deviation(ms),
            ranking: OnceCell::new(),
        })
    }

    pub fn tachogram(&self) -> &'a [f64] {
        &self.series.tachogram().values()[self.samples.clone()]
    }

    pub fn ranking(&self) -> &Ranking {
        self.ranking.get_or_init(|| Ranking::new(self.ms))
    }
}

impl Ranking {
    pub fn new(ms: &[f64]) -> Self {
        // Nanoseconds and position fit one integer, which sorts much faster than a pair.
        let key = |(position, ms): (usize, &f64)| ((ms * 1e6 + 0.5) as i64) << 31 | position as i64;
        let mut keys: Vec<i64> = ms.iter().enumerate().map(key).collect();
        keys.sort_unstable();
        let positions: Vec<u32> = keys
            .iter()
            .map(|&key| key as u32 & (u32::MAX >> 1))
            .collect();
        Self {
            sorted: positions.iter().map(|&at| ms[at as usize]).collect(),
            positions,
        }
    }
}

/// 1 if the interval lengthened by `difference`, -1 if it shortened, and 0 if neither.
pub(super) fn direction(difference: f64) -> i8 {
    i8::from(difference > TIE_MS) - i8::from(difference < -TIE_MS)
}
