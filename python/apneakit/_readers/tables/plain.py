"""A block's cells, cut and converted by array arithmetic, a word of characters at a time.

This is quicker than pandas, which takes every block that is not as plain.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._arrays import Floats
from .layout import SPACES

Words = NDArray[np.unsignedinteger]
Places = NDArray[np.intp]

_MOST_DIGITS = 19  # what 64 bits hold
_PADDING = b"0" * 24 + b"\n"  # so that the first cell has its words, and an end before it
_WIDEST_TEXT = 64
_CACHED_CELLS = 2**14
_TENS = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])
_LAST_BYTES = {
    size: np.array([256**size - 256 ** (size - count) for count in range(size + 1)], f"u{size}")
    for size in (4, 8)
}


class Cells:
    """Where the cells of a block without quotation marks lie."""

    def __init__(self, raw: bytes, separator: str) -> None:
        last_end = b"" if raw.endswith(b"\n") else b"\n"
        self._is_ascii = raw.isascii()
        padded = b"".join([_PADDING, raw, last_end, bytes(_WIDEST_TEXT)])
        self._letters = np.frombuffer(padded, np.uint8)
        is_end = self._letters == ord("\n")
        self._rows = int(np.count_nonzero(is_end)) - 1
        if separator.encode() in raw:
            is_end |= self._letters == ord(separator)
        self._ends = np.flatnonzero(is_end)
        width, rest = divmod(len(self._ends) - 1, self._rows)
        is_even = not rest and (width == 1 or self._ends_line(self._ends[::width]).all())
        self._even_width = width if is_even else 0

    def has_empty(self) -> bool:
        return bool((np.diff(self._ends) == 1).any())

    def numbers(self, column: int, decimal: str) -> Floats | None:
        """A column's values, or None unless each cell is a plain number or empty."""
        before, end = self._bounds(column)
        values = np.empty(self._rows)
        for first in range(0, self._rows, _CACHED_CELLS):
            part = slice(first, first + _CACHED_CELLS)
            if not _convert(self._letters, before[part] + 1, end[part], decimal, values[part]):
                return None
        return values

    def texts(self, column: int) -> NDArray[np.uint8] | None:
        """A column as rows of ASCII codes, filled up with 0. None if a cell is empty or long."""
        before, end = self._bounds(column)
        lengths = end - before - 1
        shortest, longest = int(lengths.min()), int(lengths.max())
        if not self._is_ascii or not shortest or longest > _WIDEST_TEXT:
            return None
        codes = sliding_window_view(self._letters, longest)[before + 1]
        for place in range(shortest, longest):
            codes[:, place] *= lengths > place
        return codes

    def _ends_line(self, places: Places) -> NDArray[np.bool_]:
        return self._letters[places] == ord("\n")

    def _bounds(self, column: int) -> tuple[Places, Places]:
        """The places before and after each cell. A short row's cell is empty."""
        ends, width = self._ends, self._even_width
        if column < width:
            return ends[column:-1:width], ends[column + 1 :: width]
        lines = np.flatnonzero(self._ends_line(ends))
        cells = np.minimum(lines[:-1] + column, lines[1:])
        end = ends[np.minimum(cells + 1, lines[1:])]
        return np.minimum(ends[cells], end - 1), end


def find_cells(raw: bytes, separator: str) -> Cells | None:
    """The cells of a block, or None where quotes or runs of spaces decide what a cell is."""
    if b'"' in raw:
        letters = np.frombuffer(raw, np.uint8)
        quotes = np.flatnonzero(letters == ord('"'))
        is_end = (letters == ord("\n")) | (letters == ord(separator))
        if len(quotes) % 2 or np.logical_or.reduceat(is_end, quotes)[::2].any():
            return None
        raw = raw.translate(None, b'"')
    if separator == SPACES:
        cells = Cells(raw, separator)
        return None if b"\t" in raw or cells.has_empty() else cells
    if b" " in raw:
        raw = raw.replace(f"{separator} ".encode(), separator.encode())
    return Cells(raw, separator)


def _convert(
    letters: NDArray[np.uint8], begin: Places, end: Places, decimal: str, values: Floats
) -> bool:
    """Fill `values` from these cells, and tell whether all were plain."""
    negative = letters.take(begin) == ord("-")
    lengths = end - begin
    longest = int(lengths.max())
    if longest > _MOST_DIGITS + 1:
        return False
    lengths = lengths.astype(np.int8) - negative
    longest = int(lengths.max())
    if longest > _MOST_DIGITS:
        return False
    size = 4 if longest <= 4 else 8
    words = np.ndarray(len(letters) - size + 1, f"<u{size}", letters.data, strides=(1,))
    each_byte = 256**size // 255
    whole: Words = np.zeros(len(end), words.dtype)
    marks, decimals = np.zeros((2, len(end)), np.uint8)
    for after in reversed(range(0, longest, size)):
        digits = words[end - (after + size)]
        digits ^= ord("0") * each_byte
        digits &= _LAST_BYTES[size].take(lengths - after, mode="clip")
        # 1 in each byte that is no digit.
        other = ((digits + 0x76 * each_byte) | digits) >> 7
        other &= each_byte
        if other.max():
            mark = other * (ord(decimal) ^ ord("0"))
            if (digits & (other * 0xFF) != mark).any():
                return False
            found = np.bitwise_count(other)
            marks += found
            before = other - found
            decimals += (after + size - 1 - (np.bitwise_count(before) >> 3)) * found
            # The digits before the mark move up, into its place.
            digits ^= mark
            digits += (digits & before) * 0xFF
            whole *= 10**size - found * np.uint32(9 * 10 ** (size - 1))
        else:
            whole *= 10**size
        whole += _spelled(digits)
    np.multiply(whole, 1 - 2 * negative.view(np.int8), out=values, dtype=np.float64)
    if marks.max() > 1:
        return False
    if marks.any():
        values /= _TENS.take(decimals)
    if (no_digits := lengths == marks.view(np.int8)).any():
        values[no_digits] = np.nan
        return bool((end == begin)[no_digits].all())
    return True


def _spelled(digits: Words) -> Words:
    """The number that each word's bytes spell, by joining neighbours in place until one is left."""
    for count in (1, 2, 4)[: digits.itemsize.bit_length() - 1]:
        bits = 8 * count
        digits *= (10**count << bits) + 1
        digits >>= bits
        digits &= 256**digits.itemsize // (2**bits + 1)  # every other group of `bits`
    return digits
