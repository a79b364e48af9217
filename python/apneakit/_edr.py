"""Respiration derived from the ECG."""

from typing import Literal, get_args

import pandas as pd

from ._arrays import Floats, as_choice, as_positive
from ._core import ecg as core
from ._errors import InputError
from ._recording import Recording, Signal
from ._tables import check_recording, feature_frame

Method = Literal["amplitude", "slope", "rsa", "fused"]


class Respiration(Signal):
    """A `Signal` of breathing that also names the `method` that derived it."""

    def __init__(self, values: Floats, unit: str, method: str) -> None:
        super().__init__(values, core.EDR_FS, unit)
        self.method = method

    def _summary(self) -> str:
        return f"respiration by the {self.method} method, {super()._summary()}"

    def breaths(self) -> pd.DataFrame:
        """A row for each breath: its peak's `time`, its `duration` and its `depth`."""
        return feature_frame(["time", "duration", "depth"], core.breaths(self.values))


def edr(recording: Recording, method: Method = "fused") -> Respiration:
    """Breathing as the heart shows it: a `Signal` at 4 Hz, NaN where the ECG is unusable.

    Args:
        recording: A recording with an ECG or, for `"rsa"`, with beats.
        method: `"amplitude"` follows the height of R, `"slope"` the steepness of the QRS complex,
            and `"rsa"` the RR interval. `"fused"` keeps what they agree on, and falls back to
            `"rsa"` when there are only beats. The result's `.method` says which was used.

    Which way is inspiration depends on the lead, so the sign has no fixed meaning.

    >>> import apneakit as ak
    >>> ak.edr(ak.simulate(hours=0.1)).method
    'fused'
    """
    check_recording(recording)
    as_choice(method, "method", get_args(Method))
    ecg, beats = recording.ecg, recording._usable_beats
    if method == "rsa" or (ecg is None and method == "fused"):
        return Respiration(core.edr_from_beats(beats, recording.duration), "ms", "rsa")
    if ecg is None:
        raise InputError(
            f"{recording.name} has beats but no ECG, which method={method!r} needs: "
            "use method='rsa'"
        )
    found = recording._detection
    lead = ecg.values, ecg.fs, found.time[found.usable], found.r_amplitude[found.usable]
    unit = {"amplitude": ecg.unit, "slope": f"{ecg.unit or 1}/s", "fused": ""}[method]
    values = core.edr_from_ecg(method, lead, beats, recording.duration)
    return Respiration(values, unit, method)


def edr_features(
    recording: Recording, window: float = 300, step: float = 60, *, method: Method = "fused"
) -> pd.DataFrame:
    """The rate, depth and regularity of the breathing that `edr` derives, for each window.

    There are `ceil(duration / step)` rows, and row k is centred on the span from `k * step` to
    `(k + 1) * step`. A row is NaN if under half of its window is usable. `breath_rate` is in
    breaths a minute, and the frame's `.attrs["method"]` names the method that was used.
    """
    window, step = as_positive(window, "window"), as_positive(step, "step")
    breathing = edr(recording, method)
    frame = feature_frame(*core.edr_features(breathing.values, recording.duration, window, step))
    frame.attrs["method"] = breathing.method
    return frame
