"""Telling a last row that was cut off, as by lost power, from one that only lacks its line end."""

import csv
import re
from itertools import pairwise

from .layout import Layout, split_line

_COMPARED, _FEWEST = 1000, 10
_LONGEST_LINE = 2**10
_NUMBER = re.compile(r"([-+]?\d+)(?:([.,])(\d*))?")


def is_cut_off(last: str, above: str, layout: Layout) -> bool:
    """Whether the unended line `last` can only be the start of a row like those in `above`."""
    lines = above[-_COMPARED * _LONGEST_LINE :].splitlines()[-_COMPARED:]
    lines = [line for line in lines if line.strip()]
    if len(lines) < _FEWEST or len(last) > _LONGEST_LINE or not re.search(r"\d", last):
        return False
    if not set(re.sub(r"\d", "", last)) <= set("".join(lines)):
        return False  # a footer
    if last.count('"') % 2:
        return not any(line.count('"') % 2 for line in lines)
    try:
        cells, *rows = (split_line(line, layout.separator) for line in (last, *lines))
    except csv.Error:
        return False
    if len(cells) < min(map(len, rows)):
        return True
    column = [row[len(cells) - 1] for row in rows if len(row) >= len(cells)]
    numbers = [match for cell in column if (match := _NUMBER.fullmatch(cell))]
    final = _NUMBER.fullmatch(cells[-1]) if last[-1] in "0123456789.," else None
    if final is None or len(numbers) < _FEWEST:
        return False
    return _lacks_decimals(final, numbers) or _lacks_digits(final, numbers)


def _lacks_decimals(final: re.Match[str], numbers: list[re.Match[str]]) -> bool:
    """Fewer decimals than a fixed format writes. Only such a format ends numbers in 0."""
    decimals = [number[3] or "" for number in numbers]
    if final[2] and not final[3]:
        return not any(number[2] and not number[3] for number in numbers)
    if not final[2] and len(final[1]) > max(len(number[1]) for number in numbers):
        return False  # 987 after 1,010, whose mark is for thousands
    counts = set(map(len, decimals))
    is_fixed = len(counts) == 1 and any(digits.endswith("0") for digits in decimals)
    return is_fixed and len(final[3] or "") < min(counts)


def _lacks_digits(final: re.Match[str], numbers: list[re.Match[str]]) -> bool:
    """A whole number far under all before it: a lost digit divides by ten. Zero is no reading."""
    values = [value for number in numbers if (value := float(number[1]))]
    if final[2] or len(values) < _FEWEST:
        return False
    is_rising = values[0] < values[-1] and all(a <= b for a, b in pairwise(values))
    return 0 < 3 * float(final[1]) < (values[-1] if is_rising else min(values))
