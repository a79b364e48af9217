//! Features of each window that tell the repeated dips of apnea from a steady saturation.

use std::ops::Range;

use super::desaturation::Levels;
use super::{Desaturation, LOW, Spo2Series, percent_below, usable};
use crate::grid::Grid;
use crate::spectrum::Periodogram;
use crate::stats::{deviation, extremes, forbid_infinity, larger, mean, mean_of, quantile, shape};

/// The columns of [`features`].
#[rustfmt::skip]
pub const NAMES: [&str; 30] = [
    "spo2_mean", "spo2_median", "spo2_min", "spo2_max", "spo2_range", "spo2_std", "spo2_iqr",
    "spo2_skewness", "spo2_kurtosis", "t90", "below_baseline",
    "delta_index", "mean_change", "max_fall", "max_rise",
    "odi2", "odi3", "odi4", "desat_depth", "desat_area",
    "cycle_power", "cycle_share", "fast_power", "cycle_peak", "spo2_entropy",
    "centre_range", "centre_std", "centre_fall", "centre_rise", "centre_dip",
];

/// The drops of `odi2`, `odi3` and `odi4`.
const DROPS: [f64; 3] = [2.0, 3.0, 4.0];
/// Apneas repeat every 20 to 100 s.
const CYCLE: Range<f64> = 0.01..0.05;
const FAST: Range<f64> = 0.05..0.125;
const ALL: Range<f64> = 0.0033..FAST.end;
const SEGMENT_SECONDS: f64 = 300.0;
const DELTA_SECONDS: usize = 12;
/// Saturation falls slowly and recovers fast, so the two are measured over different seconds.
const FALL_SECONDS: usize = 20;
const RISE_SECONDS: usize = 10;
/// The blood that an apnea leaves reaches the finger about this many seconds later.
const CIRCULATION_DELAY: f64 = 25.0;

/// The features for each window of `grid`, row-major, with the columns of [`NAMES`].
///
/// A row is NaN if under half of its window is usable. A feature that is undefined is NaN, and
/// none is ever infinite.
pub fn features(series: &Spo2Series, grid: &Grid) -> Vec<f64> {
    let night = Night::new(series);
    let periodogram = Periodogram::new(1.0, grid.window().min(SEGMENT_SECONDS).ceil() as usize);
    grid.table(
        NAMES.len(),
        || periodogram.clone(),
        |periodogram, span, row| night.fill(periodogram, span, row),
    )
}

/// A series and its desaturations at each of the drops.
struct Night<'a> {
    series: &'a Spo2Series,
    events: [Vec<Desaturation>; 3],
}

impl<'a> Night<'a> {
    fn new(series: &'a Spo2Series) -> Self {
        let levels = Levels::new(&series.values);
        let events = DROPS.map(|drop| levels.desaturations(drop));
        Self { series, events }
    }

    fn fill(&self, periodogram: &mut Periodogram, (start, end): (f64, f64), row: &mut [f64]) {
        let seconds = |start, end| &self.series.values[self.series.between(start, end)];
        let values = seconds(start, end);
        let mut sorted: Vec<f64> = usable(values).collect();
        if sorted.is_empty() || (sorted.len() as f64) < (end - start) / 2.0 {
            return;
        }
        // Positive floats sort as their bits do.
        sorted.sort_unstable_by_key(|value| value.to_bits());
        let baseline = quantile(&sorted, 0.9);
        let middle = (start + end) / 2.0 + CIRCULATION_DELAY;
        let centre_end = end.min(middle + 30.0);
        let groups: [&[f64]; 5] = [
            &distribution(&sorted, baseline),
            &changes(values),
            &self.desaturations(start..end, sorted.len() as f64),
            &cycles(periodogram, values),
            &centre(seconds(start.max(centre_end - 60.0), centre_end), baseline),
        ];
        row.copy_from_slice(&groups.concat());
        forbid_infinity(row);
    }

    /// The rates of the desaturations whose nadir is in `span`, and the size of the mildest kind.
    fn desaturations(&self, span: Range<f64>, usable_seconds: f64) -> [f64; 5] {
        let within = self.events.each_ref().map(|events| {
            let index = |time| events.partition_point(|event| event.nadir_time < time);
            &events[index(span.start)..index(span.end)]
        });
        let [odi2, odi3, odi4] = within.map(|events| events.len() as f64 * 3600.0 / usable_seconds);
        let sum = |part: fn(&Desaturation) -> f64| within[0].iter().fold(0.0, |a, b| a + part(b));
        let depth = sum(|event| event.depth) / within[0].len().max(1) as f64;
        let area = sum(|event| event.area) * 60.0 / usable_seconds;
        [odi2, odi3, odi4, depth, area]
    }
}

fn distribution(sorted: &[f64], baseline: f64) -> [f64; 11] {
    let (lowest, highest) = (sorted[0], sorted[sorted.len() - 1]);
    let (skewness, kurtosis) = shape(sorted);
    [
        mean(sorted),
        quantile(sorted, 0.5),
        lowest,
        highest,
        highest - lowest,
        deviation(sorted),
        quantile(sorted, 0.75) - quantile(sorted, 0.25),
        skewness,
        kurtosis,
        percent_below(sorted, LOW),
        percent_below(sorted, baseline - 2.0),
    ]
}

fn changes(values: &[f64]) -> [f64; 4] {
    let level = |span: &[f64]| {
        let (sum, count) = usable(span).fold((0.0, 0.0), |(sum, n), value| (sum + value, n + 1.0));
        sum / count
    };
    let levels: Vec<f64> = values.chunks_exact(DELTA_SECONDS).map(level).collect();
    let [fall, rise] = steepest(values);
    [mean_step(&levels), mean_step(values), fall, rise]
}

/// The mean size of the steps between neighbours that are both usable.
fn mean_step(values: &[f64]) -> f64 {
    let steps = values.windows(2).map(|pair| pair[1] - pair[0]);
    let steps: Vec<f64> = steps.filter(|step| !step.is_nan()).collect();
    mean_of(&steps, f64::abs)
}

/// The largest fall and the largest rise, neither of them across a gap.
fn steepest(values: &[f64]) -> [f64; 2] {
    [(FALL_SECONDS, -1.0), (RISE_SECONDS, 1.0)].map(|(lag, sign)| {
        // Any gap within the lag covers its middle, whose NaN then spoils the change.
        let change = |span: &[f64]| sign * (span[lag] - span[0]) + 0.0 * span[lag / 2];
        let changes = values.windows(lag + 1).map(change);
        changes.fold(0.0, larger)
    })
}

fn cycles(periodogram: &mut Periodogram, values: &[f64]) -> [f64; 5] {
    let spectrum = periodogram.estimate(values);
    let power = spectrum.power(CYCLE);
    [
        power,
        power / spectrum.power(ALL),
        spectrum.power(FAST),
        spectrum.peak(ALL),
        spectrum.entropy(ALL),
    ]
}

/// The minute in which an apnea at the middle of the window would show.
fn centre(values: &[f64], baseline: f64) -> [f64; 5] {
    let present: Vec<f64> = usable(values).collect();
    if present.is_empty() {
        return [f64::NAN; 5];
    }
    let (lowest, highest) = extremes(usable(values));
    let [fall, rise] = steepest(values);
    let spread = deviation(&present);
    [highest - lowest, spread, fall, rise, baseline - lowest]
}
