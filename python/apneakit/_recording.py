"""One night's signals, beats and annotations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, as_positive, as_vector
from ._beats import Detection, detect
from ._checks import check_duration, checked_beats, spo2_in_percent
from ._display import facts_html
from ._errors import InputError, naming
from ._samples import Signal, spell_duration

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Recording", "Signal"]


class Recording:
    """One night. `ak.read` and `Recording.from_arrays` make one.

    Attributes:
        signals: Every channel by name, in file order.
        ecg: The ECG in its own unit, or None.
        spo2: The oxygen saturation in percent, or None.
        start: The date and time of time zero, or None if the file does not give both.
        duration: The length in seconds.
        name: The file's name.
        warnings: What reading the file found that the user must know.
    """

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
        self._given_beats = None if beats is None else checked_beats(beats, name)
        self._annotations = annotations
        ends = [signal.duration for signal in self.signals.values()]
        if self._given_beats is not None and len(self._given_beats):
            ends.append(float(self._given_beats[-1]))
        self.duration = max([*ends, duration or 0.0])
        check_duration(self.duration, name)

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
        """A recording from memory, of any subset of ECG, SpO2 and beats.

        Args:
            ecg: The ECG in any unit, with NaN in gaps. A float64 array is shared, not copied.
            ecg_fs: Its samples a second.
            spo2: The saturation, in percent or as a fraction. Impossible values become NaN.
            spo2_fs: Its samples a second.
            beats: Rising times in seconds, or sample indices with `beats_fs`.
            beats_fs: The rate that the indices count in.
        """
        given = {"ecg": (ecg, ecg_fs), "spo2": (spo2, spo2_fs), "beats": (beats, beats_fs)}
        for argument, (values, rate) in given.items():
            if values is None and rate is not None:
                raise InputError(f"{argument}_fs is given without {argument}: pass both")
        signals: dict[str, Signal] = {}
        notes: list[str] = []
        if ecg is not None:
            signals["ECG"] = _sampled(ecg, ecg_fs, "ecg")
        if spo2 is not None:
            signals["SpO2"], notes = spo2_in_percent(_sampled(spo2, spo2_fs, "spo2"), "spo2")
        times = None if beats is None else as_vector(beats, "beats")
        if not signals and (times is None or not len(times)):
            raise InputError("a recording needs at least one of ecg, spo2 and beats, with values")
        if times is not None:
            if beats_fs is not None:
                times = times / as_positive(beats_fs, "beats_fs")
            cure = "pass seconds alone, or sample indices with their rate as beats_fs"
            times = checked_beats(times, "beats", unit_cure=cure)
        return cls(
            signals, ecg=signals.get("ECG"), spo2=signals.get("SpO2"), beats=times, warnings=notes
        )

    def _facts(self) -> list[tuple[str, str]]:
        """What both reprs list. It never starts beat detection."""
        facts = []
        for label, signal in self.signals.items():
            role = " (.ecg)" if signal is self.ecg else " (.spo2)" if signal is self.spo2 else ""
            facts.append((label + role, signal._summary()))
        if self._given_beats is not None:
            facts.append(("beats", f"{len(self._given_beats):,}"))
        if self._annotations is not None and len(self._annotations):
            facts.append(("annotations", f"{len(self._annotations):,}"))
        return facts + [("warning", note) for note in self.warnings]

    def _title(self) -> str:
        start = f" from {self.start:%Y-%m-%d %H:%M:%S %Z}".rstrip() if self.start else ""
        return f"Recording {self.name}: {spell_duration(self.duration)}{start}"

    def __repr__(self) -> str:
        facts = self._facts()
        width = max((len(key) for key, _ in facts), default=0)
        lines = [self._title(), *(f"  {key:{width}}  {text}" for key, text in facts)]
        # A file's labels must not steer the terminal.
        return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)

    def _repr_html_(self) -> str:
        return facts_html(self._title(), self._facts())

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
        """The time of each heartbeat, in seconds: as given, or else detected on first use."""
        return self._detection.time if self._given_beats is None else self._given_beats

    @cached_property
    def _detection(self) -> Detection:
        if self.ecg is None:
            raise self._lacks("ecg")
        with naming(self.name):
            detection = detect(self.ecg.values, self.ecg.fs)
        detection.time.flags.writeable = False
        return detection

    def _lacks(self, *sources: str) -> InputError:
        """The error for work that needs "ecg" or "spo2", where this recording has none."""
        what = " and no ".join({"ecg": "ECG or beats", "spo2": "SpO2"}[it] for it in sources)
        cure = "use a recording that has such a channel"
        if self.signals:
            options = " or ".join(f"{source}= (--{source})" for source in sources)
            channels = ", ".join(map(repr, self.signals))
            cure = f"its channels are {channels}; if one is that, read it again with {options}"
        return InputError(f"{self.name} has no {what}: {cure}")

    @property
    def _has_heart(self) -> bool:
        return self.ecg is not None or self._given_beats is not None

    @property
    def _usable_beats(self) -> Floats:
        """The beats outside noisy stretches, which thereby become gaps."""
        return self.beats[self._detection.usable] if self._given_beats is None else self.beats


def _sampled(values: ArrayLike, fs: float | None, argument: str) -> Signal:
    if fs is None:
        raise InputError(f"{argument} needs its sampling rate: pass {argument}_fs in hertz")
    signal = Signal(as_vector(values, argument), as_positive(fs, f"{argument}_fs"))
    if not len(signal.values):
        raise InputError(f"{argument} is empty")
    check_duration(signal.duration, argument, f"check {argument}_fs, or split it into nights")
    return signal
