"""What the classifiers share: checking data, calling the core, and predicting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn import exceptions
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from .._arrays import Floats
from .._core.learn import Model
from .._errors import InputError
from .._files import PathLike
from .._progress import late_progress
from . import _file
from ._options import Options

Singles = NDArray[np.float32]

# The core looks for NaN and infinity itself, and names the row and the column.
_FEATURES = {"dtype": np.float32, "order": "C", "accept_sparse": "csr", "ensure_all_finite": False}


class NotFittedError(InputError, exceptions.NotFittedError):
    """A classifier was used before `fit`."""


class Rows(NamedTuple):
    """Labelled rows, as the core takes them."""

    x: Singles
    labels: NDArray[np.uint32]
    classes: int
    weights: Floats


class Run(NamedTuple):
    """How the core runs a piece of work."""

    threads: int
    progress: Callable[[int, int], None]


@contextmanager
def input_errors() -> Iterator[None]:
    """Turns scikit-learn's complaints about data into `InputError`."""
    try:
        with np.errstate(over="ignore"):
            yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from None


def _unmasked(x: Any) -> Any:
    return np.ma.filled(x.astype(np.float64), np.nan) if isinstance(x, np.ma.MaskedArray) else x


def _dense(x: Any) -> Singles:
    return np.require(x.toarray() if sparse.issparse(x) else x, requirements=["C", "A"])


def _sample_weights(values: ArrayLike | None, rows: int) -> Floats:
    if values is None or isinstance(values, int | float):
        return np.full(rows, 1.0 if values is None else float(values))
    weights = check_array(values, dtype=np.float64, ensure_2d=False, input_name="sample_weight")
    if weights.shape != (rows,):
        raise InputError(
            f"sample_weight has shape {weights.shape}: give one for each of {rows} rows"
        )
    return weights


class Classifier(ClassifierMixin, BaseEstimator):
    """A scikit-learn classifier whose model lives in Rust."""

    _kind: ClassVar[str]
    _model: Model
    classes_: NDArray[Any]
    n_features_in_: int

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "_model" in vars(self)

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Train on the rows of `X` and their labels `y`, and return this classifier."""
        with self._fitting() as run:
            self._model = self._train(self._rows(X, y, sample_weight), Options(vars(self)), run)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The class of each row. Of classes that tie, the first in `classes_` wins."""
        winners = self._apply(Model.predict, X)
        return self.classes_[winners[:, 0].astype(np.intp)]

    def save(self, path: PathLike) -> Path:
        """Write a versioned file, which `ak.ml.load` opens without running code."""
        model = self._fitted().to_bytes()
        ours = next(
            kind for kind in type(self).__mro__ if kind.__module__.startswith("apneakit.ml.")
        )
        header = {
            "class": ours.__name__,
            "parameters": {name: _file.encode(getattr(self, name)) for name in ours().get_params()},
            "fitted": {name: _file.encode(getattr(self, name)) for name in self._learned()},
        }
        return _file.write(path, header, model)

    def _learned(self) -> list[str]:
        return [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]

    def _train(self, rows: Rows, options: Options, run: Run) -> Model:
        raise NotImplementedError

    @contextmanager
    def _running(self, verb: str) -> Iterator[Run]:
        with late_progress(f"{verb} {type(self).__name__}") as progress:
            yield Run(Options(vars(self)).threads(), progress)

    @contextmanager
    def _fitting(self) -> Iterator[Run]:
        """Forgets the last fit, and brings it back if this one fails or is interrupted."""
        state, before = self.__dict__, dict(self.__dict__)
        for name in self._learned():
            del state[name]
        try:
            with self._running("Training") as run:
                yield run
        except BaseException:
            state.clear()
            state.update(before)
            raise

    def _rows(self, x: Any, y: Any, sample_weight: ArrayLike | None, *, first: bool = True) -> Rows:
        """Checked rows. The `first` set of a fit decides the classes and the features."""
        with input_errors():
            x, y = validate_data(self, _unmasked(x), y, reset=first, **_FEATURES)
            try:
                check_classification_targets(y)
                classes = np.unique(y)
            except TypeError:
                raise InputError("y has missing labels, or mixes text and numbers") from None
            weights = _sample_weights(sample_weight, len(y))
        if first:
            if len(classes) < 2:
                raise InputError(
                    f"y holds only one class, {classes.tolist()[0]!r}: "
                    "training needs at least two classes"
                )
            self.classes_ = classes
        elif unknown := set(classes.tolist()) - set(self.classes_.tolist()):
            raise InputError(f"y_val holds classes that y lacks: {sorted(unknown)}")
        labels = np.searchsorted(self.classes_, y).astype(np.uint32)
        weights = weights * self._class_weights(labels, weights)[labels]
        return Rows(_dense(x), labels, len(self.classes_), weights)

    def _class_weights(self, labels: NDArray[np.uint32], weights: Floats) -> Floats:
        given, classes = getattr(self, "class_weight", None), self.classes_.tolist()
        if given is None:
            return np.ones(len(classes))
        if isinstance(given, str) and given == "balanced":
            sums = np.bincount(labels, weights, len(classes))
            return sums.sum() / len(classes) / np.where(sums > 0, sums, 1)
        if not isinstance(given, dict):
            raise InputError(f"class_weight must be None, 'balanced' or a dict, not {given!r}")
        # A fold may lack a class, but a stray key beside a class with no weight is a typo.
        if set(given) - set(classes) and set(classes) - set(given):
            raise InputError(f"class_weight names {list(given)}, but the classes are {classes}")
        with input_errors():
            factors = np.array([given.get(name, 1.0) for name in classes], dtype=np.float64)
        if not np.all(np.isfinite(factors) & (factors >= 0)):
            raise InputError(f"class_weight must be finite and not negative, not {given}")
        return factors

    def _fitted(self) -> Model:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet: call fit first")
        return self._model

    def _features(self, x: Any) -> Singles:
        self._fitted()
        with input_errors():
            return _dense(validate_data(self, _unmasked(x), reset=False, **_FEATURES))

    def _apply(self, method: Callable[[Model, Singles, Run], Floats], x: Any) -> Floats:
        x = self._features(x)
        with self._running("Predicting with") as run:
            return method(self._model, x, run).reshape(len(x), -1)

    def _scores(self, x: Any) -> Floats:
        scores = self._apply(Model.scores, x)
        return scores[:, 0] if scores.shape[1] == 1 else scores


class ProbabilityClassifier(Classifier):
    """A classifier that always has probabilities."""

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The probability of each class, in the order of `classes_`."""
        return self._apply(Model.predict_proba, X)

    def predict_log_proba(self, X: ArrayLike) -> Floats:
        """The natural logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))
