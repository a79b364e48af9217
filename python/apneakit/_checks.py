"""What holds for every recording, from a file or from memory."""

import numpy as np

from ._arrays import Floats, as_vector
from ._errors import InputError
from ._samples import Signal, read_only, spell_duration

LONGEST_RECORDING = 14 * 86400.0

# Typical intervals outside these seconds (400 and 12 a minute) mean a wrong unit, not a heart.
_HEART_INTERVALS = (0.15, 5.0)
# Oximeters mark "no reading" with 0, 127, 255, -1 and the like. The half percent allows for a
# full scale that a converter's steps overshoot.
_READINGS = (10.0, 100.5)


def check_duration(
    seconds: float, name: str, cure: str = "check its times and rate, or split it into nights"
) -> None:
    """Refuse a recording past the limit, before anything is allocated for it."""
    if not seconds <= LONGEST_RECORDING:
        length = spell_duration(seconds) if seconds < 1e12 else f"{seconds:.3g} s"
        raise InputError(f"{name} lasts {length}, and the limit is 14 days: {cure}")


def checked_beats(beats: Floats, name: str, *, unit_cure: str | None = None) -> Floats:
    """A read-only copy of rising beat times. With `unit_cure`, they must look like seconds."""
    times = as_vector(beats, name).copy()
    if (bad := np.flatnonzero(~np.isfinite(times))).size:
        raise InputError(
            f"{name}: beat {bad[0]} is {times[bad[0]]}, not a time: leave missing beats out"
        )
    steps = np.diff(times)
    if (bad := np.flatnonzero(steps <= 0)).size:
        raise InputError(
            f"{name}: beat times must rise, but beat {bad[0] + 1} ({times[bad[0] + 1]:g}) follows"
            f" {times[bad[0]]:g}: sort them and drop repeats, or add them up if they are intervals"
        )
    if len(times) and times[0] < 0:
        raise InputError(f"{name}: the first beat is at {times[0]:g}: count from the start, at 0")
    if unit_cure and len(steps):
        typical = np.quantile(steps, 0.5, method="lower")
        if not _HEART_INTERVALS[0] <= typical <= _HEART_INTERVALS[1]:
            raise InputError(
                f"{name}: the beats would be {typical:.4g} s apart, which is no heart rate:"
                f" {unit_cure}"
            )
    if len(times):
        check_duration(times[-1], name, "count the times from the recording's start, or split it")
    return read_only(times)


def spo2_in_percent(signal: Signal, name: str) -> tuple[Signal, list[str]]:
    """The channel in percent with NaN for no-reading codes, and warnings about it."""
    values = signal.values
    low, high = _READINGS
    as_fraction = np.count_nonzero((values > 0.4) & (values <= high / 100))
    if as_fraction > 20 * np.count_nonzero((values >= low) & (values <= high)):
        # Rounded, so that 0.57 gives 57 exactly and thresholds fall as they do in percent.
        values = np.round(np.clip(values, 0, 2) * 100, 4)
    valid = (values >= low) & (values <= high)
    codes = np.count_nonzero(~valid & ~np.isnan(values))
    notes = []
    if not valid.any():
        notes.append(f"{name} holds no SpO2 reading between {low:g} and 100%")
    elif codes > len(values) / 2:
        notes.append(f"{codes / len(values):.0%} of {name} is no SpO2 reading, and is left out")
    return Signal(np.where(valid, np.minimum(values, 100.0), np.nan), signal.fs, "%"), notes
