//! Oximeter readings to a clean series, and what is measured on it.

use apneakit_signal::grid::Grid;
use apneakit_signal::spo2::{self, ArtefactRule, Cleaning};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::Vector;
use crate::guard::{detached, input_error};

/// A cleaned series, at 1 Hz.
#[pyclass(frozen, module = "apneakit._core.features")]
pub struct Spo2Series(pub spo2::Spo2Series);

#[pymethods]
impl Spo2Series {
    #[new]
    fn new(
        py: Python<'_>,
        readings: PyReadonlyArray1<'_, f64>,
        fs: f64,
        artefacts: &str,
        settle: f64,
    ) -> PyResult<Self> {
        let rule = match artefacts {
            "standard" => ArtefactRule::Standard,
            "hassan" => ArtefactRule::Hassan,
            _ => {
                let message =
                    format!("artefacts must be 'standard' or 'hassan', not '{artefacts}'");
                return Err(input_error(message));
            }
        };
        // These calls describe a signal and give no verdict, so a flat one is reported as flat.
        let cleaning = Cleaning {
            rule,
            settle,
            keep_flat: true,
        };
        let readings = readings.as_slice()?;
        detached(py, || spo2::Spo2Series::new(readings, fs, &cleaning)).map(Self)
    }

    /// The saturation in each second.
    fn values<'py>(&self, py: Python<'py>) -> Vector<'py, f64> {
        PyArray1::from_slice(py, self.0.values())
    }

    /// The names of the features, and their row-major table.
    fn features<'py>(
        &self,
        py: Python<'py>,
        duration: f64,
        window: f64,
        step: f64,
    ) -> PyResult<(Vec<&'static str>, Vector<'py, f64>)> {
        let table = detached(py, || {
            Grid::new(duration, window, step).map(|grid| spo2::features(&self.0, &grid))
        })?;
        Ok((spo2::NAMES.to_vec(), table.into_pyarray(py)))
    }

    /// The onset, duration, nadir and depth of each desaturation.
    fn desaturations(&self, py: Python<'_>, drop: f64) -> PyResult<Vec<(f64, f64, f64, f64)>> {
        let events = detached(py, || self.0.desaturations(drop))?;
        let row =
            |event: &spo2::Desaturation| (event.onset, event.duration, event.nadir, event.depth);
        Ok(events.iter().map(row).collect())
    }

    /// The night's figures, each with its name.
    fn summary(&self, py: Python<'_>, drop: f64) -> PyResult<[(&'static str, f64); 5]> {
        let summary = detached(py, || self.0.summary(drop))?;
        Ok([
            ("odi", summary.odi),
            ("t90", summary.t90),
            ("mean", summary.mean),
            ("minimum", summary.minimum),
            ("usable_hours", summary.usable_hours),
        ])
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Spo2Series>()
}
