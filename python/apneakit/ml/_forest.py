"""The decision tree and the random forest."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import accuracy_score

from .._arrays import Floats
from .._core.learn import Model, fit_forest
from ._base import Rows, Run
from ._nodes import read_nodes
from ._options import Options
from ._text import tree_text
from ._trees import TreeClassifier


def _impurity(options: Options) -> dict[str, object]:
    reals = "min_weight_fraction_leaf", "min_impurity_decrease", "ccp_alpha"
    criterion = options.choice("criterion", "gini", "entropy", "log_loss")
    return {"criterion": criterion, **{name: options.real(name) for name in reals}}


class DecisionTree(TreeClassifier):
    """One histogram tree. `print` shows its rules once it is fitted. NaN marks a missing value.

    Parameters
    ----------
    criterion : the impurity that splits lower; "log_loss" is "entropy".
    max_depth, max_leaf_nodes : bounds on the tree, or None. The best split is made first.
    min_samples_split, min_samples_leaf : the fewest rows in a node that is split and in a leaf,
        as a count or a share.
    min_weight_fraction_leaf : the least share of the total weight in a leaf.
    max_features : the features drawn for each split: a count, a share, "sqrt", "log2" or None.
    min_impurity_decrease : the least that a split must lower the impurity of the whole tree.
    ccp_alpha : the cost of a leaf in cost-complexity pruning.
    max_bins : the most bins for a feature, up to 255.
    class_weight : "balanced", or a dict from class to weight.
    random_state : the seed for drawing features.
    """

    def __init__(
        self,
        *,
        criterion: Literal["gini", "entropy", "log_loss"] = "gini",
        max_depth: int | None = None,
        max_leaf_nodes: int | None = None,
        min_samples_split: float = 2,
        min_samples_leaf: float = 1,
        min_weight_fraction_leaf: float = 0.0,
        max_features: float | Literal["sqrt", "log2"] | None = None,
        min_impurity_decrease: float = 0.0,
        ccp_alpha: float = 0.0,
        max_bins: int = 255,
        class_weight: dict[Any, float] | Literal["balanced"] | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.criterion = criterion
        self.max_depth = max_depth
        self.max_leaf_nodes = max_leaf_nodes
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.min_weight_fraction_leaf = min_weight_fraction_leaf
        self.max_features = max_features
        self.min_impurity_decrease = min_impurity_decrease
        self.ccp_alpha = ccp_alpha
        self.max_bins = max_bins
        self.class_weight = class_weight
        self.random_state = random_state

    def __str__(self) -> str:
        return self.export_text() if self.__sklearn_is_fitted__() else repr(self)

    def export_text(
        self, *, feature_names: Sequence[str] | None = None, max_depth: int | None = None
    ) -> str:
        """The rules as text, down to `max_depth`. A leaf shows its class and that class's share."""
        depth = Options({"max_depth": max_depth}).limit("max_depth")
        return tree_text(self._ensemble(feature_names), depth)

    def get_n_leaves(self) -> int:
        """The number of leaves."""
        return len(read_nodes(self._fitted(), 0).leaves)

    def get_depth(self) -> int:
        """The most splits on the way to a leaf."""
        is_split = read_nodes(self._fitted(), 0).is_split
        splits, node, depth = np.flatnonzero(is_split), len(is_split) - 1, 0
        while node:
            node, depth = splits[(node - 1) // 2], depth + 1
        return depth

    def _train(self, rows: Rows, options: Options, run: Run) -> Model:
        settings = {
            **self._growth(rows, options),
            **_impurity(options),
            **dict.fromkeys(["bootstrap", "balanced_subsample", "out_of_bag"], False),
            "n_estimators": 1,
            "max_samples": None,
        }
        return fit_forest(rows, settings, run)[0]


class RandomForest(TreeClassifier):
    """Histogram trees on bootstrap samples, averaged. NaN marks a missing value.

    Parameters
    ----------
    n_estimators : the number of trees.
    bootstrap : whether each tree gets rows drawn with replacement, or all of them.
    max_samples : the rows drawn for a tree, as a count or a share; None for as many as there are.
    oob_score : whether to score each row with the trees that did not see it: True for accuracy,
        or a function of the true and the predicted classes.
    class_weight : "balanced", "balanced_subsample" (for each tree's rows), or a dict.
    random_state : the seed. The model does not depend on `n_jobs`.
    n_jobs : the number of threads; -1 for every core.

    The other parameters are those of `DecisionTree`.

    Attributes
    ----------
    oob_score_, oob_decision_function_ : the out-of-bag score, and the probabilities behind it.
        Like any split by row, it flatters a model that will meet new people.
    """

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        criterion: Literal["gini", "entropy", "log_loss"] = "gini",
        max_depth: int | None = None,
        max_leaf_nodes: int | None = None,
        min_samples_split: float = 2,
        min_samples_leaf: float = 1,
        min_weight_fraction_leaf: float = 0.0,
        max_features: float | Literal["sqrt", "log2"] | None = "sqrt",
        min_impurity_decrease: float = 0.0,
        ccp_alpha: float = 0.0,
        max_bins: int = 255,
        bootstrap: bool = True,
        max_samples: float | None = None,
        oob_score: bool | Callable[[NDArray[Any], NDArray[Any]], float] = False,
        class_weight: dict[Any, float] | Literal["balanced", "balanced_subsample"] | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.criterion = criterion
        self.max_depth = max_depth
        self.max_leaf_nodes = max_leaf_nodes
        self.min_samples_split = min_samples_split
        self.min_samples_leaf = min_samples_leaf
        self.min_weight_fraction_leaf = min_weight_fraction_leaf
        self.max_features = max_features
        self.min_impurity_decrease = min_impurity_decrease
        self.ccp_alpha = ccp_alpha
        self.max_bins = max_bins
        self.bootstrap = bootstrap
        self.max_samples = max_samples
        self.oob_score = oob_score
        self.class_weight = class_weight
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _balances_each_tree(self) -> bool:
        return isinstance(self.class_weight, str) and self.class_weight == "balanced_subsample"

    def _class_weights(self, labels: NDArray[np.uint32], weights: Floats) -> Floats:
        if self._balances_each_tree():
            return np.ones(len(self.classes_))
        return super()._class_weights(labels, weights)

    def _train(self, rows: Rows, options: Options, run: Run) -> Model:
        drawn = None if self.max_samples is None else options.count("max_samples", len(rows.x))
        settings = {
            **self._growth(rows, options),
            **_impurity(options),
            "n_estimators": options.integer("n_estimators"),
            "bootstrap": options.flag("bootstrap"),
            "max_samples": drawn,
            "balanced_subsample": self._balances_each_tree(),
            "out_of_bag": callable(self.oob_score) or options.flag("oob_score"),
        }
        model, unseen = fit_forest(rows, settings, run)
        if unseen is not None:
            self._score_out_of_bag(rows.labels, unseen.reshape(len(rows.x), -1))
        return model

    def _score_out_of_bag(self, labels: NDArray[np.uint32], probabilities: Floats) -> None:
        scored = ~np.isnan(probabilities[:, 0])
        if not scored.all():
            warnings.warn(
                f"every tree saw {np.sum(~scored)} of the rows, so the out-of-bag score leaves "
                "them out: raise n_estimators",
                stacklevel=4,
            )
        score = self.oob_score if callable(self.oob_score) else accuracy_score
        truth = self.classes_[labels[scored]]
        predicted = self.classes_[probabilities[scored].argmax(axis=1)]
        self.oob_decision_function_ = probabilities
        self.oob_score_ = float(score(truth, predicted)) if scored.any() else np.nan
