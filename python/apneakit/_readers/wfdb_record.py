"""A WFDB record: its header, signal files, segments and annotation files together."""

import os
from functools import partial
from pathlib import Path

import numpy as np

from .._arrays import Floats
from .._checks import check_duration
from .._errors import InputError
from .._samples import Signal
from .channels import choose
from .contents import Annotation, Contents, Options, check_span, listing, unique
from .wfdb_annotations import BEAT_CODES, Marks, read_marks
from .wfdb_header import Header, beside, header_text, parse_start, read_header
from .wfdb_samples import read_segment

# Beat annotators, the most trusted first.
_BEAT_FILES = (".atr", ".ecg", ".qrsc", ".qrs", ".gqrs", ".wqrs", ".sqrs", ".xqrs")
# Label annotators, and the seconds that each label covers. Apnea-ECG's N and A are not beats.
_LABEL_FILES = {".apn": 60.0, ".st": 30.0, ".atr": 0.0}
ANNOTATION_SUFFIXES = {*_BEAT_FILES, *_LABEL_FILES}


def header_of(path: Path) -> Path | None:
    """The header of the record that `path` names, if there is one."""
    if path.suffix.lower() == ".hea":
        return path if path.is_file() else None
    stems = [path.with_suffix("")] if path.is_file() else [path, path.with_suffix("")]
    for stem in stems:
        for suffix in (".hea", ".HEA"):
            if (header := Path(f"{stem}{suffix}")).is_file():
                return header
    return None


def header_that_lists(path: Path) -> Path | None:
    """The header that lists a signal file, whose name starts with that of its record."""
    # Listing the folder for each night would make a cohort's time grow with its square.
    for name in sorted(f"{path.name[:end]}.hea" for end in range(1, len(path.name) + 1)):
        is_there = os.path.isfile(header := path.with_name(name))  # noqa: PTH113 (long names)
        if is_there and path.name in header_text(header).split():
            return header
    return None


def read_record(path: Path, header_path: Path | None, options: Options) -> Contents:
    """Read the record that `path` names. Without a header, `path` is an annotation file."""
    contents = Contents(path.name)
    header, absent, named = None, [], [path]
    if header_path:
        header = read_header(header_path)
        files = list(dict.fromkeys(beside(header, x.file) for x in header.signals if x.format))
        absent = [file.name for file in files if not file.is_file()]
        if path in (header_path, *files) or path.suffix == ".dat" or not path.is_file():
            named = []
        _read_signals(header, absent, contents)
    choose(contents, options)

    stem = (header_path or path).with_suffix("")
    siblings = [Path(f"{stem}{suffix}") for suffix in dict.fromkeys([*_BEAT_FILES, *_LABEL_FILES])]
    for file in dict.fromkeys([*named, *filter(Path.is_file, siblings)]):
        wants_beats = contents.beats is None and (file in named or contents.ecg is None)
        if not wants_beats and file.suffix not in _LABEL_FILES:
            continue
        try:
            marks = read_marks(file)
        except InputError as error:
            if file in named:
                raise
            contents.warn(str(error))
            continue
        fs = marks.fs or (header.fs if header else options.fs)
        if fs is None:
            raise InputError(
                f"{file.name} counts in samples, and lacks the header {stem.name}.hea that"
                " gives their rate: put it in the same folder, or pass fs= (--fs)"
            )
        _take_marks(marks, fs, file, file in named, wants_beats, contents)

    if not contents.signals and contents.beats is None:
        lacks = f"its signal file {listing(absent)}" if absent else "signals"
        raise InputError(
            f"{path.name}: the record lacks {lacks}, and has no beat annotations such as"
            f" {stem.name}.qrs: put one of them in the same folder"
        )
    if absent and contents.signals:
        contents.warn(f"the channels in {listing(absent)} are left out, since that file is absent")
    return contents


def _take_marks(
    marks: Marks, fs: float, file: Path, named: bool, wants_beats: bool, contents: Contents
) -> None:
    times = marks.samples / fs
    check_duration(times.max(initial=0), file.name)
    if not marks.whole:
        contents.warn(f"{file.name} lacks its end mark, so it may have been cut short")
    covers = _LABEL_FILES.get(file.suffix.lower())
    is_beat = np.isin(marks.codes, BEAT_CODES) & (not covers)
    if wants_beats and is_beat.any():
        # A beat that is marked on several leads is one beat.
        contents.beats = np.unique(times[is_beat & (times >= 0)])
    if covers is not None or named:
        labelled = np.arange(len(times)) if covers is not None else np.flatnonzero(~is_beat)
        contents.annotations += [
            Annotation(float(times[k]), covers or 0.0, marks.label(k)) for k in labelled.tolist()
        ]


def _read_signals(header: Header, absent: list[str], contents: Contents) -> None:
    if header.start_field:
        try:
            contents.start, contents.dated = parse_start(header.start_field)
        except ValueError:
            contents.warn(
                f"the base time and date {header.start_field!r} are not HH:MM:SS DD/MM/YYYY,"
                " so the start is unknown"
            )
    header.signals = [x for x in header.signals if beside(header, x.file).name not in absent]
    channels = _read_segments(header, contents) if header.segments else None
    for label, signal in channels or read_segment(header, contents):
        contents.add(label, signal)
    contents.duration = header.frames / header.fs
    check_duration(contents.duration, header.path.name)


def _read_segments(header: Header, contents: Contents) -> list[tuple[str, Signal]]:
    """The channels of a multi-segment record, with NaN where a segment lacks one."""
    name = header.path.name
    total = sum(frames for _, frames in header.segments)
    check_duration(total / header.fs, name)
    paths = {part: beside(header, f"{part}.hea") for part, _ in header.segments if part != "~"}
    if missing := [path.name for path in paths.values() if not path.is_file()]:
        raise InputError(
            f"{name} lacks {len(missing)} of its {len(paths)} segments ({listing(missing, 3)}):"
            " put them in the same folder, or name one segment's header"
        )
    pieces: dict[str, list[tuple[int, Signal]]] = {}
    kinds: dict[str, tuple[int, str]] = {}
    frame = 0
    for part, frames in header.segments:
        if part != "~":
            segment = _segment_header(paths[part], frames, header)
            labels = _note_channels(segment, pieces, kinds, name)
            signals = zip(labels, read_segment(segment, contents), strict=True) if frames else ()
            for label, (_, signal) in signals:
                pieces[label].append((frame * kinds[label][0], signal))
        frame += frames
    recorded = sum(frames for part, frames in header.segments if part != "~")
    channels = []
    for label, (per_frame, unit) in kinds.items():
        fs, length = header.fs * per_frame, total * per_frame
        check_span(name, total / header.fs, fs, recorded * (per_frame if pieces[label] else 1))
        decode = partial(_spread, pieces[label], length)
        channels.append((label, Signal._deferred(decode, length, fs, unit)))
    return channels


def _segment_header(path: Path, frames: int, record: Header) -> Header:
    segment = read_header(path)
    if segment.segments or segment.fs != record.fs or segment.frames not in (0, frames):
        raise InputError(
            f"{path.name} differs from {record.path.name} in rate or length: copy it again"
        )
    segment.frames = frames
    return segment


def _note_channels(
    segment: Header,
    pieces: dict[str, list[tuple[int, Signal]]],
    kinds: dict[str, tuple[int, str]],
    record: str,
) -> list[str]:
    """A segment's labels. Each one's samples a frame and unit go into `kinds`."""
    labels: list[str] = []
    for line in segment.signals:
        if segment.frames and not line.format:
            continue
        labels.append(label := unique(line.label, labels))
        # The first segment with samples overrules the layout segment.
        if not pieces.setdefault(label, []):
            kinds[label] = line.per_frame, line.unit
        elif kinds[label] != (line.per_frame, line.unit):
            raise InputError(
                f"{record}: {line.label!r} changes its rate or unit in {segment.path.stem}:"
                " read the segments one by one"
            )
    return labels


def _spread(pieces: list[tuple[int, Signal]], length: int) -> Floats:
    values = np.full(length, np.nan)
    for start, signal in pieces:
        values[start : start + len(signal.values)] = signal.values
    return values
