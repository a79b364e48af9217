"""Reading recordings. A file's kind is told by its content, and only then by its name."""

import os
import warnings
from pathlib import Path
from typing import Literal

from .._checks import spo2_in_percent
from .._errors import InputError
from .._files import PathLike, as_path
from .._recording import Recording
from .channels import choose, named, no_such_channel
from .contents import Contents, EmptyFileError, Options
from .edf import is_edf, read_edf
from .join import join
from .options import checked_options
from .oximeters import read_oximeter
from .source import Source, find_source, reading
from .text import encoding_of
from .wfdb_record import ANNOTATION_SUFFIXES, header_of, header_that_lists, read_record


def read(
    path: PathLike,
    *more: PathLike,
    fs: float | None = None,
    ecg: str | None = None,
    spo2: str | None = None,
    rr: str | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    timezone: str | None = None,
) -> Recording:
    """Read one night from WFDB, EDF, BDF, an oximeter's file, or a table of ECG, RR or SpO2.

    Files are known by their content. The options are for what a file leaves open, and the
    message about such a file names the one that it needs.

    Args:
        path: The file. A WFDB record is named by any of its files, or by their stem.
        more: Further files of the same night, which are aligned by their clocks.
        fs: The samples a second, for a file that does not give them.
        ecg: The ECG channel's name. Columns without a header are "1", "2" and so on.
        spo2: The SpO2 channel's name.
        rr: The name of a table's column of beat-to-beat intervals.
        dates: The order of day, month and year in a date such as 04/09/2031.
        decimal: The decimal mark, where 95,57 can be one number or two.
        timezone: Where the clocks were, such as "Europe/Berlin" or "+02:00".

    Returns:
        The recording. Its `warnings` are also raised with `warnings.warn`.

    Raises:
        InputError: If a file cannot be read, or can be read in more than one way.
    """
    options = checked_options(fs, ecg, spo2, rr, dates, decimal, timezone)
    contents = _read_parts([path, *more], options) if more else _read_one(path, options)
    _check_options_were_used(contents, options, joined=bool(more))
    if options.timezone and contents.start:
        start = contents.start
        contents.start = start.replace(tzinfo=start.tzinfo or options.timezone)
        contents.start = contents.start.astimezone(options.timezone)
    recording = _as_recording(contents)
    for note in recording.warnings:
        warnings.warn(note, stacklevel=2)
    return recording


def _read_parts(paths: list[PathLike], options: Options) -> Contents:
    parts, empty = [], []
    for path in paths:
        try:
            parts.append(_read_one(path, options))
        except EmptyFileError as error:
            empty.append(error)
    if not parts:
        raise empty[0]
    night = join(parts, options.timezone) if len(parts) > 1 else parts[0]
    night.warnings += [f"{str(error).rpartition(':')[0]}, so it was left out" for error in empty]
    return night


def _check_options_were_used(contents: Contents, options: Options, *, joined: bool) -> None:
    labels = list(dict.fromkeys([*contents.signals, *contents.columns]))
    for option in ("ecg", "spo2", "rr"):
        wanted = getattr(options, option)
        got = contents.beats if option == "rr" else getattr(contents, option)
        if wanted is not None and (named(wanted, labels) is None or got is None):
            raise no_such_channel(contents.name, option, wanted, labels)
    rates = [signal.fs for signal in contents.signals.values()]
    if options.fs and rates and not joined:
        main = contents.signals.get(contents.ecg or contents.spo2 or "")
        if all(abs(rate / options.fs - 1) > 0.01 for rate in rates):
            own = main.fs if main else rates[0]
            contents.warn(f"its own rate of {own:.6g} Hz was used, not fs={options.fs:g} (--fs)")


def _read_one(given: PathLike, options: Options) -> Contents:
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"path must be a file's path, not a {type(given).__name__}: pass several files as"
            " read(*paths), and arrays to Recording.from_arrays"
        )
    path = as_path(given)
    with reading(path):
        contents = _read_by_kind(path, options)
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
        raise _no_file(path)
    suffix = path.suffix.lower()
    if suffix == ".hea" or (header and suffix == ".dat"):
        return read_record(path, header, options)
    source = find_source(path)
    head = source.head(2**16)
    if not head:
        raise EmptyFileError(f"{path.name} is empty: export or copy it again")
    if is_edf(head):
        return read_edf(source, options)
    if owner := header_that_lists(path):
        return read_record(path, owner, options)
    if header and suffix in ANNOTATION_SUFFIXES:
        return read_record(path, header, options)
    if contents := read_oximeter(source, head):
        choose(contents, options)
        return contents
    if head.startswith(b"PK\x03\x04"):
        from .tables import read_workbook

        return read_workbook(source, options)
    if encoding := encoding_of(head):
        return _read_as_text(source, head, encoding, options)
    if header or suffix in ANNOTATION_SUFFIXES:
        return read_record(path, header, options)
    raise InputError(f"{path.name} {_what_it_is(head, suffix)}")


def _no_file(path: Path) -> InputError:
    if path.is_dir():
        return InputError(f"{path} is a folder: name a recording in it")
    if path.exists():
        return InputError(f"{path} is not a regular file: save it as one first")
    return InputError(f"{path}: no such file: check the name and the folder")


def _read_as_text(source: Source, head: bytes, encoding: str, options: Options) -> Contents:
    if head.decode(encoding, "replace").lstrip("\ufeff \r\n").startswith("{"):
        from .movesense import read_movesense

        return read_movesense(source, encoding)
    from .tables import read_text  # with pandas, which the binary formats do without

    return read_text(source, encoding, options)


def _what_it_is(head: bytes, suffix: str) -> str:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "is an old or locked Office file: save it as .xlsx or CSV"
    if head.startswith((b"\x93NUMPY", b"MATLAB")):
        return "holds bare arrays: load them and pass them to Recording.from_arrays, or save a CSV"
    if suffix == ".dat":
        return "lacks the WFDB header (.hea) that describes it: put that in the same folder"
    if suffix in (".edf", ".bdf", ".rec"):
        return "does not start with an EDF header: export or copy it again"
    return (
        "is not a recording that apneakit reads: export it as EDF, WFDB, or a table of ECG, RR"
        " or SpO2"
    )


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
