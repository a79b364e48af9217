//! Heart-rate variability, oximetry and respiratory events.

mod events;
mod hrv;
mod spo2;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    events::register(module)?;
    hrv::register(module)?;
    spo2::register(module)
}
