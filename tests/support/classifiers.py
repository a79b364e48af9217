"""Small simulated problems and quick classifiers, for the tests of `ak.ml`."""

import numpy as np
from sklearn.datasets import make_classification

from apneakit import ml

TREES = ["DecisionTree", "RandomForest", "GradientBoosting"]
EVERY = [*TREES, "KNN", "SVM", "LogisticRegression"]


def problem(rows=400, classes=2, features=8, seed=0, missing=0.0):
    x, y = make_classification(
        rows, features, n_informative=5, n_classes=classes, flip_y=0.05, random_state=seed
    )
    x[np.random.default_rng(seed).random(x.shape) < missing] = np.nan
    return x.astype(np.float32), y


def quick(name, **parameters):
    model = getattr(ml, name)()
    wanted = {"n_estimators": 12, "random_state": 0, "probability": True}
    known = {key: value for key, value in wanted.items() if key in model.get_params()}
    return model.set_params(**known | parameters)


def on_the_thresholds(model, rows=300):
    """Rows whose values are thresholds of `model`, the floats next to them, and NaN."""
    random, trees = np.random.default_rng(1), model._ensemble().trees
    features = np.concatenate([tree.features for tree in trees])
    thresholds = np.concatenate([tree.thresholds for tree in trees])
    x = np.zeros((rows, model.n_features_in_), dtype=np.float32)
    for feature in np.unique(features):
        x[:, feature] = random.choice(thresholds[features == feature], rows)
    far = np.finfo(np.float32).max * random.choice(np.float32([-1, 1]), x.shape)
    x = np.where(random.random(x.shape) < 0.5, x, np.nextafter(x, far))
    x[random.random(x.shape) < 0.1] = np.nan
    return x


def neighbouring_floats():
    """Forty consecutive float32 values whose classes alternate."""
    x = (np.float32(0.1).view(np.uint32) + np.arange(40, dtype=np.uint32)).view(np.float32)
    return np.tile(x, 8)[:, None], np.tile(np.arange(40) % 2, 8)
