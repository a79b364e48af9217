"""Users' own nights: a folder of files, or recordings in memory."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from .._errors import InputError
from .._readers import read
from .._readers.folders import LABEL_FILE, RECORDING_FILE, list_folder
from .._recording import Recording
from ._label_files import numbers, read_nsrr, read_table, score_notes, score_table
from ._night import Dataset, Night
from ._scoring import Scoring

INDEX = "nights.csv"
# These hold annotations themselves. A table is a night only if a label file names it.
SELF_CONTAINED = ("edf", "bdf", "rec", "hea")
# shhs1-200001 and shhs2-200001 are two visits of one person.
NSRR_NAME = re.compile(r"([a-z]+)\d?-(?:.+-)?([a-z]*\d+)")


def folder_nights(folder: Path) -> list[Night]:
    """The recordings in `folder` and below it, each with its labels."""
    recordings, labels = _pair_files(folder)
    index = _read_index(folder / INDEX, recordings)
    nights = []
    for name, path in recordings.items():
        label_file = labels.get(name)
        visit = NSRR_NAME.fullmatch(name.rpartition("/")[2].lower())
        is_nsrr = label_file is not None and label_file.name.lower().endswith("-nsrr.xml")
        person, ahi = index.get(name, ("", math.nan))
        person = person or ("-".join(visit.groups()) if visit and is_nsrr else name)
        score = partial(_score, label_file, ahi)
        nights.append(
            Night(name, folder.name, f"{folder.name}/{person}", partial(read, path), score)
        )
    return nights


def _pair_files(folder: Path) -> tuple[dict[str, Path], dict[str, Path]]:
    """Each night's recording and label file, by the night's name."""
    candidates: dict[str, list[Path]] = defaultdict(list)
    label_files, chosen = [], dict[Path, str]()
    for path in list_folder(folder).files:
        if not path.is_file() or path.name.lower().endswith("-profusion.xml"):
            continue
        if match := LABEL_FILE.fullmatch(path.name):
            label_files.append((match[1], path))
        elif match := RECORDING_FILE.fullmatch(path.name):
            candidates[match[1]].append(path)
            if match[2].lower() in SELF_CONTAINED:
                chosen[path] = match[1]
    labels: dict[Path, Path] = {}
    for stem, label_file in label_files:
        found = [p for p in candidates[stem] if p.parent == label_file.parent] or candidates[stem]
        found = [path for path in found if path in chosen] or found
        if len(found) != 1:
            raise InputError(
                f"{label_file} needs one recording named {stem}, such as {stem}.edf, "
                f"but {folder} has {len(found)}: rename or move the files"
            )
        if found[0] in labels:
            raise InputError(f"{labels[found[0]]} and {label_file} label the same night: keep one")
        chosen[found[0]], labels[found[0]] = stem, label_file
    recordings: dict[str, Path] = {}
    stems = list(chosen.values())
    for path, stem in sorted(chosen.items()):
        name = (
            stem if stems.count(stem) == 1 else (path.parent.relative_to(folder) / stem).as_posix()
        )
        if name in recordings:
            raise InputError(f"{recordings[name]} and {path} have one name: keep one, or rename it")
        recordings[name] = path
    return recordings, {name: labels[path] for name, path in recordings.items() if path in labels}


def _read_index(path: Path, recordings: dict[str, Path]) -> dict[str, tuple[str, float]]:
    """The person and the scored AHI of each night that the index lists."""
    if not path.exists():
        return {}
    table = read_table(path)
    if "night" not in table or not {"person", "ahi"} & set(table.columns):
        raise InputError(f"{path} needs the column night, and person or ahi")
    names = {file.name: name for name, file in recordings.items()} | {n: n for n in recordings}
    index = {}
    for (line, row), ahi in zip(table.iterrows(), numbers(table, "ahi", path), strict=True):
        name = names.get(row["night"])
        if name is None or name in index:
            raise InputError(
                f"{path}: line {line}: {row['night']!r} is repeated or is no night of this folder, "
                f"whose first is {next(iter(recordings), '')!r}: correct the name"
            )
        if ahi < 0 or ahi == math.inf:
            raise InputError(f"{path}: line {line}: {ahi:g} is no AHI: leave an unknown one empty")
        index[name] = (row.get("person", ""), ahi)
    return index


def _score(label_file: Path | None, ahi: float, night: Night) -> Scoring:
    duration = night.recording.duration
    if label_file is None:
        return _score_annotations(night, complete=False, ahi=ahi)
    if label_file.suffix.lower() != ".xml":
        return score_table(label_file, duration, ahi)
    scoring = score_notes(read_nsrr(label_file), duration, label_file, complete=True, ahi=ahi)
    # The published indices count only the hypopneas that come with a desaturation or an arousal.
    return replace(scoring, ahi_is_rough=math.isnan(ahi))


def _score_annotations(night: Night, *, complete: bool, ahi: float) -> Scoring:
    notes = night.recording.annotations[["onset", "duration", "label"]]
    # One letter with no duration is a beat's mark: WFDB's R is a bundle branch block, not REM.
    notes = notes[(notes["label"].str.len() > 1) | (notes["duration"] > 0)]
    duration = night.recording.duration
    return score_notes(notes.itertuples(False), duration, night.name, complete=complete, ahi=ahi)


def from_recordings(
    recordings: Iterable[Recording], persons: Sequence[object] | None = None, *, database: str
) -> Dataset:
    """Nights from recordings in memory, whose annotations list every event and any stages.

    Without `persons`, each recording is of another person. Results name their data by `database`,
    so call simulated nights "simulated".
    """
    if not isinstance(recordings, Iterable):
        raise InputError(f"recordings must be a list, not {type(recordings).__name__}")
    given = list(recordings)
    if not all(isinstance(recording, Recording) for recording in given):
        raise InputError("recordings must come from ak.read, ak.simulate or Recording.from_arrays")
    if persons is not None and len(persons) != len(given):
        raise InputError(f"there are {len(given)} recordings but {len(persons)} persons")
    return Dataset(
        Night(
            f"night{number}",
            database,
            f"{database}/{number if persons is None else person}",
            partial(_held, recording),
            partial(_score_annotations, complete=not recording.annotations.empty, ahi=math.nan),
        )
        for number, (recording, person) in enumerate(
            zip(given, given if persons is None else persons, strict=True), 1
        )
    )


def _held(recording: Recording) -> Recording:
    return recording
