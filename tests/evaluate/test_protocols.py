"""The protocols, on simulated tables and nights."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from imblearn.combine import SMOTEENN, SMOTETomek
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import LinearSVC

import apneakit as ak
from apneakit.evaluate import FeatureTable, feature_table, pipeline, run, splits
from support.layouts import write_apnea_ecg


def cohort(signal=1.0, people=12):
    """Two nights a person. Column 0 follows the label; column 1 only tells who it is."""
    rng = np.random.default_rng(0)
    night = np.repeat(np.arange(2 * people), 40)
    person = night // 2
    labels = rng.random(len(night)) < rng.permutation(np.linspace(0.05, 0.95, people))[person]
    X = np.column_stack([signal * labels + rng.normal(0, 0.5, len(night)), person])
    table = FeatureTable.from_arrays(X, labels, person)
    ahi = 45 * table.rows["label"].groupby(night).transform("mean")
    rows = table.rows.assign(night=night, ahi=ahi, database=np.where(person < 6, "a", "b"))
    return replace(table, rows=rows)


def with_final_test(table):
    """People 8 and 9 have a night on each side; 10 and 11 are new."""
    final = table.rows["night"].isin([17, 19, 20, 21, 22, 23])
    return replace(table, rows=table.rows.assign(final_test=final))


@pytest.mark.parametrize("protocol", ["person", "database", "random"])
def test_each_minute_is_tested_once_and_the_final_test_is_never_touched(protocol):
    table = with_final_test(cohort())
    pairs, free = splits(table, protocol), np.flatnonzero(~table.rows["final_test"])
    np.testing.assert_array_equal(np.sort(np.concatenate([test for _, test in pairs])), free)
    for train, test in pairs:
        assert set(train) == set(free) - set(test)
        assert bool(set(table.persons[train]) & set(table.persons[test])) == (protocol == "random")


def test_a_person_in_two_databases_is_never_on_both_sides():
    table = cohort()
    table.rows.loc[table.rows["night"] == 0, "database"] = "b"
    for train, test in splits(table, "database"):
        assert not set(table.persons[train]) & set(table.persons[test])


def test_run_equals_scikit_learns_cross_validation():
    table = cohort()
    steps = pipeline(LogisticRegression())
    expected = cross_val_predict(steps, table.X, table.y, cv=splits(table), method="predict_proba")
    result = run(LogisticRegression(), table, resamples=0)
    np.testing.assert_allclose(result.predictions["probability"], expected[:, 1])


def test_random_segments_always_show_the_figure_by_person():
    table = cohort(signal=0, people=80)
    result = run(KNeighborsClassifier(15), table, "random", scale=False, resamples=50)
    assert result.minutes.auc > 0.75 and result.beside["by person"].minutes.auc < 0.6
    for text in repr(result), result._repr_html_(), result.table().to_string():
        assert "random segments" in text and "by person" in text
    figure = result.plot()
    figure.canvas.draw()
    assert any("by person" in line.get_label() for axes in figure.axes for line in axes.lines)
    plt.close(figure)


def test_the_official_split_only_scores_the_final_test_and_shows_new_people():
    table = with_final_test(cohort())
    result = run(LogisticRegression(), table, "official", resamples=0)
    assert set(result.predictions["night"]) == {17, 19, 20, 21, 22, 23}
    assert set(result.beside["new people"].predictions["person"]) == {10, 11}
    assert "new people" in repr(result)
    final = table.rows["final_test"]
    rows = table.rows.assign(label=table.y ^ final, ahi=table.rows["ahi"] + 50 * final)
    altered = run(LogisticRegression(), replace(table, rows=rows), "official", resamples=0)
    for column in ("probability", "events_per_minute"):
        np.testing.assert_array_equal(altered.predictions[column], result.predictions[column])


def test_each_left_out_database_gets_its_own_figures():
    result = run(LogisticRegression(), cohort(), "database", resamples=0)
    assert {name: part.minutes.people for name, part in result.beside.items()} == {"a": 6, "b": 6}


def test_ahi_is_not_apnea_minutes_an_hour():
    nights = run(LogisticRegression(), cohort(signal=20), resamples=0).nights
    assert nights.nights == 24 and nights.mean_absolute_error == pytest.approx(0, abs=1e-9)


def test_a_rough_ahi_counts_only_where_there_is_no_other():
    table = cohort()
    for rough, nights in ((table.rows["database"] == "a", 12), (True, 24)):
        marked = replace(table, rows=table.rows.assign(ahi_is_rough=rough))
        result = run(LogisticRegression(), marked, resamples=0)
        assert result.nights.nights == nights and ("rough" in repr(result)) == (nights == 24)


@pytest.mark.parametrize("resample", [None, "smote", "tomek", "enn", "smote-tomek", "smote-enn"])
def test_shuffled_labels_score_at_chance(resample):
    rng = np.random.default_rng(1)
    X, persons = rng.normal(size=(400, 2000)), np.arange(400) % 20
    labels = rng.permutation(X[:, 0] > 0.5).astype(int)
    model = KNeighborsClassifier(9)
    table = FeatureTable.from_arrays(X, labels, persons)
    honest = run(model, table, folds=3, select=30, resample=resample, resamples=0)
    assert honest.minutes.auc == pytest.approx(0.5, abs=0.09)


def test_the_same_steps_outside_the_folds_score_far_above_chance():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(400, 2000))
    labels = rng.permutation(X[:, 0] > 0.5).astype(int)
    selected = SelectKBest(k=30).fit_transform(X, labels), labels
    for leaky, y in selected, SMOTE(random_state=0).fit_resample(X[:, :30], labels):
        table = FeatureTable.from_arrays(leaky, y, np.arange(len(y)) % 20)
        assert run(KNeighborsClassifier(9), table, folds=3, resamples=0).minutes.auc > 0.65


class Spy(ClassifierMixin, BaseEstimator):
    seen = ()

    def fit(self, X, y):
        Spy.seen += ((np.asarray(X), y),)
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return np.zeros(len(X))


def test_imputation_and_scaling_are_fitted_on_training_minutes_alone():
    table, Spy.seen = cohort(), ()
    table.X.iloc[::7, 0] = np.nan
    run(Spy(), table, resamples=0)
    for (X, _), (train, _) in zip(Spy.seen, splits(table), strict=True):
        filled = table.X.iloc[train].fillna(table.X.iloc[train].median())
        np.testing.assert_allclose(X, (filled - filled.mean()) / filled.std(ddof=0), atol=1e-9)


@pytest.mark.parametrize(("name", "peer"), [("smote-tomek", SMOTETomek), ("smote-enn", SMOTEENN)])
def test_combined_resampling_equals_imbalanced_learns(name, peer):
    table, Spy.seen = cohort(), ()
    X, y = table.X.to_numpy()[:300], table.y[:300]
    pipeline(Spy(), scale=False, resample=name).fit(X, y)
    np.testing.assert_array_equal(Spy.seen[0][0], peer(random_state=0).fit_resample(X, y)[0])


def test_oversampling_a_class_of_three_names_it_and_the_rows_needed():
    X = np.arange(80.0).reshape(40, 2)
    message = "class {} has 3 training rows, but oversampling with 5 neighbours needs 6"
    with pytest.raises(ak.InputError, match=message.format("'apnea'")):
        pipeline(LogisticRegression(), resample="smote").fit(X, ["apnea"] * 3 + ["normal"] * 37)
    table = FeatureTable.from_arrays(X, np.arange(40) < 6, np.arange(40) % 2)
    with pytest.raises(ak.InputError, match=message.format(1)):
        run(LogisticRegression(), table, resample="smote")
    with pytest.raises(ak.InputError, match=message.format(1)):
        run(make_pipeline(SMOTE(), LogisticRegression()), table)


def test_minutes_with_no_features_get_no_prediction():
    table = cohort()
    table.X.iloc[:10] = np.nan
    result = run(LinearSVC(), table, resamples=0)
    assert (result.minutes.skipped, result.minutes.minutes) == (10, len(table) - 10)
    assert result.minutes.auc > 0.85


def mean_spo2(recording):
    return pd.DataFrame({"mean": recording.spo2.values.reshape(-1, 60).mean(axis=1)})


def test_features_of_simulated_nights_line_up_with_their_labels():
    recordings = [ak.simulate(hours=1, ahi=30, seed=seed, fs=50) for seed in range(4)]
    nights = ak.datasets.from_recordings(recordings, database="simulated")
    result = run(LogisticRegression(), nights, features=["spo2", mean_spo2], resamples=20)
    assert result.minutes.auc > 0.85 and result.nights.nights == 4
    assert "spo2 + mean_spo2 features; simulated; by person" in result.description


def test_the_final_test_is_not_even_read_by_default(tmp_path):
    for name in ("a01", "x02"):
        write_apnea_ecg(tmp_path, name, ak.simulate(hours=0.1, seed=1), "NAAN")
        (tmp_path / f"{name}.dat").unlink()
    nights = ak.datasets.load("apnea-ecg", tmp_path)
    both = feature_table(nights, final_test=True)
    assert both.X.shape == (8, 72) and "from given beats" in repr(both)
    (tmp_path / "x02.apn").write_text("damaged")
    table = feature_table(ak.datasets.load("apnea-ecg", tmp_path))
    assert list(table.rows["night"].unique()) == ["a01"]
    with pytest.raises(ak.InputError, match="signals for spo2"):
        feature_table(nights, "spo2")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, t: run(m, t, "kfold"), "no protocol 'kfold'"),
        (lambda m, t: run(m, t, "official"), "x01 to x35"),
        (lambda m, t: run(m, t, folds=1), "folds must be"),
        (lambda m, t: run(m, t, select=3), "only 2 features"),
        (lambda m, t: run(m, t, resample="adasyn"), "resample must be"),
        (lambda m, t: run(m, t, features="hrv"), "leave out features"),
        (lambda m, t: run(type(m), t), "model must be"),
        (lambda m, t: run(LinearRegression(), t), "must be a classifier"),
        (lambda m, t: run(m, "apnea-ecg"), "ak.datasets.load"),
        (lambda m, t: run(m, [], features="eeg"), "features must be"),
        (lambda m, t: run(m, t.from_arrays(t.X, t.y, t.y), "database"), "two or more"),
        (lambda m, t: run(m, t.from_arrays(t.X, t.y, 0 * t.y)), "two or more people"),
        (lambda m, t: run(m, t.from_arrays(t.X, 0 * t.y, t.persons)), "no apnea minute"),
        (lambda m, t: t.from_arrays(t.X + np.inf, t.y, t.persons), "infinite"),
        (lambda m, t: t.from_arrays(t.X, t.y[1:], t.persons), "lengths must be equal"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ak.InputError, match=message):
        call(LogisticRegression(), cohort())
