//! A night's cleaned signals, and which of its minutes can be used.

use std::ops::Range;

use apneakit_signal::grid::Grid;
use apneakit_signal::hrv::{EctopicRule, NnSeries};
use apneakit_signal::rhythm::Rhythm;
use apneakit_signal::spo2::{Cleaning, Spo2Series};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::mend::mend;

pub(crate) const MINUTE: f64 = 60.0;

/// One of the two things that a night is judged by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    /// The times of the heartbeats.
    Ecg,
    /// The oxygen saturation.
    Spo2,
}

impl Source {
    /// Both of them.
    pub const ALL: [Self; 2] = [Self::Ecg, Self::Spo2];

    /// `ecg` or `spo2`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ecg => "ecg",
            Self::Spo2 => "spo2",
        }
    }

    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Ecg => "heartbeat",
            Self::Spo2 => "SpO2",
        }
    }
}

/// Beats, SpO2 or both, cleaned.
#[derive(Debug, Clone)]
pub struct Night {
    pub(crate) duration: f64,
    pub(crate) heart: Option<NnSeries>,
    /// The spans in which beats were made up.
    pub(crate) mended: Vec<Range<f64>>,
    pub(crate) oxygen: Option<Spo2Series>,
    /// Of the beats before mending.
    pub(crate) rhythm: Rhythm,
    minutes: usize,
}

impl Night {
    /// A night of `duration` seconds, with no signal yet.
    pub fn new(duration: f64) -> Result<Self> {
        Ok(Self {
            duration,
            heart: None,
            mended: Vec::new(),
            oxygen: None,
            rhythm: Rhythm::default(),
            minutes: Grid::new(duration, MINUTE, MINUTE)?.rows(),
        })
    }

    /// Adds beat times, in seconds. Beats from noisy stretches should be left out.
    pub fn with_beats(mut self, beats: &[f64]) -> Result<Self> {
        let rhythm = || NnSeries::new(beats, EctopicRule::None).map(|it| Rhythm::of(&it));
        let cleaned = || {
            let mended = mend(beats);
            (
                NnSeries::new(&mended.beats, EctopicRule::Adaptive),
                mended.spans,
            )
        };
        let (rhythm, (heart, mended)) = rayon::join(rhythm, cleaned);
        (self.rhythm, self.heart, self.mended) = (rhythm?, Some(heart?), mended);
        Ok(self)
    }

    /// Adds SpO2 in percent, read `fs` times a second.
    pub fn with_spo2(mut self, readings: &[f64], fs: f64) -> Result<Self> {
        self.oxygen = Some(Spo2Series::new(readings, fs, &Cleaning::default())?);
        Ok(self)
    }

    /// The number of minutes, the last of which may be cut short.
    pub fn minutes(&self) -> usize {
        self.minutes
    }

    /// The cleaned SpO2, if the night has any.
    pub fn spo2(&self) -> Option<&Spo2Series> {
        self.oxygen.as_ref()
    }

    /// Whether the night has this signal at all.
    pub fn has(&self, source: Source) -> bool {
        match source {
            Source::Ecg => self.heart.is_some(),
            Source::Spo2 => self.oxygen.is_some(),
        }
    }

    /// The seconds from `start` to `end` in which `source` is usable.
    pub(crate) fn usable_seconds(&self, source: Source, start: f64, end: f64) -> f64 {
        let seconds = match source {
            Source::Ecg => self.heart.as_ref().map(|it| it.usable_seconds(start, end)),
            Source::Spo2 => self.oxygen.as_ref().map(|it| it.usable_seconds(start, end)),
        };
        seconds.unwrap_or(0.0)
    }

    /// For each minute, whether `source` is usable in half of it and of the five minutes around it.
    ///
    /// The second condition keeps out the short runs of noise that look like a signal by chance.
    pub fn usable(&self, source: Source) -> Vec<bool> {
        let half_usable = |middle: f64, length: f64| {
            let (start, end) = (middle - length / 2.0, middle + length / 2.0);
            self.usable_seconds(source, start, end) >= length / 2.0
        };
        (0..self.minutes)
            .map(|minute| (minute as f64 + 0.5) * MINUTE)
            .map(|middle| half_usable(middle, MINUTE) && half_usable(middle, 5.0 * MINUTE))
            .collect()
    }
}
