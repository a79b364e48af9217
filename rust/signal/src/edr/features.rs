//! Breaths in a derived respiration signal, and its features for each window.

use std::ops::Range;

use super::{BAND, FS};
use crate::grid::Grid;
use crate::samples::finite_runs;
use crate::spectrum::Periodogram;
use crate::stats::{deviation, mean, select};

/// The columns of [`features`].
pub const FEATURE_NAMES: [&str; 10] = [
    "breath_rate",
    "breath_interval",
    "breath_interval_cv",
    "breath_depth",
    "breath_depth_cv",
    "shallow_share",
    "longest_shallow",
    "edr_power",
    "edr_centroid",
    "edr_entropy",
];

/// A shorter cycle, in seconds, is a ripple on the breath that follows it.
const SHORTEST_BREATH: f64 = 1.25;
/// A breath is shallow below this share of the upper quartile of its window's depths.
const SHALLOW: f64 = 0.5;
/// Spectra are averaged over segments of up to this many seconds.
const SEGMENT: f64 = 120.0;

/// One cycle of the signal, from an upward crossing of zero to the next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Breath {
    /// Its peak, in seconds.
    pub time: f64,
    /// Its length in seconds.
    pub duration: f64,
    /// From its trough to its peak, in the signal's unit.
    pub depth: f64,
}

/// The whole breaths of a derived signal at [`FS`]. None spans a gap.
pub fn breaths(edr: &[f64]) -> Vec<Breath> {
    let mut breaths = Vec::new();
    for run in finite_runs(edr) {
        let mut opening: Option<(usize, f64)> = None;
        for at in (run.start + 1..run.end).filter(|&at| edr[at - 1] < 0.0 && edr[at] >= 0.0) {
            let crossing = (at as f64 - edr[at] / (edr[at] - edr[at - 1])) / FS;
            match opening {
                Some((_, start)) if crossing - start < SHORTEST_BREATH => continue,
                Some((first, start)) => breaths.push(breath(edr, first..at, crossing - start)),
                None => {}
            }
            opening = Some((at, crossing));
        }
    }
    breaths
}

fn breath(edr: &[f64], cycle: Range<usize>, duration: f64) -> Breath {
    let trough = edr[cycle.clone()].iter().copied().fold(0.0, f64::min);
    let higher = |best: usize, at: usize| if edr[at] > edr[best] { at } else { best };
    let peak = cycle.clone().fold(cycle.start, higher);
    Breath {
        time: peak as f64 / FS,
        duration,
        depth: edr[peak] - trough,
    }
}

/// A row-major table of [`FEATURE_NAMES`]. A row is NaN if under half of its window is present.
pub fn features(edr: &[f64], grid: &Grid) -> Vec<f64> {
    let breaths = breaths(edr);
    let periodogram = Periodogram::new(FS, (grid.window().min(SEGMENT) * FS) as usize);
    let fill = |periodogram: &mut Periodogram, (start, end): (f64, f64), row: &mut [f64]| {
        let index = |time: f64| ((time * FS).ceil() as usize).min(edr.len());
        let values = &edr[index(start)..index(end)];
        let present = values.iter().filter(|value| value.is_finite()).count() as f64 / FS;
        if present < grid.window() / 2.0 {
            return;
        }
        let count = |time: f64| breaths.partition_point(|breath| breath.time < time);
        let spectrum = periodogram.estimate(values);
        let band = || BAND.0..BAND.1;
        // The peak's own centroid places it between bins.
        let peak = spectrum.peak(band());
        row[0] = 60.0 * spectrum.centroid(peak - 0.02..peak + 0.02);
        row[1..7].copy_from_slice(&breath_features(&breaths[count(start)..count(end)]));
        row[7] = spectrum.power(band());
        row[8] = spectrum.centroid(band());
        row[9] = spectrum.entropy(band());
    };
    grid.table(FEATURE_NAMES.len(), || periodogram.clone(), fill)
}

fn breath_features(breaths: &[Breath]) -> [f64; 6] {
    if breaths.len() < 2 {
        return [f64::NAN; 6];
    }
    let durations: Vec<f64> = breaths.iter().map(|breath| breath.duration).collect();
    let mut depths: Vec<f64> = breaths.iter().map(|breath| breath.depth).collect();
    let limit = SHALLOW * select(&mut depths, 0.75);
    let together = |a: &Breath, b: &Breath| {
        (a.depth < limit) == (b.depth < limit) && b.time - a.time < a.duration + b.duration
    };
    let shallow_runs = breaths
        .chunk_by(together)
        .filter(|run| run[0].depth < limit);
    let lengths = shallow_runs.map(|run| run.iter().map(|breath| breath.duration).sum::<f64>());
    let (shallow, longest) =
        lengths.fold((0.0, 0.0), |(sum, most), run| (sum + run, run.max(most)));
    [
        mean(&durations),
        deviation(&durations) / mean(&durations),
        mean(&depths),
        deviation(&depths) / mean(&depths),
        shallow / durations.iter().sum::<f64>(),
        longest,
    ]
}
