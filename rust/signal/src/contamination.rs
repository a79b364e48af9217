//! Pan et al.'s cleaning of ECG: a 0.3 to 45 Hz band, and a rule that finds contaminated windows.

use crate::filter::Filter;
use crate::segments::Segments;
use crate::{Error, Result};

const BAND: (f64, f64) = (0.3, 45.0);
/// The paper gives no order.
const ORDER: usize = 4;
const PARTS: usize = 6;

/// `ecg` from 0.3 to 45 Hz, with zero phase. At 90 Hz or less there is nothing above to remove.
pub fn pan_band(ecg: &[f64], fs: f64) -> Result<Vec<f64>> {
    let filter = match fs > 2.0 * BAND.1 {
        true => Filter::band_pass(BAND.0, BAND.1, fs, ORDER)?,
        false => Filter::high_pass(BAND.0, fs, ORDER)?,
    };
    Ok(filter.zero_phase(ecg))
}

/// For each window of `ecg`, which [`pan_band`] has filtered, whether it is contaminated.
///
/// A window is cut into six parts. It is contaminated if any part rises above twice the median of
/// the parts' maxima, or falls below twice the median of their minima, or has a missing sample.
pub fn pan_contaminated(ecg: &[f64], fs: f64, window: f64, step: f64) -> Result<Vec<bool>> {
    let segments = Segments::new(ecg.len(), fs, window, step)?;
    if segments.width < PARTS {
        let problem = format!("of {window} s is too short to cut into six parts at {fs} Hz");
        return Err(Error::argument("window", problem));
    }
    let contaminated = |start: usize| {
        let values = &ecg[start..start + segments.width];
        !values.iter().all(|value| value.is_finite()) || juts(values, 1.0) || juts(values, -1.0)
    };
    Ok(segments.starts().map(contaminated).collect())
}

/// Whether one part reaches more than twice as far towards `sign` as the median part.
fn juts(values: &[f64], sign: f64) -> bool {
    let mut reaches: [f64; PARTS] = std::array::from_fn(|k| {
        let part = &values[k * values.len() / PARTS..(k + 1) * values.len() / PARTS];
        part.iter()
            .map(|value| sign * value)
            .fold(f64::MIN, f64::max)
    });
    reaches.sort_by(f64::total_cmp);
    reaches[PARTS - 1] > reaches[PARTS / 2 - 1] + reaches[PARTS / 2]
}
