"""Small steps that several databases' loaders share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._arrays import Floats
from .._errors import InputError
from .._readers.wfdb_annotations import Marks, read_marks
from .._readers.wfdb_header import read_header
from .._recording import Recording, Signal


def record_names(folder: Path, pattern: str) -> list[str]:
    """The first group of `pattern`, once for each record whose file names match it."""
    matches = (re.fullmatch(pattern, path.name) for path in folder.iterdir())
    return sorted({match[1] for match in matches if match})


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into an error that names the file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise InputError(
            f"{path}: cannot read this file ({cause}); replace it with an intact copy"
        ) from error


def timed_marks(path: Path) -> tuple[Floats, Marks]:
    """The marks of a WFDB annotation file that must be whole, and their times."""
    with parsing(path):
        marks = read_marks(path)
        if not marks.whole:
            raise ValueError("it is cut short")
        return marks.samples / (marks.fs or read_header(path.with_suffix(".hea")).fs), marks


def with_signals(heart: Recording, signals: dict[str, Signal], spo2: Signal | None) -> Recording:
    """`heart` with further signals that start when it does."""
    return Recording(
        heart.signals | signals,
        ecg=heart.ecg,
        spo2=spo2,
        beats=heart.beats if heart.ecg is None else None,
        annotations=heart.annotations,
        start=heart.start,
        duration=heart.duration,
        name=heart.name,
        warnings=heart.warnings,
    )
