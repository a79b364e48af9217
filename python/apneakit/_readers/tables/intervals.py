"""RR intervals as beat times, with a gap wherever beats were lost."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._errors import InputError
from ..._samples import spell_duration
from ..contents import Contents, clear_gaps

_WINDOW = 30


def is_reading(intervals: Floats) -> NDArray[np.bool_]:
    """Devices write 0 or 65535 where they have no interval."""
    return (intervals > 0) & (intervals != 65535)


def rr_seconds(values: Floats) -> Floats | None:
    """Intervals in seconds, NaN for no reading. None if they are not those of a heart."""
    rr = np.where(is_reading(values), values, np.nan)
    known = rr[~np.isnan(rr)]
    if not len(known):
        return None
    if known.max() < 1000 and known.min() >= 1 and (known > 250).any() and (known % 1).any():
        rr = np.where(rr < 10, np.round(rr * 1000, 6), rr)  # 1.013 beside 987 is a thousand
    usual = np.nanmedian(rr)
    if 0.25 <= usual <= 2.5:
        return rr
    return rr / 1000 if 250 <= usual <= 2500 else None


def beats_from_intervals(rr: Floats, stamps: Floats | None, contents: Contents) -> Floats:
    """Beats from time 0. The `stamps`, at each interval's end, serve only to find gaps."""
    known = ~np.isnan(rr)
    if stamps is not None:
        rr, stamps = rr[known], stamps[known]
        ends = np.cumsum(rr)
        after_gap, lost = _gaps_by_stamps(stamps, ends, contents)
    else:
        rows = np.flatnonzero(known)
        rr = rr[rows]
        ends = np.cumsum(rr)
        # In a column that is mostly empty, the rows count something else than beats.
        missing = (np.diff(rows, prepend=rows[0] - 1) - 1) * (known.mean() > 0.5)
        after_gap, lost = np.flatnonzero(missing), np.cumsum(missing) * np.median(rr)
        if len(after_gap):
            contents.warn(
                f"{missing.sum()} intervals have no value, and each was left as a gap of one beat"
            )
    ends += lost
    # Each run of intervals also has the beat that opens it.
    opens = np.append(0, after_gap)
    beats = np.insert(ends, opens, ends[opens] - rr[opens])
    return clear_gaps(np.split(np.round(beats, 9), after_gap + np.arange(1, len(opens))))


def _gaps_by_stamps(
    stamps: Floats, ends: Floats, contents: Contents
) -> tuple[NDArray[np.intp], Floats]:
    """The rows that follow a gap, and the time lost before each row."""
    steps = np.diff(stamps)
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    lag = stamps - stamps[0] - (ends - ends[0])
    # A stamp can be late but never early, so a gap is a lasting rise in the least lag.
    padded = np.pad(lag, (0, _WINDOW - 1), "edge")
    floor = sliding_window_view(padded, _WINDOW).min(axis=1)
    jitter = float(np.quantile(lag - floor, 0.99))
    tolerance = max(0.3, 1.25 * jitter, 1.1 * usual if usual > 3 else 0)
    after_gap = np.flatnonzero(np.diff(floor) > tolerance) + 1
    lost = np.repeat(np.append(0, floor[after_gap] - floor[0]), np.diff([0, *after_gap, len(lag)]))
    drift = np.abs(floor - floor[0] - lost).max()
    is_ragged = len(after_gap) > max(10, 0.3 * len(lag))
    if usual and (is_ragged or drift > max(2 * tolerance, 10, 0.04 * ends[-1])):
        raise InputError(
            f"{contents.name}: its intervals add up to {spell_duration(ends[-1])}, but its times"
            f" span {spell_duration(stamps[-1] - stamps[0])}, so it has not one row a beat:"
            " export the beat-to-beat intervals, or remove the time column"
        )
    if usual and drift > max(2 * tolerance, 30):
        contents.warn(f"its intervals drift up to {drift:.0f} s from its clock")
    if len(after_gap) and lost[-1] >= 60:
        contents.warn(f"{spell_duration(lost[-1])} without beats is missing time")
    return after_gap, lost
