"""Labelled inputs of a network, with the person that each comes from."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._arrays import Floats
from .._errors import InputError
from .._progress import track
from ..datasets import Dataset, Night


class Examples(NamedTuple):
    """Inputs, their classes and their people, each with one entry an example."""

    x: NDArray[np.float32]
    y: NDArray[np.int64]
    persons: NDArray[np.str_]

    @classmethod
    def joined(cls, parts: Iterable[Sequence[Any]]) -> Self:
        """The examples of all `parts`, in their order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> Self:
        """The examples in `rows`."""
        return type(self)(self.x[rows], self.y[rows], self.persons[rows])

    def sample(self, most: int | None, seed: int) -> Self:
        """At most so many, drawn at random and left in order."""
        return self.take(np.sort(np.random.default_rng(seed).permutation(len(self.y))[:most]))

    def scored(self, probability: NDArray[np.floating]) -> pd.DataFrame:
        """A frame of `label`, `probability` and `person`."""
        return pd.DataFrame({"label": self.y, "probability": probability, "person": self.persons})


def labelled_examples(
    nights: Iterable[Night], of_night: Callable[[Night], tuple[NDArray[np.float32], Floats]]
) -> Examples:
    """Those of each night's inputs and labels in which nothing is NaN."""
    parts = []
    for night in track(Dataset(nights), "Reading nights"):
        x, y = of_night(night)
        x, y = x[: len(y)], y[: len(x)]
        kept = np.isfinite(y) & np.isfinite(x).all(axis=tuple(range(1, x.ndim)))
        parts.append((x[kept], y[kept].astype(np.int64), np.full(kept.sum(), night.person)))
    if not parts:
        raise InputError("nights is empty: pass some from ak.datasets.load")
    return Examples.joined(parts)
