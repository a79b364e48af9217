//! Features of the slow, repeating swings in heart rate that apnea brings.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use super::Tachogram;
use super::window::Window;
use crate::spectrum::Spectrum;
use crate::stats::{mean, mean_of, sum_pairs};

#[rustfmt::skip]
pub(super) const NAMES: [&str; 10] = [
    "serial_corr_1", "serial_corr_2", "serial_corr_3", "serial_corr_4", "serial_corr_5",
    "allan_factor", "cvhr_power", "cvhr_count", "cvhr_depth", "cvhr_amplitude",
];

const CVHR: Range<f64> = 0.01..0.04;
const ALLAN_SECONDS: f64 = 10.0;

pub(super) fn features(window: &Window, spectrum: &Spectrum) -> [f64; 10] {
    let tachogram = window.series.tachogram();
    let depths = tachogram.depths(window.samples.clone());
    let mut cyclic = tachogram.cyclic()[window.samples.clone()].to_vec();
    cyclic.retain(|value| value.is_finite());
    [
        serial_correlation(window, 1),
        serial_correlation(window, 2),
        serial_correlation(window, 3),
        serial_correlation(window, 4),
        serial_correlation(window, 5),
        allan_factor(window.tachogram()),
        spectrum.power(CVHR),
        depths.len() as f64,
        if depths.is_empty() {
            0.0
        } else {
            mean(&depths)
        },
        // The mean size of a sine is 2/π of its amplitude.
        FRAC_PI_2 * mean_of(&cyclic, f64::abs),
    ]
}

/// The autocorrelation of the intervals at `lag` beats, from pairs that lie within one run.
fn serial_correlation(window: &Window, lag: usize) -> f64 {
    let product = |a: f64, b: f64| (a - window.mean) * (b - window.mean);
    let (mut sum, mut pairs) = (0.0, 0);
    for run in window.runs.iter().filter(|run| run.len() > lag) {
        sum += sum_pairs(run, &run[lag..], product);
        pairs += run.len() - lag;
    }
    let count = window.ms.len() as f64;
    // Pairs lost at the ends of runs must not read as weaker correlation.
    let whole_sum = sum / pairs as f64 * (count - lag as f64);
    (whole_sum / ((count - 1.0) * window.deviation.powi(2))).clamp(-1.0, 1.0)
}

/// The mean squared change in the count of beats from one 10 s to the next, over twice its mean.
fn allan_factor(tachogram: &[f64]) -> f64 {
    let spans = tachogram.chunks_exact((ALLAN_SECONDS * Tachogram::FS) as usize);
    let beats = |span| ALLAN_SECONDS * mean_of(span, |ms| 1000.0 / ms);
    let counts: Vec<f64> = spans.map(beats).collect();
    let (mut changes, mut totals) = (0.0, 0.0);
    for pair in counts.windows(2).filter(|pair| pair[0] + pair[1] > 0.0) {
        changes += (pair[1] - pair[0]).powi(2);
        totals += pair[0] + pair[1];
    }
    changes / totals
}
