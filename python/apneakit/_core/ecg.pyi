"""Filters, beat detection and respiration."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "EDR_FS",
    "breaths",
    "butterworth",
    "detect",
    "detect_streamed",
    "edr_features",
    "edr_from_beats",
    "edr_from_ecg",
    "notch",
    "pan_band",
    "pan_contaminated",
    "quality_mask",
    "resample",
    "segments",
]

_Floats: TypeAlias = NDArray[np.float64]
_Flags: TypeAlias = NDArray[np.bool_]
_Beats: TypeAlias = tuple[_Floats, _Floats, _Floats, _Flags]

def detect(ecg: _Floats, fs: float) -> _Beats: ...
def detect_streamed(ecg: _Floats, fs: float) -> _Beats: ...
def quality_mask(ecg: _Floats, fs: float) -> _Flags: ...
def butterworth(
    values: _Floats, fs: float, low: float | None, high: float | None, order: int, causal: bool
) -> _Floats: ...
def notch(
    values: _Floats, fs: float, frequency: float, quality: float, causal: bool
) -> _Floats: ...
def resample(values: _Floats, fs: float, new_fs: float) -> _Floats: ...
def segments(
    length: int, fs: float, window: float, step: float
) -> tuple[NDArray[np.int64], int]: ...
def pan_band(ecg: _Floats, fs: float) -> _Floats: ...
def pan_contaminated(ecg: _Floats, fs: float, window: float, step: float) -> _Flags: ...

EDR_FS: float

def edr_from_beats(beats: _Floats, duration: float) -> _Floats: ...
def edr_from_ecg(
    method: str, lead: tuple[_Floats, float, _Floats, _Floats], beats: _Floats, duration: float
) -> _Floats: ...
def breaths(values: _Floats) -> _Floats: ...
def edr_features(
    values: _Floats, duration: float, window: float, step: float
) -> tuple[list[str], _Floats]: ...
