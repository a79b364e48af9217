//! Training the classifiers that see a row as a vector. Options arrive as dictionaries.

use apneakit_learn::{AnyModel, Kernel, KnnParams, LogisticParams, SvmParams};
use pyo3::prelude::*;

use super::model::Model;
use super::run::{Rows, Run};
use crate::guard::detached;

#[pyfunction]
pub fn fit_knn(rows: Rows<'_>, options: &Bound<'_, PyAny>) -> PyResult<Model> {
    let params = KnnParams {
        n_neighbors: options.get_item("n_neighbors")?.extract()?,
        by_distance: options.get_item("weights")?.eq("distance")?,
        p: options.get_item("p")?.extract()?,
    };
    let data = rows.view()?;
    Ok(Model(AnyModel::Knn(detached(options.py(), || {
        params.train(&data)
    })?)))
}

#[pyfunction]
pub fn fit_svm(
    rows: Rows<'_>,
    options: &Bound<'_, PyAny>,
    run: Run,
) -> PyResult<(Model, Vec<u32>, Vec<usize>, bool)> {
    let kernel = match options.get_item("kernel")?.extract::<String>()?.as_str() {
        "linear" => Kernel::Linear,
        "rbf" => Kernel::Rbf,
        _ => Kernel::Polynomial {
            degree: options.get_item("degree")?.extract()?,
            coef0: options.get_item("coef0")?.extract()?,
        },
    };
    let params = SvmParams {
        c: options.get_item("C")?.extract()?,
        kernel,
        gamma: options.get_item("gamma")?.extract()?,
        tol: options.get_item("tol")?.extract()?,
        max_iter: options.get_item("max_iter")?.extract()?,
        cache_size: options.get_item("cache_size")?.extract()?,
        shrinking: options.get_item("shrinking")?.extract()?,
        probability: options.get_item("probability")?.extract()?,
        seed: options.get_item("seed")?.extract()?,
    };
    let data = rows.view()?;
    let solved = run.watch(options.py(), |job| params.train(&data, job))?;
    Ok((
        Model(AnyModel::Svm(solved.model)),
        solved.support,
        solved.steps,
        solved.converged,
    ))
}

#[pyfunction]
pub fn fit_logistic(
    rows: Rows<'_>,
    options: &Bound<'_, PyAny>,
    run: Run,
) -> PyResult<(Model, usize)> {
    let params = LogisticParams {
        c: options.get_item("C")?.extract()?,
        tol: options.get_item("tol")?.extract()?,
        max_iter: options.get_item("max_iter")?.extract()?,
    };
    let data = rows.view()?;
    let (model, iterations) = run.watch(options.py(), |job| params.train(&data, job))?;
    Ok((Model(AnyModel::Logistic(model)), iterations))
}
