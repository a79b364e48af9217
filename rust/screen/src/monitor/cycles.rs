//! The shape of the heart's slow swings, and of the breathing that rides on them.
//!
//! An apnea slows the heart and often stills its swing with each breath. The arousal that ends it
//! brings a surge and a few deep breaths. Saved models depend on every number here.

use std::ops::RangeInclusive;

use apneakit_signal::hrv::Tachogram;

use super::pulse::Recent;
use crate::series::{mean, moving_mean};

#[rustfmt::skip]
pub(super) const NAMES: [&str; 18] = [
    "level", "swing", "slowest", "fastest", "surge", "since_surge", "slowing", "slope_skew",
    "cycle_strength", "cycle_length", "cycle_trough", "breath_depth", "breath_modulation",
    "breath_with_level", "breath_with_slope", "breath_regularity", "breath_length", "usable",
];

// These count samples of the tachogram, at 2 Hz.
const BREATH_REACH: i32 = 4;
const DEPTH_REACH: i32 = 8;
const TREND_REACH: i32 = 120;
const SURGE_SAMPLES: usize = 16;
const SLOPE_SAMPLES: usize = 6;
const BREATH_LAGS: RangeInclusive<usize> = 5..=13;
/// Cycles are sought in every fourth sample, so that their lags count 2 s each.
const THINNING: usize = 4;
const CYCLE_LAGS: RangeInclusive<usize> = 12..=45;
const TROUGH_LAGS: RangeInclusive<usize> = 5..=25;
/// About the noise of beat times, as a share of an interval.
const LEAST_DEPTH: f64 = 0.002;

/// The logarithm of the interval, taken apart.
pub(super) struct Cycles<'a> {
    recent: &'a Recent,
    /// Without breathing and without the trend.
    slow: Vec<f64>,
    fast: Vec<f64>,
    /// The logarithm of the size of `fast`.
    depth: Vec<f64>,
    /// The falls of the interval over a few seconds, and over a surge's length.
    slope: Vec<f64>,
    fall: Vec<f64>,
}

impl<'a> Cycles<'a> {
    pub fn new(recent: &'a Recent) -> Self {
        let intervals = recent.series.tachogram().values();
        let values: Vec<f64> = intervals.iter().map(|ms| ms.ln()).collect();
        let around = |values: &[f64], reach: i32| moving_mean(values, -reach, reach);
        let less = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
        let smooth = around(&values, BREATH_REACH);
        let fast = less(&values, &smooth);
        let sizes: Vec<f64> = fast.iter().map(|it| it.abs() + LEAST_DEPTH).collect();
        let fall_over = |samples: usize| {
            let fall = |at: usize| smooth[at.saturating_sub(samples)] - smooth[at];
            (0..smooth.len()).map(fall).collect()
        };
        Self {
            recent,
            slow: less(&smooth, &around(&values, TREND_REACH)),
            fast,
            depth: (around(&sizes, DEPTH_REACH).iter().map(|it| it.ln())).collect(),
            slope: fall_over(SLOPE_SAMPLES),
            fall: fall_over(SURGE_SAMPLES),
        }
    }

    /// The features of [`NAMES`] in the last `seconds`.
    pub fn features(&self, seconds: f64) -> [f64; 18] {
        let Recent { series, end } = self.recent;
        let samples = series.tachogram().between(end - seconds, *end);
        let [slow, fast, depth, slope, fall] =
            [&self.slow, &self.fast, &self.depth, &self.slope, &self.fall]
                .map(|values| &values[samples.clone()]);
        let [swings, breaths, depths, slopes] = [slow, fast, depth, slope].map(Centred::new);
        let thinned: Vec<f64> = swings.values.iter().step_by(THINNING).copied().collect();
        let (surge_at, surge) = largest(fall.iter().copied());
        let (cycle_lag, cycle) = largest(likenesses(&thinned, CYCLE_LAGS));
        let (breath_lag, breath) = largest(likenesses(&breaths.values, BREATH_LAGS));
        let cubes = slopes.values.iter().map(|it| it * it * it);
        [
            swings.mean,
            swings.deviation,
            largest(slow.iter().copied()).1,
            largest(slow.iter().map(|it| -it)).1,
            surge,
            (fall.len() as f64 - surge_at) / Tachogram::FS,
            largest(fall.iter().map(|it| -it)).1,
            mean(cubes) / slopes.deviation.powi(3),
            cycle,
            (*CYCLE_LAGS.start() as f64 + cycle_lag) * THINNING as f64 / Tachogram::FS,
            largest(likenesses(&thinned, TROUGH_LAGS).map(|it| -it)).1,
            depths.mean,
            depths.deviation,
            depths.correlation(&swings),
            depths.correlation(&slopes),
            breath,
            (*BREATH_LAGS.start() as f64 + breath_lag) / Tachogram::FS,
            series.usable_seconds(end - seconds, *end) / seconds,
        ]
    }
}

/// A series less its mean, with zero for what is missing.
struct Centred {
    values: Vec<f64>,
    mean: f64,
    deviation: f64,
}

impl Centred {
    fn new(values: &[f64]) -> Self {
        let mean = mean(values.iter().copied());
        let centre = |value: &f64| if value.is_nan() { 0.0 } else { value - mean };
        let values: Vec<f64> = values.iter().map(centre).collect();
        Self {
            deviation: mean_product(&values, &values).sqrt(),
            values,
            mean,
        }
    }

    fn correlation(&self, other: &Self) -> f64 {
        mean_product(&self.values, &other.values) / (self.deviation * other.deviation)
    }
}

fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    let products = a.iter().zip(b).map(|(a, b)| a * b);
    products.sum::<f64>() / a.len().min(b.len()) as f64
}

/// The autocorrelation at each of `lags` that leaves a third of the series to compare.
fn likenesses(values: &[f64], lags: RangeInclusive<usize>) -> impl Iterator<Item = f64> {
    let power = mean_product(values, values);
    lags.take_while(|lag| 3 * lag <= 2 * values.len())
        .map(move |lag| mean_product(values, &values[lag..]) / power)
}

/// The position and the size of the largest known value. Both are NaN if there is none.
fn largest(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let known = values.enumerate().filter(|(_, value)| !value.is_nan());
    let found = known.reduce(|best, next| if next.1 > best.1 { next } else { best });
    found.map_or((f64::NAN, f64::NAN), |(at, value)| (at as f64, value))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use apneakit_signal::hrv::{EctopicRule, NnSeries};

    use super::*;

    #[test]
    fn the_lengths_of_a_cycle_and_of_a_breath_are_found() {
        let swing = |time: f64| 0.1 * (TAU * time / 50.0).sin() + 0.03 * (TAU * time / 4.0).sin();
        let next = |&time: &f64| Some(time + 0.8 * swing(time).exp());
        let beats: Vec<f64> = std::iter::successors(Some(0.0), next).take(400).collect();
        let series = NnSeries::new(&beats, EctopicRule::None).unwrap();
        let recent = Recent { series, end: 310.0 };
        let features = Cycles::new(&recent).features(300.0);
        let get = |name| features[NAMES.iter().position(|it| *it == name).unwrap()];
        assert_eq!((get("cycle_length"), get("breath_length")), (50.0, 4.0));
        assert!(get("cycle_strength") > 0.9 && get("cycle_trough") > 0.9);
        assert!((get("swing") - 0.1 / 2f64.sqrt()).abs() < 0.01);
    }
}
