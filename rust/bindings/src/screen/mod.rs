//! Screening a night.

mod evidence;
mod model;
mod monitor;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(model::pack, module)?)?;
    module.add_function(wrap_pyfunction!(model::estimate_ahi, module)?)?;
    module.add_function(wrap_pyfunction!(monitor::measure_night, module)?)?;
    module.add_function(wrap_pyfunction!(monitor::past_columns, module)?)?;
    module.add_class::<monitor::Monitor>()?;
    module.add_class::<monitor::MonitorModel>()?;
    module.add_class::<evidence::Evidence>()?;
    module.add_class::<model::Model>()
}
