"""How well probabilities match the labels of minutes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import Floats, as_vector
from .._errors import InputError
from ._estimates import Estimates, as_persons, bootstrap, ratio, same_length

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BINS = 10
CLASSES = ["normal", "apnea"]


@dataclass(frozen=True, eq=False, repr=False)
class MinuteMetrics(Estimates):
    """What `minute_metrics` gives. A figure that is undefined, such as one class's AUC, is NaN."""

    accuracy: float
    sensitivity: float
    specificity: float
    precision: float
    f1: float
    auc: float
    kappa: float
    brier: float
    calibration_error: float
    minutes: int
    skipped: int
    confusion: pd.DataFrame
    calibration: pd.DataFrame
    roc: pd.DataFrame

    def plot(self) -> Figure:
        """The figures with their intervals, the ROC curve, calibration and confusion."""
        from ._plots import plot_minutes

        return plot_minutes({"": self}, self._scope(), {})

    def _scope(self) -> str:
        people = f" of {self.people} people" if self.people else ""
        skipped = f" ({self.skipped:,} more have no prediction)" if self.skipped else ""
        return f"{self.minutes:,} minutes{people}{skipped}"


def as_labels(labels: ArrayLike, name: str) -> Floats:
    """`labels` as a vector of 1, 0 and NaN."""
    values = as_vector(labels, name)
    wrong = values[~(np.isin(values, (0, 1)) | np.isnan(values))]
    if len(wrong):
        raise InputError(f"{name} must be 1 (apnea), 0 or NaN (unknown), but one is {wrong[0]:g}")
    return values


def minute_metrics(
    labels: ArrayLike,
    probabilities: ArrayLike,
    persons: ArrayLike | None = None,
    *,
    threshold: float = 0.5,
    resamples: int = 1000,
    seed: int = 0,
) -> MinuteMetrics:
    """Accuracy, sensitivity, specificity, precision, F1, AUC, kappa and calibration.

    A minute is called apnea from `threshold` up. Minutes with a NaN label are left out; so are
    those with a NaN probability, which `skipped` counts. Intervals need `persons`.
    """
    truth, chance = as_labels(labels, "labels"), as_vector(probabilities, "probabilities")
    person = np.zeros(len(truth), np.intp) if persons is None else as_persons(persons)
    same_length(
        labels=truth, probabilities=chance, **({} if persons is None else {"persons": person})
    )
    if ((chance < 0) | (chance > 1)).any():
        raise InputError("probabilities must lie between 0 and 1: pass predict_proba(X)[:, 1]")
    if not isinstance(threshold, Real) or not 0 <= threshold <= 1:
        raise InputError(f"threshold must lie between 0 and 1, not {threshold!r}")
    kept = np.isfinite(truth) & np.isfinite(chance)
    if not kept.any():
        raise InputError("no minute has both a label and a probability")
    tally = _Tally(truth[kept], chance[kept], threshold)
    return MinuteMetrics(
        intervals=bootstrap(tally.figures, person[kept], resamples, seed),
        people=0 if persons is None else len(np.unique(person[kept])),
        minutes=int(kept.sum()),
        skipped=int((np.isfinite(truth) & ~kept).sum()),
        confusion=tally.confusion(),
        calibration=tally.calibration(),
        roc=tally.roc(),
        **tally.figures(np.ones(kept.sum())),
    )


class _Tally:
    """Sorts the minutes once, so that each of a thousand resamples is only a weighted count."""

    def __init__(self, truth: Floats, chance: Floats, threshold: float) -> None:
        self.levels, level = np.unique(chance, return_inverse=True)
        self.slot = level + len(self.levels) * truth.astype(np.intp)
        self.cut = int(np.searchsorted(self.levels, threshold))
        self.bin = np.minimum((self.levels * BINS).astype(np.intp), BINS - 1)

    def counts(self, weights: Floats | None = None) -> Floats:
        """The normal and the apnea minutes at each level of probability."""
        return np.bincount(self.slot, weights, 2 * len(self.levels)).reshape(2, -1).astype(float)

    def figures(self, weights: Floats) -> dict[str, float]:
        normal, apnea = counts = self.counts(weights)
        (tn, fp), (fn, tp) = self.calls(counts)
        total = tn + fp + fn + tp
        excess = (normal + apnea) * self.levels - apnea
        return {
            "accuracy": ratio(tp + tn, total),
            "sensitivity": ratio(tp, tp + fn),
            "specificity": ratio(tn, tn + fp),
            "precision": ratio(tp, tp + fp),
            "f1": ratio(2 * tp, 2 * tp + fp + fn),
            "auc": ratio(apnea @ (np.cumsum(normal) - normal / 2), (tp + fn) * (tn + fp)),
            "kappa": ratio(2 * (tp * tn - fp * fn), (tp + fp) * (fp + tn) + (tp + fn) * (fn + tn)),
            "brier": ratio(normal @ self.levels**2 + apnea @ (1 - self.levels) ** 2, total),
            "calibration_error": ratio(abs(np.bincount(self.bin, excess)).sum(), total),
        }

    def calls(self, counts: Floats) -> Floats:
        return np.column_stack([counts[:, : self.cut].sum(1), counts[:, self.cut :].sum(1)])

    def confusion(self) -> pd.DataFrame:
        return confusion_frame(self.calls(self.counts()), CLASSES)

    def calibration(self) -> pd.DataFrame:
        normal, apnea = self.counts()
        sums = {"predicted": (normal + apnea) * self.levels, "observed": apnea}
        bins = pd.DataFrame(sums | {"minutes": normal + apnea}).groupby(self.bin).sum()
        bins[list(sums)] = bins[list(sums)].div(bins["minutes"], axis=0)
        return bins.astype({"minutes": int}).reset_index(drop=True)

    def roc(self) -> pd.DataFrame:
        called = np.cumsum(np.pad(self.counts()[:, ::-1], ((0, 0), (1, 0))), axis=1)
        with np.errstate(invalid="ignore"):
            false, true = called / called[:, -1:]
        thresholds = np.append(math.inf, self.levels[::-1])
        return pd.DataFrame(
            {"threshold": thresholds, "sensitivity": true, "specificity": 1 - false}
        )


def confusion_frame(counts: Floats, classes: list[str]) -> pd.DataFrame:
    """Counts with the scorers' class in rows and the model's in columns."""
    return pd.DataFrame(
        counts.astype(int),
        index=pd.Index(classes, name="scored"),
        columns=pd.Index(classes, name="predicted"),
    )
