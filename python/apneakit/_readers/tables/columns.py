"""A table's rows as arrays, read in blocks so that memory holds numbers and never the text."""

import io
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._errors import InputError
from ..contents import Contents
from ..text import Opener, tidy
from .cells import to_number
from .ending import is_cut_off
from .layout import ONE_COLUMN, SPACES, Layout
from .plain import find_cells
from .stamps import Stamps

_BLOCK = 2**20
Mask = NDArray[np.bool_]


@dataclass
class Columns:
    """The rows of a table. `dates` and `clock` are empty unless it has stamps."""

    numbers: dict[str, Floats]
    dates: Floats
    clock: Floats
    stamps: Stamps
    blank: Mask  # empty rows, comments and second headers
    wordy: Mask  # rows with text and no number, such as a footer
    # For each column with cells that are no numbers, the row and the text of the first.
    unread: dict[str, tuple[int, str]] = field(default_factory=dict)

    def is_empty(self, label: str) -> bool:
        """Whether a column has no number. Its first rows nearly always settle that."""
        values = self.numbers[label]
        return bool(np.isnan(values[:1000]).all() and np.isnan(values).all())

    def keep(self, rows: Mask | NDArray[np.intp] | slice) -> None:
        """Keep only these rows."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return
        for name, values in self.numbers.items():
            self.numbers[name] = values[rows]
        if len(self.clock):
            self.dates, self.clock = self.dates[rows], self.clock[rows]
        self.blank, self.wordy = self.blank[rows], self.wordy[rows]


def load_columns(
    opener: Opener, layout: Layout, numbers: list[str], stamps: list[str], contents: Contents
) -> Columns:
    """Read the named columns. Of the `stamps`, the first date and the last time count."""
    index = {label: layout.names.index(label) for label in [*numbers, *stamps]}
    # An `array` grows in place, where joining the blocks would need their memory twice.
    grown = {label: array("d") for label in numbers}
    dates, clock, blank, wordy = array("d"), array("d"), bytearray(), bytearray()
    parser, unread = Stamps(), dict[str, tuple[int, str]]()
    for block in _blocks(opener, layout, contents):
        frame, spelled = _split(
            _encoded(block, layout),
            layout,
            [index[label] for label in numbers],
            [index[label] for label in stamps],
            contents.name,
        )
        has_text, has_number = np.zeros((2, len(frame)), bool)
        is_blank = np.full(len(frame), all(column.ndim == 1 for column in spelled))
        for key in frame:
            is_blank &= frame[key].isna().to_numpy()
        for label in numbers:
            cells = frame[index[label]]
            values, is_text = _to_floats(cells, layout.decimals[index[label]])
            grown[label].frombytes(values.data.cast("B"))
            has_number |= ~np.isnan(values)
            if is_text is not None and is_text.any():
                remarks, failed = _texts(cells, is_text, label, len(blank))
                is_blank[remarks] = True
                has_text |= is_text
                unread = failed | unread
        if stamps:
            parsed = [parser.parse(column) for column in spelled]
            dates.frombytes(_first_known([day for day, _ in parsed]).tobytes())
            clock.frombytes(_first_known([time for _, time in parsed[::-1]]).tobytes())
        blank += (is_blank & ~has_number).tobytes()
        wordy += (has_text & ~has_number).tobytes()
    return Columns(
        {label: np.frombuffer(values) for label, values in grown.items()},
        np.frombuffer(dates),
        np.frombuffer(clock),
        parser,
        np.frombuffer(blank, bool),
        np.frombuffer(wordy, bool),
        unread,
    )


def _texts(
    cells: "pd.Series[Any]", is_text: Mask, label: str, rows_before: int
) -> tuple[NDArray[np.intp], dict[str, tuple[int, str]]]:
    """The rows of comments and second headers, and the first other text as `unread` holds it."""
    rows, words = np.flatnonzero(is_text), cells[is_text].astype(str).str.strip()
    is_remark = ((words == label) | words.str.startswith("#")).to_numpy()
    if is_remark.all():
        return rows, {}
    first = np.argmin(is_remark)
    return rows[is_remark], {label: (rows_before + int(rows[first]), words.iloc[first][:30])}


def _first_known(columns: list[Floats]) -> Floats:
    return next((values for values in columns if not np.isnan(values).all()), columns[0])


def _blocks(opener: Opener, layout: Layout, contents: Contents) -> Iterator[str]:
    before = ""
    with opener() as file:
        for _ in layout.above:
            file.readline()
        while block := file.read(_BLOCK):
            block += file.readline(_BLOCK)
            if '"' in block and block.count('"') % 2:
                block += _rest_of_note(file)
            block = tidy(block)
            if not block.endswith("\n"):
                whole, end, last = block.rpartition("\n")
                if is_cut_off(last, before + whole, layout):
                    contents.warn(f"it was cut short, so its last row {last[-60:]!r} is left out")
                    if not (block := whole + end):
                        return
            yield (before := block)


def _rest_of_note(file: IO[str]) -> str:
    """The lines up to the end of a quoted note that runs over a block's end."""
    rest = ""
    for _ in range(100):
        rest += (line := file.readline(_BLOCK))
        if line.count('"') % 2:
            break
    return rest


def _encoded(block: str, layout: Layout) -> bytes:
    if layout.separator == ONE_COLUMN:
        if '"' in block:
            block = block.replace('""', "NaN")  # how pandas saves a missing value in one column
        if any(mark in block and f"{mark}\n" in block for mark in ",;\t"):
            block = re.sub(r"[,;\t]+$", "", block, flags=re.MULTILINE)
    return block.encode(errors="replace")


def _split(
    raw: bytes, layout: Layout, numbers: list[int], stamps: list[int], name: str
) -> tuple[Any, list[NDArray[Any]]]:
    """A frame of the block, and its stamps: as ASCII codes, or as strings that it also holds."""
    # pandas is as quick with quoted numbers, but makes a string of every stamp.
    if (stamps or b'"' not in raw) and (cells := find_cells(raw, layout.separator)):
        codes = [texts for k in stamps if (texts := cells.texts(k)) is not None]
        if len(codes) == len(stamps):
            values = {k: cells.numbers(k, layout.decimals[k]) for k in numbers}
            if all(column is not None for column in values.values()):
                return pd.DataFrame(values, copy=False), codes
            frame = _parse(raw, layout, numbers, [], name)
            if all(len(column) == len(frame) for column in codes):
                return frame, codes
    frame = _parse(raw, layout, numbers + stamps, stamps, name)
    return frame, [frame[k].to_numpy(object, na_value="") for k in stamps]


def _parse(raw: bytes, layout: Layout, used: list[int], texts: list[int], name: str) -> Any:
    # A header of our own fixes the width, however short this block's rows are.
    header = layout.separator.join(map(str, range(len(layout.names))))
    comma = layout.separator != "," and any(layout.decimals[k] == "," for k in used)
    try:
        frame = pd.read_csv(
            io.BytesIO(f"{header}\n".encode() + raw),
            sep=r"\s+" if layout.separator == SPACES else layout.separator,
            usecols=used,
            dtype=dict.fromkeys(map(str, texts), object),
            decimal="," if comma else ".",
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except (ValueError, OverflowError) as error:
        cause = "a quotation mark is never closed" if "EOF inside" in str(error) else error
        raise InputError(f"{name} is not a whole table ({cause}): export it again") from None
    return frame.rename(columns=int)


def _to_floats(cells: "pd.Series[Any]", decimal: str) -> tuple[Floats, Mask | None]:
    """A column's values, and which of its cells are text."""
    if cells.dtype.kind in "iuf":
        values = np.ascontiguousarray(cells, np.float64)
        is_infinite = np.isinf(values)
        return np.where(is_infinite, np.nan, values) if is_infinite.any() else values, None
    codes, distinct = pd.factorize(cells)
    numbers = [_cell_value(str(cell), decimal) for cell in distinct.tolist()]
    # An empty cell has code -1, and so gets the last entry.
    values = np.array([*numbers, np.nan], np.float64)
    values[np.isinf(values)] = np.nan
    return values[codes], np.array([*(number is None for number in numbers), False])[codes]


def _cell_value(cell: str, decimal: str) -> float | None:
    if ("," if decimal == "." else ".") not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    return to_number(cell, decimal) if cell else math.nan
