//! Classifiers.

mod model;
mod run;
mod trees;
mod vectors;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<model::Model>()?;
    module.add_function(wrap_pyfunction!(trees::fit_forest, module)?)?;
    module.add_function(wrap_pyfunction!(trees::fit_boosting, module)?)?;
    module.add_function(wrap_pyfunction!(vectors::fit_knn, module)?)?;
    module.add_function(wrap_pyfunction!(vectors::fit_svm, module)?)?;
    module.add_function(wrap_pyfunction!(vectors::fit_logistic, module)?)?;
    Ok(())
}
