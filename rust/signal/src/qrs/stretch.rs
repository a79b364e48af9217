//! Runs the detector's stages on one stretch of ECG, short enough to stay in the cache.

use super::Beat;
use super::envelope::{Band, largest_magnitude};
use super::locate::Locator;
use super::peaks::{Peak, find_peaks};
use super::quality::Inspector;
use super::select::select;
use crate::isa::vectorised;

/// Anything larger is a device's mark for a missing value, and would overflow.
const LARGEST_VALUE: f64 = 1e30;
/// A gap of up to this many seconds is bridged by a straight line.
const SHORT_GAP: f64 = 0.04;
/// The polarity is judged from at most about this many beats.
const VOTERS: usize = 48;

/// What one stretch holds.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Found {
    /// Times are seconds from the start of the stretch, and `usable` judges each beat alone.
    pub beats: Vec<Beat>,
    /// From 1 if all complexes point up to -1 if all point down.
    pub lean: f64,
}

/// The detector's working space, kept from one stretch to the next.
#[derive(Debug, Clone)]
pub(super) struct Analyser {
    band: Band,
    mended: Vec<f64>,
    level: Vec<f64>,
    slope: Vec<f32>,
    power: Vec<f32>,
    peaks: Vec<Peak>,
}

impl Analyser {
    pub fn new(band: &Band) -> Self {
        Self {
            band: band.clone(),
            mended: Vec::new(),
            level: Vec::new(),
            slope: Vec::new(),
            power: Vec::new(),
            peaks: Vec::new(),
        }
    }

    /// The beats of `ecg`. R is taken to point the way of the sign of `lean`, or else the way that
    /// the stretch itself leans.
    pub fn analyse(&mut self, ecg: &[f64], lean: Option<f64>) -> Found {
        if let Some(found) = self.dispatch(ecg, lean) {
            return found;
        }
        let mut mended = std::mem::take(&mut self.mended);
        let short = self.band.samples(SHORT_GAP) * self.band.factor;
        mend(ecg, short, &mut mended);
        let found = self.dispatch(&mended, lean);
        self.mended = mended;
        found.unwrap_or_default()
    }

    fn dispatch(&mut self, ecg: &[f64], lean: Option<f64>) -> Option<Found> {
        vectorised(
            #[inline(always)]
            || self.run(ecg, lean),
        )
    }

    /// Nothing if `ecg` has a gap.
    #[inline(always)]
    fn run(&mut self, ecg: &[f64], lean: Option<f64>) -> Option<Found> {
        let band = &self.band;
        let ecg = &ecg[..ecg.len() - ecg.len() % band.factor];
        let mut level = ecg;
        if band.factor > 1 {
            band.decimate(ecg, &mut self.level);
            level = &self.level;
        }
        if level.len() < 3 {
            return Some(Found::default());
        }
        let largest = Some(largest_magnitude(level)).filter(|&size| size < 2.0 * LARGEST_VALUE)?;
        // Whatever the unit, squares then fit in single precision with much room below.
        let scale = (1e15 / largest).min(f64::MAX);
        band.power(level, scale, &mut self.slope, &mut self.power);
        find_peaks(band, &self.power, level.len(), &mut self.peaks);
        let chosen = select(&self.peaks, (1.0 / band.rate) as f32);

        let locator = Locator::new(ecg, level, band, scale);
        let (mut votes, mut weights) = (0.0, f64::MIN_POSITIVE);
        // An odd stride meets both kinds of beat in bigeminy.
        for peak in chosen.iter().step_by((chosen.len() / VOTERS) | 1) {
            let weight = f64::from(peak.contrast.min(10.0)).powi(2);
            votes += weight * locator.lean(peak);
            weights += weight;
        }
        let polarity = lean.unwrap_or(votes).signum();
        let period = 1.0 / (band.rate * band.factor as f64);
        let mut beats = Vec::with_capacity(chosen.len());
        let (mut inspector, rate) = (Inspector::default(), band.rate as f32);
        for peak in &chosen {
            if let Some((mut beat, shape)) = locator.measure(peak, polarity) {
                beat.time = beat.time.clamp(0.0, (ecg.len() - 1) as f64) * period;
                let steps = band.steps(&self.slope, peak.at as usize);
                beat.usable = inspector.is_clear(beat.time, shape, peak.contrast, steps, rate);
                beats.push(beat);
            }
        }
        let lean = votes / weights;
        Some(Found { beats, lean })
    }
}

/// Copies `ecg` without its gaps. One of up to `short` samples becomes a straight line. A longer
/// one becomes a flat line, and what follows it is moved to join that line without a step.
fn mend(ecg: &[f64], short: usize, mended: &mut Vec<f64>) {
    mended.clear();
    let mut shift = 0.0;
    for (index, &value) in ecg.iter().enumerate() {
        if value.is_nan() || value.abs() > LARGEST_VALUE {
            continue;
        }
        let missing = index - mended.len();
        if missing > 0 {
            let last = mended.last().copied().unwrap_or(value);
            if missing > short {
                shift = last - value;
                mended.resize(index, last);
            } else {
                let rise = (value + shift - last) / (missing + 1) as f64;
                mended.extend((1..=missing).map(|k| last + rise * k as f64));
            }
        }
        mended.push(value + shift);
    }
    mended.resize(ecg.len(), mended.last().copied().unwrap_or(0.0));
}
