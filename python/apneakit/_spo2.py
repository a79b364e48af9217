"""Oximetry: features, desaturations, and the night's figures."""

from numbers import Real
from typing import Literal

import pandas as pd

from ._arrays import as_positive
from ._core.features import Spo2Series
from ._errors import InputError, naming
from ._recording import Recording, Signal
from ._tables import check_recording, feature_frame

Artefacts = Literal["standard", "hassan"]


def spo2_features(
    recording: Recording,
    window: float = 300,
    step: float = 60,
    *,
    artefacts: Artefacts = "standard",
    settle: float = 0,
) -> pd.DataFrame:
    """The 30 SpO2 features of each window, with the same rows as `hrv_features`.

    A row is NaN if under half of its window is usable. `window` and `step` are seconds, and
    `artefacts` and `settle` are as in `oximetry`.
    """
    window, step = as_positive(window, "window"), as_positive(step, "step")
    series = clean_spo2(recording, artefacts, settle)
    return feature_frame(*series.features(recording.duration, window, step))


def desaturations(
    recording: Recording, drop: float = 3, *, artefacts: Artefacts = "standard", settle: float = 0
) -> pd.DataFrame:
    """Each fall in SpO2 of at least `drop` percentage points from the level before it.

    The columns are `onset` and `duration` in seconds, `nadir` in percent, and `depth` in
    percentage points. The baseline restarts after a gap, so a step across one is no event.
    `artefacts` and `settle` are as in `oximetry`.

    >>> import apneakit as ak
    >>> spo2 = [96] * 100 + [91] * 20 + [96] * 100
    >>> ak.desaturations(ak.Recording.from_arrays(spo2=spo2, spo2_fs=1))
       onset  duration  nadir  depth
    0  100.0      20.0   91.0    5.0
    """
    events = clean_spo2(recording, artefacts, settle).desaturations(as_positive(drop, "drop"))
    return pd.DataFrame(events, columns=["onset", "duration", "nadir", "depth"], dtype=float)


def oximetry(
    recording: Recording, *, drop: float = 3, artefacts: Artefacts = "standard", settle: float = 0
) -> "pd.Series[float]":
    """The night's `odi`, `t90`, `mean`, `minimum` and `usable_hours`. Only usable time counts.

    `odi` is the desaturations in an hour, and `t90` the percentage of time under 90%.

    Args:
        recording: A recording with SpO2.
        drop: The least fall that the ODI counts, in percentage points.
        artefacts: `"standard"` drops error codes, spikes, dropouts, noise and a stuck sensor.
            `"hassan"` drops readings under 50% and changes of over 4 points in a second.
        settle: The seconds to leave out at the start and after each gap of over 10 s, where a
            sensor often reads falsely low.
    """
    figures = dict(clean_spo2(recording, artefacts, settle).summary(as_positive(drop, "drop")))
    if not figures["usable_hours"]:
        raise InputError(
            f"{recording.name} has no usable SpO2: every reading is missing, impossible, noise "
            "or within the settling time; check the channel and the sensor"
        )
    return pd.Series(figures, name=recording.name)


def clean_spo2(
    recording: Recording, artefacts: Artefacts = "standard", settle: float = 0
) -> Spo2Series:
    """The recording's SpO2 at 1 Hz, with NaN in each unusable second."""
    check_recording(recording)
    if recording.spo2 is None:
        raise recording._lacks("spo2")
    if isinstance(settle, bool) or not isinstance(settle, Real):
        raise InputError(f"settle must be a number of seconds, not {settle!r}")
    with naming(recording.name):
        return Spo2Series(recording.spo2.values, recording.spo2.fs, str(artefacts), float(settle))


def spo2_fault(spo2: Signal) -> str | None:
    """Why no reading of this channel can be used, such as too slow a rate, or None."""
    try:
        Spo2Series(spo2.values[:1], spo2.fs, "standard", 0.0)
    except InputError as error:
        return str(error)
    return None
