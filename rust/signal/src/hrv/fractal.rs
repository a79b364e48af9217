//! How fluctuation grows with scale.

use std::ops::RangeInclusive;

use crate::stats::{mean, slope, sum_pairs};

const SHORT_SCALES: RangeInclusive<usize> = 4..=11;
/// The long scales run on from the short ones to this share of the beats.
const LONGEST_SCALE_DIVISOR: usize = 10;
/// A box with a smaller residual, in ms², is a straight line left by coarse beat times.
const STRAIGHT: f64 = 1e-3;
const HIGUCHI_LAGS: usize = 10;

/// The short-term and long-term exponents of detrended fluctuation analysis.
pub(super) fn fluctuation_exponents(ms: &[f64]) -> (f64, f64) {
    if ms.len() <= *SHORT_SCALES.end() {
        return (f64::NAN, f64::NAN);
    }
    // Running sums of the profile, its square and its moment fit any box in constant time.
    let centre = mean(ms);
    let mut sums = vec![[0.0; 3]; ms.len() + 1];
    let (mut position, mut profile, mut sum) = (0.0, 0.0, [0.0; 3]);
    for (slot, interval) in sums[1..].iter_mut().zip(ms) {
        profile += interval - centre;
        sum[0] += profile;
        sum[1] += profile * profile;
        sum[2] += profile * position;
        position += 1.0;
        *slot = sum;
    }
    let exponent = |scales: RangeInclusive<usize>| {
        slope(scales.map(|scale| ((scale as f64).ln(), box_variance(&sums, scale).ln() / 2.0)))
    };
    let long_scales = SHORT_SCALES.end() + 1..=(ms.len() + 1) / LONGEST_SCALE_DIVISOR;
    (exponent(SHORT_SCALES), exponent(long_scales))
}

/// The mean variance about a straight line, in boxes of `scale` that overlap by half.
fn box_variance(sums: &[[f64; 3]], scale: usize) -> f64 {
    let size = scale as f64;
    let (per_point, per_spread) = (1.0 / size, 12.0 / (size * (size * size - 1.0)));
    let (mut middle, hop) = ((size - 1.0) / 2.0, scale / 2);
    let (mut total, mut boxes) = (0.0, 0_u32);
    let (befores, afters) = (&sums[..sums.len() - 1 - scale], &sums[scale..]);
    let mut start = 0;
    while let (Some(before), Some(after)) = (befores.get(start), afters.get(start)) {
        let sum = after[0] - before[0];
        let tilt = after[2] - before[2] - middle * sum;
        let residual = after[1] - before[1] - sum * sum * per_point - tilt * tilt * per_spread;
        total += residual;
        boxes += u32::from(residual > STRAIGHT);
        middle += hop as f64;
        start += hop;
    }
    total * per_point / f64::from(boxes)
}

/// Higuchi's fractal dimension.
pub(super) fn higuchi_dimension(ms: &[f64]) -> f64 {
    if ms.len() < 2 * HIGUCHI_LAGS {
        return f64::NAN;
    }
    -slope((1..=HIGUCHI_LAGS).map(|lag| ((lag as f64).ln(), curve_length(ms, lag).ln())))
}

/// The mean length of the `lag` curves through every `lag`th interval, up to a constant factor.
fn curve_length(ms: &[f64], lag: usize) -> f64 {
    let distance = |a: f64, b: f64| (a - b).abs();
    let all = sum_pairs(ms, &ms[lag..], distance);
    // The first few curves have one step more than the others. Only the rarer kind is walked.
    let (steps, longer_curves) = (ms.len() / lag - 1, ms.len() % lag);
    let curve = |first: usize| {
        let (mut at, mut length) = (first + lag, 0.0);
        while at < ms.len() {
            length += distance(ms[at - lag], ms[at]);
            at += lag;
        }
        length
    };
    let longer = match 2 * longer_curves <= lag {
        true => (0..longer_curves).map(curve).sum::<f64>(),
        false => all - (longer_curves..lag).map(curve).sum::<f64>(),
    };
    (longer / (steps + 1) as f64 + (all - longer) / steps as f64) / lag.pow(3) as f64
}
