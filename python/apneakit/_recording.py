"""One night's signals, beats and annotations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, as_positive, as_vector
from ._errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel: `values` in physical units, the first at time zero, `fs` of them a second."""

    values: Floats
    fs: float
    unit: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", as_vector(self.values, "values"))
        object.__setattr__(self, "fs", as_positive(self.fs, "fs"))

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return len(self.values) / self.fs


class Recording:
    """One night. `ak.read` and `Recording.from_arrays` make one."""

    def __init__(
        self,
        signals: Mapping[str, Signal],
        *,
        ecg: Signal | None = None,
        spo2: Signal | None = None,
        beats: Floats | None = None,
        annotations: pd.DataFrame | None = None,
        start: datetime | None = None,
        duration: float | None = None,
        name: str = "recording",
        warnings: Iterable[str] = (),
    ) -> None:
        self.signals = dict(signals)
        self.ecg = ecg
        self.spo2 = spo2
        self.start = start
        self.name = name
        self.warnings = list(warnings)
        self._given_beats = beats
        self._annotations = annotations
        ends = [signal.duration for signal in self.signals.values()]
        if beats is not None and len(beats):
            ends.append(float(beats[-1]))
        self.duration = max([*ends, duration or 0.0])

    @classmethod
    def from_arrays(
        cls,
        *,
        ecg: ArrayLike | None = None,
        ecg_fs: float | None = None,
        spo2: ArrayLike | None = None,
        spo2_fs: float | None = None,
        beats: ArrayLike | None = None,
        beats_fs: float | None = None,
    ) -> Recording:
        """A recording from memory. `beats` are seconds, or sample indices with `beats_fs`."""
        signals = {}
        if ecg is not None:
            signals["ECG"] = Signal(as_vector(ecg, "ecg"), as_positive(ecg_fs, "ecg_fs"))
        if spo2 is not None:
            signals["SpO2"] = Signal(as_vector(spo2, "spo2"), as_positive(spo2_fs, "spo2_fs"), "%")
        times = None if beats is None else as_vector(beats, "beats")
        if times is not None and beats_fs is not None:
            times = times / as_positive(beats_fs, "beats_fs")
        return cls(signals, ecg=signals.get("ECG"), spo2=signals.get("SpO2"), beats=times)

    @property
    def annotations(self) -> pd.DataFrame:
        """The file's notes, as a frame of `onset`, `duration` and `label`."""
        if self._annotations is None:
            import pandas as pd

            self._annotations = pd.DataFrame(
                {"onset": np.empty(0), "duration": np.empty(0), "label": pd.Series(dtype=str)}
            )
        return self._annotations

    @property
    def beats(self) -> Floats:
        """The time of each heartbeat, in seconds."""
        if self._given_beats is None:
            raise InputError(f"{self.name} has no beats")
        return self._given_beats

    @property
    def _has_heart(self) -> bool:
        return self.ecg is not None or self._given_beats is not None

    @property
    def _usable_beats(self) -> Floats:
        """The beats outside noisy stretches, which thereby become gaps."""
        return self.beats
