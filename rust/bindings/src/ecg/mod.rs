//! Filters, beat detection and respiration.

mod beats;
mod respiration;
mod samples;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(beats::detect, module)?)?;
    module.add_function(wrap_pyfunction!(beats::detect_streamed, module)?)?;
    module.add_function(wrap_pyfunction!(beats::quality_mask, module)?)?;
    module.add_function(wrap_pyfunction!(samples::butterworth, module)?)?;
    module.add_function(wrap_pyfunction!(samples::notch, module)?)?;
    module.add_function(wrap_pyfunction!(samples::resample, module)?)?;
    module.add_function(wrap_pyfunction!(samples::segments, module)?)?;
    module.add_function(wrap_pyfunction!(samples::pan_band, module)?)?;
    module.add_function(wrap_pyfunction!(samples::pan_contaminated, module)?)?;
    module.add("EDR_FS", apneakit_signal::edr::FS)?;
    module.add_function(wrap_pyfunction!(respiration::edr_from_beats, module)?)?;
    module.add_function(wrap_pyfunction!(respiration::edr_from_ecg, module)?)?;
    module.add_function(wrap_pyfunction!(respiration::breaths, module)?)?;
    module.add_function(wrap_pyfunction!(respiration::edr_features, module)?)?;
    Ok(())
}
