//! Beat times to intervals and features.

use apneakit_signal::grid::Grid;
use apneakit_signal::hrv::{self, EctopicRule, Group, IntervalKind, NnSeries};
use apneakit_signal::rhythm::Rhythm;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::Vector;
use crate::guard::{detached, input_error};

fn ectopic_rule(name: &str) -> PyResult<EctopicRule> {
    match name {
        "adaptive" => Ok(EctopicRule::Adaptive),
        "hassan" => Ok(EctopicRule::Hassan),
        "none" => Ok(EctopicRule::None),
        _ => Err(input_error(format!(
            "ectopic must be 'adaptive', 'hassan' or 'none', not '{name}'"
        ))),
    }
}

/// The end time and the length of each interval, and whether it is normal.
#[pyfunction]
fn intervals<'py>(
    py: Python<'py>,
    beats: PyReadonlyArray1<'py, f64>,
    ectopic: &str,
) -> PyResult<(Vector<'py, f64>, Vector<'py, f64>, Vector<'py, bool>)> {
    let (beats, rule) = (beats.as_slice()?, ectopic_rule(ectopic)?);
    let series = detached(py, || NnSeries::new(beats, rule))?;
    let all = || series.intervals().iter();
    Ok((
        PyArray1::from_iter(py, all().map(|interval| interval.end)),
        PyArray1::from_iter(py, all().map(|interval| interval.ms)),
        PyArray1::from_iter(py, all().map(|one| one.kind == IntervalKind::Normal)),
    ))
}

/// The names of the 72 features, and their row-major table.
#[pyfunction]
fn hrv_features<'py>(
    py: Python<'py>,
    beats: PyReadonlyArray1<'py, f64>,
    duration: f64,
    window: f64,
    step: f64,
    ectopic: &str,
) -> PyResult<(Vec<&'static str>, Vector<'py, f64>)> {
    let (beats, rule) = (beats.as_slice()?, ectopic_rule(ectopic)?);
    let grid = Grid::new(duration, window, step).map_err(input_error)?;
    let table = detached(py, || {
        NnSeries::new(beats, rule).map(|series| hrv::features(&series, &grid, &Group::ALL))
    })?;
    Ok((hrv::names(&Group::ALL), table.into_pyarray(py)))
}

/// The share of the time that looks like fibrillation, pacing and ectopy, and which to warn of.
#[pyfunction]
fn rhythm(py: Python<'_>, beats: PyReadonlyArray1<'_, f64>) -> PyResult<([f64; 3], Vec<String>)> {
    let beats = beats.as_slice()?;
    let rhythm = detached(py, || {
        NnSeries::new(beats, EctopicRule::None).map(|series| Rhythm::of(&series))
    })?;
    let concerns = rhythm.concerns().into_iter();
    Ok((
        [rhythm.fibrillation, rhythm.pacing, rhythm.ectopy],
        concerns.map(|(concern, _)| concern.to_string()).collect(),
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(rhythm, module)?)?;
    module.add_function(wrap_pyfunction!(intervals, module)?)?;
    module.add_function(wrap_pyfunction!(hrv_features, module)?)
}
