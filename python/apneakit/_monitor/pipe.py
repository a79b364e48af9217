"""A table of ECG or of intervals, read line by line as it arrives.

The first rows settle the columns and the rate. No result depends on how the bytes are divided.
"""

from __future__ import annotations

import codecs
import math
import re
import warnings
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._readers.channels import ecg_rank
from .._readers.contents import Options
from .._readers.tables import labels
from .._readers.tables.cells import numeral
from .._readers.tables.layout import find_layout
from .._readers.text import encoding_of
from .feeds import Piece
from .table import BLANKS, INTERVAL_SLACK, JITTER, NAME, NoIntervalsError, Table

# The rows with digits that settle the layout. Intervals come slowly, so fewer must do.
HEAD_ROWS = 300
HEAD_ROWS_OF_INTERVALS = 4
# So many readings that are no heart's show a wrong column, and not a strap that seeks contact.
MOST_FALSE_INTERVALS = 16
MOST_HEAD_LINES = 1 << 20
LONGEST_LINE = 1 << 14
ENCODING_BYTES = 16
# As in a file without times, this many empty rows together are skipped, and more are missing.
SKIPPED_EMPTY_ROWS = 3
GAP_PIECE = 1 << 16
# A time of day may go back by this many seconds, as when summer time ends. More is the next day.
MOST_SET_BACK = 7200

_LINE_END = re.compile(r"\r*\n|\r+")


class Lines:
    """Whole lines from bytes, with any line end."""

    def __init__(self) -> None:
        self._start = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._rest = ""
        self._after_return = False

    def take(self, data: bytes, *, last: bool) -> list[str]:
        if self._decoder is None:
            data = self._start = self._start + data
            if len(data) < ENCODING_BYTES and not last:
                return []
            encoding = encoding_of(data[:ENCODING_BYTES]) or ""
            # Numbers are ASCII in every code page, and so few bytes cannot tell one from another.
            is_wide = encoding.startswith(("utf-16", "utf-32"))
            self._decoder = codecs.getincrementaldecoder(encoding if is_wide else "utf-8")(
                "replace"
            )
        text = self._decoder.decode(data, last).replace("\ufeff", "")
        if text:
            ends_in_return = text.endswith("\r")
            if self._after_return:
                text = text.lstrip("\r").removeprefix("\n")
            self._after_return = ends_in_return
        if text.count("\r") != text.count("\r\n"):
            text = _LINE_END.sub("\n", text)
        *lines, self._rest = (self._rest + text.replace("\r", "")).split("\n")
        if max(map(len, [self._rest, *lines])) > LONGEST_LINE:
            raise InputError(
                f"{NAME} is not text with one sample a line: give a binary file by its name"
            )
        return [*lines, self._rest] if last and self._rest else lines


class PipeReader:
    """Turns the bytes of a table into pieces for a monitor."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._lines = Lines()
        self._head: list[str] = []
        self._rows_wanted = HEAD_ROWS_OF_INTERVALS if options.rr else HEAD_ROWS
        self._table: Table | None = None
        self._count = 0
        self._empty_rows = 0
        self._last_times = np.full(2, np.nan)
        self._head_rows = 0
        self._waits_for_contact = False
        self._beat = 0.0
        self._beat_by_times = 0.0
        self._in_gap = False
        self._warned = False
        self.rows = 0
        """Grows with each line that holds a digit, which shows that the source is alive."""

    def take(self, data: bytes, *, last: bool = False) -> Iterator[Piece]:
        """The pieces that `data` completes. `last` says that nothing follows."""
        lines = self._lines.take(data, last=last)
        if self._table is None:
            lines = self._take_head(lines, last)
        if (table := self._table) is None:
            return
        if table.times is None and not table.has_intervals:
            lines = self._without_stray_empty_rows(lines)
        values, times = table.parse(lines)
        self.rows += len(values)
        if table.fs is None:
            yield from self._beats(table.as_intervals(values), times)
        else:
            yield from self._samples(values, times, table.fs)

    def _take_head(self, lines: list[str], last: bool) -> list[str]:
        """Gathers the first lines. Once they have settled the table, returns its rows so far."""
        for taken, line in enumerate(lines, 1):
            self._gather(line)
            is_full = len(self._head) >= MOST_HEAD_LINES
            if (self._head_rows >= self._rows_wanted or is_full) and self._settle(last=is_full):
                return self._head_as_rows() + lines[taken:]
        return self._head_as_rows() if last and self._settle(last=True) else []

    def _gather(self, line: str) -> None:
        self._head.append(line)
        has_digit = bool(re.search(r"\d", line)) and not line.startswith("#")
        # A header may have a digit, as in "time,rr,spo2", but so may a title that speaks of RR.
        may_be_header = not has_digit or not (self._head_rows or self._options.fs)
        if may_be_header and not self._options.ecg and _names_intervals_alone(line):
            self._rows_wanted = self._head_rows + HEAD_ROWS_OF_INTERVALS
        elif has_digit:
            self._head_rows += 1
            self.rows += not self._waits_for_contact
            if len(self._head) == 1 and not self._options.fs and _is_one_number(line):
                # No rate can follow, so the error that asks for one need not wait.
                self._rows_wanted = HEAD_ROWS_OF_INTERVALS

    def _settle(self, *, last: bool) -> bool:
        """Makes the table, unless its intervals are still to come."""
        if not any(map(str.strip, self._head)):
            raise InputError(f"{NAME} is empty: pipe in one sample a line, or name a file")
        head = _without_status_lines(self._head)
        try:
            self._table = Table(find_layout(head, NAME, self._options), head, self._options)
        except NoIntervalsError as error:
            if last or error.readings >= MOST_FALSE_INTERVALS:
                raise InputError(str(error)) from None
            self._rows_wanted += max(HEAD_ROWS_OF_INTERVALS, self._head_rows // 16)
            self._waits_for_contact = True
            return False
        self._head = head
        return True

    def _head_as_rows(self) -> list[str]:
        assert self._table is not None
        head, self._head = self._head, []
        return head[self._table.first_row :]

    def _without_stray_empty_rows(self, lines: list[str]) -> list[str]:
        if lines and all(line.strip(BLANKS) for line in lines):
            self._empty_rows = 0
            return lines
        kept: list[str] = []
        for line in lines:
            if line.strip(BLANKS):
                self._empty_rows = 0
                kept.append(line)
                continue
            self._empty_rows += 1
            if self._empty_rows > SKIPPED_EMPTY_ROWS:
                is_first = self._empty_rows == SKIPPED_EMPTY_ROWS + 1
                kept += ["nan"] * (self._empty_rows if is_first else 1)
        return kept

    def _steps(self, times: Floats) -> Floats:
        """The seconds since the last row that had a time; NaN for a row without one."""
        assert self._table is not None
        known = np.flatnonzero(np.isfinite(times))
        steps = np.full(len(times), np.nan)
        run = np.concatenate([self._last_times, times[known]])
        self._last_times, moves = run[-2:], np.diff(run)
        if self._table.has_clock:
            moves = (moves + MOST_SET_BACK) % 86400 - MOST_SET_BACK
        before, now, slack = moves[:-1], moves[1:], 1 + JITTER + INTERVAL_SLACK
        # A line that lost its first digits has an early time, and the way back from it is no gap.
        is_return = (before < -slack) & (now > slack)
        steps[known] = np.where(is_return, np.maximum(before + now, 0) / 2, now)
        if self._table.fs is not None:
            # So has the first line, where a running stream was joined.
            steps[known[np.isnan(before)]] = np.nan
        if (steps < -1 - self._table.longest_step).any() and not self._warned:
            self._warned = True
            warnings.warn(f"the time in {NAME} went back; the rows are kept in order", stacklevel=1)
        self._table.check_steps(steps)
        return steps

    def _samples(self, values: Floats, times: Floats, fs: float) -> Iterator[Piece]:
        assert self._table is not None

        def piece(samples: Floats) -> Piece:
            self._count += len(samples)
            return Piece(samples, fs, self._count / fs)

        steps, first = self._steps(times), 0
        for row in self._table.gaps(steps):
            yield piece(values[first:row])
            missing, first = round(steps[row] * fs) - 1, row
            for done in range(0, missing, GAP_PIECE):
                yield piece(np.full(min(GAP_PIECE, missing - done), np.nan))
        yield piece(values[first:])

    def _beats(self, intervals: Floats, times: Floats) -> Iterator[Piece]:
        """Intervals add up from a beat at second 0. Their times only find gaps."""
        assert self._table is not None
        beats = [] if self._count else [0.0]
        self._count = 1
        for interval, step in zip(intervals.tolist(), self._steps(times).tolist(), strict=True):
            if interval > 0:
                self._beat += interval
            elif self._table.times is None:
                self._beat += self._table.usual_interval
            if not math.isnan(step):
                self._follow_times(step, self._table.longest_step, has_reading=interval > 0)
            if interval > 0:
                beats.append(self._beat)
        yield Piece(np.array(beats), None, self._beat)

    def _follow_times(self, step: float, slack: float, *, has_reading: bool) -> None:
        """Moves the clock over a gap, also one that is filled with rows that have no reading."""
        self._beat_by_times += step
        self._in_gap |= self._beat_by_times - self._beat > slack
        if self._in_gap:
            self._beat = max(self._beat, self._beat_by_times)
        if has_reading:
            self._beat_by_times, self._in_gap = self._beat, False


def _without_status_lines(head: list[str]) -> list[str]:
    """A word such as LEAD OFF, line after line, is no header but missing values."""
    lines: list[str] = []
    for line, run in groupby(head):
        count = len(list(run))
        is_word = line.strip(BLANKS) and not re.search(r"^#|\d", line)
        lines += ["nan" if is_word and count > 2 else line] * count
    return lines


def _is_one_number(line: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?[\d.]+\s*", line))


def _names_intervals_alone(line: str) -> bool:
    cells = [cell.strip('" ') for cell in re.split(r"[,;\t|]", line)]
    if any(map(numeral, cells)):
        return False
    has_ecg = any(ecg_rank(cell) is not None for cell in cells)
    return not has_ecg and any(labels.rr_rank(cell) is not None for cell in cells)
