"""UCDDB: 25 sleep studies with events in wall-clock time, and stages."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from .._checks import spo2_in_percent
from .._errors import InputError
from .._readers import read
from .._recording import Recording, Signal
from ._night import Night
from ._records import parsing, record_names, with_signals
from ._scoring import UNKNOWN_STAGE, Scoring, Stages, event_frame, scoring_from_events

DAY = 86400
STAGES = {0: "W", 1: "REM", 2: "NREM", 3: "NREM", 4: "NREM", 5: "NREM"}
# Rows of other types, periodic breathing and possible events, do not count.
EVENTS = {
    "APNEA-O": "obstructive apnea",
    "APNEA-C": "central apnea",
    "APNEA-M": "mixed apnea",
    "HYP-O": "hypopnea",
    "HYP-C": "hypopnea",
    "HYP-M": "hypopnea",
}


def nights(folder: Path) -> list[Night]:
    return [
        Night(name, "ucddb", f"ucddb/{name}", partial(_read, folder, name), partial(_score, folder))
        for name in record_names(folder, r"(ucddb\d{3})\.(?:rec|qrs)")
    ]


def _read(folder: Path, name: str) -> Recording:
    # The Holter files (*_lifecard.edf) are not aligned with the labels, and are never read.
    if (study := folder / f"{name}.rec").exists():
        return read(study)
    heart = read(folder / f"{name}.hea")
    if not (export := folder / f"{name}_1hz.csv").exists():
        return heart
    spo2 = _exported_spo2(export, _details(folder, name)[0], heart.duration)
    return with_signals(heart, {"SpO2": spo2}, spo2)


def _exported_spo2(path: Path, start: float, duration: float) -> Signal:
    """An export starts late and has rows missing, so each row goes where its clock says."""
    with parsing(path):
        rows = pd.read_csv(path, usecols=["Time", "SpO2"])
        clock = pd.to_timedelta(rows["Time"]).dt.total_seconds().to_numpy()
        seconds = np.round((clock - start) % DAY).astype(int)
        values = np.full(int(duration), np.nan)
        inside = seconds < len(values)
        values[seconds[inside]] = rows["SpO2"].to_numpy(float)[inside]
    return spo2_in_percent(Signal(values, 1), path.name)[0]


def _score(folder: Path, night: Night) -> Scoring:
    duration = night.recording.duration
    start, ahi = _details(folder, night.name)
    events = _events(folder / f"{night.name}_respevt.txt", start)
    stages = _stages(folder / f"{night.name}_stage.txt")
    return scoring_from_events(events[events["onset"] < duration], duration, stages, ahi)


def _seconds(clock: object) -> float:
    hours, minutes, seconds = str(clock).split()[-1].split(":")
    return int(hours) * 3600 + int(minutes) * 60 + round(float(seconds))


def _details(folder: Path, name: str) -> tuple[float, float]:
    """The second of the day at which a study starts, and its scored AHI."""
    path = folder / "SubjectDetails.csv"
    if not path.exists():
        path = path.with_suffix(".xls")
    if not path.exists():
        raise InputError(
            f"{path} is missing, and the events cannot be placed without its start times: "
            "run `apneakit fetch ucddb`"
        )
    with parsing(path):
        if path.suffix == ".xls":
            table = pd.read_excel(path, dtype=str)
        else:
            table = pd.read_csv(path, sep=None, engine="python", dtype=str, encoding="latin-1")
        table.columns = table.columns.str.strip()
        rows = table[table["Study Number"].str.strip().str.lower() == name]
        if rows.empty:
            raise ValueError(f"it has no row for {name}")
        ahi = rows["PSG AHI"].iloc[0]
        start = _seconds(rows["PSG Start Time"].iloc[0])
        return start, math.nan if pd.isna(ahi) else float(ahi.replace(",", "."))


def _events(path: Path, start: float) -> pd.DataFrame:
    events = []
    with parsing(path):
        text = path.read_text("latin-1")
        if "Duration" not in text:
            raise ValueError("it is no list of respiratory events")
        for line in text.splitlines():
            row = re.match(r"\s*(\d+:\d\d:\d\d)\s+(\S+)(.*)", line)
            if row and row[2] in EVENTS:
                # A mark for periodic or Cheyne-Stokes breathing may stand before the duration.
                length = re.sub(r"^\s*(PB|CS)\b", "", row[3]).split()[0]
                events.append(((_seconds(row[1]) - start) % DAY, float(length), EVENTS[row[2]]))
    return event_frame(events)


def _stages(path: Path) -> Stages:
    with parsing(path):
        codes = path.read_text("latin-1").replace("\x1a", "").split()
        return np.array([STAGES.get(int(code), UNKNOWN_STAGE) for code in codes], "U4")
