"""The nights in a folder, told from the label files, notes and documents beside them."""

import os
import re
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from .._errors import InputError
from .edf import is_edf
from .wfdb_header import beside, read_header
from .wfdb_record import ANNOTATION_SUFFIXES

LABEL_FILE = re.compile(r"(.+?)(?:[-_. ](?:labels|events)\.(?:csv|tsv|txt)|(?:-nsrr)?\.xml)", re.I)
RECORDING_FILE = re.compile(r"(.+?)\.(edf|bdf|rec|hea|csv|tsv|txt|xlsx)(?:\.gz)?", re.I)

HIDDEN = "hidden"
LABELS = "labels or notes of a night"
DOCUMENTS = "documents, pictures or code"
# Only the name speaks against these, so that the user must see each one.
DOUBTFUL = "named like labels, notes or results"

_HIDDEN = re.compile(r"\..*|~\$.*|__MACOSX|__pycache__|Thumbs\.db|desktop\.ini", re.I | re.S)
_DOCUMENT = re.compile(
    r"\.(md|rst|pdf|docx?|odt|rtf|pptx?|html?|css|png|jpe?g|gif|svg|tiff?|py|ipynb|r|m|sh|bat|toml"
    r"|ya?ml|ini|cfg|log|bib|md5|sha256|crc|akm|tflite|onnx)",
    re.I,
)
_NOTES = re.compile(
    r"(?:(.*?)[-_. ])?(?:read ?me|licen[cs]e|notes?|labels?|events?|respevt|stages?|hypnogram"
    r"|annotations?|annotators|answers|records|sha\d+sums|md5sums?|participants|subjects|nights"
    r"|subject[-_ ]?details|demographics|metadata|information|changelog|manifest)"
    r"(?:\.(?:txt|csv|tsv|xlsx?|json))?",
    re.I,
)
_NO_ANNOTATORS = (".zip", ".gz", ".bz2", ".xz", ".json", ".spo2", ".vld", ".mat", ".npy", ".xls")
# How the tables that `apneakit screen` writes begin.
_OWN_TABLE = re.compile(rb"(\xef\xbb\xbf)?(file[,;]ahi[,;]ahi_low|minute[,;]onset)[,;]")


@dataclass
class Listing:
    """What a folder holds. A folder that cannot be listed stands among its `files`."""

    files: list[Path] = field(default_factory=list)
    hidden: list[Path] = field(default_factory=list)


def list_folder(folder: Path) -> Listing:
    """Everything in `folder` and below it, in order. A folder that links lead to is seen once."""
    found, seen, waiting = Listing(), set[Path](), deque([folder])
    while waiting:
        current = waiting.popleft()
        if (real := current.resolve()) in seen:
            continue
        seen.add(real)
        try:
            paths = sorted(current.iterdir())
        except OSError:
            found.files.append(current)
            continue
        for path in paths:
            if _HIDDEN.fullmatch(path.name):
                found.hidden.append(path)
            elif not os.path.isdir(path):  # noqa: PTH112 (Path's raises where access is denied)
                found.files.append(path)
            elif path.is_symlink():
                waiting.append(path)  # last, so that a folder goes by its own name
            else:
                waiting.appendleft(path)
    return Listing(sorted(found.files), sorted(found.hidden))


def record_files(header: Path, *, segments: bool = True) -> list[Path]:
    """The further files that reading a WFDB record can open. They need not exist."""
    files = [header.with_suffix(suffix) for suffix in sorted(ANNOTATION_SUFFIXES)]
    with suppress(InputError, OSError):  # screening the record reports that
        if header.is_file():
            parsed = read_header(header)
            files += [beside(parsed, line.file) for line in parsed.signals if line.format]
            for name, _ in parsed.segments if segments else []:
                part = beside(parsed, f"{name}.hea")
                files += [part, *record_files(part, segments=False)]
    return [file for file in dict.fromkeys(files) if file != header]


def is_header(path: Path) -> bool:
    return path.suffix.lower() == ".hea"


def without_record_parts(paths: list[Path]) -> list[Path]:
    """`paths`, in which a WFDB header stands for all the files of its record."""
    headers = [path for path in paths if is_header(path)]
    parts = {str(file) for header in headers for file in record_files(header)}
    stems = {header.with_suffix("") for header in headers}

    def is_part(path: Path) -> bool:
        # Anyone may name an annotator, but night.edf beside night.hea is a recording of its own.
        is_annotator = path.parent / path.stem in stems and not RECORDING_FILE.fullmatch(path.name)
        return str(path) in parts or (is_annotator and path.suffix.lower() not in _NO_ANNOTATORS)

    return [path for path in paths if not is_part(path)]


def sort_out(found: Listing) -> tuple[list[Path], dict[str, list[Path]]]:
    """The files that may be nights, and the others by what they were taken for.

    A file of an unknown kind counts as a night: oximeters name theirs in any way.
    """
    files = without_record_parts(found.files)
    stems = {match[1] for path in files if (match := RECORDING_FILE.fullmatch(path.name))}
    nights, others = [], defaultdict[str, list[Path]](list)
    for path in files:
        if _DOCUMENT.fullmatch(path.suffix):
            others[DOCUMENTS].append(path)
        elif match := LABEL_FILE.fullmatch(path.name) or _NOTES.fullmatch(path.name):
            stem = (match[1] or "").removesuffix("-profusion")
            others[LABELS if stem in stems else DOUBTFUL].append(path)
        elif path.suffix.lower() == ".parquet" or _OWN_TABLE.match(head := _head(path)):
            others[DOUBTFUL].append(path)
        elif is_edf(head) and head[252:].startswith(b"1   EDF Annotations"):
            others[LABELS].append(path)
        else:
            nights.append(path)
    return nights, {**others, HIDDEN: found.hidden}


def _head(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb", buffering=0) as file:
                return file.read(272)
    return b""
