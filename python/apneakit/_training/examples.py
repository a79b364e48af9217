"""What training keeps of a labelled night, and its split into folds by person."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, get_args

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .._core.screen import Evidence
from .._screening.inputs import STAGES, Signals, Source, add_edr, evidence_of

if TYPE_CHECKING:
    from ..datasets import Night


@dataclass(frozen=True, eq=False)
class Example:
    """One night, without its raw signals."""

    night: Night
    evidence: Evidence
    beats: Floats | None
    spo2: Floats | None
    """One cleaned value a second."""
    stages: NDArray[np.int64]
    """Two a minute: an index into `STAGES`, or -1 if unknown."""
    edr: list[str]
    """The names of the EDR features in `evidence`; none without raw ECG."""

    @classmethod
    def of(cls, night: Night, signals: Signals) -> Example:
        recording = night.recording
        minutes = len(night.labels)
        evidence = evidence_of(recording, signals, night.duration)
        uses_heart = signals != "spo2" and recording._has_heart
        edr = add_edr(evidence, recording) if uses_heart and recording.ecg is not None else []
        stages = np.full(2 * minutes, -1)
        for index, stage in enumerate(STAGES):
            stages[np.flatnonzero(night.stages == stage)] = index
        beats = recording._usable_beats if uses_heart else None
        return cls(night, evidence, beats, evidence.spo2(), stages, edr)

    @cached_property
    def usable(self) -> dict[Source, NDArray[np.bool_]]:
        """For each signal, the minutes in which it is usable."""
        return {source: self.evidence.usable(source) for source in get_args(Source)}

    def has(self, source: Source) -> bool:
        """Whether `source` is usable in a labelled minute."""
        return bool(np.isfinite(self.night.labels[self.usable[source]]).any())


def folds_by_person(examples: Sequence[Example], folds: int) -> dict[str, int]:
    """Each person's fold. Dealing them out in order spreads databases and severities evenly."""
    labels: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    for example in examples:
        night = example.night
        labels[night.database, night.person].append(np.nansum(night.labels) / len(night.labels))
    order = sorted(labels, key=lambda key: (key[0], np.mean(labels[key]), key[1]))
    people = dict.fromkeys(person for _, person in order)
    return {person: rank % folds for rank, person in enumerate(people)}
