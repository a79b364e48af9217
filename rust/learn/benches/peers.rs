//! Times training and prediction beside linfa-trees and smartcore, on one thread and simulated
//! data: `cargo bench -p apneakit-learn`.

#[path = "../tests/support/mod.rs"]
mod support;

use std::time::Instant;

use apneakit_learn::{ForestParams, KnnParams, LogisticParams, SvmParams, TreeParams};
use linfa::prelude::{Fit, Predict};
use ndarray::Array1;
use smartcore::ensemble::random_forest_classifier::RandomForestClassifier;
use smartcore::linear::logistic_regression::{LogisticRegression, LogisticRegressionParameters};
use smartcore::neighbors::knn_classifier::{KNNClassifier, KNNClassifierParameters};
use smartcore::svm::Kernels;
use smartcore::svm::svc::{SVC, SVCParameters};
use support::{agreement, clouds, for_smartcore};

const ROWS: usize = 2000;
const FEATURES: usize = 72;

fn row<M, T: Copy + TryInto<usize>>(
    name: &str,
    truth: &Array1<usize>,
    fit: impl FnOnce() -> M,
    predict: impl FnOnce(&M) -> Vec<T>,
) {
    let start = Instant::now();
    let model = fit();
    let fitting = start.elapsed();
    let predicted = predict(&model);
    let predicting = start.elapsed() - fitting;
    println!(
        "| {name} | {fitting:.1?} | {predicting:.1?} | {:.3} |",
        agreement(truth, &predicted)
    );
}

fn main() {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()
        .unwrap();
    let (train, test) = (clouds(ROWS, FEATURES, 2, 1), clouds(ROWS, FEATURES, 2, 2));
    let ((x, y), (queries, _), truth) =
        (for_smartcore(&train), for_smartcore(&test), &test.targets);
    println!(
        "| {ROWS} x {FEATURES}, simulated | fit | predict | accuracy |\n| --- | --- | --- | --- |"
    );

    macro_rules! linfa_row {
        ($name:literal, $params:expr) => {
            row(
                $name,
                truth,
                || $params.fit(&train).unwrap(),
                |model| {
                    let predicted: Array1<usize> = model.predict(&test.records);
                    predicted.to_vec()
                },
            )
        };
    }
    macro_rules! smartcore_row {
        ($name:literal, $model:ident, $settings:expr) => {
            row(
                $name,
                truth,
                || $model::fit(&x, &y, $settings).unwrap(),
                |model| model.predict(&queries).unwrap(),
            )
        };
    }

    linfa_row!("tree", TreeParams::default());
    linfa_row!("tree, linfa-trees", linfa_trees::DecisionTree::params());
    linfa_row!("forest", ForestParams::default());
    smartcore_row!(
        "forest, smartcore",
        RandomForestClassifier,
        Default::default()
    );
    linfa_row!("KNN", KnnParams::default());
    smartcore_row!(
        "KNN, smartcore",
        KNNClassifier,
        KNNClassifierParameters::default().with_k(5)
    );
    linfa_row!("logistic", LogisticParams::default());
    smartcore_row!(
        "logistic, smartcore",
        LogisticRegression,
        LogisticRegressionParameters::default().with_alpha(1.0)
    );

    let gamma = 1.0 / FEATURES as f64;
    linfa_row!(
        "SVM",
        SvmParams {
            gamma: Some(gamma),
            ..Default::default()
        }
    );
    let signs: Vec<i32> = y.iter().map(|label| 2 * label - 1).collect();
    let settings = SVCParameters::default()
        .with_c(1.0)
        .with_kernel(Kernels::rbf().with_gamma(gamma));
    row(
        "SVM, smartcore",
        truth,
        || SVC::fit(&x, &signs, &settings).unwrap(),
        |model| {
            model
                .predict(&queries)
                .unwrap()
                .iter()
                .map(|&sign| sign > 0.0)
                .collect()
        },
    );
}
