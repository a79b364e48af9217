"""`ak.screen`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from .._core.screen import Model
from .._errors import InputError, naming
from .._events import respiratory_events
from .._files import PathLike
from .._recording import Recording
from .._spo2 import spo2_fault
from .._tables import check_recording
from .airflow import airflow_channel
from .inputs import EDR_PREFIX, STAGES, Signals, add_edr, add_missing, check_signals, evidence_of
from .models import screening_model
from .result import SIGNAL_WORDS, Screening

if TYPE_CHECKING:
    from .._core.screen import Found


def screen(
    recording: Recording,
    signals: Signals | Literal["auto"] = "auto",
    model: PathLike | None = None,
) -> Screening:
    """Screen a night for sleep apnea. This is for research and teaching, not for diagnosis.

    Args:
        recording: The night, from `ak.read`, `Recording.from_arrays` or `ak.simulate`.
        signals: "ecg", which works from beats alone, "spo2" or "both". "auto" takes what there
            is. With both, each minute is judged by whichever are usable in it.
        model: A file from `apneakit train`, in place of the bundled model.

    Raises:
        InputError: If the signal is absent, or usable in under five minutes.
    """
    check_recording(recording)
    loaded = screening_model(model)
    chosen, notes = _choose_signals(recording, signals, loaded)
    evidence = evidence_of(recording, chosen, recording.duration)
    if chosen != "spo2" and (edr := loaded.reads(EDR_PREFIX)):
        if recording.ecg is None:
            notes.append("The model was trained on raw ECG, and is less accurate from beats alone.")
            add_missing(evidence, edr)
        else:
            add_edr(evidence, recording)
    with naming(recording.name):
        found = loaded.screen(evidence)
    used: Signals = "both" if len(found["sources"]) == 2 else found["sources"][0]
    odi, t90 = found["oximetry"] or (math.nan, math.nan)
    cards = loaded.cards()
    return Screening(
        probability=found["probability"],
        stages=np.array([*STAGES, "?"])[found["stages"]],
        events=_events(recording, found),
        ahi=found["ahi"],
        ahi_interval=found["ahi_interval"],
        severity=found["severity"],
        sleep_hours=found["sleep_hours"] or math.nan,
        odi=odi,
        t90=t90,
        signals=used,
        warnings=[*recording.warnings, *notes, *found["warnings"]],
        model_card=cards.get(used) or "\n".join(cards.values()),
        recording=recording,
    )


def _choose_signals(recording: Recording, signals: str, model: Model) -> tuple[Signals, list[str]]:
    """The signals to screen by, and a note on any that had to be left out."""
    choices: dict[str, Signals] = {"ecg": "ecg", "spo2": "spo2", "both": "both"}
    check_signals(signals)
    present = {"ecg": recording._has_heart, "spo2": recording.spo2 is not None}
    known = [source for source in present if source in model.cards()]
    wanted = {"auto": known, "both": list(present)}.get(signals, [signals])
    for source in wanted:
        if source not in known:
            raise InputError(f"the model cannot screen by {SIGNAL_WORDS[source]}: choose another")
    missing = [source for source in wanted if not present[source]]
    if missing == wanted or (missing and signals != "auto"):
        raise recording._lacks(*missing)
    usable = [source for source in wanted if present[source]]
    if len(usable) == 1:
        return choices[usable[0]], []
    if signals == "auto" and recording.spo2 and (fault := spo2_fault(recording.spo2)):
        return "ecg", [f"The SpO2 was left out: {fault}."]
    try:
        _ = recording.beats
    except InputError as error:
        if signals == "both":
            raise
        return "spo2", [f"The ECG was left out: {error}."]
    return "both", []


def _events(recording: Recording, found: Found) -> pd.DataFrame:
    if channel := airflow_channel(recording):
        scored = respiratory_events(recording, channel)
        return scored[["onset", "duration", "label"]].assign(source="airflow")
    events = found["events"]
    return pd.DataFrame(
        {
            "onset": np.array([event[0] for event in events], dtype=float),
            "duration": np.array([event[1] for event in events], dtype=float),
            "label": pd.Series(["apnea or hypopnea"] * len(events), dtype=str),
            "source": pd.Series([event[2] for event in events], dtype=str),
        }
    )
