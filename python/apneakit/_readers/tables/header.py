"""Where a table's values begin, what kind each column is, and which row above names them."""

import re
from collections import Counter
from typing import Literal

from ..._errors import InputError
from ..channels import ecg_rank, spo2_rank
from ..contents import EmptyFileError
from . import labels
from .cells import is_no_reading, numeral
from .stamps import is_stamp

Kind = Literal["number", "stamp", "text", "empty"]
Row = list[str]


def not_a_table(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} is not a recording that apneakit reads: {cause}. It reads WFDB, EDF, BDF,"
        " oximeter files, and tables of ECG, RR or SpO2 with one row a sample or beat"
    )


def kind_of(cell: str) -> Kind:
    if numeral(cell):
        return "number"
    return "empty" if is_no_reading(cell) else "stamp" if is_stamp(cell) else "text"


def is_known(label: str) -> bool:
    ranks = (ecg_rank(label), spo2_rank(label), labels.rr_rank(label))
    return any(rank is not None for rank in ranks) or labels.is_time(label)


def column_kinds(filled: list[Row]) -> list[Kind]:
    """Each column's usual kind, over the later rows that hold values."""
    later = filled[len(filled) // 3 :]
    rows = [[kind_of(cell) for cell in row] for row in later[:: len(later) // 300 + 1]]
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


def is_data(row: Row, kinds: list[Kind]) -> bool:
    """Whether a row has values, or marks for none, where the table has them."""
    cells = [
        (cell, kind) for cell, kind in zip(row, kinds, strict=False) if kind in ("number", "stamp")
    ]
    if len(cells) < min(2, sum(kind in ("number", "stamp") for kind in kinds)):
        return False
    return any(cell for cell, _ in cells) and all(
        kind_of(c) in (kind, "empty") for c, kind in cells
    )


def find_header(rows: list[Row], kinds: list[Kind], name: str) -> tuple[int, Row]:
    """The index of the row where the table's body starts, and its header, which may be empty."""
    first = _first_values(rows, kinds, name)
    above = [k for k in range(first) if not all(map(is_no_reading, rows[k]))]
    # Between the header and the first good row can stand a row of units, and damaged rows.
    for k in reversed(above[-4:]):
        row = rows[k]
        wide = sum(map(bool, row)) >= min(2, len(kinds) - 1)
        if wide and any(map(is_known, row)) and not _is_units(row) and not _is_remark(row, kinds):
            if _is_units(rows[k + 1]) and len(rows[k + 1]) == len(row):
                return k + 2, list(map(_with_unit, row, rows[k + 1]))
            return k + 1, row
    last = rows[above[-1]] if above else []
    if len(last) < len(kinds) or _is_remark(last, kinds) or "number" in map(kind_of, last):
        return first, []
    if len(kinds) > 1:
        return first, last if sum(map(bool, last)) > 1 else []
    # Over a single column, several words are a title, and may name the patient.
    is_label = len(last[0].split("(")[0].split()) == 1 or labels.is_other_quantity(last[0])
    return first, last if is_label else []


def _first_values(rows: list[Row], kinds: list[Kind], name: str) -> int:
    """Where the first long run of values starts. A title may hold a date or a number too."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    run, first = 0, None
    for index in filled:
        row = rows[index]
        if is_data(row, kinds) and not (len(row) > 1 and all(map(is_no_reading, row))):
            run += 1
            first = index if first is None else first
            if run > 10:
                break
        else:
            run = 0
            if any(map(is_known, row)) and row not in rows[: first or 0] and index < filled[-1]:
                first = None
    if first is not None:
        return first
    last = rows[filled[-1]]
    if any(map(is_known, last)) and not _is_remark(last, ["text"] * len(last)):
        raise EmptyFileError(f"{name} has a header but no rows: export it again")
    raise not_a_table(name, "it has no rows of numbers")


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
