"""Figures with intervals from a bootstrap over people, and how they show themselves."""

import html
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._arrays import Floats, as_count
from .._errors import InputError

Interval = tuple[float, float]
Indices = NDArray[np.intp]
NO_INTERVAL = (math.nan, math.nan)


def ratio(top: float, bottom: float) -> float:
    """`top / bottom`, or NaN where that is undefined."""
    return float(top / bottom) if bottom else math.nan


def same_length(**columns: np.ndarray) -> None:
    """Refuse columns that cannot describe the same rows."""
    if len({len(column) for column in columns.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"the lengths must be equal, but {sizes}")


def as_persons(persons: ArrayLike) -> Indices:
    """A number for each row's person."""
    names = np.asarray(persons, dtype=object)
    if names.ndim != 1:
        raise InputError(f"persons must name one person a row, but has shape {names.shape}")
    codes, _ = pd.factorize(names)
    if (codes < 0).any():
        raise InputError(f"persons is missing at row {np.argmin(codes)}: name each row's person")
    return codes


def as_seed(seed: object) -> int:
    """A seed that scikit-learn takes."""
    return as_count(seed, "seed", 0, 2**32 - 1)


def bootstrap(
    figures: Callable[[Floats], Mapping[str, float]], persons: Indices, resamples: int, seed: int
) -> dict[str, Interval]:
    """95% percentile intervals. `figures` takes the number of times that each row was drawn.

    People are drawn whole, since one person's rows are far from independent.
    """
    resamples = as_count(resamples, "resamples", 0)
    random = np.random.default_rng(as_count(seed, "seed", 0))
    people, person = np.unique(persons, return_inverse=True)
    if len(people) < 2 or not resamples:
        return dict.fromkeys(figures(np.ones(len(person))), NO_INTERVAL)
    draws = random.multinomial(len(people), np.full(len(people), 1 / len(people)), resamples)
    samples = pd.DataFrame([figures(draw[person]) for draw in draws.astype(float)])
    low, high = samples.quantile(0.025), samples.quantile(0.975)
    return {name: (float(low[name]), float(high[name])) for name in samples.columns}


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """Named figures. `intervals` holds the 95% interval of each."""

    intervals: dict[str, Interval]
    people: int

    def table(self) -> pd.DataFrame:
        """One row a figure: `value`, `low` and `high`."""
        rows = {name: (getattr(self, name), *ends) for name, ends in self.intervals.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "low", "high"])

    def _scope(self) -> str:
        raise NotImplementedError

    def _cells(self) -> dict[str, str]:
        return {
            name: f"{getattr(self, name):.3f}"
            + ("" if math.isnan(low) else f" [{low:.3f}, {high:.3f}]")
            for name, (low, high) in self.intervals.items()
        }

    def __repr__(self) -> str:
        return f"{self._scope()}\n{pd.Series(self._cells()).to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._scope())}</p>{self.table().round(3).to_html()}"
