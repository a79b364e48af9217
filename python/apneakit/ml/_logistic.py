"""Logistic regression."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._arrays import Floats
from .._core.learn import Model, fit_logistic
from ._base import ProbabilityClassifier, Rows, Run
from ._options import Options


class LogisticRegression(ProbabilityClassifier):
    """The linear baseline, with an L2 penalty; multinomial for more than two classes.

    Parameters
    ----------
    C : the inverse of the penalty's strength.
    tol : the fit ends when no gradient of the mean loss, in standardised features, exceeds this.
    max_iter : the most iterations.
    class_weight : "balanced", or a dict from class to weight.
    """

    _kind = "logistic"

    def __init__(
        self,
        *,
        C: float = 1.0,
        tol: float = 1e-6,
        max_iter: int = 1000,
        class_weight: dict[Any, float] | Literal["balanced"] | None = None,
    ) -> None:
        self.C = C
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight

    def _train(self, rows: Rows, options: Options, run: Run) -> Model:
        limit = options.integer("max_iter")
        settings = {"C": options.real("C"), "tol": options.real("tol"), "max_iter": limit}
        model, iterations = fit_logistic(rows, settings, run)
        if iterations >= limit:
            message = f"the fit stopped after {limit} iterations: raise max_iter, or lower C"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        self.n_iter_ = np.array([iterations])
        return model

    def _lines(self) -> Floats:
        return np.reshape(self._fitted().coefficients(), (-1, self.n_features_in_ + 1))

    @property
    def coef_(self) -> Floats:
        """The weight of each feature: one row for two classes, else a row a class."""
        return self._lines()[:, :-1]

    @property
    def intercept_(self) -> Floats:
        """The constant term of each row of `coef_`."""
        return self._lines()[:, -1]

    def decision_function(self, X: ArrayLike) -> Floats:
        """The log odds of the second class, or a column a class if there are more than two."""
        return self._scores(X)
