"""Fits the curve from a night's apnea load to its scored AHI, and the width of its interval."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .._core.screen import estimate_ahi

COVERAGE = 0.9
# With fewer, no residual is large enough to stand for 90% of new nights.
LEAST_PEOPLE = 10


class Calibration(NamedTuple):
    """As `Calibration` in the Rust crate describes it."""

    floor: float = 0.0
    scale: float = 60.0
    power: float = 1.0
    spread: float = 0.0


class Calibrations(NamedTuple):
    """For a load over the minutes of sleep, if there are stages, and over all usable minutes."""

    sleep: Calibration | None
    recording: Calibration

    def description(self) -> dict[str, object]:
        return {basis: curve and curve._asdict() for basis, curve in self._asdict().items()}


@dataclass(frozen=True)
class Scored:
    """A night with a scored AHI, and its load by cross-validation."""

    person: str
    load: float
    ahi: float


def fit_calibration(nights: Sequence[Scored]) -> tuple[Calibration, dict[str, Calibration]]:
    """The calibration from all nights, and for each person the one from all the others.

    The interval is conformal: its width is a quantile of the errors on people left out.
    """
    curves = {
        person: _curve([night for night in nights if night.person != person])
        for person in dict.fromkeys(night.person for night in nights)
    }
    errors = {night: abs(_error(curves[night.person], night)) for night in nights}

    def widened(curve: Calibration, without: str | None) -> Calibration:
        known = sorted(error for night, error in errors.items() if night.person != without)
        rank = min(math.ceil(COVERAGE * (len(known) + 1)), len(known))
        return curve._replace(spread=round(known[rank - 1], 4))

    left_out = {person: widened(curve, person) for person, curve in curves.items()}
    return widened(_curve(nights), None), left_out


def _error(curve: Calibration, night: Scored) -> float:
    # Counts scatter in proportion to their square root.
    return math.sqrt(estimate_ahi(curve, night.load, math.inf)[0]) - math.sqrt(night.ahi)


def _curve(nights: Sequence[Scored]) -> Calibration:
    def errors(parameters: np.ndarray) -> list[float]:
        return [_error(Calibration(*parameters), night) for night in nights]

    bounds = ([0, 1, 0.7], [0.3, 300, 2])
    fit = least_squares(errors, [0.01, 80, 1], bounds=bounds, x_scale=[0.1, 50, 1], loss="soft_l1")
    return Calibration(*fit.x.round(4).tolist())
