//! Decides which beats can be trusted, and so which stretches of the ECG are usable.

use std::ops::Range;

use super::Beat;
use crate::samples::centred;

pub(super) const SHAPE_POINTS: usize = 16;
/// A longer time without a usable beat, in seconds, is unusable.
pub(super) const LONGEST_PAUSE: f64 = 3.0;
/// A beat is usable when most of this many beats around it are clear.
const NEIGHBOURS: usize = 9;
/// Fewer usable beats in a row than this may be chance.
const SHORTEST_RUN: usize = 5;
/// The largest peaks of Gaussian noise are about three times its background.
const LEAST_CONTRAST: f32 = 3.3;
/// A beat that stands out this much needs no twin, so multiform beats in a clean ECG are clear.
const SURE_CONTRAST: f32 = 8.0;
const LEAST_LIKENESS: f32 = 0.8;

/// The quarter of a second around an R peak.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Shape {
    /// Without their mean and their slope, and of unit length.
    points: [f32; SHAPE_POINTS],
    /// How far the signal falls away on the side where it falls less, over the other side's fall.
    symmetry: f32,
}

/// Folds the points in halves, an order that vectorises.
#[inline(always)]
fn fold<const N: usize>(mut points: [f32; N], join: impl Fn(f32, f32) -> f32) -> f32 {
    let mut half = N / 2;
    while half > 0 {
        for k in 0..half {
            points[k] = join(points[k], points[k + half]);
        }
        half /= 2;
    }
    points[0]
}

#[inline(always)]
fn dot(a: &[f32; SHAPE_POINTS], b: &[f32; SHAPE_POINTS]) -> f32 {
    fold::<SHAPE_POINTS>(std::array::from_fn(|k| a[k] * b[k]), |a, b| a + b)
}

impl Shape {
    /// From the samples of `near` at `positions`. `top` is the R peak. `scale` has the sign of its
    /// direction, and brings the samples into the range of single precision.
    #[inline(always)]
    pub fn new(near: &[f64], positions: &[usize; SHAPE_POINTS], top: f64, scale: f64) -> Self {
        const HALF: usize = SHAPE_POINTS / 2;
        let mut falls = [0.0; SHAPE_POINTS];
        for (fall, &position) in falls.iter_mut().zip(positions) {
            *fall = ((top - near[position]) * scale) as f32;
        }
        let larger = |a: f32, b: f32| if a > b { a } else { b };
        let before = fold::<HALF>(std::array::from_fn(|k| falls[k]), larger);
        let after = fold::<HALF>(std::array::from_fn(|k| falls[HALF + k]), larger);
        let ramp: [f32; SHAPE_POINTS] = std::array::from_fn(|k| k as f32 + 0.5 - HALF as f32);
        let mean = fold(falls, |a, b| a + b) / SHAPE_POINTS as f32;
        let slope = dot(&falls, &ramp) / dot(&ramp, &ramp);
        let points = std::array::from_fn(|k| falls[k] - mean - slope * ramp[k]);
        let unit = (scale.signum() as f32) / dot(&points, &points).sqrt();
        Self {
            points: std::array::from_fn(|k| points[k] * unit),
            symmetry: before.min(after) / before.max(after).max(f32::MIN_POSITIVE),
        }
    }

    /// Whether the signal stays at its new level, as in a square wave or when a lead comes off.
    #[inline(always)]
    pub fn is_step(&self) -> bool {
        self.symmetry < 0.3
    }

    /// Whether this looks like a heartbeat, given the two shapes before it (one would not do in
    /// bigeminy) and its height over the background.
    #[inline(always)]
    pub fn is_clear(&self, earlier: &[Self; 2], contrast: f32) -> bool {
        let like = |other: &Self| dot(&self.points, &other.points) > LEAST_LIKENESS;
        let repeats = (contrast > LEAST_CONTRAST) & (like(&earlier[0]) | like(&earlier[1]));
        !self.is_step() & ((contrast > SURE_CONTRAST) | repeats)
    }
}

/// On entry `usable` says whether each beat is clear by itself; on return, whether its stretch is.
pub(super) fn judge(beats: &mut [Beat]) {
    let mut clear_before = Vec::new();
    for run in beats.chunk_by_mut(|a, b| b.time - a.time <= LONGEST_PAUSE) {
        clear_before.clear();
        clear_before.push(0);
        clear_before.extend(run.iter().scan(0, |count, beat| {
            *count += usize::from(beat.usable);
            Some(*count)
        }));
        let length = run.len();
        for (index, beat) in run.iter_mut().enumerate() {
            let near = centred(index, NEIGHBOURS, length);
            beat.usable = 2 * (clear_before[near.end] - clear_before[near.start]) > near.len();
        }
        for alike in run.chunk_by_mut(|a, b| a.usable == b.usable) {
            if alike.len() < SHORTEST_RUN {
                alike.iter_mut().for_each(|beat| beat.usable = false);
            }
        }
    }
}

/// The seconds that runs of usable beats cover in a recording of `duration` seconds.
pub(super) fn usable_spans(beats: &[Beat], duration: f64) -> Vec<Range<f64>> {
    let together = |a: &Beat, b: &Beat| a.usable && b.usable && b.time - a.time <= LONGEST_PAUSE;
    let span = |run: &[Beat]| {
        let (first, last) = (run[0].time, run[run.len() - 1].time);
        // The time before the first beat of all and after the last is as good as those beats.
        let opens = first == beats[0].time && first < LONGEST_PAUSE / 2.0;
        let closes = last == beats[beats.len() - 1].time && duration - last < LONGEST_PAUSE / 2.0;
        let start = if opens { 0.0 } else { first - 0.05 };
        start..if closes { duration } else { last + 0.05 }
    };
    let runs = beats.chunk_by(together).filter(|run| run[0].usable);
    runs.map(span).collect()
}
