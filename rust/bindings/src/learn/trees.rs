//! Training trees, forests and boosted trees. Options arrive as dictionaries.

use apneakit_learn::{
    AnyModel, BoostingParams, EarlyStopping, ForestParams, Impurity, Limits, TreeParams,
};
use numpy::PyArray1;
use pyo3::prelude::*;

use super::model::Model;
use super::run::{Rows, Run};
use crate::Vector;

fn limits(options: &Bound<'_, PyAny>) -> PyResult<Limits> {
    Ok(Limits {
        max_depth: options.get_item("max_depth")?.extract()?,
        max_leaf_nodes: options.get_item("max_leaf_nodes")?.extract()?,
        min_samples_split: options.get_item("min_samples_split")?.extract()?,
        min_samples_leaf: options.get_item("min_samples_leaf")?.extract()?,
        max_features: options.get_item("max_features")?.extract()?,
        max_bins: options.get_item("max_bins")?.extract()?,
    })
}

#[pyfunction]
pub fn fit_forest<'py>(
    rows: Rows<'py>,
    options: &Bound<'py, PyAny>,
    run: Run,
) -> PyResult<(Model, Option<Vector<'py, f64>>)> {
    let gini = options.get_item("criterion")?.eq("gini")?;
    let params = ForestParams {
        n_estimators: options.get_item("n_estimators")?.extract()?,
        tree: TreeParams {
            criterion: if gini {
                Impurity::Gini
            } else {
                Impurity::Entropy
            },
            limits: limits(options)?,
            min_weight_fraction_leaf: options.get_item("min_weight_fraction_leaf")?.extract()?,
            min_impurity_decrease: options.get_item("min_impurity_decrease")?.extract()?,
            ccp_alpha: options.get_item("ccp_alpha")?.extract()?,
            seed: options.get_item("seed")?.extract()?,
        },
        bootstrap: options.get_item("bootstrap")?.extract()?,
        max_samples: options.get_item("max_samples")?.extract()?,
        balanced_subsample: options.get_item("balanced_subsample")?.extract()?,
        out_of_bag: options.get_item("out_of_bag")?.extract()?,
    };
    let (py, data) = (options.py(), rows.view()?);
    let forest = run.watch(py, |job| params.train(&data, job))?;
    let out_of_bag = forest
        .out_of_bag
        .map(|values| PyArray1::from_vec(py, values));
    Ok((Model(AnyModel::Trees(forest.model)), out_of_bag))
}

#[pyfunction]
pub fn fit_boosting(
    rows: Rows<'_>,
    validation: Option<Rows<'_>>,
    options: &Bound<'_, PyAny>,
    run: Run,
) -> PyResult<(Model, Vec<f64>)> {
    let stopping = EarlyStopping {
        validation_fraction: options.get_item("validation_fraction")?.extract()?,
        n_iter_no_change: options.get_item("n_iter_no_change")?.extract()?,
        tol: options.get_item("tol")?.extract()?,
    };
    let params = BoostingParams {
        n_estimators: options.get_item("n_estimators")?.extract()?,
        learning_rate: options.get_item("learning_rate")?.extract()?,
        limits: limits(options)?,
        l2_regularization: options.get_item("l2_regularization")?.extract()?,
        subsample: options.get_item("subsample")?.extract()?,
        early_stopping: options
            .get_item("early_stopping")?
            .is_truthy()?
            .then_some(stopping),
        seed: options.get_item("seed")?.extract()?,
    };
    let (data, validation) = (
        rows.view()?,
        validation.as_ref().map(Rows::view).transpose()?,
    );
    let boosted = run.watch(options.py(), |job| {
        params.train(&data, validation.as_ref(), job)
    })?;
    Ok((
        Model(AnyModel::Trees(boosted.model)),
        boosted.validation_loss,
    ))
}
