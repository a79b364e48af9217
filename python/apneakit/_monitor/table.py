"""What the first rows of a piped table settle: its columns, their units and the rate."""

from __future__ import annotations

import math
import re
import warnings

import numpy as np

from .._arrays import Floats
from .._checks import check_duration
from .._errors import InputError
from .._readers.channels import named, no_such_channel
from .._readers.contents import Options
from .._readers.tables import labels
from .._readers.tables.cells import is_no_reading, to_number
from .._readers.tables.devices import identify
from .._readers.tables.intervals import is_reading, rr_seconds
from .._readers.tables.layout import Layout, split_line
from .._readers.tables.preamble import read_preamble
from .._readers.tables.roles import roles_by_label
from .._readers.tables.stamps import Stamps

NAME = "standard input"
TIME_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
ECG_RATES = (50, 5000)
# A longer interval, in seconds, is a code for no reading.
LONGEST_INTERVAL = 60.0
# Straps send intervals in batches, so their times may run this many seconds ahead without a gap.
INTERVAL_SLACK = 3.0
# Uneven times come from a computer's clock, which may be this many seconds late without a gap.
JITTER = 0.5
# An empty row has nothing else.
BLANKS = " \t\f\xa0,;|"


class NoIntervalsError(InputError):
    """The first rows have no interval of a heart, as before a strap has contact."""

    def __init__(self, values: Floats) -> None:
        readings = values[is_reading(values)]
        self.readings = len(readings)
        super().__init__(
            f"{NAME}: the intervals {(readings if len(readings) else values)[:4].tolist()} are no "
            "heart's, in seconds or in milliseconds: check the column"
        )


class Table:
    """Reads the values, and the times if there are any, from lines like those of its head."""

    def __init__(self, layout: Layout, head: list[str], options: Options) -> None:
        self._layout = layout
        self._stamps = Stamps()
        self._time_unit = self._value_unit = 1.0
        self._warned = False
        self.first_row = len(layout.above)
        rows = head[self.first_row :]
        self._choose_columns(rows, options)
        values, times = self.parse(rows)
        times = times[np.isfinite(times)]
        if self.has_clock:
            times = np.unwrap(times, period=86400)
        self.fs: float | None = None
        self.longest_step = INTERVAL_SLACK
        """A longer step in the times, in seconds, is a gap."""
        self.usual_step = math.nan
        if self.has_intervals:
            self._settle_intervals(values, times)
        else:
            self._settle_rate(times, options.fs or read_preamble(layout.above, NAME).ecg_fs)

    def parse(self, lines: list[str]) -> tuple[Floats, Floats]:
        """The value of each row, and its time in seconds or NaN. Text alone is no row."""
        if len(self._layout.names) == 1 and self._layout.decimals[0] == ".":
            try:
                return np.array(lines, dtype=float), np.full(len(lines), np.nan)
            except ValueError:
                pass
        values, times = [], []
        for line in lines:
            if not line.strip(BLANKS) or _is_comment(line):
                continue
            cells = split_line(line, self._layout.separator)
            if self._is_footer(cells):
                continue
            value = self._number(cells, self._values)
            if value is None and cells[self._values].strip("'") in self._layout.names:
                continue
            if value is None and not self._warned:
                self._warned = True
                text = cells[self._values][:30]
                warnings.warn(f"{NAME} has text such as {text!r}, read as missing", stacklevel=1)
            values.append(math.nan if value is None else value)
            times.append(cells)
        return np.array(values, dtype=float), self._seconds(times)

    def check_steps(self, steps: Floats) -> None:
        """Refuse a leap in the times before anything is allocated for it."""
        if (steps > self.longest_step).any():
            check_duration(np.nanmax(steps), f"a gap in {NAME}", "check its time column")

    def gaps(self, steps: Floats) -> list[int]:
        """The rows of ECG that follow a gap. One that comes early shows that times are uneven."""
        limits = np.full(len(steps), self.longest_step)
        if len(early := np.flatnonzero(np.abs(steps) < self.usual_step / 2)):
            limits[early[0] :] = self.longest_step = self._longest_uneven_step()
        return np.flatnonzero(steps > limits).tolist()

    def as_intervals(self, values: Floats) -> Floats:
        """The values in seconds, with NaN for no reading."""
        seconds = values * self._value_unit
        return np.where((seconds > 0) & (seconds < LONGEST_INTERVAL), seconds, np.nan)

    def _is_footer(self, cells: list[str]) -> bool:
        """A word such as "Total" stands where the time should, so the number is no reading."""
        if self.times is None or self.times >= len(cells):
            return False
        time = cells[self.times].strip()
        return time[:1].isalpha() and not re.search(r"\d", time) and not is_no_reading(time)

    def _number(self, cells: list[str], column: int) -> float | None:
        if column >= len(cells):
            return math.nan
        decimal = self._layout.decimals[column]
        if decimal == ".":
            try:
                return float(cells[column])
            except ValueError:
                pass
        return to_number(cells[column], decimal)

    def _seconds(self, rows: list[list[str]]) -> Floats:
        if self.times is None or not rows:
            return np.full(len(rows), np.nan)
        if self.has_clock:
            cells = [row[self.times] if self.times < len(row) else "" for row in rows]
            return self._stamps.parse(np.array(cells, dtype=object))[1]
        return np.array([self._number(row, self.times) for row in rows], float) * self._time_unit

    def _choose_columns(self, rows: list[str], options: Options) -> None:
        names = self._layout.names
        for option, wanted in (("ecg", options.ecg), ("rr", options.rr)):
            if wanted is not None and named(wanted, names) is None:
                raise no_such_channel(NAME, option, wanted, names)
        roles = roles_by_label(self._layout, identify(names, self._layout.first_row), options)
        time = roles.stamps[-1] if roles.stamps else roles.time
        free = [name for name in roles.channels if name != roles.spo2]
        if time is None and not self._layout.has_header and names[0] not in roles.found:
            cells = [split_line(row, self._layout.separator) for row in rows if row.strip()]
            first = np.array([self._number(row, 0) for row in cells], float)
            steps = np.diff(first[np.isfinite(first)])
            if len(names) > 1 and (steps >= 0).all() and (steps > 0).any():
                time = names[0]
        free = [name for name in free if name != time and not labels.is_counter(name)]
        is_unnamed = len(free) == 1 and not (roles.beats or labels.is_other_quantity(free[0]))
        chosen = roles.ecg or roles.rr or (free[0] if is_unnamed else None)
        if chosen is None:
            raise InputError(
                f"{NAME} has no clear column of ECG or of intervals among {names}: "
                "name it with --ecg or --rr"
            )
        self._values = names.index(chosen)
        self.has_intervals = chosen == roles.rr
        self.has_clock = bool(roles.stamps)
        self.times = None if time is None else names.index(time)

    def _named_unit(self) -> float | None:
        if self.times is None or self.has_clock:
            return 1.0
        return labels.seconds_per_unit(self._layout.names[self.times])

    def _settle_intervals(self, values: Floats, times: Floats) -> None:
        seconds = rr_seconds(values)
        if seconds is None:
            raise NoIntervalsError(values)
        self.usual_interval = float(np.nanmedian(seconds))
        self._value_unit = 1e-3 if np.median(values[np.isfinite(seconds)]) > 250 else 1.0
        unit = self._named_unit()
        if unit is None and len(times) > 1 and np.ptp(times) > 0:
            beats = np.ptp(times) / (len(times) - 1) / self.usual_interval
            unit = next((it for it in TIME_UNITS if 0.1 < beats * it < 10), None)
        if unit is None:
            raise _unclear_times("name the unit as in 'time (ms)'")
        self._time_unit = unit

    def _settle_rate(self, times: Floats, given: float | None) -> None:
        self.fs = given
        steps = np.diff(times)
        if not (steps > 0).any():
            # Rows that share their time still show gaps by it, if its unit is known.
            self._time_unit = self._named_unit() or 0.0
            if given is None:
                raise InputError(
                    f"{NAME} does not give its rate: pass --fs for ECG, or --rr 1 for a column "
                    "of intervals"
                )
            return
        usual = float(np.quantile(steps[steps > 0], 0.9, method="lower"))
        step = _mean_step(times, 2 * usual)
        unit = self._named_unit()
        if unit is None and given:
            close = (it for it in TIME_UNITS if 0.5 < step * it * given < 2)
            unit = next(close, 1 / (step * given))
        elif unit is None:
            fitting = [it for it in TIME_UNITS if ECG_RATES[0] <= 1.01 / (step * it) < ECG_RATES[1]]
            if not fitting or step == 1:
                raise _unclear_times("pass --fs, or name the unit as in 'time (ms)'")
            unit = fitting[0]
        own = 1 / (step * unit)
        if given is None:
            if np.mean(steps > 0) < 0.5:
                raise InputError(f"the rows of {NAME} share their times: pass the rate as --fs")
            self.fs = float(round(own)) if abs(round(own) / own - 1) < 1e-3 else own
        elif np.mean(steps > 0) > 0.9 and abs(own / given - 1) > 0.1:
            raise InputError(
                f"the times in {NAME} step at {own:.4g} Hz, not at {given:g}: leave out --fs"
            )
        self._time_unit = unit
        is_even = np.ptp(steps) < usual / 2
        self.usual_step = usual * unit
        self.longest_step = self.usual_step * 1.5 if is_even else self._longest_uneven_step()

    def _longest_uneven_step(self) -> float:
        return self.usual_step * 2.5 + JITTER


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a missing value, which keeps its place."""
    line = line.lstrip()
    return line.startswith("#") and not is_no_reading(re.split(r"[\s,;|]", line)[0])


def _mean_step(times: Floats, gap: float) -> float:
    """The slope of the longest run of times without a gap, which evens out their rounding."""
    run = max(np.split(times, np.flatnonzero(np.abs(np.diff(times)) > gap) + 1), key=np.ptp)
    return float(f"{np.polyfit(np.arange(len(run)), run - run[0], 1)[0]:.9g}")


def _unclear_times(cure: str) -> InputError:
    return InputError(f"the time column of {NAME} is in no clear unit: {cure}")
