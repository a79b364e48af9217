"""Each row's time in seconds, from whichever time columns a table has."""

from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._checks import LONGEST_RECORDING, check_duration
from ..._errors import InputError
from ..contents import Contents, Options
from . import labels
from .clock import clock_seconds
from .columns import Columns
from .grid import WAVEFORM_RATE, mean_step, thinned
from .intervals import rr_seconds
from .roles import Roles
from .stamps import date_code

_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
ECG_RATES = (40.0, 4200.0)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def row_times(
    columns: Columns,
    roles: Roles,
    usual_order: str | None,
    fs: float | None,
    options: Options,
    contents: Contents,
) -> Floats | None:
    """Seconds from the first row, after bad and repeated rows are dropped. None without times."""
    if not roles.time and not roles.stamps:
        return None
    if roles.date:
        columns.dates = _numeric_dates(columns.numbers.pop(roles.date))
    _drop_rows_without_time(columns, roles, contents)
    _drop_second_copy(columns, contents)
    if roles.time and not roles.stamps and _unpack_digits(columns, roles.time):
        roles.stamps, roles.time = [roles.time], None
    clock = clock_seconds(columns, usual_order, options, contents) if roles.stamps else None
    times = None
    if roles.time:
        counts = columns.numbers.pop(roles.time)
        times = _counted_seconds(counts, clock, columns, roles, fs, contents)
    times = clock if times is None else times
    if times is None or not np.ptp(times):
        return None
    return _in_order(times, columns, roles, contents)


def _drop_rows_without_time(columns: Columns, roles: Roles, contents: Contents) -> None:
    good = ~np.isnan(columns.clock) if roles.stamps else np.ones(len(columns.blank), bool)
    if roles.stamps and np.mean(np.isnan(thinned(columns.dates))) < 0.2:
        good &= ~np.isnan(columns.dates)
    if roles.time:
        counts = columns.numbers[roles.time]
        good &= ~np.isnan(counts)
        # A Unix time that lost digits is smaller by ten times or more.
        if (
            good.any()
            and (middle := np.nanmedian(thinned(counts[good] if not good.all() else counts))) > 1e8
        ):
            cut = (counts < middle / 5) | (counts > middle * 5)
            good &= ~cut if np.mean(cut) < 0.05 or np.count_nonzero(cut) <= 2 else True
    if good.all():
        return
    has_value = np.zeros(len(good), bool)
    for name in roles.found:
        has_value |= ~np.isnan(columns.numbers[name])
    lost = np.count_nonzero(has_value & ~good)
    if not good.any() or lost > max(5, 0.2 * len(good)):
        raise InputError(
            f"{contents.name}: {lost} of its {len(good)} rows have no time that can be read:"
            " correct the time column, or remove it and pass fs= (--fs)"
        )
    if lost:
        contents.warn(f"{lost} row(s) without a readable time were left out")
    columns.keep(good)


def _drop_second_copy(columns: Columns, contents: Contents) -> None:
    half, odd = divmod(len(columns.blank), 2)
    arrays = [columns.clock, columns.dates] if len(columns.clock) else []
    arrays += columns.numbers.values()
    if odd or half < 2 or not all(np.array_equal(x[0], x[half], equal_nan=True) for x in arrays):
        return
    if all(np.array_equal(x[:half], x[half:], equal_nan=True) for x in arrays):
        columns.keep(slice(half))
        contents.warn("it holds its rows twice, and the second copy was left out")


def _numeric_dates(numbers: Floats) -> Floats:
    """The date codes of 20310409, or of a spreadsheet's count of days. NaN for other numbers."""
    codes = np.full(len(numbers), np.nan)
    for number in np.unique(numbers[~np.isnan(numbers)] // 1)[:100].tolist():
        if 30_000 < number < 80_000:
            day = _SPREADSHEET_EPOCH + timedelta(days=number)
            codes[numbers // 1 == number] = date_code(day.year, day.month, day.day)
        elif 19700101 <= number < 21000101:
            codes[numbers == number] = date_code(
                number // 10_000, number // 100 % 100, number % 100
            )
    return codes


def _unpack_digits(columns: Columns, label: str) -> bool:
    """Make stamps of numbers that spell a time, such as 20310409221500 or 221500."""
    counts = columns.numbers[label]
    dated = 19700101e6 < counts[0] < 21000101e6
    if labels.seconds_per_unit(label) or not (dated or 0 <= counts.min() <= counts.max() < 240000):
        return False
    if (thinned(counts) % 100 >= 60).any():
        return False
    day, time = np.divmod(counts, 1e6)
    hours, minutes, seconds = time // 10_000, time // 100 % 100, time % 100
    if hours.max() > 23 or max(minutes.max(), seconds.max()) >= 60:
        return False
    if not dated and (len(np.unique(thinned(seconds))) < 15 or np.ptp(counts) < 100):
        return False
    columns.dates = _numeric_dates(day)
    columns.clock, columns.stamps.has_seconds = hours * 3600 + minutes * 60 + seconds, True
    del columns.numbers[label]
    return True


def _counted_seconds(
    counts: Floats,
    clock: Floats | None,
    columns: Columns,
    roles: Roles,
    fs: float | None,
    contents: Contents,
) -> Floats | None:
    """A numeric time column in seconds, or None if it is of no use beside the clock or `fs`."""
    assert roles.time is not None
    step, first = mean_step(counts), float(counts[0])
    if not step:
        return None
    unit = labels.seconds_per_unit(roles.time)
    epoch = next((u for u in _UNITS if 1e9 <= first * u < 4.2e9 and unit in (None, u)), None)
    if epoch and (unit or _fits(step * epoch, columns, roles) or step * epoch >= 0.1):
        unit = epoch
        if clock is None:
            contents.start = datetime.fromtimestamp(0, UTC) + timedelta(seconds=first * unit)
    elif unit is None and 30_000 < first < 80_000 and step < 1e-3 and not roles.ecg:
        counts, unit = np.round(counts * 86400, 2), 1.0
        contents.start = _SPREADSHEET_EPOCH + timedelta(seconds=float(counts[0]))
    elif unit is None and clock is not None and np.ptp(clock):
        return None
    unit = unit or _unit(step, first, columns, roles, fs, contents.name)
    if unit is None:
        return None
    times = counts - counts[0]
    times *= unit
    if clock is not None and np.ptp(clock):
        # A sensor's counter starts again when it loses power; the phone's clock goes on.
        restarts = np.flatnonzero(np.diff(times) < -2) + 1
        for row in restarts.tolist() if len(restarts) < 1000 and clock[-1] > 0 else ():
            times[row:] += clock[row] - times[row]
    return times


def _fits(step: float, columns: Columns, roles: Roles) -> bool:
    """Whether rows can be `step` seconds apart."""
    if roles.ecg:
        return ECG_RATES[0] <= 1 / step <= ECG_RATES[1]
    if roles.rr and (rr := rr_seconds(columns.numbers[roles.rr])) is not None:
        return bool(0.2 < step / np.mean(np.nan_to_num(rr)) < 2)
    # 1/60 is a second in minutes, rather than a rate of 60 Hz.
    in_minutes = any(abs(step * 60 / seconds - 1) < 0.03 for seconds in (1, 2, 4))
    return 0.1 <= step <= 12 or (1 / 1100 < step < 0.1 and not in_minutes)


def _unit(
    step: float, first: float, columns: Columns, roles: Roles, fs: float | None, name: str
) -> float | None:
    """The seconds in one count of a time column that does not name its unit."""
    if fs and not roles.rr:
        exact = (u for u in (*_UNITS, 60.0, 3600.0) if abs(step * u * fs - 1) < 0.02)
        return next(exact, 1 / (fs * step))
    counts_rows = step == 1 and first % 1 == 0
    if roles.rr and counts_rows:
        return None
    fitting = [unit for unit in _UNITS if _fits(step * unit, columns, roles)]
    if (
        fitting
        and not (roles.ecg and counts_rows)
        and (roles.found != [roles.spo2] or step > 0.09 or fitting[0] == 1)
    ):
        return fitting[0]
    cure = "remove the column" if roles.rr else "pass the rate as fs= (--fs)"
    raise InputError(
        f"{name}: the time column {roles.time!r} steps by {step:.6g} in no clear unit:"
        f" {cure}, or name the unit as in 'time (ms)'"
    )


def _in_order(times: Floats, columns: Columns, roles: Roles, contents: Contents) -> Floats:
    """Put the rows in the order of their times, and count these from the first."""
    steps = np.diff(times)
    if np.count_nonzero(steps < 0) > 2 * np.count_nonzero(steps > 0):  # the newest row is first
        columns.keep(slice(None, None, -1))
        times, steps = times[::-1], -steps[::-1]
    middle = np.median(thinned(times))
    stray = (times < middle - LONGEST_RECORDING) | (times > middle + LONGEST_RECORDING)
    if 0 < np.count_nonzero(stray) <= 0.01 * len(times):
        contents.warn(f"{np.count_nonzero(stray)} row(s) dated weeks from the rest were left out")
        columns.keep(~stray)
        times = times[~stray]
        steps = np.diff(times)
    # Stamps of waveforms and beats are arrival times, which can step back a little.
    wobble = 2.0 if roles.rr or mean_step(times) <= 1 / WAVEFORM_RATE else 0.0
    back = np.flatnonzero(steps < -wobble)
    if len(back):
        times = _sorted(times, steps, back, columns, contents)
    if times[0] and contents.start:
        check_duration(np.ptp(times), contents.name)
        contents.start += timedelta(seconds=times[0])
    times = times - times[0] if times[0] else times
    check_duration(times[-1], contents.name)
    return times


def _sorted(
    times: Floats, steps: Floats, back: NDArray[np.intp], columns: Columns, contents: Contents
) -> Floats:
    """Sort the rows and drop exact repeats, unless different rows claim the same time."""
    order = np.argsort(times, kind="stable")
    ordered = times[order]
    repeat = np.append(False, np.diff(ordered) == 0)
    for values in columns.numbers.values():
        now, before = values[order[1:]], values[order[:-1]]
        repeat[1:] &= (now == before) | (np.isnan(now) & np.isnan(before))
    new_steps = np.diff(ordered[~repeat])
    crowded = np.count_nonzero(new_steps < 0.6 * np.median(new_steps[new_steps > 0]))
    interleaved = np.count_nonzero(np.diff(order[~repeat]) < 0) > 10 * len(back) + 10
    if np.mean(steps == 0) > 0.3 or interleaved or crowded > max(10, 0.1 * len(new_steps)):
        raise InputError(
            f"{contents.name}: its time goes back by {-steps[back[0]]:.6g} s after row"
            f" {back[0] + 1}, so different rows claim the same time: split the file there, or pass"
            " timezone= (--timezone) if the clocks changed for daylight saving"
        )
    contents.warn("its rows were out of order or repeated, and were sorted by their times")
    columns.keep(order[~repeat])
    return ordered[~repeat]
