//! Respiration derived from the ECG (EDR).
//!
//! Breathing turns the heart's axis, which changes the size of each complex, and it speeds and
//! slows the heart. Which way is inspiration depends on the lead, so the sign is not defined.

mod features;
mod fusion;
mod shape;

pub use self::features::{Breath, FEATURE_NAMES, breaths, features};
use self::shape::Complexes;
use crate::Result;
use crate::filter::Filter;
use crate::grid::check_duration;
use crate::hrv::{EctopicRule, IntervalKind, NnSeries};
use crate::spline::draw_spline;

/// The sampling rate of every derived signal, in hertz.
pub const FS: f64 = 4.0;
/// About 4 to 42 breaths a minute.
const BAND: (f64, f64) = (0.07, 0.7);
/// Less than this share of the R amplitude, the slope or the interval is not taken for breathing.
const LEAST_MODULATION: f64 = 0.004;

/// One ECG with the usable beats that were found in it.
#[derive(Debug, Clone, Copy)]
pub struct Lead<'a> {
    /// The samples.
    pub ecg: &'a [f64],
    /// Their rate in hertz.
    pub fs: f64,
    /// The R peaks in seconds, in rising order.
    pub times: &'a [f64],
    /// The R amplitude of each.
    pub r_amplitudes: &'a [f64],
}

/// One value a beat as `duration` seconds at [`FS`], in the band of breathing and NaN in gaps.
fn breathing_in(times: &[f64], values: &[f64], duration: f64) -> Result<Vec<f64>> {
    check_duration("duration", duration)?;
    let mut samples = vec![f64::NAN; (duration * FS).ceil() as usize];
    draw_spline(times, values, 0.0, FS, &mut samples);
    // The moments before the first beat and after the last are no gap.
    let edge = samples.len().min(3 * FS as usize);
    if let Some(first) = samples[..edge].iter().position(|value| value.is_finite()) {
        let held = samples[first];
        samples[..first].fill(held);
    }
    if let Some(spare) = samples
        .iter()
        .rev()
        .take(edge)
        .position(|value| value.is_finite())
    {
        let last = samples.len() - 1 - spare;
        let held = samples[last];
        samples[last..].fill(held);
    }
    Ok(Filter::band_pass(BAND.0, BAND.1, FS, 2)?.zero_phase(&samples))
}

/// From the R amplitude, in the ECG's unit.
pub fn from_amplitude(lead: Lead<'_>, duration: f64) -> Result<Vec<f64>> {
    let complexes = Complexes::measure(lead)?;
    breathing_in(&complexes.times, &complexes.amplitudes, duration)
}

/// From the root mean square slope of the QRS complex, in the ECG's unit a second.
pub fn from_slope(lead: Lead<'_>, duration: f64) -> Result<Vec<f64>> {
    let complexes = Complexes::measure(lead)?;
    breathing_in(&complexes.times, &complexes.slopes, duration)
}

/// From respiratory sinus arrhythmia: the normal intervals of `beats`, in milliseconds.
pub fn from_rsa(beats: &[f64], duration: f64) -> Result<Vec<f64>> {
    let series = NnSeries::new(beats, EctopicRule::Adaptive)?;
    let normal = series
        .intervals()
        .iter()
        .filter(|interval| interval.kind == IntervalKind::Normal);
    let (middles, ms): (Vec<f64>, Vec<f64>) = normal
        .map(|interval| ((interval.start() + interval.end) / 2.0, interval.ms))
        .unzip();
    breathing_in(&middles, &ms, duration)
}

/// What the three other methods and the ECG's baseline have in common, with a mean square of one.
///
/// The method with the clearest rhythm leads. The others join it, at each time and frequency, as
/// far as they are coherent with it. `beats` are those for the sinus arrhythmia.
pub fn fused(lead: Lead<'_>, beats: &[f64], duration: f64) -> Result<Vec<f64>> {
    let complexes = Complexes::measure(lead)?;
    let source = |values: &[f64], typical: f64| -> Result<fusion::Source> {
        let values = breathing_in(&complexes.times, values, duration)?;
        Ok(fusion::Source::new(values, LEAST_MODULATION * typical))
    };
    let (amplitude, slope) = complexes.typical();
    let leaders = [
        fusion::Source::new(from_rsa(beats, duration)?, LEAST_MODULATION * 1000.0),
        source(&complexes.amplitudes, amplitude)?,
        source(&complexes.slopes, slope)?,
    ];
    // Much else moves the baseline, so it may only follow.
    Ok(fusion::fuse(
        &leaders,
        &source(&complexes.baselines, amplitude)?,
    ))
}
