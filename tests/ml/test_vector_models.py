"""The SVM, the nearest neighbours and the logistic baseline beside scikit-learn's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.calibration import CalibratedClassifierCV
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from apneakit import ml
from support.classifiers import problem


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"C": 20, "gamma": 0.3, "shrinking": False},
        {"gamma": "auto", "class_weight": {0: 3.0}},
        {"kernel": "linear", "C": 0.1},
        {"kernel": "poly", "degree": 3, "coef0": 1.0},
        {"cache_size": 0.01, "C": 5},
    ],
    ids=str,
)
def test_the_svm_finds_libsvms_solution(classes, parameters):
    x, y = problem(700, classes)
    weights = np.random.default_rng(0).uniform(0.5, 2, 500)
    shared = {"tol": 1e-5, "decision_function_shape": "ovo", **parameters}
    ours, theirs = (kind(**shared).fit(x[:500], y[:500], weights) for kind in (ml.SVM, SVC))
    assert_allclose(ours.decision_function(x), theirs.decision_function(x), atol=5e-3)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=5e-3)
    assert_allclose(ours.n_support_, theirs.n_support_, atol=2)


def test_the_svm_is_right_on_more_rows_than_a_working_set_and_on_unscaled_features():
    x, y = problem(3000)
    x = x * np.float32([1, 10, 100, 1, 1, 1, 1, 0.01]) + 5000
    for gamma in ("scale", 0.05):
        ours, theirs = (kind(gamma=gamma).fit(x, y) for kind in (ml.SVM, SVC))
        assert_allclose(
            ours.decision_function(x[:300]), theirs.decision_function(x[:300]), atol=0.01
        )


@pytest.mark.parametrize("classes", [2, 3])
def test_the_svms_attributes_are_laid_out_as_scikit_learns(classes):
    x, y = problem(120, classes, features=20)
    ours, theirs = (kind(kernel="linear", C=0.1, tol=1e-6).fit(x, y) for kind in (ml.SVM, SVC))
    for name in ("support_", "support_vectors_", "dual_coef_", "coef_", "intercept_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-3, err_msg=name)
    assert_allclose(ours.decision_function(x), theirs.decision_function(x), atol=1e-3)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_svms_probabilities_are_calibrated(classes):
    x, y = problem(2000, classes)
    ours, theirs = (
        log_loss(y[800:], model.fit(x[:800], y[:800]).predict_proba(x[800:]))
        for model in (ml.SVM(probability=True, random_state=0), CalibratedClassifierCV(SVC()))
    )
    assert ours < 1.03 * theirs
    assert not hasattr(ml.SVM(), "predict_proba")


def test_the_svm_copes_with_a_class_of_one_row_and_with_identical_rows():
    x, y = problem(60)
    y[0] = 2
    for features in (x, np.ones_like(x)):
        probabilities = (
            ml.SVM(probability=True, random_state=0).fit(features, y).predict_proba(features)
        )
        assert_allclose(probabilities.sum(axis=1), 1)
        assert probabilities[:, 2].mean() < 0.2


@pytest.mark.parametrize("kind", [ml.SVM, ml.LogisticRegression])
def test_stopping_short_warns(kind):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert kind(max_iter=2).fit(*problem()).n_iter_.tolist() == [2]


@pytest.mark.parametrize("weights", ["uniform", "distance"])
@pytest.mark.parametrize("metric", [{}, {"p": 1}, {"p": 3}, {"metric": "chebyshev"}], ids=str)
def test_neighbours_equal_scikit_learns(weights, metric):
    x, y = problem(1100, 3)
    ours, theirs = (
        kind(7, weights=weights, **metric).fit(x[:301], y[:301])
        for kind in (ml.KNN, KNeighborsClassifier)
    )
    assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-5)
    for queries in (x[:50], None):
        assert_array_equal(ours.kneighbors(queries)[1], theirs.kneighbors(queries)[1])
        assert_allclose(ours.kneighbors(queries)[0], theirs.kneighbors(queries)[0], atol=1e-5)


def test_of_rows_at_one_distance_the_earlier_is_nearer():
    model = ml.KNN(3).fit(np.ones((5000, 9)), np.arange(5000) % 2)
    assert model.kneighbors(np.zeros((1, 9)), return_distance=False).tolist() == [[0, 1, 2]]
    assert model.kneighbors(return_distance=False)[[1, 99]].tolist() == [[0, 2, 3], [0, 1, 2]]


@pytest.mark.parametrize("classes", [2, 3])
def test_the_logistic_fit_is_scikit_learns_optimum_on_unscaled_features(classes):
    x, y = problem(500, classes)
    x = x * np.float32([1, 10, 100, 1, 1, 1, 1, 0.01]) + 50
    weights = np.random.default_rng(0).uniform(0, 2, len(y))
    shared = {"C": 0.3, "class_weight": "balanced", "tol": 1e-9}
    ours = ml.LogisticRegression(**shared).fit(x, y, weights)
    theirs = LogisticRegression(solver="newton-cholesky", **shared).fit(x.astype(float), y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
    assert_allclose(ours.predict_proba(x), theirs.predict_proba(x.astype(float)), atol=1e-4)
