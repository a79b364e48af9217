"""The MIT-BIH Arrhythmia and Noise Stress Test databases: ECG with reference beats."""

from functools import partial
from pathlib import Path

import numpy as np

from .._readers import read
from .._readers.wfdb_annotations import BEAT_CODES
from ._night import Night
from ._records import record_names, timed_marks
from ._scoring import Scoring

SAME_PERSON = {"202": "201"}


def nights(folder: Path) -> list[Night]:
    return _nights(folder, "mitdb", r"(\d{3})\.dat")


def noisy_nights(folder: Path) -> list[Night]:
    """The stress-test records are mitdb's with noise added, so they keep its people."""
    return _nights(folder, "nstdb", r"(\d{3}e(?:\d\d|_\d))\.dat")


def _nights(folder: Path, database: str, pattern: str) -> list[Night]:
    return [
        Night(
            name,
            database,
            f"mitdb/{SAME_PERSON.get(name, name[:3])}",
            partial(read, folder / f"{name}.hea"),
            partial(_score, folder),
        )
        for name in record_names(folder, pattern)
    ]


def _score(folder: Path, night: Night) -> Scoring:
    duration = night.recording.duration
    times, marks = timed_marks(folder / f"{night.name}.atr")
    return Scoring(duration, reference_beats=times[np.isin(marks.codes, BEAT_CODES)])
