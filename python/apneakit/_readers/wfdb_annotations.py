"""WFDB annotation files, in the MIT format."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .contents import decode_label

# The mnemonic of each code, from 0.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
BEAT_CODES = [_SYMBOLS.index(symbol) for symbol in "NLRaVFJASEj/QB?enfr"]
_NOTE, _SKIP, _AUX = 22, 59, 63


@dataclass(frozen=True)
class Marks:
    """The marks of one file. `notes` maps a mark's index to its text."""

    samples: NDArray[np.int64]
    codes: NDArray[np.int64]
    notes: dict[int, str]
    fs: float | None  # the file's own time resolution
    whole: bool  # whether it has its end mark

    def label(self, index: int) -> str:
        """A beat's mnemonic; for any other mark its text, if it has one."""
        code = int(self.codes[index])
        symbol = _SYMBOLS[code : code + 1].strip() or f"[{code}]"
        return symbol if code in BEAT_CODES else self.notes.get(index) or symbol


def read_marks(path: Path) -> Marks:
    raw = path.read_bytes()
    words: list[int] = np.frombuffer(raw, "<u2", len(raw) // 2).tolist()
    samples: list[int] = []
    codes: list[int] = []
    notes: dict[int, str] = {}
    now = position = 0
    while position < len(words) and (word := words[position]):
        code, value = word >> 10, word & 1023
        position += 1
        if code < _SKIP:
            now += value
            samples.append(now)
            codes.append(code)
        elif code == _SKIP and position + 1 < len(words):
            now += ((words[position] << 16 | words[position + 1]) ^ 2**31) - 2**31
            position += 2
        elif code == _AUX:
            text = raw[2 * position : 2 * position + (value & 255)]
            notes[len(codes) - 1] = decode_label(text.partition(b"\x00")[0]).strip()
            position += ((value & 255) + 1) // 2
    if not words or any(words[position:]):
        raise InputError(f"{path.name} is not a WFDB annotation file: copy it again, or remove it")

    # Notes at time zero that describe the file are no annotations, and nor is code 0.
    fs = None
    for index, note in notes.items():
        if index >= 0 and codes[index] == _NOTE and samples[index] == 0:
            if match := re.match(r"## time resolution: (\d+\.?\d*)", note):
                fs = float(match[1]) or None
            if re.match(r"## |\d\d \S+ ", note) and (index == 0 or codes[index - 1] == 0):
                codes[index] = 0
    kept = np.flatnonzero(codes)
    new_index = {old: new for new, old in enumerate(kept.tolist())} if notes else {}
    return Marks(
        np.array(samples, np.int64)[kept],
        np.array(codes, np.int64)[kept],
        {new_index[old]: note for old, note in notes.items() if old in new_index},
        fs,
        whole=position < len(words),
    )
