import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.tree import DecisionTreeClassifier

from apneakit import InputError, ml
from support import need_module
from support.classifiers import TREES, on_the_thresholds, problem, quick


@pytest.mark.parametrize("classes", [2, 3, 5])
@pytest.mark.parametrize(
    "parameters",
    [
        {"max_depth": 3},
        {"criterion": "entropy", "max_depth": 3},
        {"max_leaf_nodes": 7},
        {"min_samples_leaf": 0.08},
        {"min_samples_split": 80},
        {"min_weight_fraction_leaf": 0.1},
        {"min_impurity_decrease": 0.02},
        {"ccp_alpha": 0.02},
        {"max_depth": 3, "class_weight": {0: 3.0, 1: 0.5}},
    ],
    ids=str,
)
def test_a_tree_equals_scikit_learns_when_every_value_has_a_bin(classes, parameters):
    x, y = problem(250, classes)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    ours = ml.DecisionTree(**parameters).fit(x, y, weights)
    theirs = DecisionTreeClassifier(**parameters, random_state=0).fit(x, y, weights)
    np.testing.assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-6)
    assert (ours.get_depth(), ours.get_n_leaves()) == (theirs.get_depth(), theirs.get_n_leaves())


def test_thresholds_importances_and_missing_values_equal_scikit_learns():
    x, y = problem(1250, missing=0.1)
    # Unweighted, two splits tie, and scikit-learn picks one at random.
    rows = x[:250], y[:250], np.random.default_rng(0).uniform(0.5, 2, 250)
    ours = ml.DecisionTree(max_depth=3, min_samples_leaf=15).fit(*rows)
    theirs = DecisionTreeClassifier(max_depth=3, min_samples_leaf=15, random_state=0).fit(*rows)
    np.testing.assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-6)
    np.testing.assert_allclose(ours.feature_importances_, theirs.feature_importances_, atol=1e-5)


def test_whole_weights_equal_repeated_rows_when_values_share_bins():
    x, y = problem(1500)
    counts = np.random.default_rng(0).integers(0, 4, len(y))
    weighted = ml.DecisionTree().fit(x, y, counts)
    repeated = ml.DecisionTree().fit(x.repeat(counts, axis=0), y.repeat(counts))
    assert str(weighted) == str(repeated)


def test_a_tree_prints_its_rules():
    x = pd.DataFrame({"sdnn": [10, 20, 30, 40, np.nan, 50], "lf": [1, 1, 1, 1, 1, np.nan]})
    tree = ml.DecisionTree().fit(x, ["N", "N", "A", "A", "N", "C"])
    assert str(tree).splitlines() == [
        "|-- sdnn <= 25.0 or missing: N (100%)",
        "`-- sdnn > 25.0",
        "    |-- sdnn <= 45.0 or missing: A (100%)",
        "    `-- sdnn > 45.0: C (100%)",
    ]
    assert tree.export_text(feature_names="ab", max_depth=1).endswith("`-- a > 25.0: ...")
    assert str(ml.DecisionTree(max_depth=2)) == "DecisionTree(max_depth=2)"


@pytest.mark.parametrize("name", TREES)
def test_being_missing_can_itself_be_the_signal(name):
    x, y = problem()
    x[y == 1, 0], x[:, 1] = np.nan, np.nan
    model = quick(name).fit(x[:300], y[:300])
    assert model.score(x[300:], y[300:]) > 0.97
    assert model.feature_importances_.argmax() == 0
    assert model.feature_importances_[1] == 0


@pytest.mark.parametrize("name", TREES[1:])
def test_a_row_alone_takes_the_branches_that_it_takes_in_a_batch(name):
    model = quick(name).fit(*problem(1500, 3, missing=0.1))
    x = on_the_thresholds(model, 100)
    alone = np.concatenate([model.predict_proba(row[None]) for row in x])
    np.testing.assert_array_equal(alone, model.predict_proba(x))


@pytest.mark.parametrize("isa", ["portable", "avx2"])
def test_every_instruction_set_grows_the_same_trees_and_takes_the_same_branches(isa, tmp_path):
    x, y = problem(1500, missing=0.1)
    model = ml.GradientBoosting(n_estimators=5, max_leaf_nodes=200, min_samples_leaf=2).fit(x, y)
    np.savez(tmp_path / "rows.npz", x=x, y=y, queries=on_the_thresholds(model))
    script = f"""
import sys, numpy as np, apneakit as ak
rows = np.load(sys.argv[1])
model = ak.ml.{model!r}.fit(rows["x"], rows["y"])
sys.stdout.buffer.write(model.predict_proba(rows["queries"]).tobytes())
"""
    command = [sys.executable, "-c", script, tmp_path / "rows.npz"]
    output = subprocess.check_output(command, env=os.environ | {"APNEAKIT_ISA": isa})
    assert output == model.predict_proba(on_the_thresholds(model)).tobytes()


def test_a_forest_is_as_good_as_scikit_learns_and_knows_it_out_of_bag():
    x, y = problem(3000, features=16)
    ours = ml.RandomForest(oob_score=True, random_state=0).fit(x[:1000], y[:1000])
    theirs = RandomForestClassifier(oob_score=True, random_state=0).fit(x[:1000], y[:1000])
    our_auc, their_auc = (
        roc_auc_score(y[1000:], model.predict_proba(x[1000:])[:, 1]) for model in (ours, theirs)
    )
    assert our_auc > their_auc - 0.005
    assert ours.oob_score_ == pytest.approx(theirs.oob_score_, abs=0.02)
    np.testing.assert_allclose(ours.feature_importances_, theirs.feature_importances_, atol=0.03)


def test_rows_that_every_tree_saw_have_no_out_of_bag_probability():
    x, y = problem(2000)
    with pytest.warns(UserWarning, match="raise n_estimators"):
        forest = quick("RandomForest", n_estimators=1, max_samples=0.5, oob_score=True).fit(x, y)
    seen = np.isnan(forest.oob_decision_function_[:, 0]).mean()
    assert seen == pytest.approx(1 - np.exp(-0.5), abs=0.03)


def test_an_endless_number_of_draws_is_refused():
    with pytest.raises(InputError, match=r"max_samples must be from 1 to 2\^28"):
        quick("RandomForest", max_samples=2**28 + 1).fit(*problem(100))


@pytest.mark.parametrize("class_weight", ["balanced", "balanced_subsample"])
def test_balanced_classes_get_equal_votes(class_weight):
    forest = quick("RandomForest", n_estimators=200, class_weight=class_weight)
    forest.fit(np.zeros((500, 1)), np.arange(500) < 50)
    assert forest.predict_proba([[0]])[0, 1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("penalty", [0.0, 5.0])
def test_boosting_equals_scikit_learns_when_every_value_has_a_bin(penalty):
    x, y = problem(250, missing=0.05)
    shared = {"max_leaf_nodes": 5, "min_samples_leaf": 20, "l2_regularization": penalty}
    ours = ml.GradientBoosting(n_estimators=15, **shared).fit(x, y)
    theirs = HistGradientBoostingClassifier(max_iter=15, **shared).fit(x, y)
    np.testing.assert_allclose(ours.decision_function(x), theirs.decision_function(x), atol=1e-4)


@pytest.mark.parametrize("classes", [2, 4])
def test_boosting_is_as_good_as_lightgbm(classes):
    x, y = problem(6000, classes, features=12, missing=0.05)
    weights = np.random.default_rng(0).uniform(0.2, 2, 3000)
    theirs = need_module("lightgbm").LGBMClassifier(n_estimators=40, n_jobs=1, verbose=-1)
    sampled = quick("GradientBoosting", n_estimators=40, subsample=0.7, max_features=0.6)
    losses = [
        log_loss(y[3000:], model.fit(x[:3000], y[:3000], weights).predict_proba(x[3000:]))
        for model in (theirs, quick("GradientBoosting", n_estimators=40), sampled)
    ]
    assert losses[1] == pytest.approx(losses[0], rel=0.02)
    assert losses[1] != losses[2] < 1.06 * losses[0]


def test_early_stopping_keeps_the_round_of_least_validation_loss():
    x, y = problem(1200, 3)
    model = ml.GradientBoosting(n_estimators=500, n_iter_no_change=7)
    model.fit(x[:600], y[:600], X_val=x[600:], y_val=y[600:])
    assert model.n_estimators_ == model.validation_score_.argmax() + 1
    assert len(model.validation_score_) == model.n_estimators_ + 7 < 500
    loss = log_loss(y[600:], model.predict_proba(x[600:]))
    assert loss == pytest.approx(-model.validation_score_.max())


def test_rows_held_out_for_early_stopping_are_not_learned():
    x, y = problem(1000)
    shuffled = np.random.default_rng(0).permutation(y)
    model = quick("GradientBoosting", n_estimators=300, early_stopping=True).fit(x, shuffled)
    assert model.n_estimators_ < 20
    assert -model.validation_score_.max() > 0.66
