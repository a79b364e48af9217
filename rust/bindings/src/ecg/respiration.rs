//! Respiration derived from the ECG.

use apneakit_signal::edr::{self, Lead};
use apneakit_signal::grid::Grid;
use pyo3::prelude::*;

use super::samples::{Samples, mapped};
use crate::Vector;
use crate::guard::{guarded, input_error};

#[pyfunction]
pub fn edr_from_beats(beats: Samples<'_>, duration: f64) -> PyResult<Vector<'_, f64>> {
    mapped(&beats, |beats| edr::from_rsa(beats, duration))
}

/// `lead` is the ECG, its rate, and the times and R amplitudes of its usable beats.
#[pyfunction]
pub fn edr_from_ecg<'py>(
    method: &str,
    lead: (Samples<'py>, f64, Samples<'py>, Samples<'py>),
    beats: Samples<'py>,
    duration: f64,
) -> PyResult<Vector<'py, f64>> {
    let lead = Lead {
        ecg: lead.0.as_slice()?,
        fs: lead.1,
        times: lead.2.as_slice()?,
        r_amplitudes: lead.3.as_slice()?,
    };
    match method {
        "amplitude" => mapped(&beats, |_| edr::from_amplitude(lead, duration)),
        "slope" => mapped(&beats, |_| edr::from_slope(lead, duration)),
        "fused" => mapped(&beats, |beats| edr::fused(lead, beats, duration)),
        _ => Err(input_error(format!(
            "method {method:?} does not read the ECG"
        ))),
    }
}

/// The time, the duration and the depth of each breath, one after another.
#[pyfunction]
pub fn breaths(values: Samples<'_>) -> PyResult<Vector<'_, f64>> {
    let row = |breath: edr::Breath| [breath.time, breath.duration, breath.depth];
    mapped(&values, |values| {
        Ok(edr::breaths(values).into_iter().flat_map(row).collect())
    })
}

#[pyfunction]
pub fn edr_features(
    values: Samples<'_>,
    duration: f64,
    window: f64,
    step: f64,
) -> PyResult<([&'static str; 10], Vector<'_, f64>)> {
    let grid = guarded(|| Grid::new(duration, window, step))?;
    let table = mapped(&values, |values| Ok(edr::features(values, &grid)))?;
    Ok((edr::FEATURE_NAMES, table))
}
