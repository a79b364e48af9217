"""What the three tree models share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from sklearn.utils import Tags

from .._arrays import Floats
from .._errors import InputError
from .._files import PathLike, write_whole
from ._base import ProbabilityClassifier, Rows
from ._nodes import Ensemble, read_nodes
from ._onnx import onnx_model
from ._options import Options


class TreeClassifier(ProbabilityClassifier):
    """A classifier made of trees."""

    _kind = "forest"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def feature_importances_(self) -> Floats:
        """Each feature's share of the gain of all splits."""
        return np.array(self._fitted().importances())

    def export_onnx(self, path: PathLike) -> Path:
        """Write an ONNX model from `X`, in float32, to `label` and `probabilities`."""
        return write_whole(path, onnx_model(self._ensemble()))

    def export_c(self, folder: PathLike, name: str = "model") -> Path:
        """Write C99 that takes the same branches: NAME.h, NAME.c and test/NAME_test.c."""
        from ._c import write_c

        return write_c(self._ensemble(), self._model, folder, name)

    def _ensemble(self, feature_names: Sequence[str] | None = None) -> Ensemble:
        model = self._fitted()
        if feature_names is None:
            numbered = [f"x{column}" for column in range(model.features)]
            feature_names = getattr(self, "feature_names_in_", numbered)
        names = [str(name) for name in feature_names]
        if len(names) != model.features:
            raise InputError(f"feature_names has {len(names)} names for {model.features} features")
        baseline = model.baseline()
        return Ensemble(
            [read_nodes(model, tree) for tree in range(model.tree_count())],
            None if baseline is None else np.array(baseline, dtype=np.float32),
            names,
            self.classes_,
        )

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
