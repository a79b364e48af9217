"""The rate, unit and start that the lines above a table give. Nothing else is taken from them."""

import io
import re
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from ..._errors import InputError
from ..text import Opener, tidy
from .cells import numeral, to_number
from .header import is_known
from .labels import is_counter, seconds_per_unit

_DECIMAL = r"((?:\d[ \xa0\u202f'](?=\d{3}\b))?\d+(?:[.,]\d+)*(?:e[-+]?\d\d?)?)"
_RATE = re.compile(
    rf"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|messrate|abtast\w+)\b(?:\W*hz)?\W*{_DECIMAL}\s*(khz)?"
    rf"|(?<![\d.]){_DECIMAL}\s*(?:hertz|герц|赫兹|ヘルツ)",
    re.IGNORECASE,
)
# Apple's keys are translated, but its values are not.
_APPLE_RATE = re.compile(rf"""^[^\d,;\t]+[,;\t]"?{_DECIMAL}\s*hz\b""", re.IGNORECASE | re.M)
_APPLE_UNIT = re.compile(
    r"""^(?:([^\d,;\t\n]+)[,;\t] *"? *[^\x00-\x7f]{1,2}|unit[^\w\n]+[^m\n])V\b.*$""", re.I | re.M
)
_APPLE_ODD_ROW = re.compile(r"^(?!-?\d+(?:[.,]\d+)?$).+", re.M)
_STAMP = r"(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?) ?(Z|[-+]\d\d:?\d\d)?"
_START = re.compile(rf"\b(?:created|start\w*|recorded)\b[^\d\n]*{_STAMP}", re.IGNORECASE)
_ELITE_NAME = re.compile(r"(\d{4}-\d\d-\d\d)[ _](\d\d)-(\d\d)-(\d\d)")


@dataclass(frozen=True)
class Preamble:
    fs: float | None
    ecg_fs: float | None  # 1,000 Hz is one hertz for SpO2, and a thousand for an ECG
    start: datetime | None
    is_apple: bool


def is_apple(lines: list[str]) -> bool:
    """Whether a file starts like an Apple Watch ECG, in any language."""
    text = "\n".join(lines[:30])
    unit = _APPLE_UNIT.search(text)
    if not unit or not (_RATE.search(text) or _APPLE_RATE.search(text)):
        return False
    # Other tables give a rate and a unit too, but name their columns on that line or below.
    if unit[1] and (is_known(unit[1]) or is_counter(unit[1]) or seconds_per_unit(unit[1])):
        return False
    return not any(map(is_known, set(re.split(r"[,;\t\n]", text[unit.end() :]))))


def mend_apple(opener: Opener, name: str) -> Opener:
    """Apple's decimal comma is unquoted, so a spreadsheet saves each number as two cells."""
    with opener() as file:
        text = tidy(file.read())
    unit = _APPLE_UNIT.search(text)
    assert unit is not None
    head = re.sub(r'(?<=\d)"?[,;\t] ?"? ?(?=\d)', ",", text[: unit.end()])
    head = re.sub(r"(?i)(?<=\d)[,;\t][^\d\n]+(?=\d+\s*(hertz|hz))", ",", head)  # a remark between
    body = _APPLE_ODD_ROW.sub(lambda row: _apple_sample(row[0], name), text[unit.end() :])
    return partial(io.StringIO, head + body)


def _apple_sample(row: str, name: str) -> str:
    """A row's one number, without the empty cells and remarks beside it."""
    numbers = [x for cell in re.split(r"[,;\t]", row) if (x := numeral(cell.strip('" ')))]
    sample = ",".join(numbers)
    if len(numbers) > 1 and not re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", sample):
        raise InputError(
            f"{name} starts like an Apple Watch ECG, but the row {row[:60]!r} is not one sample:"
            " remove the other columns, or export it again"
        )
    return sample or row


def read_preamble(lines: list[str], file_name: str) -> Preamble:
    text, apple = "\n".join(line[:200] for line in lines), is_apple(lines)
    number, scale = "0", 1
    if rate := _RATE.search(text):
        number, scale = rate[1] or rate[3], 1000 if rate[2] else 1
    elif apple and (rate := _APPLE_RATE.search(text)):
        number = rate[1]
    # A rate repeated for each channel, as in 250,250,250, is no number with thousands marks.
    if not apple and len(set(number.split(","))) == 1:
        number = number.partition(",")[0]
    fs = ecg_fs = (to_number(number, "," if "," in number else ".") or 0) * scale
    if scale == 1 and re.fullmatch(r"[1-9][.,]\d{3}", number):
        ecg_fs = float(round(fs * 1000))
    return Preamble(fs or None, ecg_fs or None, _start(text, apple, file_name), apple)


def _start(text: str, apple: bool, file_name: str) -> datetime | None:
    stamp = ""
    if apple and (stamps := re.findall(_STAMP, text)):
        # A birth date that a spreadsheet gave a time has no zone.
        stamp = next((time + zone for time, zone in stamps if zone), "")
    elif found := _START.search(text):
        stamp = found[1] + (found[2] or "")
    elif named := _ELITE_NAME.match(file_name):
        stamp = "{}T{}:{}:{}".format(*named.groups())
    try:
        return datetime.fromisoformat(stamp.upper())
    except ValueError:
        return None
