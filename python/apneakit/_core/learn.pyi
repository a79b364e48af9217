"""Classifiers."""

from collections.abc import Mapping
from typing import Literal, Self, final

import numpy as np
from numpy.typing import NDArray

from ..ml._base import Rows, Run

__all__ = ["Model", "fit_boosting", "fit_forest", "fit_knn", "fit_logistic", "fit_svm"]

_Floats = NDArray[np.float64]
_Singles = NDArray[np.float32]

@final
class Model:
    """A trained model of any kind. Predictions are flat, one row after another."""

    def __new__(cls, data: bytes) -> Self: ...
    def __getnewargs__(self) -> tuple[bytes]: ...
    def to_bytes(self) -> bytes:
        """The form that the Rust crate's `from_bytes` reads."""
    @property
    def features(self) -> int: ...
    @property
    def classes(self) -> int: ...
    @property
    def kind(self) -> Literal["forest", "boosted", "knn", "svm", "logistic"]: ...
    def predict_proba(self, x: _Singles, run: Run) -> _Floats: ...
    def predict(self, x: _Singles, run: Run) -> _Floats: ...
    def scores(self, x: _Singles, run: Run) -> _Floats: ...
    def pair_decisions(self, x: _Singles, run: Run) -> _Floats: ...
    def neighbours(self, x: _Singles, run: Run, count: int) -> _Floats:
        """A distance and a training row for each neighbour."""
    def vectors(self) -> _Singles:
        """The support vectors, or the training rows of nearest neighbours."""
    def machines(self) -> list[tuple[list[tuple[int, float]], float]]:
        """For each pair of classes: support vectors' places and coefficients, and the intercept."""
    def coefficients(self) -> list[float]: ...
    def importances(self) -> list[float]: ...
    def baseline(self) -> list[float] | None: ...
    def tree_count(self) -> int: ...
    def nodes(self, tree: int) -> tuple[NDArray[np.int32], _Singles, NDArray[np.bool_], _Singles]:
        """Each node's feature, -1 for a leaf; the splits' rules; and the leaves' values."""

def fit_forest(
    rows: Rows, options: Mapping[str, object], run: Run
) -> tuple[Model, _Floats | None]: ...
def fit_boosting(
    rows: Rows, validation: Rows | None, options: Mapping[str, object], run: Run
) -> tuple[Model, list[float]]: ...
def fit_knn(rows: Rows, options: Mapping[str, object]) -> Model: ...
def fit_svm(
    rows: Rows, options: Mapping[str, object], run: Run
) -> tuple[Model, list[int], list[int], bool]:
    """The model, its support rows, each machine's steps, and whether all converged."""

def fit_logistic(rows: Rows, options: Mapping[str, object], run: Run) -> tuple[Model, int]: ...
