//! Oximetry: readings at any rate to a clean 1 Hz series, its desaturations and its features.
//!
//! ```
//! use apneakit_signal::spo2::{Cleaning, Spo2Series};
//!
//! let mut readings = vec![96.0; 1800];
//! readings[600..630].fill(88.0);
//! readings[900] = -999.0;
//! let series = Spo2Series::new(&readings, 1.0, &Cleaning::default())?;
//! assert_eq!(series.usable_seconds(0.0, 1800.0), 1799.0);
//! assert_eq!(series.desaturations(3.0)?[0].depth, 8.0);
//! # Ok::<(), apneakit_signal::Error>(())
//! ```

mod clean;
mod desaturation;
mod features;

use std::ops::Range;

pub use clean::{ArtefactRule, Cleaning};
pub use desaturation::Desaturation;
pub use features::{NAMES, features};

use crate::Result;
use crate::stats::mean;

/// Saturation below this many percent is hypoxaemia.
const LOW: f64 = 90.0;

/// Converters store whole percents a little off, such as 89.99 for 90. This much is no difference.
const SLACK: f64 = 0.05;

/// Oxygen saturation in percent, one value a second from time zero, and NaN where it is unusable.
#[derive(Debug, Clone)]
pub struct Spo2Series {
    values: Vec<f64>,
}

/// A night's oximetry in a few numbers. All but the hours are NaN if no second is usable.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Summary {
    /// The usable time.
    pub usable_hours: f64,
    /// The mean saturation, in percent.
    pub mean: f64,
    /// The lowest saturation, in percent.
    pub minimum: f64,
    /// The percentage of usable time with saturation under 90%.
    pub t90: f64,
    /// The oxygen desaturation index: desaturations for each usable hour.
    pub odi: f64,
}

impl Spo2Series {
    /// Cleans `readings` in percent, taken `fs` times a second.
    pub fn new(readings: &[f64], fs: f64, cleaning: &Cleaning) -> Result<Self> {
        let values = clean::each_second(readings, fs, cleaning)?;
        Ok(Self { values })
    }

    /// The saturation in each second.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The number of usable seconds that start from `start` to before `end`.
    pub fn usable_seconds(&self, start: f64, end: f64) -> f64 {
        usable(&self.values[self.between(start, end)]).count() as f64
    }

    /// Every fall of at least `drop` percentage points from the level before it, in order.
    pub fn desaturations(&self, drop: f64) -> Result<Vec<Desaturation>> {
        desaturation::check_drop(drop)?;
        Ok(desaturation::Levels::new(&self.values).desaturations(drop))
    }

    /// The night's figures, with the ODI for falls of at least `drop` percentage points.
    pub fn summary(&self, drop: f64) -> Result<Summary> {
        let values: Vec<f64> = usable(&self.values).collect();
        let usable_hours = values.len() as f64 / 3600.0;
        Ok(Summary {
            usable_hours,
            mean: mean(&values),
            minimum: values.iter().copied().fold(f64::NAN, f64::min),
            t90: percent_below(&values, LOW),
            odi: self.desaturations(drop)?.len() as f64 / usable_hours,
        })
    }

    fn between(&self, start: f64, end: f64) -> Range<usize> {
        let end = (end.ceil() as usize).min(self.values.len());
        (start.ceil() as usize).min(end)..end
    }
}

fn usable(values: &[f64]) -> impl Iterator<Item = f64> {
    values.iter().copied().filter(|value| !value.is_nan())
}

fn percent_below(values: &[f64], level: f64) -> f64 {
    let below = values.iter().filter(|&&value| value < level - SLACK);
    100.0 * below.count() as f64 / values.len() as f64
}
