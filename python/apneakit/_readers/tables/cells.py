"""Numbers as people spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_NO_READING = re.compile(r"[-\u2013\u2014.?*]*|[-+]?(nan|inf)|#?n/?a|<na>|null|none|#\w+(/0)?[!?]")
_NUMBER = re.compile(
    r"""(?:'|="?)?(?P<number>[-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)"?"""
    r" ?(?:%|ms|s|[muµμ]v|bpm)?"
)
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u2019]\d{3})+([.,]\d+)?")
_ACCOUNTED = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def is_no_reading(cell: str) -> bool:
    """Whether a cell is empty, or a word or sign for a missing value."""
    return bool(_NO_READING.fullmatch(cell.strip().lower()))


@lru_cache(maxsize=4096)
def numeral(cell: str) -> str | None:
    """A cell's number without its unit and spacing, or None if it holds none."""
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("\u2212", "-")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[ '\u2019]", "", text)
    elif negative := _ACCOUNTED.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    number = match["number"]
    several = [mark for mark in ".," if number.count(mark) > 1]
    if several and not _GROUPED[several[0]].match(number):
        return None  # such as a date with dots
    return number


def to_number(cell: str, decimal: str) -> float | None:
    """A cell's value: NaN for no reading, and None for other text."""
    if (number := numeral(cell)) is None:
        return math.nan if is_no_reading(cell) else None
    other = "," if decimal == "." else "."
    if "." in number and "," in number:
        number = number.replace(min(".,", key=number.rfind), "")
    elif _GROUPED[other].fullmatch(number) or number.count(other) > 1:
        number = number.replace(other, "")
    elif number.count(decimal) > 1:
        number = number.replace(decimal, "")
    try:
        return float(number.replace(",", "."))
    except ValueError:
        return None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that a column shows, or None if its numbers do not tell."""
    numbers = [number for cell in cells if (number := numeral(cell))]
    for number in numbers:
        if "." in number and "," in number:
            return max(".,", key=number.rfind)
    for mark, other in (".,", ",."):
        marked = [number for number in numbers if mark in number]
        if not marked:
            continue
        if not all(map(_GROUPED[mark].fullmatch, marked)):
            return mark
        # 1,013 beside 987 is a thousand. Among 1,013 and 1,042 alone, the unit settles the rest.
        hundreds = any(re.fullmatch(r"[-+]?\d{3}", number) for number in numbers)
        return other if hundreds or any(number.count(mark) > 1 for number in marked) else mark
    return None
