"""scikit-learn's own checks, excused only where it excuses its counterpart."""

from sklearn.utils.estimator_checks import parametrize_with_checks

from apneakit import ml

WEIGHTS_ARE_NOT_REPEATS = {
    f"check_sample_weight_equivalence_on_{form}_data": "scikit-learn excuses its counterpart too"
    for form in ("dense", "sparse")
}


def excused(estimator):
    return (
        WEIGHTS_ARE_NOT_REPEATS
        if isinstance(estimator, ml.RandomForest | ml.GradientBoosting)
        else {}
    )


@parametrize_with_checks(
    [ml.DecisionTree(), ml.RandomForest(), ml.GradientBoosting()], expected_failed_checks=excused
)
def test_scikit_learn_check(estimator, check):
    check(estimator)
