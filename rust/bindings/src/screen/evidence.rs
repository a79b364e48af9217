//! A night's inputs to the models, which training needs as well as screening.

use apneakit_screen::{self as screen, Channels, Column, Night, Source};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::Vector;
use crate::guard::{detached, guarded, input_error};

/// A column's name, whether it is scaled, and its first and last step.
pub(super) type ColumnFields = (String, bool, i32, i32);

#[pyclass(module = "apneakit._core.screen")]
pub struct Evidence(pub(super) screen::Evidence);

fn source(name: &str) -> PyResult<Source> {
    let found = Source::ALL.into_iter().find(|it| it.name() == name);
    found.ok_or_else(|| input_error(format!("there is no signal {name:?}")))
}

pub(super) fn column((name, scaled, first, last): ColumnFields) -> Column {
    Column {
        name,
        scaled,
        first,
        last,
    }
}

#[pymethods]
impl Evidence {
    #[new]
    fn new(
        py: Python<'_>,
        duration: f64,
        beats: Option<PyReadonlyArray1<'_, f64>>,
        spo2: Option<(PyReadonlyArray1<'_, f64>, f64)>,
    ) -> PyResult<Self> {
        let beats = beats.as_ref().map(|it| it.as_slice()).transpose()?;
        let spo2 = spo2
            .as_ref()
            .map(|(it, fs)| it.as_slice().map(|it| (it, *fs)));
        let spo2 = spo2.transpose()?;
        detached(py, || -> screen::Result<Self> {
            let mut night = Night::new(duration)?;
            if let Some(beats) = beats {
                night = night.with_beats(beats)?;
            }
            if let Some((readings, fs)) = spo2 {
                night = night.with_spo2(readings, fs)?;
            }
            Ok(Self(screen::Evidence::new(night)))
        })
    }

    fn usable<'py>(&self, py: Python<'py>, signal: &str) -> PyResult<Vector<'py, bool>> {
        Ok(self.0.night().usable(source(signal)?).into_pyarray(py))
    }

    fn spo2<'py>(&self, py: Python<'py>) -> Option<Vector<'py, f64>> {
        Some(PyArray1::from_slice(py, self.0.night().spo2()?.values()))
    }

    fn insert(&mut self, name: &str, values: PyReadonlyArray1<'_, f64>) -> PyResult<()> {
        guarded(|| self.0.insert(name, values.as_array().to_vec()))
    }

    fn table<'py>(
        &mut self,
        py: Python<'py>,
        columns: Vec<ColumnFields>,
    ) -> PyResult<Vector<'py, f32>> {
        let columns: Vec<Column> = columns.into_iter().map(column).collect();
        Ok(detached(py, || self.0.table(&columns))?.into_pyarray(py))
    }

    fn channels<'py>(&self, py: Python<'py>, signal: &str) -> PyResult<Vector<'py, f32>> {
        let source = source(signal)?;
        let channels = detached(py, || {
            Channels::new(self.0.night(), source).ok_or("the night lacks this signal")
        })?;
        Ok(channels.series.concat().into_pyarray(py))
    }
}
