"""Labelled synthetic nights."""

from __future__ import annotations

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, as_count, as_positive, as_vector
from .._checks import LONGEST_RECORDING, checked_beats
from .._errors import InputError
from .._recording import Recording, Signal
from . import physiology
from .script import label_frame, place_events, sleep_stages
from .waveform import draw_ecg

MAX_HOURS = round(LONGEST_RECORDING / 3600)
MAX_AHI = 120


class SimulatedRecording(Recording):
    """A `Recording` that also knows `true_beats`, the seconds at which its R peaks were drawn."""

    true_beats: Floats


def simulate(
    hours: float | None = None,
    ahi: float | None = None,
    seed: int = 0,
    *,
    fs: float = 100,
    beats: ArrayLike | None = None,
) -> SimulatedRecording:
    """A simulated night of `hours` (default 8) with `ahi` (default 20) events an hour of sleep.

    Its signals are `"ECG"` (mV, at `fs` hertz), `"SpO2"` (%, 1 Hz) and `"Airflow"` (10 Hz,
    inspiration up). Its annotations have a row for each `"apnea"` and `"hypopnea"`, and for each
    stretch of `"W"`, `"NREM"` and `"REM"`. `.true_beats` holds the times of the drawn R peaks,
    while `.beats` detects them as in any recording. `seed` picks the sleeper and the night.

    With `beats`, in seconds, the ECG is drawn on those times instead. The recording then ends a
    second after the last beat, or after `hours`, and has no other signal and no annotations.

    >>> night = simulate(hours=1, ahi=30, seed=1)
    >>> sorted(night.signals)
    ['Airflow', 'ECG', 'SpO2']
    """
    if hours is not None and not 1 / 3600 <= as_positive(hours, "hours") <= MAX_HOURS:
        raise InputError(f"hours must be from one second to {MAX_HOURS} (14 days), not {hours}")
    if not 50 <= as_positive(fs, "fs") <= 2000:
        raise InputError(f"fs must be from 50 to 2000 Hz, not {fs}")
    rng = np.random.default_rng(as_count(seed, "seed", 0))
    if beats is None:
        return _night(3600.0 * (hours or 8), _checked_ahi(20 if ahi is None else ahi), fs, rng)
    if ahi is not None:
        raise InputError("ahi cannot be set with beats, which already hold the night's events")
    return _drawn_on(_checked_beats(beats), hours, fs, rng)


def _checked_ahi(ahi: object) -> float:
    if isinstance(ahi, bool) or not isinstance(ahi, Real) or not 0 <= float(ahi) <= MAX_AHI:
        raise InputError(f"ahi must be from 0 to {MAX_AHI} events an hour, not {ahi!r}")
    return float(ahi)


def _checked_beats(beats: ArrayLike) -> Floats:
    cure = "give seconds, and divide sample indices by their sampling rate"
    times = checked_beats(as_vector(beats, "beats"), "beats", unit_cure=cure)
    if len(times) < 2:
        raise InputError("beats must be two or more rising times, in seconds from the start")
    return times


def _night(duration: float, ahi: float, fs: float, rng: np.random.Generator) -> SimulatedRecording:
    sleeper = physiology.Sleeper.draw(rng)
    stages = sleep_stages(duration, rng)
    events = place_events(stages, duration, ahi, rng)
    night = physiology.Night(sleeper, stages, events, duration, rng)
    breathing = night.breathing()
    beats = night.beats(breathing)
    ecg = Signal(draw_ecg(beats, breathing.volume, duration, fs, rng), fs, "mV")
    spo2 = Signal(night.spo2(), 1, "%")
    recording = SimulatedRecording(
        {"ECG": ecg, "SpO2": spo2, "Airflow": Signal(breathing.airflow, physiology.RATE)},
        ecg=ecg,
        spo2=spo2,
        annotations=label_frame(stages, events, duration),
        name=f"simulated night (AHI {ahi:g})",
    )
    recording.true_beats = beats
    return recording


def _drawn_on(
    beats: Floats, hours: float | None, fs: float, rng: np.random.Generator
) -> SimulatedRecording:
    duration = float(beats[-1]) + 1 if hours is None else 3600.0 * hours
    beats = beats[beats < duration]
    # The breathing is unrelated to the given beats, so the R amplitudes carry no label.
    stages = sleep_stages(duration, rng)
    events = place_events(stages, duration, 0, rng)
    night = physiology.Night(physiology.Sleeper.draw(rng), stages, events, duration, rng)
    ecg = Signal(draw_ecg(beats, night.breathing().volume, duration, fs, rng), fs, "mV")
    recording = SimulatedRecording({"ECG": ecg}, ecg=ecg, name="simulated ECG on given beats")
    recording.true_beats = beats
    return recording
