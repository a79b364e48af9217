"""Dates and times of day, in any common spelling.

Cells that differ only in their digits share one spelling. So each spelling is worked out once,
and millions of cells are then converted by array arithmetic.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta, timezone
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..channels import plain

_WIDEST = 64
_TIME = re.compile(
    r"(?<!\d)(?P<h>\d{1,3}):(?P<m>\d\d?)(?::(?P<s>\d\d?))?(?:[.,:](?P<fraction>\d{1,9}))?(?!\d)"
    r"(?:\s*(?P<half>[ap])\.?\s?m\b\.?)?"
    r"(?:\s*(?P<utc>z|utc|gmt)\b)?(?:\s*(?P<sign>[-+])(?P<zh>\d\d)(?::?(?P<zm>\d\d))?\s*$)?",
    re.IGNORECASE,
)
# 22.15.04 is a time only after a date, and 20310409221500 only with a letter or space inside.
_OTHER_TIME = re.compile(
    r"(?<=\d[ T_])(?P<h>\d\d)[-._]?(?P<m>\d\d)[-._]?(?P<s>\d\d)(?:[.,](?P<fraction>\d{1,9}))?"
    r"(?P<utc>Z)?$"
)
_MONTHS = [
    re.compile(pattern)
    for pattern in (
        "jan|ene|gen|янв",
        "fe[bv]|фев",
        "maa?r|mrz|mrt|мар",
        "a[pvb]r|апр",
        "ma[yig]|mei|ма[ий]",
        "jun|juin|giu|июн",
        "jul|juil|lug|июл",
        "aug|aou|ago|авг",
        "se[pt]|сен",
        "o[cktu]t|окт",
        "nov|ноя",
        "de[csz]|dic|дек",
    )
]
_FILLERS = re.compile(r"t|de|of|at|uhr|st|nd|rd|th|[年月日г]|(mon|tue|wed|thu|fri|sat|sun)\w*")

Span = tuple[int, int]


@dataclass(frozen=True)
class _Spelling:
    spans: dict[str, Span]
    month: int = 0  # from a name
    unordered: bool = False  # "day" and "month" may be the other way round
    dotted: bool = False
    half: str = ""
    zone_sign: int | None = None


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> _Spelling | None:
    """Where the fields stand in a cell whose digits are all 0."""
    spans: dict[str, Span] = {}
    half, zone_sign = "", None
    if time := _TIME.search(shape) or _OTHER_TIME.search(shape):
        found = {key: text for key, text in time.groupdict().items() if text}
        spans = {key: time.span(key) for key, text in found.items() if text.isdigit()}
        half = found.get("half", "").lower()
        zone_sign = int(f"{found['sign']}1") if "sign" in found else 0 if "utc" in found else None
        shape = shape[: time.start()] + " " * len(time[0]) + shape[time.end() :]
    numbers = [match.span() for match in re.finditer("0+", shape)]
    widths = [end - start for start, end in numbers]
    words = [w for w in re.findall(r"[^\W\d]+", plain(shape)) if not _FILLERS.fullmatch(w)]
    if time and words == ["days"] and len(numbers) == 1:  # how pandas spells elapsed time
        return _Spelling(spans | {"days": numbers[0]})
    months = [k for word in words for k, name in enumerate(_MONTHS, 1) if name.match(word)]
    if len(words) > 1 or len(words) != len(months):
        return None
    if not numbers and not words:
        return _Spelling(spans, half=half, zone_sign=zone_sign) if time else None
    if widths == [8] and time:
        at = numbers[0][0]
        numbers, widths = [(at, at + 4), (at + 4, at + 6), (at + 6, at + 8)], [4, 2, 2]
    fields = ["day", "year"] if months else ["day", "month", "year"]
    if len(numbers) != len(fields):
        return None
    year_first = widths[0] == 4
    spans |= dict(zip(fields[::-1] if year_first else fields, numbers, strict=True))
    if sorted(widths)[-2] > 2 or spans["year"][1] - spans["year"][0] not in (2, 4):
        return None
    unordered = not months and not year_first
    return _Spelling(spans, sum(months), unordered, "0.0" in shape, half, zone_sign)


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, a time or both."""
    return len(cell) <= _WIDEST and _spelling(re.sub("[0-9]", "0", cell.strip())) is not None


class Stamps:
    """Converts a table's stamps, and remembers what their spellings showed."""

    def __init__(self) -> None:
        self.zone: timezone | None = None  # the first row's offset from UTC
        self.dotted = False
        self.has_seconds = False
        self.has_half = False
        self.is_stopwatch = False  # minutes and seconds, as spreadsheets show 15:03.4

    def parse(self, cells: NDArray[Any]) -> tuple[Floats, Floats]:
        """Each cell's date as a code for `day_number`, and its seconds of the day, or NaN.

        `cells` are strings, or rows of ASCII codes.
        """
        letters = cells
        if cells.ndim == 1:
            width = min(max(map(len, cells), default=1), _WIDEST + 1) or 1
            letters = cells.astype(f"U{width}").view(np.uint32).reshape(len(cells), width)
        digits = letters - 48
        digits *= digits < 10
        shapes = letters - digits
        dates, seconds = np.full((2, len(cells)), np.nan)
        for rows in _equal_rows(shapes):
            shape = "".join(map(chr, shapes[rows][0])).rstrip("\x00")
            if len(shape) <= _WIDEST and (spelling := _spelling(shape)):
                dates[rows], seconds[rows] = self._convert(digits[rows], spelling)
        return dates, seconds

    def _convert(self, digits: NDArray[Any], spelling: _Spelling) -> tuple[Any, Any]:
        part = {}
        for key, (start, end) in spelling.spans.items():
            number = digits[:, start].astype(np.uint32)
            for place in range(start + 1, end):
                number *= 10
                number += digits[:, place]
            part[key] = number.astype(np.float64)
        code: Any = np.nan
        seconds: Any = np.nan
        if "year" in part:
            code = date_code(part["year"], part.get("month", spelling.month), part["day"])
            code = -code if spelling.unordered else code
            self.dotted |= spelling.dotted
        if "h" in part:
            seconds = self._seconds(part, spelling)
        return code, seconds

    def _seconds(self, part: dict[str, Any], spelling: _Spelling) -> Any:
        """The seconds of the day, in the first row's time zone."""
        hours = part["h"] % 12 + 12 * (spelling.half == "p") if spelling.half else part["h"]
        seconds = (hours + 24 * part.get("days", 0)) * 3600 + part["m"] * 60 + part.get("s", 0)
        if "fraction" in part:
            if "s" not in part:
                seconds, self.is_stopwatch = seconds / 60, True
            start, end = spelling.spans["fraction"]
            seconds = seconds + part["fraction"] / 10 ** (end - start)
        seconds[(part["m"] > 59) | (part.get("s", 0) > 60)] = np.nan
        self.has_seconds |= "s" in part
        self.has_half |= bool(spelling.half)
        if spelling.zone_sign is None:
            return seconds
        offset = spelling.zone_sign * (part.get("zh", 0) * 3600 + part.get("zm", 0) * 60)
        if self.zone is None:
            first = float(np.clip(np.ravel(offset)[0], -86399, 86399))
            self.zone = timezone(timedelta(seconds=first))
        return seconds - offset + self.zone.utcoffset(None).total_seconds()


def _equal_rows(shapes: NDArray[Any]) -> Sequence[slice | NDArray[np.intp]]:
    """The indices of each distinct row, the first row's first."""
    if not len(shapes):
        return []
    if np.array_equal(shapes[1:], shapes[:-1]):
        return [slice(None)]
    weights = np.random.default_rng(0).integers(2**63, size=shapes.shape[1], dtype=np.uint64)
    keys = shapes @ weights
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return sorted(groups, key=lambda rows: rows[0])


def date_code(year: Any, month: Any, day: Any) -> Any:
    """A date as one number, which is negated where its fields may be in another order."""
    return day * 1e6 + month * 1e4 + year


def day_number(code: float, order: str) -> float:
    """The ordinal of a date code, or NaN. `order` applies where the spelling left it open."""
    day, rest = divmod(int(abs(code)), 1_000_000)
    month, year = divmod(rest, 10_000)
    if code < 0 and order == "mdy":
        day, month = month, day
    elif code < 0 and order == "ymd":
        day, year = year, day
    if year < 100:
        year += 1900 if year >= 70 else 2000
    try:
        return date(year, month, day).toordinal() if 1800 < year < 3000 else np.nan
    except ValueError:
        return np.nan
