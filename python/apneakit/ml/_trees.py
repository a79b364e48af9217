"""What the three tree models share."""

import numpy as np
from sklearn.utils import Tags

from .._arrays import Floats
from ._base import ProbabilityClassifier, Rows
from ._options import Options


class TreeClassifier(ProbabilityClassifier):
    """A classifier made of trees."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def feature_importances_(self) -> Floats:
        """Each feature's share of the gain of all splits."""
        return np.array(self._fitted().importances())

    def _min_samples_leaf(self, rows: int, options: Options) -> int:
        return options.count("min_samples_leaf", rows, round_up=True)

    def _growth(self, rows: Rows, options: Options) -> dict[str, object]:
        count, features = rows.x.shape
        return {
            "max_depth": options.limit("max_depth"),
            "max_leaf_nodes": options.limit("max_leaf_nodes", 2),
            "min_samples_split": options.count("min_samples_split", count, 2, round_up=True),
            "min_samples_leaf": self._min_samples_leaf(count, options),
            "max_features": options.max_features(features),
            "max_bins": options.integer("max_bins", 2),
            "seed": options.seed(),
        }
