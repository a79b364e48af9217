"""K nearest neighbours."""

import math
from typing import Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Floats
from .._core.learn import Model, fit_knn
from .._errors import InputError
from ._base import ProbabilityClassifier, Rows, Run
from ._options import Options

Indices = NDArray[np.intp]

_POWERS = {"euclidean": 2, "l2": 2, "manhattan": 1, "cityblock": 1, "l1": 1, "chebyshev": math.inf}


class KNN(ProbabilityClassifier):
    """A vote among the nearest training rows. Scale the features first.

    Of rows at the same distance, the earlier is nearer. A tied vote goes to the first class.

    Parameters
    ----------
    n_neighbors : how many rows vote.
    weights : "distance" counts a vote by the inverse of its distance.
    metric : "minkowski" with the power `p`, "euclidean", "manhattan" or "chebyshev".
    n_jobs : the number of threads; -1 for every core.
    """

    _kind = "knn"

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        weights: Literal["uniform", "distance"] = "uniform",
        metric: Literal["minkowski", "euclidean", "manhattan", "chebyshev"] = "minkowski",
        p: float = 2,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.weights = weights
        self.metric = metric
        self.p = p
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:  # type: ignore[override]
        """Keep the rows of `X` and their labels `y`, and return this classifier."""
        return super().fit(X, y)

    def _train(self, rows: Rows, options: Options, run: Run) -> Model:
        power = _POWERS.get(options.choice("metric", "minkowski", *_POWERS))
        settings = {
            "n_neighbors": options.integer("n_neighbors"),
            "weights": options.choice("weights", "uniform", "distance"),
            "p": power or (math.inf if self.p == math.inf else options.real("p")),
        }
        self.n_samples_fit_ = len(rows.x)
        return fit_knn(rows, settings)

    @overload
    def kneighbors(
        self,
        X: ArrayLike | None = ...,
        n_neighbors: int | None = ...,
        return_distance: Literal[True] = ...,
    ) -> tuple[Floats, Indices]: ...
    @overload
    def kneighbors(
        self,
        X: ArrayLike | None = ...,
        n_neighbors: int | None = ...,
        *,
        return_distance: Literal[False],
    ) -> Indices: ...
    def kneighbors(
        self,
        X: ArrayLike | None = None,
        n_neighbors: int | None = None,
        return_distance: bool = True,
    ) -> tuple[Floats, Indices] | Indices:
        """The distances and the positions of each row's nearest training rows, nearest first.

        With no `X`, those of each training row, which is not its own neighbour.
        """
        model = self._fitted()
        wanted = self.n_neighbors if n_neighbors is None else n_neighbors
        count = Options({"n_neighbors": wanted}).integer("n_neighbors")
        own = X is None
        if own and count >= self.n_samples_fit_:
            raise InputError(f"n_neighbors must be below the {self.n_samples_fit_} training rows")
        x = model.vectors().reshape(-1, model.features) if own else self._features(X)
        with self._running("Searching with") as run:
            found = model.neighbours(x, run, count + own).reshape(len(x), -1, 2)
        if own:
            others = found[..., 1] != np.arange(len(x))[:, None]
            # Behind many earlier copies of itself, a row may not be in its own list.
            others[others.all(axis=1), -1] = False
            found = found[others].reshape(len(x), count, 2)
        rows = found[..., 1].astype(np.intp)
        return (found[..., 0].copy(), rows) if return_distance else rows
