//! Second opinions from linfa-trees and smartcore, through linfa's `Fit` and `Predict`.

mod support;

use apneakit_learn::{
    BoostingParams, Error, ForestParams, KnnParams, Limits, LogisticParams, SvmParams, TreeParams,
};
use linfa::prelude::{Fit, Predict};
use ndarray::{Array1, array};
use smartcore::ensemble::random_forest_classifier::RandomForestClassifier;
use smartcore::linalg::basic::arrays::Array;
use smartcore::linear::logistic_regression::{LogisticRegression, LogisticRegressionParameters};
use smartcore::neighbors::knn_classifier::{KNNClassifier, KNNClassifierParameters};
use smartcore::svm::Kernels;
use smartcore::svm::svc::{SVC, SVCParameters};
use support::{agreement, clouds, for_smartcore};

#[test]
fn a_tree_makes_the_splits_of_linfa_trees() {
    let (train, test) = (clouds(250, 4, 3, 1), clouds(500, 4, 3, 2));
    let limits = Limits {
        max_depth: Some(2),
        ..Limits::default()
    };
    let ours = TreeParams {
        limits,
        ..TreeParams::default()
    }
    .fit(&train)
    .unwrap();
    let theirs = linfa_trees::DecisionTree::params()
        .max_depth(Some(2))
        .fit(&train)
        .unwrap();
    let expected: Array1<usize> = theirs.predict(&test);
    assert_eq!(ours.predict(&test.records), expected);
}

#[test]
fn forest_and_boosting_are_as_accurate_as_smartcores_forest() {
    let (train, test) = (clouds(600, 6, 3, 3), clouds(1500, 6, 3, 4));
    let (x, y) = for_smartcore(&train);
    let theirs = RandomForestClassifier::fit(&x, &y, Default::default()).unwrap();
    let bar = agreement(
        &test.targets,
        &theirs.predict(&for_smartcore(&test).0).unwrap(),
    ) - 0.02;
    let forest = ForestParams::default().fit(&train).unwrap();
    let boosted = BoostingParams {
        n_estimators: 30,
        ..Default::default()
    }
    .fit(&train)
    .unwrap();
    for model in [forest, boosted] {
        let accuracy = agreement(&test.targets, &model.predict(&test.records).to_vec());
        assert!(accuracy > bar.max(0.75), "{accuracy} against {bar}");
    }
}

#[test]
fn neighbours_vote_as_smartcores_do() {
    let (train, test) = (clouds(300, 5, 2, 5), clouds(200, 5, 2, 6));
    let (x, y) = for_smartcore(&train);
    let theirs = KNNClassifier::fit(&x, &y, KNNClassifierParameters::default().with_k(5)).unwrap();
    let ours = KnnParams::default()
        .fit(&train)
        .unwrap()
        .predict(&test.records);
    assert_eq!(
        agreement(&ours, &theirs.predict(&for_smartcore(&test).0).unwrap()),
        1.0
    );
}

#[test]
fn the_svm_agrees_with_smartcores() {
    let (train, test) = (clouds(200, 3, 2, 7), clouds(400, 3, 2, 8));
    let (x, y) = for_smartcore(&train);
    let signs: Vec<i32> = y.iter().map(|label| 2 * label - 1).collect();
    let settings = SVCParameters::default()
        .with_c(1.0)
        .with_kernel(Kernels::rbf().with_gamma(0.2))
        .with_seed(Some(1));
    let theirs = SVC::fit(&x, &signs, &settings).unwrap();
    let queries = for_smartcore(&test).0;
    let expected: Vec<bool> = theirs
        .predict(&queries)
        .unwrap()
        .iter()
        .map(|&sign| sign > 0.0)
        .collect();
    let ours = SvmParams {
        gamma: Some(0.2),
        ..Default::default()
    }
    .fit(&train)
    .unwrap();
    // smartcore's solver makes two passes and stops, so it is near the optimum and not at it.
    assert!(agreement(&ours.predict(&test.records), &expected) > 0.97);
}

#[test]
fn the_logistic_fit_has_smartcores_coefficients() {
    for classes in [2, 3] {
        let train = clouds(300, 5, classes, 9);
        let (x, y) = for_smartcore(&train);
        let settings = LogisticRegressionParameters::default().with_alpha(2.0);
        let theirs = LogisticRegression::fit(&x, &y, settings).unwrap();
        let ours = LogisticParams {
            c: 0.5,
            ..Default::default()
        }
        .fit(&train)
        .unwrap();
        for (line, weights) in ours.model.coefficients().chunks(6).enumerate() {
            for (feature, weight) in weights[..5].iter().enumerate() {
                assert!((weight - theirs.coefficients().get((line, feature))).abs() < 1e-3);
            }
        }
    }
}

#[test]
fn a_datasets_weights_count_and_its_errors_are_values() {
    let data = linfa::Dataset::new(array![[0.0], [0.0]], array![false, true])
        .with_weights(array![1.0, 3.0]);
    let tree = TreeParams::default().fit(&data).unwrap();
    assert_eq!(
        tree.predict_proba(&array![[0.0]]).unwrap(),
        array![[0.25, 0.75]]
    );
    assert!(matches!(
        tree.try_predict(&array![[0.0, 1.0]]),
        Err(Error::Shape(_))
    ));
    assert!(matches!(
        tree.try_predict(&array![[1e300]]),
        Err(Error::Infinite { .. })
    ));
}
