//! The normal intervals as an evenly sampled signal, and the slow cycles in it.

use std::ops::Range;

use crate::Result;
use crate::filter::Filter;
use crate::spline::draw_spline;

/// The filter's corners lie outside 0.01 to 0.04 Hz, so that it passes that band nearly whole.
const CYCLE_CORNERS: (f64, f64) = (0.008, 0.05);
/// The seconds from a cycle's peak to its trough: half of 25 to 100 s, with room for asymmetry.
const FALL_SECONDS: Range<f64> = 10.0..60.0;
/// The least fall that counts as a cycle, as a share of the interval at its trough.
const LEAST_DEPTH: f64 = 0.06;

/// The length of the normal interval in milliseconds, sampled at [`Tachogram::FS`].
///
/// A cubic spline passes through the intervals at their end times. Holes of over 6 s are NaN.
#[derive(Debug, Clone)]
pub struct Tachogram {
    start: f64,
    values: Vec<f64>,
    cyclic: Vec<f64>,
    /// The sample at the trough of each cycle, and the fall to it in milliseconds.
    dips: Vec<(usize, f64)>,
}

impl Tachogram {
    /// The sampling rate in hertz.
    pub const FS: f64 = 2.0;

    pub(super) fn new(times: &[f64], ms: &[f64]) -> Result<Self> {
        let start = times.first().map_or(0.0, |time| time.floor());
        let samples = |time: &f64| ((time - start) * Self::FS) as usize + 1;
        let mut values = vec![f64::NAN; times.last().map_or(0, samples)];
        draw_spline(times, ms, start, Self::FS, &mut values);
        let (low, high) = CYCLE_CORNERS;
        let cyclic = Filter::band_pass(low, high, Self::FS, 2)?.zero_phase(&values);
        Ok(Self {
            start,
            dips: dips(&cyclic, &values),
            values,
            cyclic,
        })
    }

    /// The time of the first sample, in whole seconds.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// The samples.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The part of each sample that is cyclic variation of heart rate, 0.01 to 0.04 Hz.
    pub fn cyclic(&self) -> &[f64] {
        &self.cyclic
    }

    /// The indices of the samples from `start` to `end` seconds.
    pub fn between(&self, start: f64, end: f64) -> Range<usize> {
        let index = |time: f64| ((time - self.start) * Self::FS).ceil() as usize;
        let end = index(end).min(self.values.len());
        index(start).min(end)..end
    }

    /// The depth of each cycle whose trough is among `samples`.
    pub(super) fn depths(&self, samples: Range<usize>) -> Vec<f64> {
        let index = |sample| self.dips.partition_point(|dip| dip.0 < sample);
        let dips = &self.dips[index(samples.start)..index(samples.end)];
        dips.iter().map(|dip| dip.1).collect()
    }
}

/// Each fall from the peak of a positive lobe of `cyclic` to the trough of the next lobe.
fn dips(cyclic: &[f64], values: &[f64]) -> Vec<(usize, f64)> {
    let mut dips = Vec::new();
    let (mut start, mut peak) = (0, None);
    // NaN has no sign, so each missing sample is a lobe by itself, and forgets the peak.
    for lobe in cyclic.chunk_by(|before, after| before * after > 0.0) {
        let further = |best: (usize, f64), (at, value): (usize, &f64)| match value.abs() > best.1 {
            true => (at, value.abs()),
            false => best,
        };
        let (extreme, _) = (start..).zip(lobe).fold((start, 0.0), further);
        start += lobe.len();
        if let Some(peak) = peak {
            let depth = cyclic[peak] - cyclic[extreme];
            let seconds = (extreme - peak) as f64 / Tachogram::FS;
            if FALL_SECONDS.contains(&seconds) && depth >= LEAST_DEPTH * values[extreme] {
                dips.push((extreme, depth));
            }
        }
        peak = (cyclic[extreme] > 0.0).then_some(extreme);
    }
    dips
}
