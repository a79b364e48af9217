"""One RR value and one SpO2 value for each 30 s."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._hrv import hrv_features
from ..._recording import Recording
from ..._spo2 import spo2_features
from ...datasets import Night
from .._examples import Examples, labelled_examples

SEGMENT_SECONDS = 30
# Fixed, so that a saved network needs nothing from its training set, and powers of two, so that
# a device scales by shifting.
_CENTRES = (1000.0, 95.0)
_SPREADS = (128.0, 2.0)


def inputs(recording: Recording) -> NDArray[np.float32]:
    """A row for each 30 s: (mean RR - 1000 ms) / 128 and (mean SpO2 - 95%) / 2.

    The paper's rules for ectopic beats and SpO2 artefacts come first. A value is NaN if they leave
    under half of its segment.
    """
    spans = SEGMENT_SECONDS, SEGMENT_SECONDS
    spo2 = spo2_features(recording, *spans, artefacts="hassan")["spo2_mean"]
    rr = hrv_features(recording, *spans, ectopic="hassan")["mean_nn"]
    return ((np.column_stack([rr, spo2]) - _CENTRES) / _SPREADS).astype(np.float32)


def examples(nights: Iterable[Night]) -> Examples:
    """`x`, `y` and `persons` of the usable, labelled segments.

    Where only minutes were scored, both halves of a minute take its label.
    """
    return labelled_examples(nights, lambda night: (inputs(night.recording), _labels(night)))


def _labels(night: Night) -> Floats:
    scored_by_epoch = np.isfinite(night.epoch_labels).any()
    return night.epoch_labels if scored_by_epoch else np.repeat(night.labels, 2)
