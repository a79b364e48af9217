//! From a peak of the envelope to the R peak itself, its amplitudes and its shape.

use std::borrow::Cow;
use std::hint::select_unpredictable;

use super::Beat;
use super::envelope::{Band, fold};
use super::peaks::Peak;
use super::quality::{SHAPE_POINTS, Shape};

/// R is looked for this many seconds to each side of the envelope's peak.
const SEARCH: f64 = 0.07;
/// Q is looked for this many seconds before R, and the baseline lies just before that.
const Q_REACH: f64 = 0.06;
const BASELINE: f64 = 0.03;
const SHAPE_STEP: f64 = 0.015;
/// A beat points the other way, as many ectopic ones do, if that deflection is this much larger.
const REVERSAL: f64 = 2.5;
/// R comes before S, so the earlier of two deflections is favoured by this factor.
const EARLIER: f64 = 1.4;

/// `values` within `reach` of `centre`, with the ends held where it has none.
#[inline(always)]
fn around(values: &[f64], centre: usize, reach: usize) -> Cow<'_, [f64]> {
    if centre >= reach && centre + reach < values.len() {
        return Cow::Borrowed(&values[centre - reach..=centre + reach]);
    }
    Cow::Owned(held_around(values, centre, reach))
}

#[cold]
fn held_around(values: &[f64], centre: usize, reach: usize) -> Vec<f64> {
    let held = |k: usize| values[(centre + k).saturating_sub(reach).min(values.len() - 1)];
    (0..=2 * reach).map(held).collect()
}

/// The positions of the first maximum and the first minimum of `scale * values`: 8 to 64 values.
///
/// Floats that are not negative are in the order of their bits. With the position in the lowest
/// bits, an integer maximum finds it, eight values at a time.
#[inline(always)]
fn extremes(values: &[f64], scale: f64) -> [usize; 2] {
    let (mut rises, mut falls) = ([63_i32; 8], [63_i32; 8]);
    for group in 0..values.len().div_ceil(8) {
        let first = (8 * group).min(values.len() - 8);
        let group = values[first..].first_chunk::<8>().expect("eight remain");
        for lane in 0..8 {
            let rise = (((group[lane] - values[0]) * scale) as f32).to_bits() as i32;
            let key = (rise | 63) - (first as i32 + lane as i32);
            rises[lane] = rises[lane].max(key);
            falls[lane] = falls[lane].max(key ^ i32::MIN);
        }
    }
    let position = |keys: [i32; 8]| 63 - (fold(keys, i32::max) & 63) as usize;
    [position(rises), position(falls)]
}

/// The offset and the height of the top of the parabola through three evenly spaced points.
#[inline(always)]
fn vertex(before: f64, middle: f64, after: f64) -> (f64, f64) {
    let curvature = 2.0 * middle - before - after;
    if curvature <= 0.0 {
        return (0.0, middle);
    }
    let offset = (0.5 * (after - before) / curvature).clamp(-0.5, 0.5);
    (offset, middle + 0.25 * (after - before) * offset)
}

/// Measures beats in one stretch of ECG without gaps.
pub(super) struct Locator<'a> {
    ecg: &'a [f64],
    level: &'a [f64],
    band: &'a Band,
    scale: f64,
    search: usize,
    q_reach: usize,
    baseline: usize,
    /// How far from R anything is read, and where in that span the shape's points are.
    reach: usize,
    shape_points: [usize; SHAPE_POINTS],
}

impl<'a> Locator<'a> {
    /// `level` is `ecg` at the working rate, and `scale` makes it fit single precision.
    pub fn new(ecg: &'a [f64], level: &'a [f64], band: &'a Band, scale: f64) -> Self {
        let half = SHAPE_POINTS / 2;
        let from_middle = |k: usize| band.samples(k.abs_diff(half) as f64 * SHAPE_STEP);
        let reach = from_middle(0);
        let point = |k: usize| match k < half {
            true => reach - from_middle(k),
            false => reach + from_middle(k),
        };
        Self {
            ecg,
            level,
            band,
            scale,
            search: band.samples(SEARCH),
            q_reach: band.samples(Q_REACH),
            baseline: band.samples(BASELINE),
            reach,
            shape_points: std::array::from_fn(point),
        }
    }

    /// The working sample and the size of the largest deflection towards `sign`, and away from it.
    #[inline(always)]
    fn deflections(&self, peak: &Peak, sign: f64) -> [(usize, f64); 2] {
        let near = around(self.level, peak.at as usize, self.search);
        let rest = (near[0] + near[near.len() - 1]) / 2.0;
        let deflection = |sign: f64, offset: usize| {
            let at = (peak.at as usize + offset).saturating_sub(self.search);
            // A maximum at the edge is a slope, not a wave.
            let inside = offset > 0 && offset < near.len() - 1;
            let size = if inside {
                sign * (near[offset] - rest)
            } else {
                0.0
            };
            (at.min(self.level.len() - 1), size)
        };
        let [along, against] = extremes(&near, sign * self.scale);
        [deflection(sign, along), deflection(-sign, against)]
    }

    /// From 1 if the complex points up to -1 if it points down.
    #[inline(always)]
    pub fn lean(&self, peak: &Peak) -> f64 {
        let [(up_at, up), (down_at, down)] = self.deflections(peak, 1.0);
        let (up, down) = match up_at < down_at {
            true => (up * EARLIER, down),
            false => (up, down * EARLIER),
        };
        (up - down) / (up + down).max(f64::MIN_POSITIVE)
    }

    /// The beat at `peak` in an ECG whose R waves point towards `polarity`, 1 or -1. Its time is in
    /// samples. There is none where the signal only jumps to or from a flat line.
    #[inline(always)]
    pub fn measure(&self, peak: &Peak, polarity: f64) -> Option<(Beat, Shape)> {
        let [along, against] = self.deflections(peak, polarity);
        let (at, sign) = match against.1 > REVERSAL * along.1 {
            true => (against.0, -polarity),
            false => (along.0, polarity),
        };
        let near = around(self.level, at, self.reach);
        let (before, after) = near.split_at(self.reach);
        let (earlier, q_span) = before.split_at(self.reach - self.q_reach);
        let quiet = &earlier[earlier.len() - self.baseline..];
        let baseline = quiet.iter().sum::<f64>() / self.baseline as f64;
        let shape = Shape::new(&near, &self.shape_points, after[0], sign * self.scale);
        if shape.is_step() && self.borders_flat_line(peak) {
            return None;
        }
        let (time, top) = match self.band.factor {
            1 => between_samples(&near[self.reach - 4..], at, sign),
            _ => self.at_full_rate(at, sign),
        };
        let lower = |least: f64, value: &f64| {
            if sign * value < least {
                sign * value
            } else {
                least
            }
        };
        let q = sign * q_span.iter().fold(f64::INFINITY, lower);
        let beat = Beat {
            time,
            r_amplitude: polarity * (sign * top - baseline),
            q_amplitude: polarity * (q - baseline),
            usable: false,
        };
        Some((beat, shape))
    }

    fn borders_flat_line(&self, peak: &Peak) -> bool {
        let near = around(self.level, peak.at as usize, 3 * self.search);
        let flat = |side: &[f64]| side.iter().all(|&value| value == side[0]);
        flat(&near[..2 * self.search]) || flat(&near[4 * self.search + 1..])
    }

    /// The top near working sample `at`, in the ECG itself, smoothed over about 7 ms.
    #[inline(always)]
    fn at_full_rate(&self, at: usize, sign: f64) -> (f64, f64) {
        let factor = self.band.factor;
        let (centre, half) = (at * factor + factor / 2, factor / 3);
        let near = around(self.ecg, centre, factor + 1 + half);
        let sum = |k: usize| sign * near[k..=k + 2 * half].iter().sum::<f64>();
        // Each sum's lead over the first follows from the one before.
        let (mut best, mut lead) = ((1, 0.0), 0.0);
        for k in 2..=2 * factor + 1 {
            lead += sign * (near[k + 2 * half] - near[k - 1]);
            best = select_unpredictable(lead > best.1, (k, lead), best);
        }
        let (offset, top) = vertex(sum(best.0 - 1), sum(best.0), sum(best.0 + 1));
        let time = (centre + best.0) as f64 - (factor + 1) as f64 + offset;
        (time, top / (2 * half + 1) as f64)
    }
}

/// The top near `near[4]`, which is sample `at`. An R wave at 100 Hz is too narrow for a parabola
/// through whole samples, so the points halfway between them are interpolated first.
#[inline(always)]
fn between_samples(near: &[f64], at: usize, sign: f64) -> (f64, f64) {
    let halfway = |y: &[f64]| {
        (40.0 * (y[3] + y[4]) - 11.0 * (y[2] + y[5]) + 4.0 * (y[1] + y[6]) - (y[0] + y[7])) / 64.0
    };
    let near = &near[..9];
    let points = [
        near[3],
        halfway(near),
        near[4],
        halfway(&near[1..]),
        near[5],
    ];
    let higher = |a: usize, b: usize| {
        select_unpredictable(sign * points[b + 1] > sign * points[a + 1], b, a)
    };
    let k = higher(higher(0, 1), 2);
    let (offset, top) = vertex(sign * points[k], sign * points[k + 1], sign * points[k + 2]);
    (at as f64 + (k as f64 - 1.0 + offset) / 2.0, top)
}
