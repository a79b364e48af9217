"""Gradient boosting."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._core.learn import fit_boosting
from .._errors import InputError
from ._options import Options
from ._trees import TreeClassifier


class GradientBoosting(TreeClassifier):
    """Boosted histogram trees that lower the log loss. NaN marks a missing value.

    Parameters
    ----------
    n_estimators : the most rounds. A round adds a tree, or one a class for three or more.
    learning_rate : the share of each Newton step that is taken.
    max_leaf_nodes, max_depth : bounds on each tree, or None. The best split is made first.
    min_samples_split, min_samples_leaf : the fewest rows in a node that is split and in a leaf,
        as a count or a share. "auto" is 20, or a twentieth of the rows if that is less.
    l2_regularization : the penalty on leaf values.
    subsample : the share of the rows that each round draws.
    max_features : the features drawn for each split: a count, a share, "sqrt", "log2" or None.
    max_bins : the most bins for a feature, up to 255.
    early_stopping : whether to stop when the validation loss has not fallen by `tol` for
        `n_iter_no_change` rounds (10 if None), and keep the rounds up to the best.
        "auto" does so when `n_iter_no_change` is set or `fit` is given `X_val`.
    validation_fraction : the share of each class held out when there is no `X_val`.
    class_weight : "balanced", or a dict from class to weight.
    random_state : the seed. The model does not depend on `n_jobs`.
    n_jobs : the number of threads; -1 for every core.

    Attributes
    ----------
    n_estimators_ : the rounds in the model.
    validation_score_ : minus the validation log loss after each round that was run.
    """

    _kind = "boosted"

    def __init__(
        self,
        *,
        n_estimators: int = 100,
        learning_rate: float = 0.1,
        max_leaf_nodes: int | None = 31,
        max_depth: int | None = None,
        min_samples_split: float = 2,
        min_samples_leaf: float | Literal["auto"] = "auto",
        l2_regularization: float = 0.0,
        subsample: float = 1.0,
        max_features: float | Literal["sqrt", "log2"] | None = None,
        max_bins: int = 255,
        early_stopping: bool | Literal["auto"] = "auto",
        validation_fraction: float = 0.1,
        n_iter_no_change: int | None = None,
        tol: float = 1e-7,
        class_weight: dict[Any, float] | Literal["balanced"] | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.max_leaf_nodes = max_leaf_nodes
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.l2_regularization = l2_regularization
        self.subsample = subsample
        self.max_features = max_features
        self.max_bins = max_bins
        self.early_stopping = early_stopping
        self.validation_fraction = validation_fraction
        self.n_iter_no_change = n_iter_no_change
        self.tol = tol
        self.class_weight = class_weight
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        X_val: ArrayLike | None = None,
        y_val: ArrayLike | None = None,
        sample_weight_val: ArrayLike | None = None,
    ) -> Self:
        """Train on the rows of `X` and their labels `y`, and return this classifier.

        Minutes of one person resemble each other, so rows held out at random stop the training
        too late. Give other people's rows as `X_val` and `y_val` to stop on those.
        """
        if (X_val is None) != (y_val is None) or (X_val is None and sample_weight_val is not None):
            raise InputError("give X_val and y_val together, or no validation data at all")
        options = Options(vars(self))
        with self._fitting() as run:
            rows = self._rows(X, y, sample_weight)
            held = None
            if X_val is not None:
                held = self._rows(X_val, y_val, sample_weight_val, first=False)
            patience = options.limit("n_iter_no_change")
            if self.early_stopping == "auto":
                stopping = patience is not None or held is not None
            else:
                stopping = options.flag("early_stopping")
            reals = "learning_rate", "l2_regularization", "subsample", "validation_fraction", "tol"
            settings = {
                **self._growth(rows, options),
                **{name: options.real(name) for name in reals},
                "n_estimators": options.integer("n_estimators"),
                "early_stopping": stopping,
                "n_iter_no_change": patience or 10,
            }
            self._model, losses = fit_boosting(rows, held, settings, run)
        self.n_estimators_ = self._model.tree_count() // (rows.classes if rows.classes > 2 else 1)
        self.validation_score_ = -np.array(losses)
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """The log odds of the second class, or a column a class if there are more than two."""
        return self._scores(X)

    def _min_samples_leaf(self, rows: int, options: Options) -> int:
        if self.min_samples_leaf == "auto":
            return min(20, max(1, rows // 20))
        return super()._min_samples_leaf(rows, options)
