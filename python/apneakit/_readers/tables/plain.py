"""Blocks of plain decimal numbers, converted a word of characters at a time.

This is quicker than pandas, which takes every block that holds anything else.
"""

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats

Words = NDArray[np.unsignedinteger]
Places = NDArray[np.intp]

_MOST_DIGITS = 19  # what 64 bits hold
_PADDING = b"0" * 24 + b"\n"  # so that the first cell has its words, and an end before it
_CACHED_CELLS = 2**14
_TENS = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])
_LAST_BYTES = {
    size: np.array([256**size - 256 ** (size - count) for count in range(size + 1)], f"u{size}")
    for size in (4, 8)
}


def plain_columns(raw: bytes, separator: str, decimals: dict[int, str]) -> dict[int, Floats] | None:
    """The columns whose decimal marks are given, or None unless each cell is plain or empty."""
    if b'"' in raw:
        return None
    letters = np.frombuffer(_PADDING + raw + (b"" if raw.endswith(b"\n") else b"\n"), np.uint8)
    is_end = letters == ord("\n")
    rows = int(np.count_nonzero(is_end)) - 1
    if separator.encode() in raw:
        is_end |= letters == ord(separator)
    ends = np.flatnonzero(is_end)
    width, rest = divmod(len(ends) - 1, rows)
    is_even = not rest and (width == 1 or (letters[ends[::width]] == ord("\n")).all())
    columns = {}
    for column, decimal in decimals.items():
        if is_even and column < width:
            before, end = ends[column:-1:width], ends[column + 1 :: width]
        else:
            lines = np.flatnonzero(letters[ends] == ord("\n"))
            cells = np.minimum(lines[:-1] + column, lines[1:])
            end = ends[np.minimum(cells + 1, lines[1:])]
            before = np.minimum(ends[cells], end - 1)  # a short row's cell is empty
        columns[column] = np.empty(rows)
        for first in range(0, rows, _CACHED_CELLS):
            part = slice(first, first + _CACHED_CELLS)
            if not _convert(letters, before[part] + 1, end[part], decimal, columns[column][part]):
                return None
    return columns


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
