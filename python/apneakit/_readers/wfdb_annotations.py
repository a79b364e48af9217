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
    words = np.frombuffer(raw, "<u2", len(raw) // 2).astype(np.int64)
    codes, steps = words >> 10, words & 1023
    is_mark = codes < _SKIP
    steps *= is_mark
    texts: dict[int, bytes] = {}
    # Nearly all words are plain marks. The others can own the words that follow them.
    end, free = len(words), 0
    for position in np.flatnonzero(~is_mark | (words == 0)).tolist():
        if position < free:
            continue
        word, free = int(words[position]), position + 1
        if not word:
            end = position
            break
        if word >> 10 == _SKIP and free + 1 < len(words):
            steps[position] = (int(words[free] << 16 | words[free + 1]) ^ 2**31) - 2**31
            free += 2
        elif word >> 10 == _AUX:
            texts[position] = raw[2 * free : 2 * free + (word & 255)]
            free += ((word & 255) + 1) // 2
        is_mark[position + 1 : free] = steps[position + 1 : free] = 0
    if not len(words) or words[end:].any():
        raise InputError(f"{path.name} is not a WFDB annotation file: copy it again, or remove it")
    places = np.flatnonzero(is_mark[:end])
    samples, codes = np.cumsum(steps)[places], codes[places]
    owners = np.searchsorted(places, list(texts)) - 1
    notes = {
        owner: decode_label(text.partition(b"\x00")[0]).strip()
        for owner, text in zip(owners.tolist(), texts.values(), strict=True)
    }

    # Notes at time zero that describe the file are no annotations, and nor is code 0.
    fs = None
    for index, note in notes.items():
        if index >= 0 and codes[index] == _NOTE and samples[index] == 0:
            if match := re.match(r"## time resolution: (\d+\.?\d*)", note):
                fs = float(match[1]) or None
            if re.match(r"## |\d\d \S+ ", note) and (index == 0 or codes[index - 1] == 0):
                codes[index] = 0
    kept = np.flatnonzero(codes)
    new_index = np.cumsum(codes != 0) - 1
    return Marks(
        samples[kept],
        codes[kept],
        {int(new_index[old]): note for old, note in notes.items() if old >= 0 and codes[old]},
        fs,
        whole=end < len(words),
    )
