//! Filters, resampling, windows and cleaning rules.

use apneakit_signal::filter::Filter;
use apneakit_signal::segments::Segments;
use apneakit_signal::{Result, contamination};
use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::Vector;
use crate::guard::{detached, guarded, input_error};

pub type Samples<'py> = PyReadonlyArray1<'py, f64>;

/// The array that `work` makes of `values`, without the GIL.
pub fn mapped<'py, T: Element + Send>(
    values: &Samples<'py>,
    work: impl FnOnce(&[f64]) -> Result<Vec<T>> + Send,
) -> PyResult<Vector<'py, T>> {
    let (py, values) = (values.py(), values.as_slice()?);
    Ok(detached(py, || work(values))?.into_pyarray(py))
}

fn filtered<'py>(
    values: &Samples<'py>,
    filter: Result<Filter>,
    causal: bool,
) -> PyResult<Vector<'py, f64>> {
    mapped(values, |values| match causal {
        true => Ok(filter?.causal(values)),
        false => Ok(filter?.zero_phase(values)),
    })
}

#[pyfunction]
pub fn butterworth<'py>(
    values: Samples<'py>,
    fs: f64,
    low: Option<f64>,
    high: Option<f64>,
    order: usize,
    causal: bool,
) -> PyResult<Vector<'py, f64>> {
    let filter = match (low, high) {
        (Some(low), Some(high)) => Filter::band_pass(low, high, fs, order),
        (Some(low), None) => Filter::high_pass(low, fs, order),
        (None, Some(high)) => Filter::low_pass(high, fs, order),
        (None, None) => {
            return Err(input_error(
                "give low, high or both: the band to keep, in Hz",
            ));
        }
    };
    filtered(&values, filter, causal)
}

#[pyfunction]
pub fn notch<'py>(
    values: Samples<'py>,
    fs: f64,
    frequency: f64,
    quality: f64,
    causal: bool,
) -> PyResult<Vector<'py, f64>> {
    filtered(&values, Filter::notch(frequency, fs, quality), causal)
}

#[pyfunction]
pub fn resample(values: Samples<'_>, fs: f64, new_fs: f64) -> PyResult<Vector<'_, f64>> {
    mapped(&values, |values| {
        apneakit_signal::resample::resample(values, fs, new_fs)
    })
}

/// The first sample of each window, and their width.
#[pyfunction]
pub fn segments(
    py: Python<'_>,
    length: usize,
    fs: f64,
    window: f64,
    step: f64,
) -> PyResult<(Vector<'_, i64>, usize)> {
    let segments = guarded(|| Segments::new(length, fs, window, step))?;
    let starts = segments.starts().map(|start| start as i64);
    Ok((PyArray1::from_iter(py, starts), segments.width))
}

#[pyfunction]
pub fn pan_band(ecg: Samples<'_>, fs: f64) -> PyResult<Vector<'_, f64>> {
    mapped(&ecg, |ecg| contamination::pan_band(ecg, fs))
}

#[pyfunction]
pub fn pan_contaminated(
    ecg: Samples<'_>,
    fs: f64,
    window: f64,
    step: f64,
) -> PyResult<Vector<'_, bool>> {
    mapped(&ecg, |ecg| {
        contamination::pan_contaminated(ecg, fs, window, step)
    })
}
