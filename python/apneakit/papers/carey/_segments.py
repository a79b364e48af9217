"""Segments of 2,500 ECG samples: the middle 25 s of each minute, at 100 Hz."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, as_count
from ..._errors import InputError
from ..._progress import track
from ..._recording import Recording
from ..._simulate import simulate
from ..._tables import check_recording
from ...datasets import Dataset, Night
from ...signal import resample
from .._examples import Examples

LENGTH = 2500
RATE = 100
SECONDS = LENGTH / RATE

_START = (60 - SECONDS) / 2
_LONGEST_GAP = 2.5
# A drawn segment has this many seconds on each side, for the waves of beats just outside it.
_MARGIN = 2.5
_SLOT = SECONDS + 2 * _MARGIN
_MOST = 40_000  # whose slots fill the 14 days that `simulate` draws


class Minute(NamedTuple):
    night: Night
    number: int


def inputs(recording: Recording) -> NDArray[np.float32]:
    """ECG at 100 Hz with the shape (minutes, 2500). Row k is the middle 25 s of minute k.

    Missing samples are NaN.
    """
    check_recording(recording)
    if (ecg := recording.ecg) is None:
        raise InputError(
            f"{recording.name} has no ECG: choose a channel with ak.read(..., ecg=NAME), or draw "
            "one on its beats with ak.simulate(beats=recording.beats)"
        )
    values = ecg.values if ecg.fs == RATE else resample(ecg.values, ecg.fs, RATE)
    minutes = np.full((math.ceil(recording.duration / 60), 60 * RATE), np.nan, np.float32)
    minutes.reshape(-1)[: len(values)] = values[: minutes.size]
    return minutes[:, round(_START * RATE) :][:, :LENGTH].copy()


def examples(nights: Iterable[Night], *, count: int = 2660, seed: int = 0) -> Examples:
    """`x`, `y` and `persons` of up to `count` random minutes, half of which have apnea.

    Unless every night has an ECG, all segments are **simulated**: one made-up heart is drawn on
    the nights' real beat times, so the shape of a beat tells neither the label nor the person.
    """
    return segments_of(choose(Dataset(nights), count, seed), seed)


class Chosen(NamedTuple):
    """Labelled minutes in the order of their nights, and whether their ECG has to be drawn."""

    minutes: list[Minute]
    simulated: bool


def choose(nights: Dataset, count: int, seed: int) -> Chosen:
    count, seed = as_count(count, "count", 2, _MOST), as_count(seed, "seed", 0)
    classes: tuple[list[int], list[int]] = [], []
    minutes: list[Minute] = []
    simulated = False
    for night in track(nights, "Reading nights"):
        simulated |= night.recording.ecg is None
        for number in np.flatnonzero(_usable(night)):
            classes[int(night.labels[number])].append(len(minutes))
            minutes.append(Minute(night, int(number)))
    if not (each := min(count // 2, *map(len, classes))):
        raise InputError(
            f"nights have {len(classes[0])} usable normal minutes and {len(classes[1])} with "
            "apnea: pass labelled nights with ECG or beats that hold both"
        )
    rng = np.random.default_rng(seed)
    kept = np.sort(np.concatenate([rng.choice(rows, each, replace=False) for rows in classes]))
    return Chosen([minutes[row] for row in kept], simulated)


def _usable(night: Night) -> NDArray[np.bool_]:
    """Whether each minute has a label, and a segment with no gap in its beats or samples."""
    recording = night.recording
    if not recording._has_heart:
        raise InputError(f"night {night.name} has no ECG or beats: leave it out")
    usable = np.isfinite(night.labels)
    starts = 60 * np.arange(len(usable)) + _START
    beats = np.concatenate([[-np.inf], recording.beats, [np.inf]])
    gaps = np.cumsum(np.diff(beats, prepend=0) > _LONGEST_GAP)
    before, after = np.searchsorted(beats, starts) - 1, np.searchsorted(beats, starts + SECONDS)
    usable &= gaps[before] == gaps[after]
    if recording.ecg is not None:
        whole = np.flatnonzero(np.isfinite(inputs(recording)).all(axis=1))
        usable &= np.isin(np.arange(len(usable)), whole)
    return usable


def segments_of(chosen: Chosen, seed: int) -> Examples:
    x: list[NDArray[np.float32]] = []
    beats: list[Floats] = []
    for night, numbers in by_night(chosen.minutes).items():
        if chosen.simulated:
            beats += [_in_slot(night.recording.beats, number) for number in numbers]
        else:
            x.append(inputs(night.recording)[numbers])
    return Examples(
        _drawn(beats, seed) if chosen.simulated else np.concatenate(x),
        np.array([night.labels[number] for night, number in chosen.minutes], np.int64),
        np.array([night.person for night, _ in chosen.minutes]),
    )


def by_night(minutes: Sequence[Minute]) -> dict[Night, list[int]]:
    numbers: dict[Night, list[int]] = {}
    for night, number in minutes:
        numbers.setdefault(night, []).append(number)
    return numbers


def _in_slot(beats: Floats, minute: int) -> Floats:
    times = beats - (60 * minute + _START - _MARGIN)
    return times[(times >= 0.5) & (times < _SLOT - 0.5)]


def _drawn(beats: Sequence[Floats], seed: int) -> NDArray[np.float32]:
    """A segment for each set of beats, cut from one simulated ECG that holds them all."""
    # In a random order, so that the slow changes of its breathing mark no night and no label.
    order = np.random.default_rng(seed).permutation(len(beats))
    times = np.concatenate([beats[row] + slot * _SLOT for slot, row in enumerate(order)])
    ecg = simulate(len(beats) * _SLOT / 3600, seed=seed, fs=RATE, beats=times).signals["ECG"]
    slots = ecg.values.reshape(len(beats), -1)[:, round(_MARGIN * RATE) :]
    return slots[np.argsort(order), :LENGTH].astype(np.float32)
