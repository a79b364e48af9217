//! Beat detection and the quality mask.

use apneakit_signal::Result;
use apneakit_signal::qrs::{self, Beat, BeatStream, StreamEvent};
use numpy::PyArray1;
use pyo3::prelude::*;

use super::samples::{Samples, mapped};
use crate::Vector;
use crate::guard::detached;

/// Times, R amplitudes, Q amplitudes and usability.
type Columns<'py> = (
    Vector<'py, f64>,
    Vector<'py, f64>,
    Vector<'py, f64>,
    Vector<'py, bool>,
);

fn columns<'py>(
    ecg: &Samples<'py>,
    find: impl FnOnce(&[f64]) -> Result<Vec<Beat>> + Send,
) -> PyResult<Columns<'py>> {
    let (py, ecg) = (ecg.py(), ecg.as_slice()?);
    let beats = detached(py, || find(ecg))?;
    Ok((
        PyArray1::from_iter(py, beats.iter().map(|beat| beat.time)),
        PyArray1::from_iter(py, beats.iter().map(|beat| beat.r_amplitude)),
        PyArray1::from_iter(py, beats.iter().map(|beat| beat.q_amplitude)),
        PyArray1::from_iter(py, beats.iter().map(|beat| beat.usable)),
    ))
}

#[pyfunction]
pub fn detect(ecg: Samples<'_>, fs: f64) -> PyResult<Columns<'_>> {
    columns(&ecg, |ecg| Ok(qrs::detect(ecg, fs)?.beats))
}

/// What the streaming detector finds, so that tests and benchmarks can score it.
#[pyfunction]
pub fn detect_streamed(ecg: Samples<'_>, fs: f64) -> PyResult<Columns<'_>> {
    columns(&ecg, |ecg| {
        let mut stream = BeatStream::new(fs)?;
        let events = stream.push(ecg).into_iter().chain(stream.finish());
        let beat = |event| match event {
            StreamEvent::Beat(beat) => Some(beat),
            _ => None,
        };
        Ok(events.filter_map(beat).collect())
    })
}

#[pyfunction]
pub fn quality_mask(ecg: Samples<'_>, fs: f64) -> PyResult<Vector<'_, bool>> {
    mapped(&ecg, |ecg| qrs::quality_mask(ecg, fs))
}
