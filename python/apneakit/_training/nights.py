"""Calibrates the AHI for each choice of signals, and estimates it for people left out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .._core.screen import estimate_ahi
from .._screening.inputs import Signals
from .._screening.models import screening_model
from .calibration import LEAST_PEOPLE, Calibration, Calibrations, Scored, fit_calibration
from .examples import Example
from .outcomes import Outcome, outcomes

LeftOut = dict[str, Calibration]
Origin = Literal["own", "ecg", "bundled"]


class _Fit(NamedTuple):
    curves: Calibrations
    origin: Origin
    left_out: tuple[LeftOut, LeftOut]


@dataclass(frozen=True)
class Calibrated:
    """The calibration for one choice of signals, and the nights that it is judged on."""

    calibrations: Calibrations
    origin: Origin
    """Whose nights it was fitted on: those with these signals, with ECG, or the bundled model's."""
    left_out: tuple[LeftOut, LeftOut]
    """The same two calibrations, fitted without each person."""
    outcomes: list[Outcome]

    def estimate(self, outcome: Outcome) -> tuple[float, float, float]:
        """The AHI and its interval, from nothing that was fitted on this person."""
        basis = 1 if outcome.found["sleep_hours"] is None else 0
        curve = self.left_out[basis].get(outcome.example.night.person, self.calibrations[basis])
        assert curve is not None
        return estimate_ahi(curve, outcome.found["load"], outcome.usable_hours)


def calibrate(
    examples: Sequence[Example], scorers: Sequence[Signals], stages: bool
) -> dict[Signals, Calibrated]:
    """Signals with too few scored nights borrow from the ECG nights, or from the bundled model."""
    calibrated: dict[Signals, Calibrated] = {}
    for signals in scorers:
        staged = stages and signals != "spo2"
        fit = _fitted(examples, signals, staged) or _borrowed(calibrated.get("ecg"))
        curves = fit.curves if staged else fit.curves._replace(sleep=None)
        judged = outcomes(examples, signals, curves)
        calibrated[signals] = Calibrated(curves, fit.origin, fit.left_out, judged)
    return calibrated


def _fitted(examples: Sequence[Example], signals: Signals, staged: bool) -> _Fit | None:
    """From the nights with these signals, or None if too few people have a scored one."""
    whole = _scored(examples, signals, Calibrations(None, Calibration()))
    if len({night.person for night in whole}) < LEAST_PEOPLE:
        return None
    recording, recording_left_out = fit_calibration(whole)
    if not staged:
        return _Fit(Calibrations(None, recording), "own", ({}, recording_left_out))
    asleep = _scored(examples, signals, Calibrations(Calibration(), Calibration()))
    sleep, sleep_left_out = fit_calibration(asleep)
    return _Fit(Calibrations(sleep, recording), "own", (sleep_left_out, recording_left_out))


def _borrowed(heart: Calibrated | None) -> _Fit:
    if heart and heart.origin == "own":
        return _Fit(heart.calibrations, "ecg", heart.left_out)
    return _Fit(_bundled(), "bundled", ({}, {}))


def _scored(examples: Sequence[Example], signals: Signals, basis: Calibrations) -> list[Scored]:
    exact = [it for it in examples if not (math.isnan(it.night.ahi) or it.night.ahi_is_rough)]
    return [
        Scored(outcome.example.night.person, outcome.found["load"], outcome.example.night.ahi)
        for outcome in outcomes(exact, signals, basis)
    ]


def _bundled() -> Calibrations:
    sleep, recording = screening_model(None).calibration("ecg")
    return Calibrations(Calibration(*sleep) if sleep else None, Calibration(*recording))
