"""scikit-learn's own checks, excused only where it excuses its counterpart."""

from sklearn.utils.estimator_checks import parametrize_with_checks

from apneakit import ml

WEIGHTS_ARE_NOT_REPEATS = {
    f"check_sample_weight_equivalence_on_{form}_data": "scikit-learn excuses its counterpart too"
    for form in ("dense", "sparse")
}


def excused(estimator):
    needs_it = isinstance(estimator, ml.RandomForest | ml.GradientBoosting | ml.SVM)
    return WEIGHTS_ARE_NOT_REPEATS if needs_it else {}


ESTIMATORS = [
    ml.DecisionTree(),
    ml.RandomForest(),
    ml.GradientBoosting(),
    ml.KNN(),
    ml.SVM(),
    ml.SVM(probability=True),
    ml.LogisticRegression(),
]


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=excused)
def test_scikit_learn_check(estimator, check):
    check(estimator)
