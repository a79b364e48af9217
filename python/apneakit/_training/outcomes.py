"""Each night as the cross-validated model would screen it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._core.screen import Evidence, Model
from .._errors import InputError
from .._screening.inputs import STAGES, Signals
from .calibration import Calibrations
from .examples import Example
from .recipe import SOURCES
from .steps import Column, model_bytes

if TYPE_CHECKING:
    from .._core.screen import Found


@dataclass(frozen=True)
class Outcome:
    """A night, and what steps that were fitted without its person made of it."""

    example: Example
    found: Found

    @property
    def usable_hours(self) -> float:
        return float(np.isfinite(self.found["probability"]).sum() / 60)


def outcomes(
    examples: Sequence[Example], signals: Signals, calibrations: Calibrations
) -> list[Outcome]:
    """The nights that have all of `signals`, summed up by the same code as in screening."""
    sources = SOURCES[signals]
    names = [f"apnea.{name}" for name in dict.fromkeys([*sources, signals])]
    if calibrations.sleep:
        names += [f"stage.{stage}" for stage in STAGES]
    described: dict[str, object] = dict.fromkeys(SOURCES, calibrations.description())
    model = Model(model_bytes([], [], described, {}))
    found = []
    for example in examples:
        if not all(example.has(source) for source in sources):
            continue
        beats = example.beats if "ecg" in sources else None
        spo2 = (example.spo2, 1.0) if "spo2" in sources and example.spo2 is not None else None
        evidence = Evidence(example.night.duration, beats, spo2)
        try:
            for name in names:
                evidence.insert(name, example.evidence.table([Column(name)]).astype(float))
            found.append(Outcome(example, model.screen(evidence)))
        except InputError:
            continue  # Under five usable minutes: screening would refuse this night too.
    return found
