"""Users' labels: annotations, CSV tables and NSRR XML."""

import csv
import io
import math
import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._errors import InputError
from .._readers.text import encoding_of, tidy
from ._records import parsing
from ._scoring import (
    EPOCH,
    MINUTE,
    UNKNOWN_STAGE,
    Event,
    Scoring,
    Stages,
    event_frame,
    events_per_sleep_hour,
    scoring_from_events,
)

STAGES = {
    "W": r"w|wake|awake|0",
    "REM": r"r|rem|5",
    "NREM": r"n(on[- ]?)?rem|[ns]?[1-4]",
    UNKNOWN_STAGE: r"\?|movement( time)?|mt|unscored",
}
CODES = {
    "oa": "obstructive apnea",
    "ca": "central apnea",
    "ma": "mixed apnea",
    "apnea-o": "obstructive apnea",
    "apnea-c": "central apnea",
    "apnea-m": "mixed apnea",
} | dict.fromkeys(["h", "oh", "ch", "hyp", "hyp-o", "hyp-c", "hyp-m", "unsure"], "hypopnea")
MINUTE_LABELS = (
    dict.fromkeys(["1", "1.0", "a", "apnea", "apnoea", "true", "yes"], 1.0)
    | dict.fromkeys(["0", "0.0", "n", "normal", "false", "no"], 0.0)
    | dict.fromkeys(["", "?", "na", "nan"], math.nan)
)
SYNONYMS = {"start": "onset", "event": "label", "type": "label", "description": "label"}


def event_kind(label: str) -> str | None:
    """The kind of breathing event that a note names, if any."""
    text = label.split("|")[0].strip().lower().replace("pnoe", "pne")
    if text in CODES:
        return CODES[text]
    if re.search(r"arousal|desat|possible|\b(no|non|not|end)\b", text):
        return None
    if "hypopne" in text:
        return "hypopnea"
    if "apne" in text:
        kinds = [kind for kind in ("obstructive", "central", "mixed") if kind[:3] in text]
        return " ".join([*kinds[:1], "apnea"])
    return None


def stage_of(label: str) -> str | None:
    """The sleep stage that a note names, if any. A bare digit could be anything, and is none."""
    text = label.split("|")[0].strip().lower()
    code = re.sub(r"sleep|stage", "", text).strip(" -_:")
    if text.isdigit():
        return None
    if code == "n" and "stage" in text:  # EDF+'s own text; a bare N is a normal beat or minute
        return "NREM"
    return next((stage for stage, words in STAGES.items() if re.fullmatch(words, code)), None)


def score_notes(
    notes: Iterable[Event], duration: float, source: object, *, complete: bool, ahi: float
) -> Scoring:
    """Labels from timed notes. With no event among them, events are unknown unless `complete`."""
    events: set[Event] = set()
    stages: Stages = np.full(math.ceil(duration / EPOCH), UNKNOWN_STAGE, "U4")
    for onset, length, label in notes:
        kind, stage = event_kind(label), stage_of(label)
        if (kind or stage) and not (
            0 <= onset < math.inf and not length < 0 and length != math.inf
        ):
            raise InputError(
                f"{source}: {label!r} has onset {onset:g} and duration {length:g}: "
                "give both in seconds, from the recording's start"
            )
        if kind and onset >= duration:
            raise InputError(
                f"{source}: {label!r} starts at {onset:g} s, but the recording ends at "
                f"{duration:g} s: give times in seconds, and check that the files belong together"
            )
        if kind:
            events.add((onset, length if length > 0 else math.nan, kind))
        elif stage:
            first = round(onset / EPOCH)
            last = round((onset + length) / EPOCH) if length > 0 else 0
            stages[first : max(last, first + 1)] = stage
    if not (events or complete or ahi == 0):
        return Scoring(duration, stages=stages, ahi=ahi)
    frame = event_frame(events)
    if not math.isnan(ahi):
        return scoring_from_events(frame, duration, stages, ahi)
    counted = events_per_sleep_hour(len(frame), stages)
    # Stages for only a part of the night would leave too few hours to divide by.
    staged = np.mean(stages != UNKNOWN_STAGE) >= 0.8 and not math.isnan(counted)
    counted = counted if staged else len(frame) * 3600 / duration
    return scoring_from_events(frame, duration, stages, counted, rough=not staged)


def read_nsrr(path: Path) -> list[Event]:
    """The notes of an NSRR annotation file."""
    with parsing(path):
        root = ElementTree.fromstring(path.read_bytes())
        if root.tag != "PSGAnnotation":
            raise InputError(
                f"{path} is not NSRR XML, since its root is <{root.tag}>: "
                "use the night's file that ends in -nsrr.xml"
            )
        return [
            (
                float(event.findtext("Start", "")),
                float(event.findtext("Duration") or "nan"),
                event.findtext("EventConcept", ""),
            )
            for event in root.iter("ScoredEvent")
        ]


def read_table(path: Path) -> pd.DataFrame:
    """A small table as text, whatever its encoding and separator. Its index is the line number."""
    with parsing(path):
        raw = path.read_bytes()
        encoding = encoding_of(raw)
        text = tidy(raw.decode(encoding, "replace")) if encoding else ""
        if not text.strip():
            raise InputError(f"{path} is empty, or is not text: save it as CSV, with a header")
        separator = max(",;\t", key=text.strip().splitlines()[0].count)
        lines = enumerate(csv.reader(io.StringIO(text, newline=""), delimiter=separator), 1)
        rows = {n: [cell.strip() for cell in row] for n, row in lines if "".join(row).strip()}
        header = [re.sub(r"\s*[(\[]s(ec)?[)\]]$", "", name.lower()) for name in rows.pop(min(rows))]
        header = [
            name if SYNONYMS.get(name) in header else SYNONYMS.get(name, name) for name in header
        ]
        for number, row in rows.items():
            if any(row[len(header) :]):
                raise InputError(
                    f"{path}: line {number} has more cells than the header: "
                    f"put quotes around a cell that holds {separator!r}"
                )
        cells = [(row + [""] * len(header))[: len(header)] for row in rows.values()]
        table = pd.DataFrame(cells, index=list(rows), columns=header, dtype=str)
        return table.loc[:, ~table.columns.duplicated()]


def numbers(table: pd.DataFrame, column: str, path: Path) -> list[float]:
    """A column as numbers, with either decimal mark; NaN where it is empty or absent."""
    values = []
    for line, cell in table.get(column, pd.Series("", table.index)).items():
        try:
            values.append(
                float(cell.replace(",", ".") if cell.upper() not in ("", "NA") else "nan")
            )
        except ValueError:
            raise InputError(
                f"{path}: line {line}: {column} must be a number, not {cell!r}"
            ) from None
    return values


def score_table(path: Path, duration: float, ahi: float) -> Scoring:
    """Labels from a table of events, or of minutes."""
    table = read_table(path)
    if {"onset", "label"} <= set(table.columns):
        onsets, lengths = (numbers(table, column, path) for column in ("onset", "duration"))
        labels = list(table["label"])
        if labels and not any(event_kind(label) or stage_of(label) for label in labels):
            raise InputError(
                f"{path}: no label names an event or a stage (the first is {labels[0]!r}): "
                "write apnea, hypopnea, W, NREM or REM"
            )
        notes = zip(onsets, lengths, labels, strict=True)
        return score_notes(notes, duration, path, complete=table.empty, ahi=ahi)
    if not {"minute", "label"} <= set(table.columns):
        raise InputError(
            f"{path} has the columns {', '.join(table.columns)}: "
            "it needs onset, duration and label, or minute and label"
        )
    return Scoring(duration, labels=_minute_labels(table, duration, path), ahi=ahi)


def _minute_labels(table: pd.DataFrame, duration: float, path: Path) -> Floats:
    minutes = np.full(math.ceil(duration / MINUTE), np.nan)
    seen = set()
    for (line, label), minute in zip(
        table["label"].items(), numbers(table, "minute", path), strict=True
    ):
        if not (minute.is_integer() and 0 <= minute < len(minutes)) or minute in seen:
            raise InputError(
                f"{path}: line {line}: minute {minute:g} is repeated or outside the recording: "
                f"count from 0 to {len(minutes) - 1}"
            )
        if label.lower() not in MINUTE_LABELS:
            raise InputError(f"{path}: line {line}: label must be 1, 0 or empty, not {label!r}")
        seen.add(minute)
        minutes[int(minute)] = MINUTE_LABELS[label.lower()]
    return minutes
