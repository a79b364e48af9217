//! Puts back the sinus rhythm where beats were missed, added or early.
//!
//! HRV leaves such intervals out. But straps miss beats for hours on end, and the slow cycles of
//! apnea still show in the beats that remain, so screening mends what it safely can.

use std::ops::Range;

use crate::series::quantile;

/// The intervals that share one typical length, which is measured on as many again either side.
const BLOCK: usize = 32;
/// Missed beats make intervals long, so the typical one is taken below the median.
const TYPICAL_QUANTILE: f64 = 0.35;
/// The most intervals that one long interval is split into.
const MOST_PARTS: f64 = 5.0;
/// How far a stretch may be from a whole number of intervals, as a share of one.
const TOLERANCE: f64 = 0.2;
/// No sinus interval is shorter than this share of the one before it.
const PREMATURE: f64 = 0.8;
/// Mending needs this share of nearby steps to fit the rhythm. Of random beats, under half do.
const COHERENT: f64 = 0.7;
/// The steps either side that count as nearby.
const NEARBY: usize = 20;

/// Beat times, and the spans in which some of them were made up.
#[derive(Debug, Clone, Default)]
pub(crate) struct Mended {
    pub beats: Vec<f64>,
    pub spans: Vec<Range<f64>>,
}

/// One or two recorded intervals, and the number of sinus intervals that fit them, if any does.
struct Step {
    recorded: Range<usize>,
    parts: Option<u32>,
}

pub(crate) fn mend(beats: &[f64]) -> Mended {
    let steps = steps(beats);
    let mut mended = Mended::default();
    mended.beats.extend(beats.first());
    for (index, step) in steps.iter().enumerate() {
        let Range { start, end } = step.recorded;
        let coherent = || {
            let nearby = &steps[index.saturating_sub(NEARBY)..steps.len().min(index + NEARBY + 1)];
            let fitting = nearby.iter().filter(|step| step.parts.is_some()).count();
            fitting as f64 >= COHERENT * nearby.len() as f64
        };
        match step.parts {
            Some(parts) if (parts, end - start) != (1, 1) && coherent() => {
                let each = (beats[end] - beats[start]) / f64::from(parts);
                let made_up = (1..parts).map(|part| beats[start] + f64::from(part) * each);
                mended.beats.extend(made_up.chain([beats[end]]));
                mended.spans.push(beats[start]..beats[end]);
            }
            _ => mended.beats.extend(&beats[start + 1..=end]),
        }
    }
    mended
}

fn steps(beats: &[f64]) -> Vec<Step> {
    let intervals: Vec<f64> = beats.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let typical_at = |start: usize| {
        let around = start.saturating_sub(BLOCK)..intervals.len().min(start + 2 * BLOCK);
        quantile(intervals[around].iter().copied(), TYPICAL_QUANTILE)
    };
    let typical: Vec<f64> = (0..intervals.len())
        .step_by(BLOCK)
        .map(typical_at)
        .collect();
    let (mut steps, mut index, mut latest) = (Vec::new(), 0, f64::NAN);
    while let Some(&interval) = intervals.get(index) {
        // The latest interval follows the swings of apnea; the typical one keeps it from straying.
        let typical = typical[index / BLOCK];
        let plausible = (0.7 * typical..1.4 * typical).contains(&latest);
        let expected = if plausible { latest } else { typical };
        let parts_in = |span: f64, most: f64| {
            let parts = (span / expected).round();
            let fits = (span / expected - parts).abs() < TOLERANCE;
            (fits && (1.0..=most).contains(&parts)).then_some(parts as u32)
        };
        let pair = interval + intervals.get(index + 1).unwrap_or(&f64::NAN);
        let (span, recorded, parts) = match parts_in(pair, 2.0) {
            Some(parts) if interval < PREMATURE * expected => (pair, 2, Some(parts)),
            _ => (interval, 1, parts_in(interval, MOST_PARTS)),
        };
        latest = span / f64::from(parts.unwrap_or(1));
        let recorded = index..index + recorded;
        index = recorded.end;
        steps.push(Step { recorded, parts });
    }
    steps
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256Plus;

    use super::*;

    /// Intervals that swing by 15% every 50 s, as in apnea.
    fn swinging_beats() -> Vec<f64> {
        let next = |time: &f64| Some(time + 1.0 + 0.15 * (time / 8.0).sin());
        std::iter::successors(Some(0.0), next).take(600).collect()
    }

    #[test]
    fn a_clean_rhythm_is_left_alone() {
        let beats = swinging_beats();
        let mended = mend(&beats);
        assert_eq!((mended.beats, mended.spans.len()), (beats, 0));
    }

    #[test]
    fn missed_extra_and_early_beats_are_mended() {
        let truth = swinging_beats();
        let mut beats = Vec::new();
        for (index, &time) in truth.iter().enumerate() {
            match index % 12 {
                2 | 3 => {}
                6 => beats.extend([time - 0.5, time]),
                9 => beats.push(time - 0.35),
                _ => beats.push(time),
            }
        }
        let mended = mend(&beats).beats;
        assert_eq!(mended.len(), truth.len());
        assert!(mended.iter().zip(&truth).all(|(a, b)| (a - b).abs() < 0.03));
    }

    #[test]
    fn random_beats_are_not_given_a_rhythm() {
        let mut random = Xoshiro256Plus::seed_from_u64(0);
        let next = |time: &f64| Some(time + 0.2 - 0.7 * random.r#gen::<f64>().ln());
        let beats: Vec<f64> = std::iter::successors(Some(0.0), next)
            .take(20_000)
            .collect();
        assert!(mend(&beats).spans.len() < 100);
    }
}
