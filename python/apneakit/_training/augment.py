"""A night as another heart or another device might have recorded it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from .._arrays import Floats
from .._core.screen import Evidence
from .._screening.inputs import CHANNELS, Source
from .examples import Example

# A minute's label is the mean of this many looks at the labels before time was stretched.
LOOKS = 6


@dataclass(frozen=True)
class Variant:
    """A network's input, with what it should answer for each minute."""

    channels: NDArray[np.float32]
    apnea: NDArray[np.float32]
    """The share of the minute that is apnea; NaN if unknown or unusable."""
    stages: NDArray[np.float32]
    """The share of the minute in each stage; all zero if unknown."""


def vary(example: Example, source: Source, random: np.random.Generator) -> Variant:
    """The night with time stretched and shifted, and with the signal disturbed."""
    stretch, shift = np.exp(random.uniform(-0.15, 0.15)), random.uniform(0, 60)
    duration = example.night.duration * stretch + shift
    if source == "ecg":
        assert example.beats is not None
        evidence = Evidence(duration, _other_beats(example.beats, random) * stretch + shift, None)
    else:
        assert example.spo2 is not None
        seconds = (np.arange(int(duration)) - shift) / stretch
        spo2 = np.interp(seconds, np.arange(len(example.spo2)), example.spo2, np.nan, np.nan)
        evidence = Evidence(duration, None, _other_oximeter(spo2, random))
    usable = evidence.usable(source)
    looks = ((np.arange(len(usable) * LOOKS) + 0.5) * 60 / LOOKS - shift) / stretch
    apnea = _look_up(example.night.labels, looks / 60, np.nan).mean(axis=1)
    stage = _look_up(example.stages, looks / 30, -1)
    stages = np.stack([(stage == index).mean(axis=1) * usable for index in range(3)])
    return Variant(
        evidence.channels(source).reshape(CHANNELS, -1),
        np.where(usable, apnea, np.nan).astype(np.float32),
        stages.astype(np.float32),
    )


def _look_up(values: np.ndarray, positions: Floats, unknown: float) -> np.ndarray:
    index = np.floor(positions).astype(int)
    inside = (index >= 0) & (index < len(values))
    return np.where(inside, values.take(index, mode="clip"), unknown).reshape(-1, LOOKS)


def _other_beats(beats: Floats, random: np.random.Generator) -> Floats:
    """Other strengths of the slow and the fast swings, coarser timing, and some beats missed."""
    intervals = np.diff(beats, prepend=beats[0])
    typical = np.median(intervals)
    # Artefacts keep their size: only what a sinus rhythm could do is scaled.
    sinus = np.clip(intervals, 0.6 * typical, 1.5 * typical)
    smooth, trend = uniform_filter1d(sinus, 5), uniform_filter1d(sinus, 91)
    both, fast = random.normal(-0.1, 0.3), random.normal(0, 0.25)
    change = (np.exp(both) - 1) * (smooth - trend) + (np.exp(both + fast) - 1) * (sinus - smooth)
    varied = beats + np.cumsum(change)
    if random.random() < 0.4:
        varied += random.normal(0, random.uniform(0, 0.005), len(varied))
    if random.random() < 0.25:
        # Beats go missing in spells, as they do when a sleeper lies on an electrode.
        spells = np.repeat(random.uniform(-0.3, 0.3, len(varied) // 600 + 1), 600)
        varied = varied[random.random(len(varied)) > spells[: len(varied)]]
    return np.sort(varied)


def _other_oximeter(spo2: Floats, random: np.random.Generator) -> tuple[Floats, float]:
    """Other depths and level, longer averaging, a step of 1 to 4 s, and mostly whole percents."""
    missing = np.isnan(spo2)
    top = np.nanquantile(spo2, 0.9)
    dips = uniform_filter1d(np.where(missing, 0, spo2 - top), random.choice([1, 1, 3, 5, 9]))
    varied = np.minimum(top + random.uniform(-3, 1) + np.exp(random.normal(0, 0.15)) * dips, 100)
    varied = np.where(missing, np.nan, varied.round() if random.random() < 0.6 else varied)
    step = int(random.choice([1, 1, 2, 3, 4]))
    return np.ascontiguousarray(varied[::step]), 1 / step
