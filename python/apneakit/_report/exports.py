"""A result as a table of minutes, and as EDF+ annotations."""

from __future__ import annotations

import io
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from .._screening.result import Screening

# The standard texts of EDF+, where it has one.
STAGE_TEXTS = {"W": "Sleep stage W", "NREM": "Sleep stage N", "REM": "Sleep stage R"}
EDF_YEARS = range(1985, 2085)


def minutes_csv(result: Screening) -> str:
    """One row a minute. Unusable minutes have an empty `probability` and `apnea`."""
    minutes = np.arange(len(result.probability))
    stages = np.append(result.stages, ["?"] * (2 * len(minutes) - len(result.stages)))
    table = pd.DataFrame({"minute": minutes, "onset": 60 * minutes})
    if start := result.recording.start:
        table["time"] = pd.date_range(start, periods=len(minutes), freq="min")
    table["probability"] = result.probability
    table["apnea"] = pd.Series(result.apnea, dtype="Int8").mask(np.isnan(result.probability))
    table["first_stage"], table["second_stage"] = stages[::2], stages[1::2]
    return table.to_csv(index=False, lineterminator="\n")


def annotations_edf(result: Screening) -> bytes:
    """An EDF+ file with no signals: the AHI, events, stages and unusable time."""
    import edfio

    summary = f"AHI {result._ahi_text} ({result.severity}), estimated by apneakit"
    notes: list[tuple[float, float | None, str]] = [(0.0, None, summary)]
    for onset, duration, label in result.events[["onset", "duration", "label"]].to_numpy():
        notes.append((round(onset, 3), round(duration, 3), label.capitalize()))
    notes += _stretches([STAGE_TEXTS.get(stage, "") for stage in result.stages], 30.0)
    notes += _stretches(["Unusable" * bool(it) for it in np.isnan(result.probability)], 60.0)
    start = result.recording.start
    date = start.date() if start and start.year in EDF_YEARS else None
    file = io.BytesIO()
    edfio.Edf(
        [],
        recording=edfio.Recording(startdate=date),
        starttime=start.time() if start else None,
        annotations=[edfio.EdfAnnotation(*note) for note in notes],
    ).write(file)
    return file.getvalue()


def _stretches(texts: list[str], step: float) -> list[tuple[float, float | None, str]]:
    """Each run of one text, but for the empty one."""
    stretches: list[tuple[float, float | None, str]] = []
    onset = 0.0
    for text, run in groupby(texts):
        duration = step * len(list(run))
        if text:
            stretches.append((onset, duration, text))
        onset += duration
    return stretches
