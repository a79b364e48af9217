"""Minutes of SpO2 at 10 Hz."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..._recording import Recording
from ..._tables import check_recording
from ...datasets import Night
from ...signal import windows
from .._examples import Examples, labelled_examples

RATE = 10
LENGTH = 60 * RATE
_LOWEST_READING = 50


def inputs(recording: Recording) -> NDArray[np.float32]:
    """SpO2 in percent, with the shape (minutes, 1, 600). Entry k is minute k.

    Each value is the median of its tenth of a second; a slower signal is held. A minute is all NaN
    if any value is under 50% or missing.
    """
    check_recording(recording)
    if (spo2 := recording.spo2) is None:
        raise recording._lacks("spo2")
    minutes = np.full((math.ceil(recording.duration / 60), 1, LENGTH), np.nan, np.float32)
    if spo2.fs >= RATE:
        whole_samples = spo2.fs // RATE / spo2.fs
        tenths = np.median(windows(spo2.values, spo2.fs, whole_samples, 1 / RATE), axis=1)
    else:
        held = (np.arange(minutes.size) * spo2.fs / RATE).astype(np.intp)
        tenths = spo2.values[held[held < len(spo2.values)]]
    minutes.reshape(-1)[: len(tenths)] = tenths[: minutes.size]
    minutes[~(minutes >= _LOWEST_READING).all(axis=(1, 2))] = np.nan
    return minutes


def examples(nights: Iterable[Night]) -> Examples:
    """`x`, `y` and `persons` of the usable, labelled minutes."""
    return labelled_examples(nights, lambda night: (inputs(night.recording), night.labels))
