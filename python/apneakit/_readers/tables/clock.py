"""Wall-clock stamps as seconds that run evenly across midnight and daylight saving."""

import re
from datetime import date, datetime, timedelta, tzinfo

import numpy as np

from ..._arrays import Floats
from ..._errors import InputError
from ..contents import UNDATED, Contents, Options
from .columns import Columns
from .stamps import day_number

_DAY, _HOUR = 86400.0, 3600.0


def clock_seconds(
    columns: Columns, usual_order: str | None, options: Options, contents: Contents
) -> Floats:
    """Each row's seconds after `contents.start`, which this sets. No stamp may be NaN."""
    stamps, seconds = columns.stamps, columns.clock
    days = _days(columns, usual_order, options, contents)
    first_day = float(days[0]) if days is not None and not np.isnan(days[0]) else None
    # Some oximeters write 1970 on the day that the clocks change.
    lost_year = days is not None and bool((days < date(1971, 1, 1).toordinal()).any())
    if days is None or lost_year or np.isnan(days).any():
        period = _DAY
        steps = np.diff(seconds)
        if stamps.is_stopwatch:
            period = _HOUR
        elif days is None and not stamps.has_seconds and not stamps.has_half and steps.all():
            seconds, period = seconds / 60, _HOUR  # 12:34, new in each row, is minutes and seconds
        elif not stamps.has_half and seconds.min() >= _HOUR and seconds.max() < 13 * _HOUR:
            # A 12-hour clock without AM and PM goes from 12:59 to 1:00.
            period = _DAY / 2 if (steps < -11.5 * _HOUR).any() else _DAY
        seconds = np.unwrap(seconds, period=period) if seconds.max() < period + _HOUR else seconds
        if first_day is None or first_day < date(1971, 1, 1).toordinal():
            first_day, contents.dated = UNDATED.toordinal(), False
        # Time since the start is no time of day.
        if period != _DAY or (days is None and seconds[0] == 0):
            return seconds - seconds[0]
    else:
        assert first_day is not None
        days -= first_day
        days *= _DAY
        seconds += days
        # Some exports keep the evening's date all night.
        if not days.any():
            seconds = np.unwrap(seconds, period=_DAY) if np.ptp(seconds) > 23 * _HOUR else seconds
    start = datetime.fromordinal(int(first_day)) + timedelta(seconds=round(seconds[0], 6))
    contents.start = start.replace(tzinfo=stamps.zone)
    seconds -= seconds[0]
    if stamps.zone is None:
        _undo_daylight_saving(seconds, start, options.timezone, contents)
    return seconds


def _days(
    columns: Columns, usual_order: str | None, options: Options, contents: Contents
) -> Floats | None:
    """Each row's date as an ordinal, in the one order that makes sense of them all."""
    dates = np.nan_to_num(columns.dates) if np.isnan(columns.dates).any() else columns.dates
    if not dates.any():
        return None
    changes = np.append(0, np.flatnonzero(dates[1:] != dates[:-1]) + 1)
    codes, inverse = np.unique(dates[changes], return_inverse=True)
    readings = {}
    for order in [options.dates] if options.dates else ["dmy", "mdy", "ymd"]:
        days = np.array([day_number(code, order) for code in codes], np.float64)
        if not np.isnan(days[codes != 0]).any():
            readings[order] = days
    if not readings:
        cure = ": correct them, or remove the dates and keep the times"
        if options.dates:
            cure = f" in the order {options.dates}: change dates= (--dates)"
        raise InputError(f"{contents.name} has dates that do not exist{cure}")
    # Across midnight, the wrong order jumps by a month.
    spans = {order: np.nanmax(days) - np.nanmin(days) for order, days in readings.items()}
    orders = [order for order in readings if spans[order] == min(spans.values())]
    firsts = {order: np.nanmin(readings[order]) for order in orders}
    name_digits = re.sub(r"\D", "", contents.name)
    in_name = [o for o in orders if f"{date.fromordinal(int(firsts[o])):%Y%m%d}" in name_digits]
    hints = [*in_name, usual_order, "dmy" if columns.stamps.dotted else None]
    hinted = next((hint for hint in hints if hint in orders), None)
    if hinted is None and len(set(firsts.values())) > 1:
        choices = " or ".join(
            f'dates="{o}" (--dates {o}) for {date.fromordinal(int(firsts[o]))}' for o in orders
        )
        contents.warn(f"its date is ambiguous, so the start is unknown: pass {choices}")
        contents.dated = False
    chosen = readings[hinted or orders[0]]
    return np.repeat(chosen[inverse], np.diff(changes, append=len(dates)))


def _undo_daylight_saving(
    seconds: Floats, start: datetime, zone: tzinfo | None, contents: Contents
) -> None:
    """Take the hour that the clocks skipped or repeated out of `seconds`."""
    steps = np.diff(seconds)
    jumps = np.flatnonzero((steps >= _HOUR) | ((steps < -60) & (steps >= -_HOUR - 2)))
    if not 0 < len(jumps) <= 20:
        return
    slack = 2 + 2 * float(np.median(steps[steps > 0])) if (steps > 0).any() else 2.0
    if np.median(steps) < 0 or np.ptp(seconds) > 1e8:
        return
    shifts = []
    for row in jumps.tolist():
        before, after = (start + timedelta(seconds=seconds[k]) for k in (row, row + 1))
        if zone is not None and contents.dated:
            offsets = zone.utcoffset(before), zone.utcoffset(after.replace(fold=1))
            shift = ((offsets[1] or timedelta()) - (offsets[0] or timedelta())).total_seconds()
        elif steps[row] < 0:
            at_night = before.hour < 4 or before.hour == 23
            shift = -_HOUR if at_night and after.hour == before.hour and after.minute < 30 else 0.0
        else:
            shift = _hour_skipped(before, steps[row], slack, contents)
        if shift:
            shifts.append((row, shift))
            contents.warn(
                f"the clock goes from {before:%H:%M:%S} to {after:%H:%M:%S}, which was read as a"
                " change of daylight saving"
            )
    for row, shift in shifts:
        seconds[row + 1 :] -= shift
        contents.clock_change += shift


def _hour_skipped(before: datetime, step: float, slack: float, contents: Contents) -> float:
    """An hour if a jump forward is the change to summer time, and 0 if it is a gap."""
    change = before + timedelta(seconds=slack)
    if step > _HOUR + slack or change.hour > 3 or change.minute * 60 + change.second > slack:
        return 0.0
    if contents.dated and change.weekday() == 6 and change.month in (3, 4, 9, 10):
        return _HOUR
    contents.warn(
        f"the hour missing after {before:%H:%M:%S} was read as a gap: if the clocks changed for"
        " daylight saving, give the table dates and pass timezone= (--timezone)"
    )
    return 0.0
