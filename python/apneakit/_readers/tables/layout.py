"""A table's separator, header and kinds of column, worked out from its first lines."""

import csv
import re
from dataclasses import dataclass
from itertools import pairwise

from ..._errors import InputError
from ..contents import EmptyFileError, Options, unique
from ..text import Opener, tidy
from .cells import decimal_mark, numeral
from .header import Kind, Row, column_kinds, find_header, is_data, is_known, kind_of, not_a_table
from .preamble import is_apple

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


def find_layout(lines: list[str], name: str, options: Options) -> Layout:
    apple = is_apple(lines)
    separator = _separator(lines, name, options, apple)
    rows = [split_line(line, separator) for line in lines]
    filled = [row for row in rows if any(row)]
    if not filled:
        raise EmptyFileError(f"{name} is empty: export or copy it again")
    kinds = column_kinds(filled)
    first, header = find_header(rows, kinds, name)
    if apple:
        first = next(k for k in range(first, len(rows)) if is_data(rows[k], kinds))
    body = [row for row in rows[first:] if is_data(row, kinds)]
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
        body[0],
    )


def first_lines(opener: Opener, name: str) -> list[str]:
    with opener() as file:
        text = file.read(_SAMPLE)
        text += file.readline(_LONGEST_LINE)
    lines = tidy(text).split("\n")
    if max(map(len, lines)) >= _LONGEST_LINE:
        raise not_a_table(name, "its lines are far too long for rows")
    return lines


def split_line(line: str, separator: str) -> Row:
    if line.lstrip().startswith("#") and separator == SPACES:
        line = line.replace("#", " ", 1)
    line = line.replace("\t", " ") if separator == SPACES else line
    if separator == ONE_COLUMN:
        line = line.strip().rstrip(",;")
    cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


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
    if sum(len(split_line(line, ",")) > 1 for line in tail) == 0:
        return ONE_COLUMN
    # With a separator at its end, 0,925, would not be seen as the pair that 0,925 may be.
    lines = [re.sub(r"^([^,]+,[^,]+),[, ]*$", r"\1", line) for line in lines]
    if sum(bool(numeral(line.strip('"'))) for line in tail) < 0.9 * len(tail):
        return ","
    return ONE_COLUMN if _comma_is_in_numbers(lines, name, options) else ","


def _is_spaced(line: str) -> bool:
    cells = split_line(line, SPACES)
    return (
        len(cells) > 1
        and not numeral(line)
        and all(kind_of(cell) != "text" for cell in cells)
        and not any("," in cell and not re.fullmatch(r"-?\d+,\d+", cell) for cell in cells)
    )


def _comma_is_in_numbers(lines: list[str], name: str, options: Options) -> bool:
    """Whether rows such as 95,57 are one number each."""
    first = next((k for k, line in enumerate(lines) if "," in line and numeral(line)), None)
    if first is None:
        return True  # only a title or a footer has a comma
    above = [line for line in lines[:first] if line.strip(", ") and not numeral(line)]
    header = [cell for cell in split_line(above[-1], ",") if cell] if above else []
    if options.decimal == "," or any(map(is_known, header)):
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
