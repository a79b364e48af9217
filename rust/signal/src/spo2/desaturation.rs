//! Falls in saturation, each from the level just before it.

use std::collections::VecDeque;
use std::ops::Range;

use super::SLACK;
use super::clean::GAP_SECONDS;
use crate::stats::median_around;
use crate::{Error, Result};

/// The baseline is the highest level in this many seconds, since the last event or gap.
const BASELINE_SECONDS: usize = 120;
/// An event that has not recovered after this many seconds ends, and its level is the new baseline.
const LONGEST_SECONDS: usize = 180;
const SHORTEST_SECONDS: f64 = 5.0;
/// A partial recovery is over when it has not risen for this many seconds.
const STALL_SECONDS: usize = 20;

/// One fall and recovery.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Desaturation {
    /// When the fall began, in seconds.
    pub onset: f64,
    /// The seconds from the onset to the end of the recovery.
    pub duration: f64,
    /// The lowest saturation, in percent.
    pub nadir: f64,
    /// When the nadir was first reached, in seconds.
    pub nadir_time: f64,
    /// The fall from the baseline to the nadir, in percentage points.
    pub depth: f64,
    /// The area under the baseline, in percentage points times seconds.
    pub area: f64,
}

pub(super) fn check_drop(drop: f64) -> Result<()> {
    if (0.5..=50.0).contains(&drop) {
        return Ok(());
    }
    let problem = format!("must be 0.5 to 50 percentage points, such as 3 or 4, not {drop}");
    Err(Error::argument("drop", problem))
}

/// The usable seconds, side by side.
pub(super) struct Levels {
    seconds: Vec<usize>,
    values: Vec<f64>,
    /// The running median, so that flicker sets no baseline and starts no event.
    smooth: Vec<f64>,
    /// The stretches between gaps.
    stretches: Vec<Range<usize>>,
}

impl Levels {
    pub fn new(series: &[f64]) -> Self {
        let seconds: Vec<usize> = (0..series.len())
            .filter(|&at| !series[at].is_nan())
            .collect();
        let values: Vec<f64> = seconds.iter().map(|&at| series[at]).collect();
        let (mut smooth, mut stretches) = (Vec::with_capacity(values.len()), Vec::new());
        for stretch in seconds.chunk_by(|before, after| after - before <= GAP_SECONDS + 1) {
            let range = smooth.len()..smooth.len() + stretch.len();
            let values = &values[range.clone()];
            smooth.extend((0..values.len()).map(|index| median_around(values, index)));
            stretches.push(range);
        }
        Self {
            seconds,
            values,
            smooth,
            stretches,
        }
    }

    pub fn desaturations(&self, drop: f64) -> Vec<Desaturation> {
        let mut events = Vec::new();
        for stretch in &self.stretches {
            let mut from = stretch.start;
            while let Some((baseline, fall)) = self.next_fall(from..stretch.end, drop) {
                let limit = stretch.end.min(fall.start + LONGEST_SECONDS);
                let recovery = self.recovery(baseline, fall.end..limit, drop);
                let event = self.describe(baseline, fall.start..recovery.unwrap_or(limit));
                // A small fall that lasts is a new level, as after a sigh or a turn in bed.
                let is_step = recovery.is_none() && event.depth < 2.0 * drop - SLACK;
                if event.duration >= SHORTEST_SECONDS && !(is_step && limit < stretch.end) {
                    events.push(event);
                }
                from = recovery.unwrap_or(limit);
            }
        }
        events
    }

    /// The baseline of the first fall in `span`, and the seconds until it is `drop` below.
    fn next_fall(&self, span: Range<usize>, drop: f64) -> Option<(f64, Range<usize>)> {
        let level = &self.smooth;
        // Each of these is higher than all that follow it, so the first is the baseline.
        let mut highs: VecDeque<usize> = VecDeque::new();
        for index in span {
            while highs
                .back()
                .is_some_and(|&high| level[high] <= level[index])
            {
                highs.pop_back();
            }
            highs.push_back(index);
            if highs[0] + BASELINE_SECONDS < index {
                highs.pop_front();
            }
            let (peak, baseline) = (highs[0], level[highs[0]]);
            if baseline - level[index] >= drop - SLACK {
                let near = |&at: &usize| baseline - level[at] <= drop / 3.0 + SLACK;
                let mut top = (peak..index).rfind(near).unwrap_or(peak);
                while top > peak && level[top - 1] > level[top] {
                    top -= 1;
                }
                return Some((baseline, top + 1..index + 1));
            }
        }
        None
    }

    /// The first second after the recovery, if one comes in the `span` that follows a fall.
    fn recovery(&self, baseline: f64, span: Range<usize>, drop: f64) -> Option<usize> {
        let level = &self.smooth;
        let (mut nadir, mut crest) = (span.start - 1, span.start - 1);
        for index in span.clone() {
            if baseline - level[index] <= drop / 3.0 + SLACK {
                let rising = |&at: &usize| level[at] < baseline && level[at + 1] > level[at];
                return Some(index + (index..span.end - 1).take_while(rising).count());
            }
            let rebounded = level[crest] - level[nadir] >= drop * 2.0 / 3.0 - SLACK;
            let falls_again = level[crest] - level[index] >= drop - SLACK;
            if rebounded && (falls_again || index - crest > STALL_SECONDS) {
                return Some(crest);
            }
            if level[index] < level[nadir] && !rebounded {
                (nadir, crest) = (index, index);
            } else if level[index] > level[crest] {
                crest = index;
            }
        }
        None
    }

    fn describe(&self, baseline: f64, span: Range<usize>) -> Desaturation {
        let values = &self.values;
        let lowest = span
            .clone()
            .min_by(|&a, &b| values[a].total_cmp(&values[b]));
        let lowest = lowest.unwrap_or(span.start);
        let (first, last) = (self.seconds[span.start], self.seconds[span.end - 1]);
        Desaturation {
            onset: first as f64,
            duration: (last + 1 - first) as f64,
            nadir: values[lowest],
            nadir_time: self.seconds[lowest] as f64,
            depth: baseline - values[lowest],
            area: span.map(|at| (baseline - values[at]).max(0.0)).sum(),
        }
    }
}
