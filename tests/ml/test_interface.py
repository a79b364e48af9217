"""What all classifiers promise: scikit-learn's ways, one model a seed, and clear errors."""

import pickle
import signal
import time

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import apneakit as ak
from support.classifiers import EVERY, TREES, problem, quick

GRIDS = {
    "DecisionTree": ("max_depth", 1, 6),
    "RandomForest": ("max_depth", 1, 8),
    "GradientBoosting": ("n_estimators", 1, 30),
    "KNN": ("n_neighbors", 250, 5),
    "SVM": ("C", 1e-4, 3),
    "LogisticRegression": ("C", 1e-9, 1),
}


@pytest.mark.parametrize("name", EVERY)
def test_a_grid_search_over_a_pipeline_with_text_labels_pickles(name):
    x, y = problem(classes=3)
    labels = pd.Series(np.array(["wake", "REM", "NREM"])[y], dtype="category")
    parameter, poor, good = GRIDS[name]
    grid = {f"{name.lower()}__{parameter}": [poor, good]}
    search = GridSearchCV(make_pipeline(StandardScaler(), quick(name)), grid, cv=3).fit(x, labels)
    assert list(search.best_params_.values()) == [good]
    copy = pickle.loads(pickle.dumps(search))
    assert set(copy.predict(x)) == {"wake", "REM", "NREM"}
    np.testing.assert_array_equal(copy.predict_proba(x), search.predict_proba(x))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("RandomForest", {}),
        ("RandomForest", {"n_estimators": 1, "max_features": None}),
        ("GradientBoosting", {"subsample": 0.8, "max_features": 0.7, "early_stopping": True}),
        ("GradientBoosting", {"max_features": 0.3}),
        ("SVM", {}),
    ],
)
def test_one_seed_gives_one_model_whatever_the_threads(name, parameters):
    x, y = problem(2500, 3, features=22)
    one, three, other = (
        quick(name, n_jobs=jobs, random_state=seed, **parameters).fit(x, y)
        for jobs, seed in [(1, 5), (3, 5), (1, 6)]
    )
    assert one._model.to_bytes() == three._model.to_bytes() != other._model.to_bytes()
    np.testing.assert_array_equal(one.predict_proba(x), three.predict_proba(x))


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("labels", [["b", "a"], ["a", "b"]])
def test_an_even_vote_goes_to_the_first_class(name, labels):
    even = {"RandomForest": {"bootstrap": False}, "KNN": {"n_neighbors": 20}}
    model = quick(name, **even.get(name, {})).fit(np.zeros((20, 1)), labels * 10)
    assert model.predict([[0]]).tolist() == ["a"]


@pytest.mark.parametrize("name", EVERY)
def test_bad_data_gets_a_clear_error_and_the_last_fit_stays(name):
    x, y = problem(60)
    model = quick(name)
    with pytest.raises(NotFittedError, match="call fit first") as unfitted:
        model.predict(x)
    assert isinstance(unfitted.value, ak.InputError)
    before = model.fit(x, y).predict(x)

    infinite, huge = x.copy(), x.astype(float)
    infinite[7, 3], huge[7, 3] = -np.inf, 1e39
    for arguments, message in [
        ((x, np.full(60, "N")), "only one class, 'N'"),
        ((infinite, y + 5), "infinity.*row 7, column 3"),
        ((huge, y), "too large for float32"),
        ((x[:, 0], y), "Expected 2D array"),
        ((x[:0], y[:0]), "0 sample"),
        ((x, y[1:]), "inconsistent numbers of samples"),
        ((x, x[:, 0]), "continuous"),
        ((x, np.where(y, 1, np.nan)), "NaN"),
        ((x, np.array(["A", None] * 30)), "missing labels"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            model.fit(*arguments)
    for rows, message in [(infinite, "row 7, column 3"), (x[:, 1:], "X has 7 features")]:
        with pytest.raises(ak.InputError, match=message):
            model.predict(rows)
    np.testing.assert_array_equal(model.predict(x), before)


@pytest.mark.parametrize("name", sorted(set(EVERY) - set(TREES)))
def test_only_trees_take_missing_values(name):
    x, y = problem(2000)
    model = quick(name).fit(x[:50], y[:50])
    masked = np.ma.masked_array(x)
    masked[1500, 2] = np.ma.masked
    for call in (lambda: model.predict(masked), lambda: model.fit(masked.filled(np.nan), y)):
        with pytest.raises(ak.InputError, match=r"NaN in row 1500, column 2.*SimpleImputer"):
            call()


def test_columns_in_another_order_are_refused():
    x, y = problem()
    frame = pd.DataFrame(x, columns=list("abcdefgh"))
    with pytest.raises(ak.InputError, match="same order"):
        quick("RandomForest").fit(frame, y).predict(frame.iloc[:, ::-1])


@pytest.mark.parametrize(
    ("weights", "message"),
    [([1, -1] * 30, "not negative"), ([0] * 60, "every weight is zero"), ([1], "each of 60 rows")],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ak.InputError, match=message):
        quick("RandomForest").fit(*problem(60), weights)


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("DecisionTree", "criterion", "mse"),
        ("DecisionTree", "max_depth", 2.5),
        ("DecisionTree", "max_bins", 256),
        ("DecisionTree", "class_weight", {"A": 2}),
        ("RandomForest", "n_estimators", -1),
        ("RandomForest", "max_features", 1.5),
        ("RandomForest", "n_jobs", 0),
        ("RandomForest", "random_state", "one"),
        ("GradientBoosting", "learning_rate", 0),
        ("GradientBoosting", "subsample", 1.1),
        ("GradientBoosting", "early_stopping", "yes"),
        ("KNN", "n_neighbors", 61),
        ("KNN", "p", 0.5),
        ("SVM", "kernel", "sigmoid"),
        ("SVM", "gamma", -1),
        ("SVM", "C", float("nan")),
        ("LogisticRegression", "C", 0),
    ],
)
def test_a_bad_parameter_is_named(name, parameter, value):
    x, y = problem(60)
    with pytest.raises(ak.InputError, match=f"^{parameter} "):
        quick(name, **{parameter: value}).fit(x, y).predict(x)


def test_a_kernel_that_overflows_says_so():
    x, y = problem(60)
    with pytest.raises(ak.InputError, match="scale the features"):
        ak.ml.SVM(kernel="poly", gamma=1, degree=9).fit(x * 1e4, y)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize(
    "model",
    [
        ak.ml.RandomForest(100_000, n_jobs=2),
        ak.ml.GradientBoosting(n_estimators=10**6),
        ak.ml.SVM(kernel="linear", C=1e9),
    ],
    ids=lambda model: type(model).__name__,
)
def test_ctrl_c_stops_a_fit_that_would_take_many_minutes(model):
    x, y = problem(5000)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    begin = time.process_time()
    try:
        with pytest.raises(KeyboardInterrupt):
            model.fit(x, y)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert time.process_time() - begin < 20
    assert not hasattr(model, "classes_")
