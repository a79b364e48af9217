"""How well estimated AHI matches the scored one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import Floats, as_vector
from .._errors import InputError
from .._severity import SEVERITIES, SEVERITY_LIMITS
from ._estimates import Estimates, as_persons, bootstrap, ratio, same_length
from ._minutes import confusion_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAST_NIGHTS = 3


@dataclass(frozen=True, eq=False, repr=False)
class NightMetrics(Estimates):
    """What `night_metrics` gives. Differences are estimated minus scored, in events an hour."""

    r: float
    icc: float
    bias: float
    lower_limit: float
    upper_limit: float
    mean_absolute_error: float
    severity_accuracy: float
    severity_kappa: float
    nights: int
    skipped: int
    confusion: pd.DataFrame
    pairs: pd.DataFrame

    def plot(self) -> Figure:
        """Estimated against scored AHI, the Bland-Altman plot and the severity confusion."""
        from ._plots import plot_nights

        return plot_nights(self)

    def _scope(self) -> str:
        skipped = f" ({self.skipped:,} more have no estimate)" if self.skipped else ""
        return f"{self.nights:,} nights of {self.people} people{skipped}"


def night_metrics(
    scored: ArrayLike,
    estimated: ArrayLike,
    persons: ArrayLike | None = None,
    *,
    resamples: int = 1000,
    seed: int = 0,
) -> NightMetrics:
    """Pearson's r, ICC(2,1), Bland-Altman bias and limits, and agreement on severity.

    Nights with a NaN on either side are left out. Without `persons`, each night is one person.
    """
    truth, guess = as_vector(scored, "scored"), as_vector(estimated, "estimated")
    person = np.arange(len(truth)) if persons is None else as_persons(persons)
    same_length(scored=truth, estimated=guess, **({} if persons is None else {"persons": person}))
    for name, values in (("scored", truth), ("estimated", guess)):
        if np.isinf(values).any():
            raise InputError(f"{name} holds an infinite AHI: use NaN for one that is unknown")
    kept = np.isfinite(truth) & np.isfinite(guess)
    if kept.sum() < LEAST_NIGHTS:
        raise InputError(
            f"{kept.sum()} nights have both a scored and an estimated AHI; "
            f"at least {LEAST_NIGHTS} are needed"
        )
    skipped = int((np.isfinite(truth) & ~kept).sum())
    truth, guess, person = truth[kept], guess[kept], person[kept]
    figures, once = partial(_figures, truth, guess), np.ones(len(truth))
    return NightMetrics(
        intervals=bootstrap(figures, person, resamples, seed),
        people=len(np.unique(person)),
        nights=len(truth),
        skipped=skipped,
        confusion=confusion_frame(_severity_counts(truth, guess, once), SEVERITIES),
        pairs=pd.DataFrame({"scored": truth, "estimated": guess}),
        **figures(once),
    )


def _severity_counts(truth: Floats, guess: Floats, weights: Floats) -> Floats:
    size = len(SEVERITIES)
    cell = size * np.digitize(truth, SEVERITY_LIMITS) + np.digitize(guess, SEVERITY_LIMITS)
    return np.bincount(cell, weights, size * size).reshape(size, size).astype(float)


def _figures(truth: Floats, guess: Floats, weights: Floats) -> dict[str, float]:
    counts = _severity_counts(truth, guess, weights)
    truth, guess = (np.repeat(values, weights.astype(int)) for values in (truth, guess))
    nights, difference = len(truth), guess - truth
    bias = float(difference.mean())
    # Shifting by the first value makes a constant column's variance exactly zero.
    (truth_var, covariance), (_, guess_var) = np.cov(truth - truth[0], guess - guess[0])
    difference_var = float(difference.var(ddof=1))
    # The two-way ANOVA of Shrout and Fleiss, for two raters.
    between = (truth_var + guess_var) / 2 + covariance
    error, raters = difference_var / 2, nights * bias**2 / 2
    agreed, expected = np.trace(counts), counts.sum(0) @ counts.sum(1) / nights
    return {
        "r": ratio(covariance, math.sqrt(truth_var * guess_var)),
        "icc": ratio(between - error, between + error + 2 * (raters - error) / nights),
        "bias": bias,
        "lower_limit": bias - 1.96 * math.sqrt(difference_var),
        "upper_limit": bias + 1.96 * math.sqrt(difference_var),
        "mean_absolute_error": float(abs(difference).mean()),
        "severity_accuracy": ratio(agreed, nights),
        "severity_kappa": ratio(agreed - expected, nights - expected),
    }
