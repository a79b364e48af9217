//! Heart-rate variability, oximetry and respiratory events.

mod hrv;
mod spo2;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    hrv::register(module)?;
    spo2::register(module)
}
