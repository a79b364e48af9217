"""The rate, unit and start that the lines above a table give. Nothing else is taken from them."""

import io
import re
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from ..text import Opener

_DECIMAL = r"(\d+(?:[.,]\d+)?)"
_RATE = re.compile(
    rf"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|messrate|abtast\w+)\b(?:\W*hz)?\W*{_DECIMAL}\s*(khz)?"
    rf"|(?<![\d.]){_DECIMAL}\s*(?:hertz|герц|赫兹|ヘルツ)",
    re.IGNORECASE,
)
# Apple's keys are translated, but its values are not.
_APPLE_RATE = re.compile(rf"""^[^\d,;\t]+[,;\t]"?{_DECIMAL}\s*hz\W*$""", re.IGNORECASE | re.M)
_APPLE_UNIT = re.compile(
    r"""^[^\d,;\t]+[,;\t]\s*"?[^\x00-\x7f]{1,2}V\W*$|^unit\W+.V\W*$""", re.I | re.M
)
_STAMP = r"(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?) ?(Z|[-+]\d\d:?\d\d)?"
_START = re.compile(rf"\b(?:created|start\w*|recorded)\b[^\d\n]*{_STAMP}", re.IGNORECASE)
_ELITE_NAME = re.compile(r"(\d{4}-\d\d-\d\d)[ _](\d\d)-(\d\d)-(\d\d)")


@dataclass(frozen=True)
class Preamble:
    fs: float | None
    start: datetime | None
    is_apple: bool


def is_apple(lines: list[str]) -> bool:
    """Whether a file starts like an Apple Watch ECG, in any language."""
    text = "\n".join(lines[:30])
    return bool(_APPLE_UNIT.search(text) and (_RATE.search(text) or _APPLE_RATE.search(text)))


def mend_apple(opener: Opener) -> Opener:
    """Apple's decimal comma is unquoted, so a spreadsheet saves each number as two cells."""
    with opener() as file:
        text = re.sub(r'(?<=\d)"?[,;\t] ?"? ?(?=\d)', ",", file.read())
    return partial(io.StringIO, text)


def read_preamble(lines: list[str], file_name: str) -> Preamble:
    text, apple = "\n".join(line[:200] for line in lines), is_apple(lines)
    fs = None
    if rate := _RATE.search(text):
        fs = float((rate[1] or rate[3]).replace(",", ".")) * (1000 if rate[2] else 1)
    elif apple and (rate := _APPLE_RATE.search(text)):
        fs = float(rate[1].replace(",", "."))
    stamp = ""
    if found := re.search(_STAMP, text) if apple else _START.search(text):
        # A birth date that a spreadsheet gave a time has no zone.
        zoned = [match for match in re.findall(_STAMP, text) if match[1]] if apple else []
        stamp = "".join(zoned[0]) if zoned else "" if apple else found[1] + (found[2] or "")
    elif named := _ELITE_NAME.match(file_name):
        stamp = "{}T{}:{}:{}".format(*named.groups())
    try:
        start = datetime.fromisoformat(stamp.upper())
    except ValueError:
        start = None
    return Preamble(fs or None, start, apple)
