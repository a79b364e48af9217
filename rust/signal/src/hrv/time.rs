//! Statistics of the intervals, of their differences, and of their histogram.

use super::series::TIE_MS;
use super::window::Window;
use crate::stats::{deviation, larger, mean, mean_of, quantile, shape, smaller};

#[rustfmt::skip]
pub(super) const NAMES: [&str; 24] = [
    "mean_nn", "median_nn", "min_nn", "max_nn", "range_nn", "sdnn", "rmssd", "sdsd", "cvnn",
    "cvsd", "mad_nn", "iqr_nn", "p20_nn", "p80_nn", "nn50", "pnn50", "nn20", "pnn20", "mean_hr",
    "std_hr", "skewness", "kurtosis", "triangular_index", "tinn",
];

/// The Task Force's histogram bin: 1/128 s.
const BIN_MS: f64 = 1000.0 / 128.0;
/// Makes the median absolute deviation of normal data equal to its standard deviation.
const MAD_SCALE: f64 = 1.4826;

pub(super) fn features(window: &Window) -> [f64; 24] {
    let (sorted, differences) = (&window.ranking().sorted, &window.differences);
    let (shortest, longest) = (sorted[0], sorted[sorted.len() - 1]);
    let median = quantile(sorted, 0.5);
    let rmssd = mean_of(differences, |difference| difference * difference).sqrt();
    let over = |limit: f64| match differences.len() {
        0 => f64::NAN,
        _ => (differences.iter().filter(|d| d.abs() > limit + TIE_MS)).count() as f64,
    };
    let (nn50, nn20) = (over(50.0), over(20.0));
    let percent = 100.0 / (differences.len() + 1) as f64;
    let rates: Vec<f64> = window.ms.iter().map(|ms| 60_000.0 / ms).collect();
    let (skewness, kurtosis) = shape(window.ms);
    let (triangular_index, tinn) = triangle(sorted);
    [
        window.mean,
        median,
        shortest,
        longest,
        longest - shortest,
        window.deviation,
        rmssd,
        deviation(differences),
        window.deviation / window.mean,
        rmssd / window.mean,
        MAD_SCALE * median_distance(sorted, median),
        quantile(sorted, 0.75) - quantile(sorted, 0.25),
        quantile(sorted, 0.2),
        quantile(sorted, 0.8),
        nn50,
        nn50 * percent,
        nn20,
        nn20 * percent,
        mean(&rates),
        deviation(&rates),
        skewness,
        kurtosis,
        triangular_index,
        tinn,
    ]
}

/// The median of the distances from `centre`.
fn median_distance(sorted: &[f64], centre: f64) -> f64 {
    // The nearest `count` values are neighbours, so the tightest such stretch reaches the last.
    let reach = |count: usize| {
        let stretches = sorted.windows(count);
        let reaches = stretches.map(|near| larger(centre - near[0], near[count - 1] - centre));
        reaches.fold(f64::INFINITY, smaller)
    };
    (reach(sorted.len().div_ceil(2)) + reach(sorted.len() / 2 + 1)) / 2.0
}

/// The triangular index, and the base of the triangle that fits the histogram best.
fn triangle(sorted: &[f64]) -> (f64, f64) {
    let bin = |ms: f64| ((ms + TIE_MS) * (1.0 / BIN_MS)) as u32 as usize;
    let first = bin(sorted[0]);
    let mut counts = vec![0_u32; bin(sorted[sorted.len() - 1]) - first + 1];
    for &ms in sorted {
        counts[bin(ms) - first] += 1;
    }
    let mode = (0..counts.len()).rev().max_by_key(|&bin| counts[bin]);
    let mode = mode.unwrap_or(0);
    let height = f64::from(counts[mode]);
    let base = best_side(counts[..mode].iter().rev(), height)
        + best_side(counts[mode + 1..].iter(), height);
    (sorted.len() as f64 / height, base * BIN_MS)
}

/// The width in bins of the side that falls from `height` to zero closest to `counts`.
fn best_side<'a>(counts: impl Iterator<Item = &'a u32>, height: f64) -> f64 {
    // Errors are relative to that of the narrowest side, which covers no bin but the mode.
    let (mut best_width, mut least_error) = (1.0, 0.0);
    let (mut width, mut sum, mut moment) = (1.0, 0.0, 0.0);
    for &count in counts {
        sum += f64::from(count);
        moment += f64::from(count) * width;
        width += 1.0;
        let squares = height * (width - 1.0) * (2.0 * width - 1.0) / 6.0;
        let error = (squares + 2.0 * moment) / width - 2.0 * sum;
        if error < least_error {
            (best_width, least_error) = (width, error);
        }
    }
    best_width
}
