"""What happens when in a simulated night: sleep stages and breathing events."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

EPOCH = 30.0
WAKE, LIGHT, DEEP, REM = range(4)
STAGE_LABELS = np.array(["W", "NREM", "NREM", "REM"])
SHORTEST_EVENT = 12.0
SHORTEST_CYCLE = 24.0

Stages = NDArray[np.intp]


@dataclass(frozen=True)
class Event:
    """An apnea or a hypopnea. `strength` scales the heart's and the oximeter's response."""

    onset: float
    duration: float
    is_apnea: bool
    strength: float

    @property
    def end(self) -> float:
        return self.onset + self.duration


def sleep_stages(duration: float, rng: np.random.Generator) -> Stages:
    """The stage of each epoch: cycles of about 90 minutes, deep sleep early and REM late."""
    count = math.ceil(duration / EPOCH)
    stages = [WAKE] * int(min(rng.uniform(14, 30), 0.03 * count))
    cycle = 0
    while len(stages) < count:
        late = cycle % 5
        minutes = [
            (LIGHT, 18 + 4 * late),
            (DEEP, 32 * 0.55**late),
            (LIGHT, 10 + 2 * late),
            (WAKE, rng.choice([0, 1, 2])),
            (LIGHT, 12),
            (REM, 12 + 5 * late),
            (WAKE, rng.choice([1, 2, 6])),
        ]
        for stage, typical in minutes:
            stages += [stage] * round(2 * typical * rng.uniform(0.75, 1.25))
        cycle += 1
    return np.array(stages[:count], dtype=np.intp)


def _runs(values: NDArray[np.generic], duration: float) -> Iterator[tuple[int, float, float]]:
    """The first epoch, the onset and the length of each run of equal values."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    for first, end in pairwise(edges):
        yield first, first * EPOCH, min(end * EPOCH, duration) - first * EPOCH


def place_events(
    stages: Stages, duration: float, ahi: float, rng: np.random.Generator
) -> list[Event]:
    """`ahi` events for each hour of sleep, in clusters, and none while awake."""
    typical_cycle = rng.uniform(50, 62)
    apnea_share = min(0.35 + ahi / 100, 0.9)
    events: list[Event] = []
    slept = 0.0
    for first, onset, length in _runs(stages == WAKE, duration):
        if stages[first] == WAKE:
            continue
        slept += length
        count = min(round(ahi * slept / 3600) - len(events), int(0.97 * length / SHORTEST_CYCLE))
        if count <= 0:
            continue
        cycles = _cycles(count, typical_cycle, 0.97 * length, rng)
        pauses = _pauses(count, length - cycles.sum(), 5 + ahi / 3, rng)
        for start, cycle in zip(onset + np.cumsum(pauses + cycles) - cycles, cycles, strict=True):
            is_apnea = bool(rng.random() < apnea_share)
            lasts = max(cycle * rng.uniform(0.42, 0.58), SHORTEST_EVENT)
            strength = rng.lognormal(0, 0.18) * (1 if is_apnea else 0.8)
            events.append(Event(round(start, 1), round(lasts, 1), is_apnea, strength))
    return events


def _cycles(count: int, typical: float, room: float, rng: np.random.Generator) -> Floats:
    """The time from each event to the next, shortened when they would not fit in `room`."""
    spare = np.maximum(typical * rng.lognormal(0, 0.14, count) - SHORTEST_CYCLE, 1)
    return SHORTEST_CYCLE + spare * min(1, (room - count * SHORTEST_CYCLE) / spare.sum())


def _pauses(count: int, free: float, cluster: float, rng: np.random.Generator) -> Floats:
    """The quiet time before each event: none inside a cluster."""
    opens_cluster = rng.random(count) < 1 / cluster
    opens_cluster[0] = True
    pauses = np.zeros(count)
    pauses[opens_cluster] = free * rng.dirichlet(np.full(opens_cluster.sum() + 1, 2.0))[:-1]
    return pauses


def label_frame(stages: Stages, events: list[Event], duration: float) -> pd.DataFrame:
    """The stages and events as a recording's annotations."""
    import pandas as pd

    labels = STAGE_LABELS[stages]
    rows = [(onset, length, str(labels[first])) for first, onset, length in _runs(labels, duration)]
    rows += [(e.onset, e.duration, "apnea" if e.is_apnea else "hypopnea") for e in events]
    return pd.DataFrame(sorted(rows), columns=["onset", "duration", "label"])
