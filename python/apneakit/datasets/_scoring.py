"""What the scorers said of a night, and the rule that turns their events into labels."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._arrays import Floats

MINUTE = 60
EPOCH = 30
UNKNOWN_STAGE = "?"
SLEEP_STAGES = ("NREM", "REM")
# Half of the shortest event, so that every event marks a minute even when it straddles two.
LEAST_OVERLAP = 5.0

Stages = NDArray[np.str_]
Event = tuple[float, float, str]


@dataclass(frozen=True, eq=False)
class Scoring:
    """A night's labels. Arrays are cut, or filled with unknowns, to cover `duration`."""

    duration: float
    labels: Floats = field(default_factory=lambda: np.empty(0))
    epoch_labels: Floats = field(default_factory=lambda: np.empty(0))
    stages: Stages = field(default_factory=lambda: np.empty(0, "U4"))
    events: pd.DataFrame | None = None
    ahi: float = math.nan
    ahi_is_rough: bool = False
    reference_beats: Floats | None = None

    def __post_init__(self) -> None:
        for name, step, unknown, dtype in (
            ("labels", MINUTE, np.nan, "f8"),
            ("epoch_labels", EPOCH, np.nan, "f8"),
            ("stages", EPOCH, UNKNOWN_STAGE, "U4"),
        ):
            full = np.full(math.ceil(self.duration / step), unknown, dtype)
            given = getattr(self, name)[: len(full)]
            full[: len(given)] = given
            full.flags.writeable = False
            object.__setattr__(self, name, full)


def event_frame(events: Iterable[Event]) -> pd.DataFrame:
    """Events as a frame of `onset`, `duration` and `label`, in time order."""
    frame = pd.DataFrame(sorted(events), columns=["onset", "duration", "label"])
    return frame.astype({"onset": float, "duration": float, "label": str})


def labels_from_events(events: pd.DataFrame, duration: float, step: int) -> Floats:
    """1 for each span of `step` seconds that events cover for 5 s or more, else 0.

    An event under 10 s, or of unknown length, marks the span in which it starts. A last span of
    which under half was recorded is unknown, unless an event marks it.
    """
    edges = step * np.arange(math.ceil(duration / step) + 1.0)
    covered = np.zeros(len(edges) - 1)
    reached = 0.0
    for onset, length in zip(events["onset"], events["duration"], strict=True):
        if length >= 2 * LEAST_OVERLAP:
            begin, reached = max(onset, reached), max(onset + length, reached)
            spans = slice(int(begin // step), int(reached // step) + 2)
            overlap = np.diff(np.clip(edges[spans], begin, reached))
            covered[spans.start : spans.start + len(overlap)] += overlap
        elif 0 <= onset < duration:
            covered[int(onset // step)] += LEAST_OVERLAP
    labels = (covered >= LEAST_OVERLAP - 1e-6).astype(float)
    if len(labels) and duration - edges[-2] < step / 2 and not labels[-1]:
        labels[-1] = np.nan
    return labels


def minutes_from_epochs(epoch_labels: ArrayLike) -> Floats:
    """A minute is 1 if either half is, 0 if both are, and else unknown."""
    halves = np.asarray(epoch_labels, float)
    pairs = np.append(halves, [np.nan] * (len(halves) % 2)).reshape(-1, 2)
    return np.where((pairs == 1).any(axis=1), 1.0, pairs.max(axis=1))


def events_per_sleep_hour(count: int, stages: Stages) -> float:
    """`count` over the hours scored as sleep; NaN if there are none."""
    hours = np.isin(stages, SLEEP_STAGES).sum() * EPOCH / 3600
    return float(count / hours) if hours else math.nan


def scoring_from_events(
    events: pd.DataFrame, duration: float, stages: Stages, ahi: float, *, rough: bool = False
) -> Scoring:
    """The scoring of a night whose every event is listed."""
    return Scoring(
        duration,
        labels=labels_from_events(events, duration, MINUTE),
        epoch_labels=labels_from_events(events, duration, EPOCH),
        stages=stages,
        events=events,
        ahi=ahi,
        ahi_is_rough=rough,
    )
