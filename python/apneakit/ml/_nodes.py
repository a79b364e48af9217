"""Trained trees as arrays, for printing and export."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.learn import Model
from ._base import Singles


@dataclass(frozen=True)
class Nodes:
    """One tree, level by level: the children of its k-th split are nodes 2k + 1 and 2k + 2."""

    is_split: NDArray[np.bool_]
    place: NDArray[np.intp]  # of each node, among the splits or among the leaves
    features: NDArray[np.int32]
    thresholds: Singles
    missing_right: NDArray[np.bool_]
    leaves: Singles  # a row a leaf


@dataclass(frozen=True)
class Ensemble:
    """All that an export needs. A forest has no `baseline`."""

    trees: list[Nodes]
    baseline: Singles | None
    feature_names: Sequence[str]
    classes: NDArray[Any]


def read_nodes(model: Model, tree: int) -> Nodes:
    features, thresholds, missing_right, values = model.nodes(tree)
    is_split = features >= 0
    place = np.where(is_split, np.cumsum(is_split), np.cumsum(~is_split)) - 1
    leaves = values.reshape(len(thresholds) + 1, -1)
    return Nodes(is_split, place, features[is_split], thresholds, missing_right, leaves)
