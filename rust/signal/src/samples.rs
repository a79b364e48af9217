//! What every tool for evenly spaced samples needs.

use std::ops::Range;

use crate::{Error, Result};

/// Refuses a rate or a length of time that is not a finite number above zero.
pub(crate) fn check_positive(name: &'static str, value: f64) -> Result<()> {
    if value > 0.0 && value.is_finite() {
        return Ok(());
    }
    let problem = format!("must be a number above zero, not {value}");
    Err(Error::argument(name, problem))
}

/// The stretches of `values` between gaps, where a gap is any NaN or infinity.
pub(crate) fn finite_runs(values: &[f64]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + values[end..].iter().position(|value| value.is_finite())?;
        let length = values[start..].iter().position(|value| !value.is_finite());
        end = length.map_or(values.len(), |length| start + length);
        Some(start..end)
    })
}

/// `width` of `length` positions around `index`. Near an end it moves inwards and keeps its width.
pub(crate) fn centred(index: usize, width: usize, length: usize) -> Range<usize> {
    let end = (index.saturating_sub(width / 2) + width).min(length);
    end.saturating_sub(width)..end
}
