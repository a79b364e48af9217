"""Heartbeats from raw ECG."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Floats, as_positive, as_vector
from ._core import ecg as core
from ._errors import InputError


class Detection(NamedTuple):
    """Every beat of an ECG, usable or not. Times are seconds."""

    time: Floats
    r_amplitude: Floats
    q_amplitude: Floats
    usable: NDArray[np.bool_]


def checked_ecg(ecg: ArrayLike, fs: float) -> tuple[Floats, float]:
    """The arguments of every function that takes an ECG, as the core wants them."""
    values = as_vector(ecg, "ecg")
    if not len(values):
        raise InputError("ecg is empty")
    return values, as_positive(fs, "fs")


def detect(ecg: ArrayLike, fs: float) -> Detection:
    """The beats of `ecg`, with their amplitudes and usability."""
    return Detection(*core.detect(*checked_ecg(ecg, fs)))


def detect_beats(ecg: ArrayLike, fs: float) -> NDArray[np.int64]:
    """The sample index of each R peak.

    Args:
        ecg: One lead, unfiltered, of either polarity and in any unit. NaN marks a gap.
        fs: Its samples a second. The detector is made for 100 to 1000, and accepts 50 and up.

    A noisy stretch gives the best guess. `ak.signal.find_beats` says which beats to trust, and
    gives times between samples and the Q and R amplitudes.

    >>> import apneakit as ak
    >>> night = ak.simulate(hours=0.1)
    >>> len(ak.detect_beats(night.ecg.values, night.ecg.fs)) == len(night.true_beats)
    True
    """
    return np.rint(detect(ecg, fs).time * float(fs)).astype(np.int64)
