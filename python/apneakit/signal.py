"""Tools for sampled signals: filters, resampling, windows, ECG quality and beats.

Frequencies are hertz and lengths are seconds. NaN is a gap: no value is carried across it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Floats, as_count, as_positive, as_vector
from ._beats import checked_ecg, detect
from ._core import ecg as core

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "butterworth",
    "find_beats",
    "notch",
    "pan_band",
    "pan_contaminated",
    "quality_mask",
    "resample",
    "windows",
]


def butterworth(
    values: ArrayLike,
    fs: float,
    *,
    low: float | None = None,
    high: float | None = None,
    order: int = 2,
    causal: bool = False,
) -> Floats:
    """Keep what lies above `low` hertz, below `high` hertz, or between them.

    The filter runs forwards and backwards, which shifts nothing in time and squares its gain. With
    `causal`, it runs forwards only, as a device would, from rest at the first sample's level.
    `order` is the number of poles at each edge, as in `scipy.signal.butter`.
    """
    order = as_count(order, "order", 1, 16)
    return core.butterworth(
        as_vector(values, "values"),
        as_positive(fs, "fs"),
        None if low is None else as_positive(low, "low"),
        None if high is None else as_positive(high, "high"),
        order,
        bool(causal),
    )


def notch(
    values: ArrayLike, fs: float, frequency: float, *, quality: float = 30, causal: bool = False
) -> Floats:
    """Remove one `frequency`, such as mains hum. The stop band is `frequency / quality` wide."""
    return core.notch(
        as_vector(values, "values"),
        as_positive(fs, "fs"),
        as_positive(frequency, "frequency"),
        as_positive(quality, "quality"),
        bool(causal),
    )


def resample(values: ArrayLike, fs: float, new_fs: float) -> Floats:
    """The same stretch of time at `new_fs` hertz, for any ratio, without aliasing or delay."""
    rates = as_positive(fs, "fs"), as_positive(new_fs, "new_fs")
    return core.resample(as_vector(values, "values"), *rates)


def windows(values: ArrayLike, fs: float, window: float, step: float) -> Floats:
    """One row for each whole window of `window` seconds. Row k starts at k x `step` seconds.

    When `step` is a whole number of samples, the rows are a read-only view that takes no memory.

    >>> windows(range(5), fs=1, window=3, step=2)
    array([[0., 1., 2.],
           [2., 3., 4.]])
    """
    vector = as_vector(values, "values")
    lengths = as_positive(window, "window"), as_positive(step, "step")
    starts, width = core.segments(len(vector), as_positive(fs, "fs"), *lengths)
    if not len(starts):
        return np.empty((0, width))
    rows = np.lib.stride_tricks.sliding_window_view(vector, width)
    strides = np.unique(np.diff(starts))
    if len(strides) == 1:
        return rows[: starts[-1] + 1 : strides[0]]
    picked = rows[starts]
    picked.flags.writeable = False
    return picked


def find_beats(ecg: ArrayLike, fs: float) -> pd.DataFrame:
    """A frame with a row for each beat: `time`, `r_amplitude`, `q_amplitude` and `usable`.

    `time` is the R peak in seconds, placed between samples. Amplitudes are in the ECG's unit, from
    the level before the complex, with the ECG turned so that its usual R wave points up. `usable`
    is false where `quality_mask` is.
    """
    import pandas as pd

    return pd.DataFrame(detect(ecg, fs)._asdict())


def quality_mask(ecg: ArrayLike, fs: float) -> NDArray[np.bool_]:
    """For each sample, whether the ECG is usable: not missing, not flat and not lost in noise."""
    return core.quality_mask(*checked_ecg(ecg, fs))


def pan_band(ecg: ArrayLike, fs: float) -> Floats:
    """`ecg` from 0.3 to 45 Hz with zero phase, as Pan et al. clean it."""
    return core.pan_band(*checked_ecg(ecg, fs))


def pan_contaminated(
    ecg: ArrayLike, fs: float, *, window: float = 60, step: float = 30
) -> NDArray[np.bool_]:
    """For each row of `windows`, whether Pan et al.'s rule rejects it. Pass `pan_band`'s result.

    A window is cut into six parts. It is contaminated if any part rises above twice the median of
    their maxima, falls below twice the median of their minima, or has a missing sample.
    """
    lengths = as_positive(window, "window"), as_positive(step, "step")
    return core.pan_contaminated(*checked_ecg(ecg, fs), *lengths)
