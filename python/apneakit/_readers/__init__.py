"""Reading recordings. A file's kind is told by its content, and only then by its name."""

import lzma
import os
import warnings
import zipfile
import zlib
from pathlib import Path

from .._arrays import as_positive
from .._checks import spo2_in_percent
from .._errors import InputError
from .._files import PathLike
from .._recording import Recording
from .channels import named, no_such_channel
from .contents import Contents, Options
from .edf import is_edf, read_edf
from .source import find_source
from .wfdb_record import ANNOTATION_SUFFIXES, header_of, header_that_lists, read_record


def read(
    path: PathLike,
    *more: PathLike,
    fs: float | None = None,
    ecg: str | None = None,
    spo2: str | None = None,
) -> Recording:
    """Read one night."""
    options = Options(None if fs is None else as_positive(fs, "fs"), ecg, spo2)
    if more:
        raise InputError("several files cannot be joined yet")
    contents = _read_one(path, options)
    for option, wanted in (("ecg", options.ecg), ("spo2", options.spo2)):
        if wanted is not None and named(wanted, contents.signals) is None:
            raise no_such_channel(contents.name, option, wanted, list(contents.signals))
    recording = _as_recording(contents)
    for note in recording.warnings:
        warnings.warn(note, stacklevel=2)
    return recording


def _read_one(given: PathLike, options: Options) -> Contents:
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"path must be a file's path, not a {type(given).__name__}: pass several files as"
            " read(*paths), and arrays to Recording.from_arrays"
        )
    path = Path(os.path.expanduser(os.fsdecode(given)))  # noqa: PTH111 (Path's raises on "~x")
    try:
        contents = _read_by_kind(path, options)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.strerror:
            file = error.filename or path
            raise InputError(f"{file}: cannot read this file: {error.strerror}") from None
        raise InputError(f"{path.name} is damaged or cut short ({error}): copy it again") from None
    if contents.spo2:
        name = f"{contents.name}: {contents.spo2!r}"
        contents.signals[contents.spo2], notes = spo2_in_percent(
            contents.signals[contents.spo2], name
        )
        contents.warnings += notes
    return contents


def _read_by_kind(path: Path, options: Options) -> Contents:
    header = header_of(path) if path.name else None
    if not path.is_file():
        if header and (header.stem == path.name or path.suffix == ".dat"):
            return read_record(path, header, options)
        if path.is_dir():
            raise InputError(f"{path} is a folder: name a recording in it")
        if path.exists():
            raise InputError(f"{path} is not a regular file: save it as one first")
        raise InputError(f"{path}: no such file: check the name and the folder")
    if header and path.suffix.lower() in (".hea", ".dat", *ANNOTATION_SUFFIXES):
        return read_record(path, header, options)
    source = find_source(path)
    head = source.head(4096)
    if not head:
        raise InputError(f"{path.name} is empty: export or copy it again")
    if is_edf(head):
        return read_edf(source, options)
    header = header or header_that_lists(path)
    if header or path.suffix.lower() in ANNOTATION_SUFFIXES:
        return read_record(path, header, options)
    raise InputError(f"{path.name} is no WFDB, EDF or BDF file")


def _as_recording(contents: Contents) -> Recording:
    annotations = None
    if contents.annotations:
        import pandas as pd

        rows = sorted(contents.annotations, key=lambda note: note.onset)
        annotations = pd.DataFrame(rows, columns=["onset", "duration", "label"])
    return Recording(
        contents.signals,
        ecg=contents.signals[contents.ecg] if contents.ecg else None,
        spo2=contents.signals[contents.spo2] if contents.spo2 else None,
        beats=contents.beats,
        annotations=annotations,
        start=contents.start if contents.dated else None,
        duration=contents.duration,
        name=contents.name,
        warnings=dict.fromkeys(contents.warnings),
    )
