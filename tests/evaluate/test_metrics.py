import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from sklearn import metrics
from sklearn.calibration import calibration_curve

import apneakit as ak
from apneakit.evaluate import minute_metrics, night_metrics


def minutes(seed, people=20, each=50):
    rng = np.random.default_rng(seed)
    persons = np.repeat(np.arange(people), each)
    labels = rng.integers(0, 2, len(persons))
    score = 2 * labels - 1 + rng.normal(0, 1, len(persons)) + rng.normal(0, 1, people)[persons]
    return labels, 1 / (1 + np.exp(-score)), persons


@pytest.mark.parametrize(("seed", "digits"), [(0, 1), (1, 2), (2, 12)])
def test_minute_figures_equal_scikit_learns(seed, digits):
    labels, chance, _ = minutes(seed)
    chance = chance.round(digits)
    result, called = minute_metrics(labels, chance), chance >= 0.5
    expected = {
        "accuracy": metrics.accuracy_score(labels, called),
        "sensitivity": metrics.recall_score(labels, called),
        "specificity": metrics.recall_score(labels, called, pos_label=0),
        "precision": metrics.precision_score(labels, called),
        "f1": metrics.f1_score(labels, called),
        "auc": metrics.roc_auc_score(labels, chance),
        "kappa": metrics.cohen_kappa_score(labels, called),
        "brier": metrics.brier_score_loss(labels, chance),
    }
    assert {name: getattr(result, name) for name in expected} == pytest.approx(expected)
    np.testing.assert_array_equal(result.confusion, metrics.confusion_matrix(labels, called))
    false, true, _ = metrics.roc_curve(labels, chance, drop_intermediate=False)
    np.testing.assert_allclose(result.roc[["sensitivity", "specificity"]].T, [true, 1 - false])


def test_calibration_equals_scikit_learns():
    labels, chance, _ = minutes(3)
    result = minute_metrics(labels, chance)
    observed, predicted = calibration_curve(labels, chance, n_bins=10)
    np.testing.assert_allclose(
        result.calibration[["observed", "predicted"]].T, [observed, predicted]
    )
    weights = np.histogram(chance, np.linspace(0, 1, 11))[0]
    assert result.calibration_error == pytest.approx(
        np.average(abs(observed - predicted), weights=weights)
    )


def test_intervals_equal_scipys_bootstrap_over_people():
    labels, chance, persons = minutes(4)
    right = ((chance >= 0.5) == labels).reshape(20, -1).mean(axis=1)
    expected = stats.bootstrap([right], np.mean, method="percentile", random_state=0)
    result = minute_metrics(labels, chance, persons, resamples=4000)
    assert result.intervals["accuracy"] == pytest.approx(expected.confidence_interval, abs=0.004)


def test_repeating_a_persons_minutes_does_not_narrow_the_intervals():
    once = minutes(5)
    many = [np.tile(column, 10) for column in once]
    np.testing.assert_allclose(minute_metrics(*many).table(), minute_metrics(*once).table())


def test_unknown_labels_and_missing_predictions_are_left_out():
    result = minute_metrics([1, 0, np.nan, 1], [0.9, 0.2, 0.9, np.nan], list("aabb"))
    assert (result.minutes, result.skipped, result.people, result.accuracy) == (2, 1, 1, 1)
    assert np.isnan(result.intervals["auc"]).all()
    assert "1 more have no prediction" in repr(result)


def test_one_class_leaves_figures_undefined():
    result = minute_metrics([0, 0, 0, 0], [0.1, 0.2, 0.3, 0.4], [1, 1, 2, 2])
    assert result.specificity == 1
    assert np.isnan([result.auc, result.sensitivity, result.precision, result.kappa]).all()


def test_night_figures_equal_scipys_and_scikit_learns():
    rng = np.random.default_rng(0)
    scored = rng.uniform(0, 60, 40)
    estimated = abs(0.8 * scored + rng.normal(0, 8, 40))
    result, difference = night_metrics(scored, estimated), estimated - scored
    assert result.r == pytest.approx(stats.pearsonr(scored, estimated).statistic)
    assert result.upper_limit == pytest.approx(difference.mean() + 1.96 * stats.tstd(difference))
    classes = [sum(ahi >= limit for limit in (5, 15, 30)) for ahi in (scored, estimated)]
    assert result.severity_kappa == pytest.approx(metrics.cohen_kappa_score(*classes))
    np.testing.assert_array_equal(result.confusion, metrics.confusion_matrix(*classes))
    assert result.intervals["r"][0] < result.r < result.intervals["r"][1]

    ratings = np.column_stack([scored, estimated])
    rows, columns = 2 * ratings.mean(1).var(ddof=1), 40 * ratings.mean(0).var(ddof=1)
    error = (80 * ratings.var() - 39 * rows - columns) / 39
    assert result.icc == pytest.approx((rows - error) / (rows + error + (columns - error) / 20))


def test_a_constant_offset_lowers_icc_but_not_r():
    scored = np.array([0.0, 10, 20, 30, 40])
    result = night_metrics(scored, scored + 10)
    assert (result.r, result.icc, result.bias) == pytest.approx((1, 500 / 600, 10))


def test_a_severity_starts_at_its_limit():
    result = night_metrics([4.9, 5, 15, 30], [0, 14.9, 29.9, 90])
    np.testing.assert_array_equal(result.confusion, np.eye(4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minute_metrics([0, 2], [0, 1]), "labels must be 1"),
        (lambda: minute_metrics([0, 1], [0, 3]), "between 0 and 1"),
        (lambda: minute_metrics([0, 1], [[1, 0], [0, 1]]), "probabilities must be"),
        (lambda: minute_metrics([0, 1], [0, 1], ["a"]), "persons has 1"),
        (lambda: minute_metrics([0, 1], [0, 1], ["a", None]), "persons is missing at row 1"),
        (lambda: minute_metrics([np.nan], [1]), "no minute"),
        (lambda: minute_metrics([0, 1], [0, 1], resamples=-1), "resamples"),
        (lambda: night_metrics([1, 2, np.nan], [1, 2, 3]), "at least 3"),
        (lambda: night_metrics([1, 2, 3], [1, 2, np.inf]), "infinite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ak.InputError, match=message):
        call()


def test_results_plot_and_show_themselves():
    results = minute_metrics(*minutes(0)), night_metrics([1, 9, 20, 50], [3, 8, 33, 41])
    for result, panels in zip(results, (4, 3), strict=True):
        figure = result.plot()
        figure.canvas.draw()
        assert len(figure.axes) == panels
        plt.close(figure)
        assert "<table" in result._repr_html_() and "kappa" in repr(result)
