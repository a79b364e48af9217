"""Heart-rate variability."""

from typing import Literal

import pandas as pd

from ._arrays import as_positive
from ._core import features
from ._recording import Recording
from ._tables import check_recording, feature_frame


def hrv_features(
    recording: Recording,
    window: float = 300,
    step: float = 60,
    *,
    ectopic: Literal["adaptive", "hassan", "none"] = "adaptive",
) -> pd.DataFrame:
    """The 72 HRV features of each window, from beat times alone.

    There are `ceil(duration / step)` rows, and row k is centred on the span from `k * step` to
    `(k + 1) * step`. A row is NaN if normal intervals cover under half of its window. A feature
    that is undefined is NaN, and none is infinite. Intervals are in ms and powers in ms².
    No difference is taken across an ectopic beat or a gap.

    Args:
        recording: A recording with an ECG or with beats.
        window: The length of a window, in seconds.
        step: The seconds from one row to the next.
        ectopic: How ectopic intervals are found. `"adaptive"` rejects spikes and keeps the large,
            smooth swings of apnea. `"hassan"` rejects an interval over 20% from the mean of the
            5 s around it. `"none"` rejects only gaps, which are intervals over 2.5 s.

    >>> import apneakit as ak
    >>> steady = ak.Recording.from_arrays(beats=[0.8 * beat for beat in range(750)])
    >>> float(ak.hrv_features(steady).mean_hr[5])
    75.0
    """
    check_recording(recording)
    window, step = as_positive(window, "window"), as_positive(step, "step")
    beats = recording._usable_beats
    table = features.hrv_features(beats, recording.duration, window, step, str(ectopic))
    return feature_frame(*table)
