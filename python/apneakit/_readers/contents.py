"""What the caller asks for, and what each reader hands back."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._checks import check_duration
from .._errors import InputError
from .._samples import Signal, spell_duration

# The date of a start that is only a time of day.
UNDATED = datetime(2000, 1, 1)
# No interval between heartbeats is this long, in seconds.
SHORTEST_GAP = 5.0


class EmptyFileError(InputError):
    """A file holds no readings. Among the parts of a night, it is passed over."""


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `read`, checked."""

    fs: float | None = None
    ecg: str | None = None
    spo2: str | None = None
    rr: str | None = None
    dates: str | None = None
    decimal: str | None = None
    timezone: tzinfo | None = None


class Annotation(NamedTuple):
    onset: float
    duration: float
    label: str


@dataclass
class Contents:
    """One file. `ecg` and `spo2` are keys of `signals`."""

    name: str
    signals: dict[str, Signal] = field(default_factory=dict)
    ecg: str | None = None
    spo2: str | None = None
    beats: Floats | None = None
    annotations: list[Annotation] = field(default_factory=list)
    start: datetime | None = None
    dated: bool = True  # False when only the time of day of `start` is known
    clock_change: float = 0.0  # the seconds that daylight saving moved the wall clock
    columns: list[str] = field(default_factory=list)  # what else a user can choose by name
    duration: float = 0.0
    warnings: list[str] = field(default_factory=list)

    def add(self, label: str, signal: Signal) -> str:
        """Add a channel, and return the name that it got."""
        name = unique(label, self.signals)
        self.signals[name] = signal
        return name

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.name}: {text}")

    @property
    def end(self) -> float:
        """The seconds to the last sample or beat."""
        ends = [signal.duration for signal in self.signals.values()]
        if self.beats is not None and len(self.beats):
            ends.append(float(self.beats[-1]))
        return max([self.duration, *ends])


def unique(label: str, taken: dict[str, Signal] | list[str]) -> str:
    """`label`, with a suffix from _2 on if it is taken."""
    name, count = label, 1
    while name in taken:
        count += 1
        name = f"{label}_{count}"
    return name


def check_span(name: str, seconds: float, fs: float, stored: int) -> None:
    """Refuse a span past the limit, or gaps that would fill memory far beyond the file's size."""
    check_duration(seconds, name)
    if seconds * fs > max(2**26, 20 * stored):
        raise InputError(
            f"{name} spans {spell_duration(seconds)} but holds only {spell_duration(stored / fs)}"
            " of signal: check its times, or read its parts one by one"
        )


def clear_gaps(runs: list[Floats]) -> Floats:
    """Runs of beats as one series, in which no gap is short enough to pass for an interval."""
    kept = [runs[0]]
    for run in runs[1:]:
        if len(rest := run[run >= kept[-1][-1] + SHORTEST_GAP]):
            kept.append(rest)
    return np.concatenate(kept)


def decode_label(raw: bytes) -> str:
    """Text from a binary header, which is UTF-8 where it is valid and else Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def listing(names: list[str], most: int = 12) -> str:
    """Names for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name[:40]) for name in names[:most]) + more
