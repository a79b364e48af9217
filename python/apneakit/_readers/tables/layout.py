"""A table's separator, header and kinds of column, worked out from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ..._errors import InputError
from ..channels import ecg_rank, spo2_rank
from ..contents import EmptyFileError, Options, unique
from ..text import Opener, tidy
from . import labels
from .cells import decimal_mark, is_no_reading, numeral
from .preamble import is_apple
from .stamps import is_stamp

Kind = Literal["number", "stamp", "text", "empty"]
Row = list[str]

SPACES, ONE_COLUMN = " ", "\x1f"
_SAMPLE = 2**16
_LONGEST_LINE = 2**14


@dataclass(frozen=True)
class Layout:
    separator: str
    above: list[str]  # the lines before the first row of values
    names: list[str]  # "1", "2"... where there is no header
    has_header: bool
    kinds: list[Kind]
    decimals: list[str]
    first_row: Row


def find_layout(opener: Opener, name: str, options: Options) -> Layout:
    lines = _first_lines(opener, name)
    apple = is_apple(lines)
    separator = _separator(lines, name, options, apple)
    rows = [_split(line, separator) for line in lines]
    filled = [row for row in rows if any(row)]
    if not filled:
        raise EmptyFileError(f"{name} is empty: export or copy it again")
    kinds = _column_kinds(filled)
    first, header = _find_header(rows, kinds, name)
    body = [row for row in rows[first:] if _is_data(row, kinds)]
    names = [] if apple else _names(header, body, kinds, separator, name)
    width = max(len(names), len(kinds))
    unique_names: list[str] = []
    for index in range(width):
        label = names[index] if index < len(names) else ""
        unique_names.append(unique(label or str(index + 1), unique_names))
    spread = body[:: len(body) // 2000 + 1]
    marks = [decimal_mark(row[k] for row in spread if k < len(row)) for k in range(width)]
    usual = "," if "," in marks and "." not in marks else "."
    kinds.extend("empty" for _ in range(width - len(kinds)))
    return Layout(
        separator,
        lines[:first],
        unique_names,
        bool(names),
        kinds,
        [options.decimal or mark or usual for mark in marks],
        rows[first],
    )


def _first_lines(opener: Opener, name: str) -> list[str]:
    with opener() as file:
        text = file.read(_SAMPLE)
        text += file.readline(_LONGEST_LINE)
    lines = tidy(text).split("\n")
    if max(map(len, lines)) >= _LONGEST_LINE:
        raise _not_a_table(name, "its lines are far too long for rows")
    return lines


def _not_a_table(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} is not a recording that apneakit reads: {cause}. It reads WFDB, EDF, BDF,"
        " oximeter files, and tables of ECG, RR or SpO2 with one row a sample or beat"
    )


def _split(line: str, separator: str) -> Row:
    if line.lstrip().startswith("#") and separator == SPACES:
        line = line.replace("#", " ", 1)
    line = line.replace("\t", " ") if separator == SPACES else line
    if separator == ONE_COLUMN:
        line = line.strip().rstrip(",;")
    cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _kind(cell: str) -> Kind:
    if numeral(cell):
        return "number"
    return "empty" if is_no_reading(cell) else "stamp" if is_stamp(cell) else "text"


def _separator(lines: list[str], name: str, options: Options, apple: bool) -> str:
    if apple:
        return ONE_COLUMN
    numeric = [line.strip(" ") for line in lines if re.search(r"\d", line) and line[0] != "#"]
    # The later half is past any title, and holds whole rows.
    tail = numeric[len(numeric) // 2 :][-200:]
    for mark in "\t;|":
        if sum(mark in line for line in tail) > len(tail) / 2:
            return mark
    if sum(map(_is_spaced, tail)) > len(tail) / 2:
        return SPACES
    if sum(len(_split(line, ",")) > 1 for line in tail) == 0:
        return ONE_COLUMN
    if sum(bool(numeral(line.strip('"'))) for line in tail) < 0.9 * len(tail):
        return ","
    return ONE_COLUMN if _comma_is_in_numbers(lines, name, options) else ","


def _is_spaced(line: str) -> bool:
    cells = _split(line, SPACES)
    return (
        len(cells) > 1
        and not numeral(line)
        and all(_kind(cell) != "text" for cell in cells)
        and not any("," in cell and not re.fullmatch(r"-?\d+,\d+", cell) for cell in cells)
    )


def _comma_is_in_numbers(lines: list[str], name: str, options: Options) -> bool:
    """Whether rows such as 95,57 are one number each."""
    first = next(k for k, line in enumerate(lines) if "," in line and numeral(line))
    above = [line for line in lines[:first] if line.strip(", ") and not numeral(line)]
    header = [cell for cell in _split(above[-1], ",") if cell] if above else []
    if options.decimal == "," or any(map(_is_known, header)):
        return options.decimal == "," or ("," not in above[-1].rstrip(", "))
    rows = [line.strip().split(",") for line in lines if numeral(line)]
    pairs = [row for row in rows if len(row) == 2]
    if len(pairs) < len(rows) or any(re.match(r"0\d", right) for _, right in pairs):
        return True
    if options.decimal == "." or not all(re.fullmatch(r"-?\d+", x) for row in pairs for x in row):
        return False
    lefts, rights = [int(left) for left, _ in pairs], [int(right) for _, right in pairs]
    if len(pairs) > 3 and all(a < b for a, b in pairwise(lefts)):
        return False
    if max(map(abs, lefts)) <= 2:
        return True
    if len(pairs) >= 30 and min(lefts) >= 0 and all(25 <= x <= 255 for x in rights):
        return False  # SpO2 and pulse: true hundredths would also fall below 25
    raise InputError(
        f"{name}: line {first + 1}, {lines[first].strip()!r}, can be one number or two columns:"
        ' pass decimal="," (--decimal ,) for one, or decimal="." for two'
    )


def _is_known(label: str) -> bool:
    ranks = (ecg_rank(label), spo2_rank(label), labels.rr_rank(label))
    return any(rank is not None for rank in ranks) or labels.is_time(label)


def _column_kinds(filled: list[Row]) -> list[Kind]:
    """Each column's usual kind, over the later rows that hold values."""
    later = filled[len(filled) // 3 :]
    rows = [[_kind(cell) for cell in row] for row in later[:: len(later) // 300 + 1]]
    rows = [row for row in rows if "number" in row or "stamp" in row]
    # In a short file, the later rows still reach into the title.
    rows = rows[len(rows) // 2 :] if len(filled) < 30 else rows
    kinds: list[Kind] = []
    for index in range(max(map(len, rows), default=0)):
        counts = Counter(row[index] for row in rows if index < len(row) and row[index] != "empty")
        kinds.append(counts.most_common(1)[0][0] if counts else "empty")
    while kinds and kinds[-1] == "empty":
        kinds.pop()
    return kinds


def _is_data(row: Row, kinds: list[Kind]) -> bool:
    """Whether a row has values, or marks for none, where the table has them."""
    cells = [
        (cell, kind) for cell, kind in zip(row, kinds, strict=False) if kind in ("number", "stamp")
    ]
    if len(cells) < min(2, sum(kind in ("number", "stamp") for kind in kinds)):
        return False
    return any(cell for cell, _ in cells) and all(_kind(c) in (kind, "empty") for c, kind in cells)


def _find_header(rows: list[Row], kinds: list[Kind], name: str) -> tuple[int, Row]:
    """The index of the first row of values, and the header above it."""
    numbered = [(index, row) for index, row in enumerate(rows) if any(row)]
    # The table starts at the first long run of values; a title may hold a date or a number too.
    run, first = 0, None
    for position, (_, row) in enumerate(numbered):
        if _is_data(row, kinds) and not all(map(is_no_reading, row) if len(row) > 1 else [False]):
            run += 1
            first = position if first is None else first
            if run > 10:
                break
        else:
            run = 0
            before = [row for _, row in numbered[: first or 0]]
            if any(map(_is_known, row)) and row not in before and position + 1 < len(numbered):
                first = None
    if first is None:
        if len(numbered) <= 2 and any(_is_known(cell) for _, row in numbered for cell in row):
            raise EmptyFileError(f"{name} has a header but no rows: export it again")
        raise _not_a_table(name, "it has no rows of numbers")
    above = [row for _, row in numbered[:first] if not all(map(is_no_reading, row))]
    # Between the header and the values can stand a row of units, and rows that were cut off.
    for depth, row in enumerate(reversed(above[-3:])):
        wide = sum(map(bool, row)) >= min(2, len(kinds) - 1)
        if wide and any(map(_is_known, row)) and not _is_units(row) and not _is_remark(row, kinds):
            units = above[-depth] if depth else []
            if _is_units(units) and len(units) == len(row):
                row = [_with_unit(label, unit) for label, unit in zip(row, units, strict=True)]
            return numbered[first][0], row
    last = above[-1] if above else []
    is_header = len(last) >= len(kinds) and not _is_remark(last, kinds)
    is_header &= sum(map(bool, last)) >= min(2, len(kinds)) and "number" not in map(_kind, last)
    # Over a single column, a sentence is a title, and may name the patient.
    is_header &= (
        len(kinds) > 1
        or len(" ".join(last).split("(")[0].split()) == 1
        or (labels.is_other_quantity(" ".join(last)))
    )
    return numbered[first][0], last if is_header else []


def _is_remark(row: Row, kinds: list[Kind]) -> bool:
    """Whether a line is a comment or a `key: value`, though it may mention a channel."""
    text = " ".join(row)
    return len(kinds) == 1 and (":" in text or "=" in text or len(text.split()) > 4)


def _is_units(row: Row) -> bool:
    unit = r"\W*(|[mnuµμ]?s|secs?|seconds|min|[muµμ]?v|bpm|1/min|[hms:.]{5,})\W*"
    return any(row) and all(re.fullmatch(unit, cell.lower()) for cell in row)


def _with_unit(label: str, unit: str) -> str:
    unit = unit.strip("'()[] ")
    return f"{label.strip(chr(39))} ({unit})" if unit else label


def _names(header: Row, body: list[Row], kinds: list[Kind], separator: str, name: str) -> Row:
    if not header:
        return []
    names = [label.strip("'") for label in header]
    names[0] = names[0].lstrip("# ")
    if separator == SPACES:
        joined = re.sub(r"\t(?=[(\[])", " ", "\t".join(names))
        names = joined.split("\t")
    while names and not names[-1]:
        names.pop()
    too_wide = [row for row in body if any(row[len(header if separator != SPACES else names) :])]
    if len(too_wide) > len(body) / 2:
        # R leaves its row numbers unnamed, and spaces part a date from its time.
        counted = all(row[0] == str(k) for k, row in enumerate(body[:5], 1))
        if len(kinds) == len(names) + 1 and (counted or kinds[:2] == ["stamp", "stamp"]):
            return ["index" if counted else "date", *names]
        raise InputError(
            f"{name}: the header has {len(names)} columns, but the row"
            f" {separator.join(too_wide[0])[:60]!r} has more. If the comma is both separator and"
            " decimal mark, save the table with semicolons; else name every column"
        )
    if separator == SPACES and len(names) > max(map(len, body)):
        raise InputError(
            f"{name}: spaces part both the columns and the words of the header, so the columns"
            " cannot be named: save the table with commas or tabs"
        )
    return names
