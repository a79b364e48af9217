"""From a recording to what the Rust models read."""

from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np

from .._arrays import as_choice
from .._core.screen import Evidence
from .._errors import naming
from .._recording import Recording

Source = Literal["ecg", "spo2"]
Signals = Literal["ecg", "spo2", "both"]

STAGES = ("W", "NREM", "REM")
CHANNELS = 5
EDR_PREFIX = "edr."


def check_signals(signals: object) -> None:
    as_choice(signals, "signals", ("auto", *get_args(Signals)))


def evidence_of(recording: Recording, signals: Signals, duration: float) -> Evidence:
    """The chosen signals, as far as the recording has them."""
    beats = recording._usable_beats if signals != "spo2" and recording._has_heart else None
    spo2 = recording.spo2 if signals != "ecg" else None
    with naming(recording.name):
        return Evidence(duration, beats, None if spo2 is None else (spo2.values, spo2.fs))


def add_edr(evidence: Evidence, recording: Recording) -> list[str]:
    """Add the EDR features of a recording with raw ECG, and return their names."""
    from .._edr import edr_features

    minutes = len(evidence.usable("ecg"))
    features = edr_features(recording).reset_index(drop=True).reindex(range(minutes))
    for name, values in features.items():
        evidence.insert(f"{EDR_PREFIX}{name}", np.ascontiguousarray(values, dtype=float))
    return [f"{EDR_PREFIX}{name}" for name in features]


def add_missing(evidence: Evidence, names: Iterable[str]) -> None:
    """Add series that a model reads and this night lacks."""
    unknown = np.full(len(evidence.usable("ecg")), np.nan)
    for name in names:
        evidence.insert(name, unknown)
