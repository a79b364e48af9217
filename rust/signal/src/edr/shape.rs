//! What breathing changes in each QRS complex.

use std::f64::consts::FRAC_PI_2;

use super::Lead;
use crate::samples::check_positive;
use crate::stats::{mean, median_around, select};
use crate::{Error, Result};

/// The slope is measured this many seconds to each side of R, and the baseline just before.
const REACH: f64 = 0.07;
const BASELINE: f64 = 0.03;
/// Each slope is the change between two neighbouring means over this many seconds.
const SMOOTHING: f64 = 0.015;
/// A beat is odd if it departs from its neighbours by this share, and by many typical departures.
/// A sigh reaches a quarter.
const ODD_SHARE: f64 = 1.0 / 3.0;
const ODD_DEPARTURES: f64 = 6.0;

/// Measurements of the ordinary beats. Ectopic ones differ far more than a breath makes them.
#[derive(Debug, Default)]
pub(super) struct Complexes {
    pub times: Vec<f64>,
    pub amplitudes: Vec<f64>,
    pub slopes: Vec<f64>,
    pub baselines: Vec<f64>,
}

impl Complexes {
    pub fn measure(lead: Lead<'_>) -> Result<Self> {
        check_positive("fs", lead.fs)?;
        if lead.times.len() != lead.r_amplitudes.len() || !lead.times.is_sorted_by(|a, b| a < b) {
            return Err(Error::argument(
                "times",
                "must rise, with one R amplitude for each",
            ));
        }
        let mut all = Self::default();
        for (&time, &amplitude) in lead.times.iter().zip(lead.r_amplitudes) {
            if let Some((slope, baseline)) = slope_and_baseline(lead, time) {
                all.push(time, amplitude, slope, baseline);
            }
        }
        let (odd_amplitude, odd_slope) = (odd_ones(&all.amplitudes), odd_ones(&all.slopes));
        let mut ordinary = Self::default();
        for k in (0..all.times.len()).filter(|&k| !odd_amplitude[k] && !odd_slope[k]) {
            ordinary.push(
                all.times[k],
                all.amplitudes[k],
                all.slopes[k],
                all.baselines[k],
            );
        }
        Ok(ordinary)
    }

    fn push(&mut self, time: f64, amplitude: f64, slope: f64, baseline: f64) {
        self.times.push(time);
        self.amplitudes.push(amplitude);
        self.slopes.push(slope);
        self.baselines.push(baseline);
    }

    /// The sizes of the median R amplitude and the median slope.
    pub fn typical(&self) -> (f64, f64) {
        let size = |values: &[f64]| select(&mut values.to_vec(), 0.5).abs();
        (size(&self.amplitudes), size(&self.slopes))
    }
}

/// Nothing for a beat that an end of the ECG or a gap cuts into.
fn slope_and_baseline(Lead { ecg, fs, .. }: Lead<'_>, time: f64) -> Option<(f64, f64)> {
    let samples = |seconds: f64| ((seconds * fs).round() as usize).max(1);
    let (reach, width, quiet) = (samples(REACH), samples(SMOOTHING), samples(BASELINE));
    let first = samples(time).checked_sub(reach + quiet)?;
    let near = ecg.get(first..)?.get(..quiet + 2 * reach + width + 1)?;
    let (mut sum, mut weights) = (0.0, 0.0);
    for at in quiet..=quiet + 2 * reach {
        let rise = mean(&near[at..at + width]) - mean(&near[at - width..at]);
        // A taper centred on the exact time makes the result independent of where samples fall.
        let from_r = ((first + at) as f64 - 0.5) / fs - time;
        let weight = (FRAC_PI_2 * (from_r / REACH).clamp(-1.0, 1.0))
            .cos()
            .powi(2);
        sum += weight * rise * rise;
        weights += weight;
    }
    let slope = (sum / weights).sqrt() * fs / width as f64;
    let baseline = mean(&near[..quiet]);
    (slope + baseline).is_finite().then_some((slope, baseline))
}

fn odd_ones(values: &[f64]) -> Vec<bool> {
    let departure = |k: usize| (values[k] - median_around(values, k)).abs();
    let mut departures: Vec<f64> = (0..values.len()).map(departure).collect();
    let limit = ODD_DEPARTURES * select(&mut departures, 0.5);
    let odd = |k: usize| departure(k) > limit.max(ODD_SHARE * median_around(values, k).abs());
    (0..values.len()).map(odd).collect()
}
