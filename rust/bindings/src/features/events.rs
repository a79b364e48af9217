//! Apneas and hypopneas from airflow.

use apneakit_signal::events::{Event, score};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::spo2::Spo2Series;
use crate::guard::detached;

/// An event's onset, duration, label, reduction, and desaturation or NaN.
type Row = (f64, f64, &'static str, f64, f64);

/// The events in `airflow`, in order.
#[pyfunction]
fn respiratory_events(
    py: Python<'_>,
    airflow: PyReadonlyArray1<'_, f64>,
    fs: f64,
    spo2: Option<Bound<'_, Spo2Series>>,
    drop: f64,
) -> PyResult<Vec<Row>> {
    let (airflow, spo2) = (airflow.as_slice()?, spo2.as_ref().map(|spo2| &spo2.get().0));
    let events = detached(py, || score(airflow, fs, spo2, drop))?;
    let row = |event: &Event| {
        let (label, depth) = (event.kind.label(), event.desaturation.unwrap_or(f64::NAN));
        (event.onset, event.duration, label, event.reduction, depth)
    };
    Ok(events.iter().map(row).collect())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(respiratory_events, module)?)
}
