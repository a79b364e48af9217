"""Apnea-ECG: 70 nights with a label for each minute."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from .._arrays import Floats
from .._readers import read
from .._recording import Recording
from ._night import Night
from ._records import parsing, record_names, timed_marks, with_signals
from ._scoring import MINUTE, Scoring

# One person a line: nights with equal age, sex, height and weight in additional-information.txt,
# joined where two are the same recording (c05 and c06, x22 and x35, x33 and x34). They stand here
# so that a folder without that table still splits by person.
PEOPLE = (
    "a01 a14",
    "a02 x14",
    "a03 x19",
    "a04 a12",
    "a05 a10 a20 x07",
    "a06 x15",
    "a07 a16 x01 x30",
    "a08 a13 x20",
    "a09 a18",
    "a11",
    "a15 x27 x28",
    "a17 x12",
    "a19 x05 x08 x25",
    "b01 x03",
    "b02 b03 x16 x21",
    "b04 c08",
    "b05 x11",
    "c01 x17 x22 x35",
    "c02 c09",
    "c03 x04",
    "c04 x29",
    "c05 c06 c07 x33 x34",
    "c10 x18",
    "x02",
    "x06 x24",
    "x09 x23",
    "x10",
    "x13 x26",
    "x31 x32",
)
PERSON = {name: line[:3] for line in PEOPLE for name in line.split()}
LABELS = {"A": 1.0, "N": 0.0}


def nights(folder: Path) -> list[Night]:
    return [
        Night(
            name,
            "apnea-ecg",
            f"apnea-ecg/{PERSON[name]}",
            partial(_read, folder, name),
            partial(_score, folder),
            final_test=name.startswith("x"),
        )
        for name in record_names(folder, r"([abcx]\d\d)\.(?:qrs|dat)")
        if name in PERSON
    ]


def _read(folder: Path, name: str) -> Recording:
    heart = read(folder / f"{name}.hea")
    if not (folder / f"{name}r.dat").exists():
        return heart
    breathing = read(folder / f"{name}r.hea")
    return with_signals(heart, breathing.signals, breathing.spo2)


def _score(folder: Path, night: Night) -> Scoring:
    duration = night.recording.duration
    marks = folder / f"{night.name}.apn"
    labels = _marked(marks, duration) if marks.exists() else _answers(folder, night.name)
    return Scoring(duration, labels=labels, ahi=_scored_ahi(folder, night.name))


def _marked(path: Path, duration: float) -> Floats:
    times, marks = timed_marks(path)
    labels = np.full(math.ceil(duration / MINUTE), np.nan)
    for index, time in enumerate(times):
        if 0 <= (minute := round(time / MINUTE)) < len(labels):
            labels[minute] = LABELS.get(marks.label(index), np.nan)
    return labels


def _answers(folder: Path, name: str) -> Floats:
    """A final-test night's labels from the challenge's answers: a line of letters an hour."""
    for path in (folder / "event-2-answers", folder / "event-2-answers.txt"):
        if path.exists():
            with parsing(path):
                block = re.search(rf"^{name}((?:\s+\d+ +[AN]+)+)", path.read_text(), re.MULTILINE)
            if block:
                return np.array([LABELS[letter] for letter in re.findall("[AN]", block[1])])
    return np.empty(0)


def _scored_ahi(folder: Path, name: str) -> float:
    path = folder / "additional-information.txt"
    if not path.exists():
        return math.nan
    with parsing(path):
        rows = (line.split() for line in path.read_text("latin-1").splitlines())
        return next((float(row[7]) for row in rows if row[:1] == [name]), math.nan)
