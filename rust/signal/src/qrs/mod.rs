//! Finds heartbeats in one lead of ECG, of either polarity and in any unit, and judges its quality.
//!
//! The peaks of the power around 16 Hz are weighed against the local beat height and background.
//! Dynamic programming picks the sequence that best fits a heartbeat, and each R peak is then
//! placed between samples. [`detect`] takes a recording, and [`BeatStream`] samples as they come.
//!
//! ```
//! use apneakit_signal::qrs::detect;
//!
//! let spike = |n: u32| (-0.5 * (f64::from(n % 200) - 100.25).powi(2) / 9.0).exp();
//! let ecg: Vec<f64> = (0..2000).map(spike).collect();
//! let times = detect(&ecg, 250.0)?.usable_times();
//! assert_eq!(times.len(), 10);
//! assert!((times[0] - 0.401).abs() < 2e-4);
//! # Ok::<(), apneakit_signal::Error>(())
//! ```

mod envelope;
mod locate;
mod peaks;
mod quality;
mod select;
mod stream;
mod stretch;

use std::ops::Range;

use rayon::prelude::*;

use self::envelope::Band;
pub use self::stream::{BeatStream, StreamEvent};
use self::stretch::{Analyser, Found};
use crate::grid::check_duration;
use crate::{Error, Result};

/// The recording is analysed in stretches of this many seconds, each with a margin on both sides.
/// They are the same for any number of threads, and so is the result.
const STRETCH: f64 = 300.0;
const MARGIN: f64 = 8.0;
/// A stretch that leans this clearly keeps its own polarity, as after a change of electrodes.
const CLEAR_LEAN: f64 = 0.4;
/// Two R peaks closer than this many seconds are one beat, seen twice.
const SAME_BEAT: f64 = 0.15;

/// One heartbeat.
///
/// Amplitudes are in the ECG's unit, from the level 60 to 90 ms before R, and with the ECG turned
/// so that its usual R wave points up. An ectopic beat that points down has a negative one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Beat {
    /// The R peak, in seconds from the first sample.
    pub time: f64,
    /// The height of the R peak.
    pub r_amplitude: f64,
    /// The furthest point in the other direction in the 60 ms before R: usually below zero.
    pub q_amplitude: f64,
    /// Whether the ECG around the beat is good enough to trust it.
    pub usable: bool,
}

/// The beats of a recording.
#[derive(Debug, Clone, PartialEq)]
pub struct Detection {
    /// Every detected beat in order, usable or not.
    pub beats: Vec<Beat>,
    /// The length of the ECG, in seconds.
    pub duration: f64,
}

impl Detection {
    /// The times of the usable beats. Noisy stretches are gaps among them.
    pub fn usable_times(&self) -> Vec<f64> {
        let usable = self.beats.iter().filter(|beat| beat.usable);
        usable.map(|beat| beat.time).collect()
    }

    /// The stretches, in seconds, in which usable beats follow each other within three seconds.
    pub fn usable_spans(&self) -> Vec<Range<f64>> {
        quality::usable_spans(&self.beats, self.duration)
    }
}

fn band_for(fs: f64) -> Result<Band> {
    if (50.0..=50_000.0).contains(&fs) {
        return Ok(Band::new(fs));
    }
    let problem = format!(
        "must be from 50 to 50000 Hz to find beats in an ECG, not {fs}: \
         check the sampling rate and the channel"
    );
    Err(Error::argument("fs", problem))
}

/// The beats of `ecg`, sampled at `fs` hertz, with their amplitudes and usability. NaN is a gap.
pub fn detect(ecg: &[f64], fs: f64) -> Result<Detection> {
    let band = band_for(fs)?;
    let duration = ecg.len() as f64 / fs;
    check_duration("ecg", duration)?;
    let [length, margin] = [STRETCH, MARGIN].map(|seconds| band.samples(seconds) * band.factor);
    let first_sample = |index: usize| (index * length).saturating_sub(margin);
    let samples = |index| &ecg[first_sample(index)..ecg.len().min((index + 1) * length + margin)];
    let new_analyser = || Analyser::new(&band);

    let indices = (0..ecg.len().div_ceil(length)).into_par_iter();
    let analyse = |analyser: &mut Analyser, index| analyser.analyse(samples(index), None);
    let mut stretches: Vec<Found> = indices.map_init(new_analyser, analyse).collect();

    // Where R and S are of a size, all stretches must settle on the same one.
    let clear = |found: &Found| found.beats.iter().filter(|beat| beat.usable).count() as f64;
    let lean: f64 = stretches
        .iter()
        .map(|found| found.lean * clear(found))
        .sum();
    let wavers = |found: &Found| found.lean * lean < 0.0 && found.lean.abs() < CLEAR_LEAN;
    if stretches.iter().any(wavers) {
        let wavering = stretches
            .par_iter_mut()
            .enumerate()
            .filter(|(_, found)| wavers(found));
        wavering.for_each_init(new_analyser, |analyser, (index, found)| {
            *found = analyser.analyse(samples(index), Some(lean));
        });
    }

    let mut beats = Vec::with_capacity(stretches.iter().map(|found| found.beats.len()).sum());
    for (index, found) in stretches.iter().enumerate() {
        // The overlap keeps a beat on the seam from being left to the other side by both.
        let own = (index * length) as f64 / fs - SAME_BEAT..((index + 1) * length) as f64 / fs;
        let origin = first_sample(index) as f64 / fs;
        let mut last = beats.last().map(|beat: &Beat| beat.time);
        beats.extend(new_beats(&found.beats, origin, own, &mut last));
    }
    quality::judge(&mut beats);
    Ok(Detection { beats, duration })
}

/// Those of `beats` that lie in `span` once `origin` is added, and that follow the `last` one.
fn new_beats(
    beats: &[Beat],
    origin: f64,
    span: Range<f64>,
    last: &mut Option<f64>,
) -> impl Iterator<Item = Beat> {
    beats.iter().filter_map(move |beat| {
        let time = origin + beat.time;
        let is_new = span.contains(&time) && last.is_none_or(|last| time - last > SAME_BEAT);
        is_new.then(|| {
            *last = Some(time);
            Beat { time, ..*beat }
        })
    })
}

/// For each sample of `ecg`, whether it is present and lies in a usable stretch.
pub fn quality_mask(ecg: &[f64], fs: f64) -> Result<Vec<bool>> {
    let mut mask = vec![false; ecg.len()];
    let sample = |seconds: f64| ((seconds * fs).round() as usize).min(ecg.len());
    for span in detect(ecg, fs)?.usable_spans() {
        for index in sample(span.start)..sample(span.end) {
            mask[index] = ecg[index].is_finite();
        }
    }
    Ok(mask)
}
