"""The AHI as events over predicted hours of sleep."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._display import facts_html
from ..._edge.network import Network
from ..._errors import InputError
from ..._events import respiratory_events
from ..._recording import Recording, Signal
from ..._screening.airflow import airflow_channel
from ..._severity import SEVERITIES, SEVERITY_LIMITS
from .._protocol import probabilities
from ._windows import SEQUENCE_SHAPES, SPECTROGRAM_SHAPE, STEP, WINDOW, Inputs, Signals, Windows

if TYPE_CHECKING:
    from ._network import MobileNetV2

_SIGNALS_BY_SHAPE: dict[tuple[int, ...], Signals] = {
    SEQUENCE_SHAPES["ecg"]: "ecg",
    SEQUENCE_SHAPES["beats"]: "beats",
}


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What `screen` found. Entry k of an array is the 60 s from k x 30 s, and NaN if rejected.

    Attributes:
        sleep: The probability of sleep.
        apnea: The probability of an event, or None if no network gave one.
        events: The `onset`, `duration` and `label` of each event that the rules scored in
            predicted sleep, or None if the network counted.
        count: The events in predicted sleep.
    """

    sleep: Floats
    apnea: Floats | None
    events: pd.DataFrame | None
    count: float

    @property
    def sleep_hours(self) -> float:
        """The predicted sleep in usable windows."""
        return float(np.sum(self.sleep >= 0.5)) * STEP / 3600

    @property
    def ahi(self) -> float:
        """Events an hour of predicted sleep, or NaN if there is none."""
        return self.count / self.sleep_hours if self.sleep_hours else math.nan

    @property
    def severity(self) -> str:
        """`"normal"`, `"mild"`, `"moderate"` or `"severe"`, and `"unknown"` without an AHI."""
        if math.isnan(self.ahi):
            return "unknown"
        return SEVERITIES[int(np.digitize(self.ahi, SEVERITY_LIMITS))]

    def _facts(self) -> list[tuple[str, str]]:
        source = "the network" if self.events is None else "the rules, from airflow"
        return [
            ("AHI", f"{self.ahi:.1f} ({self.severity})" if self.sleep_hours else "unknown"),
            ("events", f"{self.count:g}, by {source}"),
            ("predicted sleep", f"{self.sleep_hours:.1f} h"),
            ("usable windows", f"{np.isfinite(self.sleep).sum():,} of {len(self.sleep):,}"),
        ]

    def __repr__(self) -> str:
        return "\n".join([_TITLE, *(f"  {key:15}  {text}" for key, text in self._facts())])

    def _repr_html_(self) -> str:
        return facts_html(_TITLE, self._facts())


_TITLE = "Pan et al.'s estimate (for research; not a medical device)"


def screen(
    recording: Recording,
    *,
    sleep: MobileNetV2 | Network,
    events: MobileNetV2 | Network | None = None,
    airflow: str | Signal | None = None,
) -> Estimate:
    """A night's AHI and its class, from trained networks, which may be float or int8.

    Args:
        sleep: A network for `"sleep"` or `"stages"`. With the latter, REM counts as sleep.
        events: A network for `"events"`, trained on the same signals as `sleep`. Each minute that
            it flags is one event, so its AHI is at most 60.
        airflow: A breathing channel's name, or a `Signal`, in which the rules score the events.
            Without this and `events`, the recording's own airflow channel is used.
    """
    signals = _SIGNALS_BY_SHAPE.get(_input_shape(sleep, "sleep"))
    if signals is None:
        raise InputError("sleep must be a network for the task 'sleep' or 'stages'")
    if events is not None and _input_shape(events, "events") != SPECTROGRAM_SHAPE:
        raise InputError("events must be a network for the task 'events'")
    windows = Windows(recording, signals)
    if events is None and airflow is None and (airflow := airflow_channel(recording)) is None:
        raise InputError(
            f"{recording.name} has no airflow channel to score events in: "
            "pass a network as events, or name the channel as airflow"
        )
    asleep = positive_probability(sleep, windows.stacked_sequences())
    apnea = None if events is None else positive_probability(events, windows.spectrograms)
    return estimate(recording, windows, asleep, apnea, airflow)


def estimate(
    recording: Recording,
    windows: Windows,
    sleep: Floats,
    apnea: Floats | None,
    airflow: str | Signal | None,
) -> Estimate:
    """Counts the events of `airflow` if it is given, and else those of `apnea`."""
    if airflow is None:
        assert apnea is not None
        flagged = np.sum((sleep >= 0.5) & (apnea >= 0.5))
        return Estimate(sleep, apnea, None, float(flagged * STEP / WINDOW))
    scored = respiratory_events(recording, airflow)
    flow = recording.signals[airflow] if isinstance(airflow, str) else airflow
    # Sleep in which no event could have been seen would thin the AHI.
    sleep = np.where(windows.throughout(np.isfinite(flow.values), flow.fs), sleep, np.nan)
    in_sleep = np.isin(scored["onset"] // STEP, np.flatnonzero(sleep >= 0.5))
    return Estimate(sleep, apnea, scored[in_sleep].reset_index(drop=True), float(in_sleep.sum()))


def class_probabilities(model: MobileNetV2 | Network, x: Inputs) -> Floats:
    """A row for each example, and a column for each class."""
    if isinstance(model, Network):
        return probabilities(model.predict(x)).astype(float)
    from .._train import predict

    return predict(model, x).astype(float)


def positive_probability(model: MobileNetV2 | Network, x: Inputs) -> Floats:
    """The probability of any class but the first, and NaN for a rejected window."""
    result = np.full(len(x), np.nan)
    if (usable := np.isfinite(x).all(axis=(1, 2, 3))).any():
        result[usable] = 1 - class_probabilities(model, x[usable])[:, 0]
    return result


def _input_shape(model: object, name: str) -> tuple[int, ...]:
    if isinstance(model, Network):
        return tuple(model.inputs[0].shape[1:])
    if (shape := getattr(model, "input_shape", None)) is None:
        raise InputError(
            f"{name} must be a MobileNetV2 or an ak.Network, not {type(model).__name__}: "
            "train one, or read a file with ak.load_model"
        )
    return shape
