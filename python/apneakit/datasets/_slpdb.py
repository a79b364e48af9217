"""The MIT-BIH Polysomnographic Database: a note each 30 s with the stage, then any events."""

import math
from functools import partial
from pathlib import Path

import numpy as np

from .._readers import read
from ._night import Night
from ._records import record_names, timed_marks
from ._scoring import (
    EPOCH,
    UNKNOWN_STAGE,
    Scoring,
    event_frame,
    events_per_sleep_hour,
    minutes_from_epochs,
)

STAGES = {"W": "W", "R": "REM", "1": "NREM", "2": "NREM", "3": "NREM", "4": "NREM"}
EVENTS = {
    "H": "hypopnea",
    "HA": "hypopnea",
    "OA": "obstructive apnea",
    "X": "obstructive apnea",
    "CA": "central apnea",
    "CAA": "central apnea",
}
# Their breathing was not scored, so their events are unknown, not absent.
STAGES_ONLY = ("slp41", "slp45")


def nights(folder: Path) -> list[Night]:
    return [
        Night(
            name,
            "slpdb",
            f"slpdb/{name[:5]}",
            partial(read, folder / f"{name}.hea"),
            partial(_score, folder),
        )
        for name in record_names(folder, r"(slp\d\d[abx]?)\.(?:ecg|dat)")
    ]


def _score(folder: Path, night: Night) -> Scoring:
    duration = night.recording.duration
    times, marks = timed_marks(folder / f"{night.name}.st")
    stages = np.full(math.ceil(duration / EPOCH), UNKNOWN_STAGE, "U4")
    labels = np.full(len(stages), np.nan)
    events = []
    for index, note in marks.notes.items():
        epoch = round(times[index] / EPOCH)
        if note and 0 <= epoch < len(stages):
            stage, *codes = note.split()
            kinds = [EVENTS[code] for code in codes if code in EVENTS]
            stages[epoch] = STAGES.get(stage, UNKNOWN_STAGE)
            labels[epoch] = bool(kinds)
            events += [(float(epoch * EPOCH), math.nan, kind) for kind in kinds]
    if night.name in STAGES_ONLY:
        return Scoring(duration, stages=stages)
    return Scoring(
        duration,
        labels=minutes_from_epochs(labels),
        epoch_labels=labels,
        stages=stages,
        events=event_frame(events),
        ahi=events_per_sleep_hour(len(events), stages),
        ahi_is_rough=True,
    )
