//! Cuts a signal into windows of equal length.

use crate::grid::check_duration;
use crate::samples::check_positive;
use crate::{Error, Result};

/// Where the whole windows of a signal lie.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Segments {
    /// The number of windows.
    pub count: usize,
    /// The number of samples in each.
    pub width: usize,
    /// Samples from one window to the next. It may have a fraction, so the starts never drift.
    pub stride: f64,
}

impl Segments {
    /// Windows of `window` seconds, one each `step` seconds, in a signal of `length` samples.
    pub fn new(length: usize, fs: f64, window: f64, step: f64) -> Result<Self> {
        check_positive("fs", fs)?;
        for (name, seconds) in [("window", window), ("step", step)] {
            check_positive(name, seconds)?;
            if seconds * fs < 1.0 - 1e-9 {
                let problem =
                    format!("is in seconds, and {seconds} s is under a sample at {fs} Hz");
                return Err(Error::argument(name, problem));
            }
        }
        check_duration("window", window)?;
        let width = (window * fs).round() as usize;
        let stride = (step * fs).min(f64::MAX);
        let spare = length.checked_sub(width);
        let count = spare.map_or(0, |spare| {
            ((spare as f64 + 0.499_999) / stride) as usize + 1
        });
        Ok(Self {
            count,
            width,
            stride,
        })
    }

    /// The first sample of each window: the one nearest to its time.
    pub fn starts(self) -> impl Iterator<Item = usize> {
        (0..self.count).map(move |k| (k as f64 * self.stride).round() as usize)
    }
}
