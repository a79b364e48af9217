//! Finds the stretches in which breathing is shallower than around them.
//!
//! Depth is the distance from peak to trough, so the signal's unit, sign and offset do not matter.

use std::array::from_fn;
use std::ops::Range;

use crate::filter::Filter;
use crate::grid::check_duration;
use crate::resample::resample;
use crate::samples::check_positive;
use crate::stats::{extremes, larger, mean, select, smaller, sum_pairs};
use crate::{Error, Result};

/// An event lasts at least this many seconds.
pub(super) const SHORTEST_SECONDS: f64 = 10.0;
/// The error of a measured share of the baseline, so that a fall of exactly a threshold counts.
pub(super) const SLACK: f64 = 0.01;
/// A hypopnea leaves at most this share of the baseline excursion.
const REDUCED: f64 = 0.7;
/// Normal breathing stays above this share of the gasps that follow an apnea.
const CLEARLY_REDUCED: f64 = 0.45;

/// The working rate in hertz. Lengths below are in its samples.
const FS: f64 = 10.0;
const SLOWEST_FS: f64 = 1.0;
/// Snoring and most of the heartbeat lie above this many hertz.
const CUTOFF: f64 = 1.0;
const SHORTEST: usize = (SHORTEST_SECONDS * FS) as usize;
/// A longer reduction is a change of posture, or a sensor that came off.
const LONGEST: usize = 1800;
/// The distance between the stretches that are tried.
const HOP: usize = 2;
/// A block holds at least one breath.
const BLOCK: usize = 60;
/// The baseline is measured on two minutes of blocks before, and on four after.
const BLOCKS: (usize, usize) = (20, 40);
/// The AASM takes the three largest breaths as the baseline where breathing is unstable.
const LARGEST_BREATHS: usize = 3;
/// Where the baseline is under this share of the night's, the sensor is off.
const SENSOR_OFF: f64 = 0.1;
/// A full breath reaches at most this far into a stretch that counts as reduced.
const EDGE: usize = 30;

/// A stretch of shallow breathing, in seconds.
pub(super) struct Reduction {
    pub onset: f64,
    pub end: f64,
    /// The excursion in its quietest 10 s, as a share of the baseline.
    pub remaining: f64,
}

pub(super) fn reductions(airflow: &[f64], fs: f64) -> Result<Vec<Reduction>> {
    check_positive("fs", fs)?;
    check_duration("airflow", airflow.len() as f64 / fs)?;
    if fs < SLOWEST_FS {
        let problem = format!("needs at least {SLOWEST_FS} Hz to show breaths, not {fs} Hz");
        return Err(Error::argument("airflow", problem));
    }
    let flow = Filter::low_pass(CUTOFF, FS, 2)?.zero_phase(&at_working_rate(airflow, fs)?);
    let excursions = sliding_excursions(&flow);
    let mut blocks: Vec<f64> = flow.chunks(BLOCK).map(excursion).collect();
    // The largest breaths show which stretches are reduced. The breathing outside those is
    // stable, and its median is a baseline that sighs and gasps do not raise.
    let rough = baselines(&blocks, third_largest);
    for (span, _) in reduced_spans(&excursions, &rough, CLEARLY_REDUCED) {
        blocks[span.start.div_ceil(BLOCK)..span.end / BLOCK].fill(f64::NAN);
    }
    let stable = baselines(&blocks, |blocks| select(blocks, 0.5));
    let mut found: Vec<Reduction> = Vec::new();
    for (span, baseline) in reduced_spans(&excursions, &stable, REDUCED + SLACK) {
        let span = without_full_breaths(&flow, span, baseline);
        let stretches = flow[span.clone()].windows(SHORTEST).step_by(2 * HOP);
        let Some(quietest) = stretches.map(level_excursion).reduce(f64::min) else {
            continue;
        };
        let (onset, end) = (span.start as f64 / FS, span.end as f64 / FS);
        let remaining = quietest / baseline;
        match found.last_mut() {
            Some(last) if onset <= last.end => {
                (last.end, last.remaining) = (end, last.remaining.min(remaining));
            }
            _ => found.push(Reduction {
                onset,
                end,
                remaining,
            }),
        }
    }
    Ok(found)
}

/// A faster signal is averaged over each tenth of a second, which also cancels mains hum.
fn at_working_rate(airflow: &[f64], fs: f64) -> Result<Vec<f64>> {
    if fs < FS {
        return resample(airflow, fs, FS);
    }
    let edge = |sample: usize| {
        airflow
            .len()
            .min((sample as f64 * fs / FS).round() as usize)
    };
    let samples = 0..(airflow.len() as f64 * FS / fs) as usize;
    Ok(samples
        .map(|at| mean(&airflow[edge(at)..edge(at + 1)]))
        .collect())
}

/// The distance from peak to trough, or NaN if a value is missing.
fn excursion(values: &[f64]) -> f64 {
    if values.iter().any(|value| value.is_nan()) {
        return f64::NAN;
    }
    let (low, high) = extremes(values.iter().copied());
    high - low
}

/// The excursion of the 10 s that start at each hop.
fn sliding_excursions(flow: &[f64]) -> Vec<f64> {
    // A missing sample makes the highest infinite. Each pass then doubles what an entry covers.
    let mut lows = flow.to_vec();
    let mut highs: Vec<f64> = flow
        .iter()
        .map(|&value| smaller(f64::INFINITY, value))
        .collect();
    let mut covered = 1;
    while covered < SHORTEST {
        let shift = covered.min(SHORTEST - covered);
        for at in 0..flow.len().saturating_sub(shift) {
            lows[at] = smaller(lows[at], lows[at + shift]);
            highs[at] = larger(highs[at], highs[at + shift]);
        }
        covered += shift;
    }
    let starts = (0..(flow.len() + 1).saturating_sub(SHORTEST)).step_by(HOP);
    let sizes = starts.map(|at| highs[at] - lows[at]);
    sizes
        .map(|size| if size.is_finite() { size } else { f64::NAN })
        .collect()
}

/// The excursion of 10 s without the sensor's drift, which could hide a flat stretch.
fn level_excursion(values: &[f64]) -> f64 {
    let ramp: [f64; SHORTEST] = from_fn(|at| at as f64 - (SHORTEST - 1) as f64 / 2.0);
    let product = |a, b| a * b;
    let drift = sum_pairs(&ramp, values, product) / sum_pairs(&ramp, &ramp, product);
    let (low, high) = extremes(
        values
            .iter()
            .zip(ramp)
            .map(|(value, at)| value - drift * at),
    );
    excursion(values).min(high - low)
}

fn third_largest(blocks: &mut [f64]) -> f64 {
    let rank = blocks.len() - LARGEST_BREATHS;
    *blocks.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// The baseline excursion at each block, or NaN where the sensor is off.
///
/// It is the smaller of those before and after, so a lasting change in gain is no event.
fn baselines(blocks: &[f64], typical: impl Fn(&mut [f64]) -> f64) -> Vec<f64> {
    let known = |blocks: &[f64]| -> Vec<f64> {
        blocks
            .iter()
            .copied()
            .filter(|size| !size.is_nan())
            .collect()
    };
    let side = |blocks: &[f64]| match known(blocks) {
        few if few.len() < LARGEST_BREATHS => f64::NAN,
        mut enough => typical(&mut enough),
    };
    let floor = SENSOR_OFF * select(&mut known(blocks), 0.9);
    let at = |block: usize| {
        let before = side(&blocks[block.saturating_sub(BLOCKS.0)..block]);
        let after = side(&blocks[block..blocks.len().min(block + BLOCKS.1)]);
        Some(before.min(after)).filter(|&baseline| baseline > floor)
    };
    (0..blocks.len())
        .map(|block| at(block).unwrap_or(f64::NAN))
        .collect()
}

/// The samples of each run of reduced 10 s stretches, and the baseline at its start.
fn reduced_spans(excursions: &[f64], baselines: &[f64], share: f64) -> Vec<(Range<usize>, f64)> {
    let mut spans = Vec::new();
    let mut hop = 0;
    while hop < excursions.len() {
        let baseline = baselines[hop * HOP / BLOCK];
        let reduced = |&&excursion: &&f64| excursion <= share * baseline;
        let hops = excursions[hop..].iter().take_while(reduced).count();
        // Without a breath on both sides, a sensor that is off looks the same.
        let breath_at = |hop: usize| excursions.get(hop).is_some_and(|size| !size.is_nan());
        if hops > 0 && breath_at(hop.wrapping_sub(1)) && breath_at(hop + hops) {
            let span = hop * HOP..(hop + hops - 1) * HOP + SHORTEST;
            if span.len() <= LONGEST {
                spans.push((span, baseline));
            }
        }
        hop += hops.clamp(1, LONGEST / HOP + 1);
    }
    spans
}

/// Cuts off the parts of full breaths at both ends: what leaves the range of the seconds inside.
fn without_full_breaths(flow: &[f64], span: Range<usize>, baseline: f64) -> Range<usize> {
    let margin = 0.05 * baseline;
    let cut = |inwards: Vec<f64>| {
        let inside = &inwards[EDGE..(span.len() - EDGE).min(EDGE + BLOCK)];
        let (low, high) = extremes(inside.iter().copied());
        let outside = |value: &f64| !(low - margin..=high + margin).contains(value);
        inwards[..EDGE]
            .iter()
            .rposition(outside)
            .map_or(0, |at| at + 1)
    };
    let values = flow[span.clone()].iter().copied();
    span.start + cut(values.clone().collect())..span.end - cut(values.rev().collect())
}
