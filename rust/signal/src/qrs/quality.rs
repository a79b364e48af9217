//! Decides which beats can be trusted, and so which stretches of the ECG are usable.

use std::ops::Range;

use super::Beat;
use super::envelope::fold;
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
/// Each of these that a beat's contrast passes is a sign that it is real.
const GOOD_CONTRASTS: [f32; 2] = [5.0, 8.0];
/// The correlation from which two shapes are alike.
const LIKENESS: f32 = 0.85;
/// The share by which two intervals of a steady rhythm may differ.
const STEADINESS: f64 = 0.12;
/// Even a wide complex covers its height at this many times a second, at its steepest.
const LEAST_STEEPNESS: f32 = 13.0;

/// The quarter of a second around an R peak.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Shape {
    /// Without their mean and their slope, and of unit length.
    points: [f32; SHAPE_POINTS],
    /// How far the signal falls away on the side where it falls less, over the other side's fall.
    symmetry: f32,
    /// The larger of those falls.
    height: f32,
}

#[inline(always)]
fn dot(a: &[f32; SHAPE_POINTS], b: &[f32; SHAPE_POINTS]) -> f32 {
    let mut products = *a;
    for k in 0..SHAPE_POINTS {
        products[k] *= b[k];
    }
    fold(products, |a, b| a + b)
}

impl Shape {
    /// From the samples of `near` at `positions`. `top` is the R peak. `scale` has the sign of its
    /// direction, and brings the samples into the range of single precision.
    #[inline(always)]
    pub fn new(near: &[f64], positions: &[usize; SHAPE_POINTS], top: f64, scale: f64) -> Self {
        const HALF: usize = SHAPE_POINTS / 2;
        let (mut samples, mut points, mut ramp) = (
            [0.0; SHAPE_POINTS],
            [0.0; SHAPE_POINTS],
            [0.0; SHAPE_POINTS],
        );
        for k in 0..SHAPE_POINTS {
            samples[k] = near[positions[k].min(near.len() - 1)];
        }
        for k in 0..SHAPE_POINTS {
            points[k] = ((top - samples[k]) * scale) as f32;
            ramp[k] = k as f32 + 0.5 - HALF as f32;
        }
        let larger = |a: f32, b: f32| if a > b { a } else { b };
        let (sides, _) = points.as_chunks::<HALF>();
        let (before, after) = (fold(sides[0], larger), fold(sides[1], larger));
        let mean = fold(points, |a, b| a + b) / SHAPE_POINTS as f32;
        let slope = dot(&points, &ramp) * (1.0 / dot(&ramp, &ramp));
        for k in 0..SHAPE_POINTS {
            points[k] -= mean + slope * ramp[k];
        }
        let unit = (scale.signum() as f32) / dot(&points, &points).sqrt();
        for point in &mut points {
            *point *= unit;
        }
        Self {
            points,
            height: before.max(after),
            symmetry: before.min(after) / before.max(after).max(f32::MIN_POSITIVE),
        }
    }

    /// Whether the signal stays at its new level, as in a square wave or when a lead comes off.
    #[inline(always)]
    pub fn is_step(&self) -> bool {
        self.symmetry < 0.3
    }
}

/// Judges beats one by one, each against the two before it: one would not do in bigeminy.
#[derive(Debug, Default)]
pub(super) struct Inspector {
    shapes: [Shape; 2],
    intervals: [f64; 2],
    last_time: f64,
}

impl Inspector {
    /// Whether the next beat looks like a heartbeat. `contrast` is its height over the background,
    /// and `steps` its least and largest between working samples, which come at `rate` hertz.
    #[inline(always)]
    pub fn is_clear(
        &mut self,
        time: f64,
        shape: Shape,
        contrast: f32,
        steps: (f32, f32),
        rate: f32,
    ) -> bool {
        let interval = time - self.last_time;
        let (mut alike, mut steady, mut stands_out) = ([false; 2], [false; 2], [false; 2]);
        for k in 0..2 {
            alike[k] = dot(&shape.points, &self.shapes[k].points) > LIKENESS;
            steady[k] = (interval - self.intervals[k]).abs() < STEADINESS * self.intervals[k];
            stands_out[k] = contrast > GOOD_CONTRASTS[k];
        }
        *self = Self {
            shapes: [shape, self.shapes[0]],
            intervals: [interval, self.intervals[0]],
            last_time: time,
        };
        let signs = [
            alike[0] | alike[1],
            steady[0] | steady[1],
            stands_out[0],
            stands_out[1],
        ];
        let abruptness = steps.1 / shape.height;
        // A wide complex may end far from where it began, but then it is smooth and it repeats.
        let edge = shape.is_step() & !(alike[0] & stands_out[1] & (abruptness < 0.45));
        // Spikes jump in one sample and an idle converter by its last bit, both at random times.
        let last_bit = (steps.1 < 3.5 * steps.0) & !(steady[0] & steady[1] & alike[0]);
        let spike = last_bit | ((abruptness > 0.8) & !steady[0]);
        let blunt = abruptness * rate < LEAST_STEEPNESS;
        let enough = signs.into_iter().filter(|&sign| sign).count() >= 2;
        (contrast > LEAST_CONTRAST) & enough & !(edge | spike | blunt)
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
