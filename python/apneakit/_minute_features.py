"""A night's features with one row a minute, for the tables of many nights."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

import apneakit as ak

from ._errors import InputError
from ._recording import Recording

Extractor = Callable[[Recording], pd.DataFrame]
Features = str | Extractor | Sequence[str | Extractor]

# Each named set of features, and whether a recording has the signal for it.
FEATURE_SETS: dict[str, Callable[[Recording], bool]] = {
    "hrv": lambda recording: recording._has_heart,
    "spo2": lambda recording: recording.spo2 is not None,
    "edr": lambda recording: recording.ecg is not None,
}


def checked_features(features: Features) -> list[str | Extractor]:
    wanted: list[Any] = list(features) if isinstance(features, list | tuple) else [features]
    if not wanted or not all(callable(kind) or str(kind) in FEATURE_SETS for kind in wanted):
        raise InputError(
            f"features must be {', '.join(map(repr, FEATURE_SETS))}, a function of a recording, "
            f"or a list of these, not {features!r}"
        )
    return wanted


def minute_features(recording: Recording, wanted: list[str | Extractor]) -> pd.DataFrame | None:
    """Those features that the recording has the signals for, or None if that leaves none."""
    parts = [part for kind in wanted if (part := _extract(kind, recording)) is not None]
    if not parts:
        return None
    frame = pd.concat(parts, axis=1)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"features gives the column {twice!r} twice: rename one")
    return frame


def _extract(kind: str | Extractor, recording: Recording) -> pd.DataFrame | None:
    if isinstance(kind, str):
        if not FEATURE_SETS[kind](recording):
            return None
        kind = getattr(ak, f"{kind}_features")
    assert callable(kind)
    frame = pd.DataFrame(kind(recording), dtype=float).reset_index(drop=True)
    if abs(len(frame) - recording.duration / 60) > 1:
        raise InputError(
            f"features gives {len(frame)} rows for the {recording.duration / 60:.0f} minutes of "
            f"{recording.name}: it must give one a minute"
        )
    return frame
