"""Opening a saved classifier."""

import json
from typing import Any

from .._core.learn import Model
from .._errors import naming
from .._files import PathLike
from . import _file
from ._base import Classifier
from ._boosting import GradientBoosting
from ._forest import DecisionTree, RandomForest
from ._knn import KNN
from ._logistic import LogisticRegression
from ._svm import SVM

_CLASSES: dict[str, type[Classifier]] = {
    kind.__name__: kind
    for kind in (DecisionTree, RandomForest, GradientBoosting, KNN, SVM, LogisticRegression)
}


def load(path: PathLike) -> Any:
    """The classifier that `save` wrote to `path`. Unlike a pickle, the file runs no code."""
    header, content = _file.read(path)
    with naming(path):
        model = Model(content)
    try:
        return _restore(json.loads(header), model)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise _file.damaged(path, "its header does not describe its model") from None


def _restore(header: dict[str, Any], model: Model) -> Classifier:
    parameters = {name: _file.decode(value) for name, value in header["parameters"].items()}
    classifier = _CLASSES[header["class"]](**parameters)
    for name, value in header["fitted"].items():
        if name.startswith("_") or not name.endswith("_"):
            raise KeyError(name)
        setattr(classifier, name, _file.decode(value))
    described = classifier._kind, classifier.classes_.shape, classifier.n_features_in_
    if described != (model.kind, (model.classes,), model.features):
        raise ValueError(described)
    classifier._model = model
    return classifier
