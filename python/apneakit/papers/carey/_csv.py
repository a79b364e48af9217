"""The report's table: a segment a row, as 2,500 samples and a `Target` column."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..._checks import check_duration
from ..._errors import InputError
from ..._files import PathLike, as_path
from ..._readers.source import find_source, reading
from ..._readers.tables.cells import decimal_mark, is_no_reading, numeral, to_number
from ..._readers.text import Opener, encoding_of, open_text, sheets, tidy
from ._segments import LENGTH, SECONDS

Segments = tuple[NDArray[np.float32], NDArray[np.int64]]
Cells = list[str]

_LONGEST_LINE = 1 << 20
_LAYOUT = "the report's table has a segment a row: 2,500 samples, and then Target"
_CLASSES = {
    **dict.fromkeys(("normal", "n"), 0),
    **dict.fromkeys(("sleepapnea", "sleepapnoea", "apnea", "apnoea", "a"), 1),
}


def read_csv(path: PathLike) -> Segments:
    """The segments of the report's table, with the shape (rows, 2500), and their classes.

    `Target` is "Normal" (0) or "Sleep Apnea" (1). The file may be zipped, or an .xlsx workbook.
    It names no persons, so no split of it can keep people apart.
    """
    file = as_path(path)
    with reading(file), _opener(file)() as text:
        return _segments(_rows(text, file.name), file.name)


def _opener(file: Path) -> Opener:
    source = find_source(file)
    head = source.head(1 << 16)
    if head.startswith(b"PK\x03\x04"):
        wide = [sheet for sheet in sheets(source) if _is_wide(sheet)]
        if len(wide) != 1:
            raise InputError(f"{file.name} has {len(wide)} sheets of segments, not one: {_LAYOUT}")
        return wide[0]
    if (encoding := encoding_of(head)) is None:
        raise InputError(f"{file.name} is not text: save it as CSV")
    return partial(open_text, source, encoding)


def _is_wide(sheet: Opener) -> bool:
    with sheet() as text:
        return any(map(_separator, text))


def _separator(line: str) -> str | None:
    return next((mark for mark in "\t;|, " if line.count(mark) >= LENGTH // 10), None)


def _rows(text: IO[str], name: str) -> Iterator[tuple[str, Cells]]:
    """The cells of each line that is no title, comment or empty row, and where it stands."""
    separator = None
    for number, line in enumerate(iter(partial(text.readline, _LONGEST_LINE), ""), 1):
        where = f"{name}, line {number}"
        if len(line) == _LONGEST_LINE:
            raise InputError(f"{where} is far too long: {_LAYOUT}")
        line = tidy(line).strip("\r\n ")
        if not (separator := separator or _separator(line)):
            continue
        if separator == " ":
            line = re.sub(r"(?i)(?<=sleep) (?=apn)", "_", line)
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if len(cells) == 1:  # perhaps a whole line in quotes
                cells = next(csv.reader(cells, delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{where} cannot be split ({error}): {_LAYOUT}") from None
        filled = [cell for cell in cells if cell.strip()]
        if filled and (len(filled) > 10 or numeral(filled[0]) or _word(filled[0]) in _CLASSES):
            yield where, cells


@dataclass(frozen=True)
class _Columns:
    samples: list[int]
    target: int
    width: int


def _segments(rows: Iterator[tuple[str, Cells]], name: str) -> Segments:
    x, y = [], []
    columns = decimal = None
    for where, cells in rows:
        if _is_header(cells):
            columns = _named_columns(cells, where)
            continue
        columns = columns or _unnamed_columns(cells, where)
        if len(cells) <= max(columns.target, *columns.samples) or any(
            map(str.strip, cells[columns.width :])
        ):
            raise InputError(
                f"{where} has {len(cells):,} cells, not {columns.width:,}: copy the file again if "
                "it was cut short, or save it with semicolons if its decimal mark is a comma"
            )
        samples = [cells[column] for column in columns.samples]
        if decimal is None and re.search("[.,]", "".join(samples)):
            decimal = decimal_mark(samples)
        x.append(_values(samples, decimal or ".", where))
        y.append(_class_of(cells[columns.target], where))
        check_duration(len(y) * SECONDS, name, "split the table")
    if not y:
        raise InputError(f"{name} holds no segments: {_LAYOUT}")
    return np.stack(x), np.array(y, np.int64)


def _word(cell: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", cell)).lower()


def _is_header(cells: Cells) -> bool:
    return "target" in "".join(cells).lower()


def _named_columns(header: Cells, where: str) -> _Columns:
    """The samples are the numbered columns, in the order of their numbers."""
    words = list(map(_word, header))
    if (targets := words.count("target")) != 1:
        raise InputError(f"{where} has {targets} columns named Target, not one: {_LAYOUT}")
    for decimal in ".,":  # a spreadsheet formats the header as it does the samples
        numbers = [_column_number(name, decimal) for name in header]
        numbered = sorted((it, column) for column, it in enumerate(numbers) if it is not None)
        if [number - numbered[0][0] for number, _ in numbered] == list(range(LENGTH)):
            return _Columns([column for _, column in numbered], words.index("target"), len(header))
    if len(numbered) != LENGTH:
        raise InputError(f"{where} names {len(numbered):,} numbered columns: {_LAYOUT}")
    raise InputError(f"{where} skips or repeats a column's number: number them from 0 to 2499")


def _column_number(name: str, decimal: str) -> float | None:
    """The 7 of "7", "7.0", "V7" or "ecg_7"."""
    if numeral(name):
        return to_number(name, decimal)
    match = re.fullmatch(r"(?!unnamed)\D*(\d{1,6})", _word(name))
    return float(match[1]) if match else None


def _unnamed_columns(cells: Cells, where: str) -> _Columns:
    """Without a header, only a class in words shows which column is the target."""
    filled = [column for column, cell in enumerate(cells) if cell.strip()]
    targets = [column for column in filled if _word(cells[column]) in _CLASSES]
    if len(filled) != LENGTH + 1 or len(targets) != 1:
        raise InputError(
            f"{where} has {len(filled):,} cells, and neither a column named Target nor 2,500 "
            f"samples and a class in words: {_LAYOUT}"
        )
    return _Columns([it for it in filled if it != targets[0]], targets[0], len(cells))


def _values(cells: Cells, decimal: str, where: str) -> NDArray[np.float32]:
    text = "\n".join(cells)
    try:
        if decimal == "," and "." in text:
            raise ValueError("dots may group thousands")
        values = np.array(text.replace(decimal, ".").split("\n"), np.float64)
    except ValueError:
        values = np.array([to_number(cell, decimal) for cell in cells], np.float64)
    if (bad := np.flatnonzero(~(np.abs(values) < 1e30))).size:
        cell = cells[bad[0]].strip()
        fault = "is missing" if is_no_reading(cell) else f"is {cell[:40]!r}, which is no ECG value"
        raise InputError(f"{where}: sample {bad[0]} {fault}: correct it, or remove the row")
    return values.astype(np.float32)


def _class_of(cell: str, where: str) -> int:
    found = _CLASSES.get(_word(cell), to_number(cell, "."))
    if found not in (0, 1):
        raise InputError(
            f"{where}: Target is {cell.strip()[:40]!r}: write Normal or 0, or Sleep Apnea or 1"
        )
    return int(found)
