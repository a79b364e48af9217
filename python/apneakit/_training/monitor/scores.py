"""How a monitor's decisions and alarms compare with a night's labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._monitor.monitor import Decision, Monitor
from ...datasets import Night
from ...evaluate import MinuteMetrics, minute_metrics
from ...evaluate._estimates import ratio

HEALTHY = 5
"""A healthy night's AHI is under this, or if that is unknown its apnea minutes an hour."""
LONG_EPISODE = 5
"""An episode is a run of minutes with apnea, and a long one has this many."""
GRACE = 120
"""An alarm counts for an episode until this many seconds after it."""
LOOK_BACK = 5
"""An alarm is founded if one of this many minutes up to it has apnea."""


@dataclass(frozen=True, eq=False)
class Watched:
    """What a monitor made of a labelled night."""

    night: Night
    probability: Floats
    """Of the decision that is about exactly minute k, or NaN."""
    times: Floats
    alarm: NDArray[np.bool_]
    starts: Floats
    """When each alarm started."""

    @classmethod
    def of(cls, night: Night, decisions: Sequence[Decision]) -> Watched:
        probability = np.full(len(night.labels), np.nan)
        for it in decisions:
            if it.end - it.start == 60 and it.start % 60 == 0 and it.end <= 60 * len(probability):
                probability[int(it.start) // 60] = it.probability
        times, alarm = np.array([it.time for it in decisions]), [it.alarm for it in decisions]
        starts = [it.time for it in decisions if it.alarm_started]
        return cls(night, probability, times, np.array(alarm, bool), np.array(starts))

    @property
    def is_healthy(self) -> bool:
        night = self.night
        return bool(
            (60 * np.nanmean(night.labels) if math.isnan(night.ahi) else night.ahi) < HEALTHY
        )

    def episodes(self) -> list[tuple[int, float]]:
        """Each one's minutes, and the seconds from its start until the alarm was on, or NaN."""
        edges = np.flatnonzero(np.diff(np.pad(self.night.labels == 1, 1))).reshape(-1, 2)
        sounding = np.append(self.times[self.alarm], np.inf)
        first = sounding[np.searchsorted(sounding, 60 * edges[:, 0])]
        waits = np.where(first <= 60 * edges[:, 1] + GRACE, first - 60 * edges[:, 0], np.nan)
        return list(zip(np.diff(edges)[:, 0].tolist(), waits.tolist(), strict=True))

    def founded_alarms(self) -> int:
        minutes = (self.starts // 60).astype(int) + 1
        return sum((self.night.labels[max(it - LOOK_BACK, 0) : it] == 1).any() for it in minutes)


def watch(night: Night, beats: Floats, monitor: Monitor) -> Watched:
    """Replays a night's beats through a new `monitor`, until it has passed the last minute."""
    return Watched.of(night, monitor.push_beats(beats, until=night.duration + 120))


@dataclass(frozen=True)
class Scores:
    """The figures of some nights. A minute with no probability counts as called normal."""

    nights: int
    minutes: MinuteMetrics
    unjudged: int
    healthy_nights: int
    healthy_hours: float
    healthy_alarms: int
    alarms: int
    founded: float
    episodes: int
    alarmed: float
    long_episodes: int
    long_alarmed: float
    wait: float
    """The median seconds from the start of a long episode until the alarm is on."""

    @classmethod
    def of(cls, watched: Sequence[Watched], resamples: int = 1000) -> Scores:
        labels = np.concatenate([it.night.labels for it in watched])
        chances = np.concatenate([it.probability for it in watched])
        persons = [it.night.person for it in watched for _ in it.probability]
        healthy = [it for it in watched if it.is_healthy]
        lengths, waits = np.reshape([e for it in watched for e in it.episodes()], (-1, 2)).T
        long_waits = waits[lengths >= LONG_EPISODE]
        known_waits = long_waits[np.isfinite(long_waits)]
        alarms = sum(len(it.starts) for it in watched)
        return cls(
            len(watched),
            minute_metrics(labels, np.nan_to_num(chances), persons, resamples=resamples),
            int(np.isnan(chances[np.isfinite(labels)]).sum()),
            len(healthy),
            sum(it.night.duration for it in healthy) / 3600,
            sum(len(it.starts) for it in healthy),
            alarms,
            ratio(sum(it.founded_alarms() for it in watched), alarms),
            len(waits),
            ratio(np.isfinite(waits).sum(), len(waits)),
            len(long_waits),
            ratio(len(known_waits), len(long_waits)),
            float(np.median(known_waits)) if len(known_waits) else math.nan,
        )

    @property
    def false_alarms_an_hour(self) -> float:
        """Every alarm on a healthy night counts as false."""
        return ratio(self.healthy_alarms, self.healthy_hours)
