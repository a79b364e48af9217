"""How breathing, heart rate and oxygen follow a night's stages and events.

The heart's swings in apnea follow the Apnea-ECG learning set: about 6% (root mean square) from
0.01 to 0.04 Hz. Sleep is calmer than there, because steady noise of the real size, which really
comes in bursts, looks like wake.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .script import EPOCH, WAKE, Event, Stages

RATE = 10.0
"""Samples a second of the airflow and of every curve that drives the other signals."""

# Each by stage: wake, light, deep, REM.
RR_LEVEL = (0.88, 1.0, 1.01, 0.95)
SLOW_VARIATION = (0.042, 0.010, 0.006, 0.032)
BARORECEPTOR_WAVES = (0.022, 0.009, 0.006, 0.016)
SINUS_ARRHYTHMIA = (0.55, 1.25, 1.5, 0.6)
BREATH_IRREGULARITY = (0.16, 0.04, 0.025, 0.11)
SATURATION_SHIFT = (0.7, 0.0, 0.0, -0.3)

Knots = tuple[Sequence[float], Sequence[float]]


@dataclass(frozen=True)
class Sleeper:
    """What differs from one person to the next."""

    rr: float
    variability: float
    sinus_arrhythmia: float
    breath_rate: float
    saturation: float
    circulation_delay: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Sleeper:
        return cls(
            rr=rng.uniform(0.85, 1.02),
            variability=rng.uniform(0.85, 1.2),
            sinus_arrhythmia=rng.uniform(0.022, 0.034),
            breath_rate=rng.uniform(0.22, 0.28),
            saturation=rng.uniform(95.3, 97.2),
            circulation_delay=rng.uniform(12, 18),
        )


@dataclass(frozen=True)
class Breathing:
    """Flow at the nose, and the swing of the chest that moves the heart. Both are about ±1."""

    airflow: Floats
    volume: Floats


class Night:
    """The signals of one sleeper through one script."""

    def __init__(
        self,
        sleeper: Sleeper,
        stages: Stages,
        events: list[Event],
        duration: float,
        rng: np.random.Generator,
    ) -> None:
        self.sleeper, self.stages, self.events = sleeper, stages, events
        self.duration, self.rng = duration, rng
        self.times = np.arange(max(int(duration * RATE), 1)) / RATE

    def breathing(self) -> Breathing:
        irregularity = self._by_stage(BREATH_IRREGULARITY)
        drift = 0.04 * self._noise(0.0002, 0.003) + irregularity * self._noise(0.01, 0.12)
        phase = 2 * np.pi * np.cumsum(self.sleeper.breath_rate * np.exp(drift)) / RATE
        depth = np.exp(0.6 * irregularity * self._noise(0.02, 0.15))
        flow = depth * np.maximum(1 + self._per_event(_flow_change), 0.02)
        # The chest keeps straining against a closed airway, so it moves more than the air does.
        effort = 0.35 * depth + 0.65 * flow
        airflow = flow * (np.cos(phase) + 0.12 * np.sin(2 * phase))
        return Breathing(airflow + self.rng.normal(0, 0.008, len(phase)), effort * np.sin(phase))

    def beats(self, breathing: Breathing) -> Floats:
        """Beat times: the heart fires each time the integral of its rate passes a whole number."""
        rhythms = (
            self._by_stage(SLOW_VARIATION) * self._noise(0.003, 0.15, slope=1.1)
            + self._by_stage(BARORECEPTOR_WAVES) * self._noise(0.06, 0.13)
            + 0.006 * self._noise(0.15, 0.5)
            - self._by_stage(SINUS_ARRHYTHMIA) * self.sleeper.sinus_arrhythmia * breathing.volume
            + self._per_event(_heart_change)
            + self._movements()
        )
        trend = 0.025 * self._noise(0.0001, 0.003, slope=1)
        level = self.sleeper.rr * self._by_stage(RR_LEVEL)
        cycles = np.cumsum(np.exp(-trend - self.sleeper.variability * rhythms) / level) / RATE
        beats = np.interp(np.arange(0.5, cycles[-1]), cycles, self.times)
        return beats[beats < self.duration - 0.2]

    def spo2(self) -> Floats:
        """Whole percentages at 1 Hz, as an oximeter reports them."""
        delay = self.sleeper.circulation_delay
        level = self.sleeper.saturation + self._by_stage(SATURATION_SHIFT)
        level += 0.35 * self._noise(0.0002, 0.03, slope=1.3)
        level += self._per_event(lambda event: _saturation_change(event, delay))
        return np.minimum(level[:: int(RATE)].round(), 100)[: max(int(self.duration), 1)]

    def _by_stage(self, values: Sequence[float]) -> Floats:
        centres = (np.arange(len(self.stages)) + 0.5) * EPOCH
        return np.interp(self.times, centres, np.take(values, self.stages))

    def _noise(self, low: float, high: float, slope: float = 0) -> Floats:
        """Noise of unit variance from `low` to `high` hertz, whose power falls as 1 / f**slope."""
        rate = min(RATE, 16 * high)
        size = 2 ** math.ceil(math.log2(max(self.duration, 4 / low) * rate + 2))
        hertz = np.fft.rfftfreq(size, 1 / rate)
        band = np.flatnonzero((hertz >= low) & (hertz <= high))
        spectrum = np.zeros(len(hertz), dtype=complex)
        spectrum[band] = self.rng.normal(size=(len(band), 2)) @ [1, 1j] / hertz[band] ** (slope / 2)
        noise = np.fft.irfft(spectrum)
        return np.interp(self.times, np.arange(size) / rate, noise / noise.std())

    def _per_event(self, response: Callable[[Event], Knots]) -> Floats:
        return self._sum_of([response(event) for event in self.events])

    def _movements(self) -> Floats:
        """Bursts of fast heart rate as the sleeper stirs: often awake, now and then asleep."""
        chance = np.where(self.stages == WAKE, 0.25, 0.015)
        epochs = np.flatnonzero(self.rng.random(len(chance)) < chance)
        onsets = (epochs + self.rng.random(len(epochs))) * EPOCH
        sizes = self.rng.uniform(0.06, 0.18, len(epochs))
        return self._sum_of(
            [
                ([t, t + 4, t + 9, t + 18, t + 32], [0, -size, -size, 0.15 * size, 0])
                for t, size in zip(onsets, sizes, strict=True)
            ]
        )

    def _sum_of(self, responses: list[Knots]) -> Floats:
        total = np.zeros(len(self.times))
        for times, values in responses:
            span = slice(math.ceil(times[0] * RATE), math.ceil(times[-1] * RATE))
            total[span] += np.interp(self.times[span], times, values)
        return total


def _flow_change(event: Event) -> Knots:
    """Flow all but stops in an apnea and halves in a hypopnea. Deep breaths follow."""
    fall, rebound = (-1.0, 0.55) if event.is_apnea else (-0.6, 0.3)
    start, end = event.onset, event.end
    return (
        [start, start + 0.5, end - 0.5, end, end + 1.5, end + 6, end + 12],
        [0, fall, fall, 0, rebound, rebound, 0],
    )


def _heart_change(event: Event) -> Knots:
    """The heart slows through an event, and races at the arousal that ends it."""
    start, end = event.onset, event.end
    return (
        [start, start + 0.4 * event.duration, end - 3, end + 4, end + 10, end + 17, end + 26],
        [event.strength * change for change in (0, 0.05, 0.065, -0.12, -0.135, -0.04, 0)],
    )


def _saturation_change(event: Event, delay: float) -> Knots:
    """Saturation falls for as long as the event lasts, and the finger sees it `delay` later."""
    depth = 4.6 + event.strength * event.duration * (0.12 if event.is_apnea else 0.03)
    start, end = event.onset + delay, event.end + delay
    return (
        [start, start + 0.4 * event.duration, end - 1, end + 2, end + 8, end + 14],
        [0, -0.25 * depth, -depth, -depth, -0.2 * depth, 0],
    )
