"""A row of results as one line of CSV, which no spreadsheet runs and which checks itself."""

import csv
import io
import math
import re
import zlib
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, unquote

FORMAT = 1

RESULTS: dict[str, type] = {
    "file": str,
    "ahi": float,
    "ahi_low": float,
    "ahi_high": float,
    "ahi_per_hour_of": str,
    "severity": str,
    "minutes": int,
    "usable_minutes": int,
    "apnea_minutes": int,
    "events": int,
    "sleep_hours": float,
    "odi": float,
    "t90": float,
    "signals": str,
    "warnings": list,
    "error": str,
}
# What resuming needs. A last column, `check`, holds the checksum of all the others.
STORED = RESULTS | {"path": str, "stamp": str, "settings": str, "apneakit": str, "format": int}
COLUMNS = [*STORED, "check"]
CHECK = len("c0123abcd")
HEADER = ",".join(COLUMNS) + "\n"

Row = dict[str, Any]

_BETWEEN = " | "
# Control characters, bytes that are not UTF-8, the mark between warnings, and what looks encoded.
_ENCODED = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff|]|%(?=[0-9A-Fa-f]{2})")
# Where a comma is the decimal mark, a spreadsheet starts a new cell at each semicolon.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20]|')""")


def printable(text: str) -> str:
    """`text` on one line of UTF-8, with the rest percent-encoded."""

    def encode(match: re.Match[str]) -> str:
        is_byte = "\udc80" <= match[0] <= "\udcff"
        return quote(match[0], errors="surrogateescape" if is_byte else "surrogatepass")

    return _ENCODED.sub(encode, text)


def to_cells(row: Row) -> list[str]:
    """The row's cells, and then their checksum. What it lacks is empty."""
    cells = [_cell(row.get(column), kind) for column, kind in STORED.items()]
    return [*cells, f"c{zlib.crc32(chr(0).join(cells).encode()):08x}"]


def from_cells(cells: Sequence[str]) -> Row | None:
    """The row, or None unless it is as it was written."""
    if len(cells) != len(COLUMNS):
        return None
    try:
        row = {
            column: _value(cell, kind)
            for (column, kind), cell in zip(STORED.items(), cells, strict=False)
        }
    except (ValueError, OverflowError):
        return None
    return row if to_cells(row)[-1] == cells[-1] else None


def to_line(row: Row) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(to_cells(row))
    return line.getvalue()


def split(line: str) -> list[str]:
    try:
        return next(csv.reader([line]), [])
    except csv.Error:
        return []


def _cell(value: Any, kind: type) -> str:
    if value is None or (kind is float and math.isnan(value)):
        return ""
    if kind in (int, float):
        return repr(kind(value))
    text = _BETWEEN.join(map(printable, value)) if kind is list else printable(value)
    return _FORMULA.sub(r"\1'", text)


def _value(cell: str, kind: type) -> Any:
    if not cell:
        return {float: math.nan, list: []}.get(kind)
    if kind in (int, float):
        return kind(float(cell))
    text = re.sub(r"(^|;)'", r"\1", cell)
    parts = [_decoded(part) for part in text.split(_BETWEEN)]
    return parts if kind is list else _BETWEEN.join(parts)


def _decoded(text: str) -> str:
    return unquote(text, errors="surrogateescape")
