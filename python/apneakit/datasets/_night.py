"""A labelled night, and a sequence of them."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import overload
from weakref import WeakSet

import numpy as np
import pandas as pd

from .._arrays import Floats
from .._errors import InputError
from .._recording import Recording
from ._scoring import Scoring, Stages


@dataclass(frozen=True, eq=False)
class Night:
    """One labelled recording. Its files are read on first use.

    `person` is the same for all nights of one person, and unique over databases. `final_test`
    marks Apnea-ECG's x01 to x35, on which nothing may be trained, tuned or chosen.
    """

    name: str
    database: str
    person: str
    _read: Callable[[], Recording] = field(repr=False)
    _score: Callable[[Night], Scoring] = field(repr=False)
    final_test: bool = False

    @property
    def recording(self) -> Recording:
        """The signals. Only the last few nights stay in memory, so a loop needs little of it."""
        return _recent_recording(self)

    @cached_property
    def _scoring(self) -> Scoring:
        return self._score(self)

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self._scoring.duration

    @property
    def labels(self) -> Floats:
        """Entry k is minute k: 1 with an apnea or hypopnea, 0 without, NaN if unknown."""
        return self._scoring.labels

    @property
    def epoch_labels(self) -> Floats:
        """The same for each 30 s. All NaN where only minutes were scored."""
        return self._scoring.epoch_labels

    @property
    def stages(self) -> Stages:
        """Each 30 s: "W", "NREM", "REM", or "?" if unknown."""
        return self._scoring.stages

    @property
    def events(self) -> pd.DataFrame | None:
        """Apneas and hypopneas as `onset`, `duration` and `label`; None if they are unknown."""
        events = self._scoring.events
        return None if events is None else events.copy()

    @property
    def ahi(self) -> float:
        """The scored apnea-hypopnea index, or NaN. It is not apnea minutes per hour."""
        return self._scoring.ahi

    @property
    def ahi_is_rough(self) -> bool:
        """Whether `ahi` is only an approximate count."""
        return self._scoring.ahi_is_rough

    @property
    def reference_beats(self) -> Floats | None:
        """The beat times that cardiologists marked (mitdb and nstdb), or None."""
        return self._scoring.reference_beats


_read_before = WeakSet[Night]()


@lru_cache(maxsize=4)
def _recent_recording(night: Night) -> Recording:
    if night in _read_before:  # its warnings have been shown, and the recording keeps them
        with warnings.catch_warnings(action="ignore"):
            return night._read()
    recording = night._read()
    _read_before.add(night)
    return recording


class Dataset(Sequence[Night]):
    """Nights, by position or by name. `+` joins data sets, and `Dataset(nights)` makes a subset."""

    def __init__(self, nights: Iterable[Night]) -> None:
        if isinstance(nights, str) or not isinstance(nights, Iterable):
            raise InputError(f"expected nights from ak.datasets.load, not {type(nights).__name__}")
        self._nights = tuple(nights)
        for night in self._nights:
            if not isinstance(night, Night):
                raise InputError(
                    f"a data set holds nights from ak.datasets, not a {type(night).__name__}"
                )
        counts = Counter((night.database, night.name) for night in self._nights)
        for (database, name), count in counts.items():
            if count > 1:
                raise InputError(f"night {name} of {database} is given {count} times: keep one")

    def __len__(self) -> int:
        return len(self._nights)

    @overload
    def __getitem__(self, key: int | str) -> Night: ...
    @overload
    def __getitem__(self, key: slice) -> Dataset: ...
    def __getitem__(self, key: int | str | slice) -> Night | Dataset:
        if isinstance(key, slice):
            return Dataset(self._nights[key])
        if not isinstance(key, str):
            return self._nights[key]
        found = [night for night in self if key in (night.name, f"{night.database}/{night.name}")]
        if len(found) > 1:
            raise InputError(f'several databases have {key}: write "{found[0].database}/{key}"')
        if not found:
            raise InputError(f"there is no night {key!r} in {self}: table() lists them")
        return found[0]

    def __add__(self, other: Iterable[Night]) -> Dataset:
        return Dataset([*self, *other])

    @property
    def development(self) -> Dataset:
        """The nights outside the final test, which are free for training and tuning."""
        return Dataset(night for night in self if not night.final_test)

    def table(self) -> pd.DataFrame:
        """One row a night: who it is of, and what was scored."""
        return pd.DataFrame(
            {
                "database": night.database,
                "night": night.name,
                "person": night.person,
                "hours": night.duration / 3600,
                "labelled_minutes": int(np.isfinite(night.labels).sum()),
                "apnea_minutes": int(np.nansum(night.labels)),
                "ahi": night.ahi,
                "ahi_is_rough": night.ahi_is_rough,
                "final_test": night.final_test,
            }
            for night in self
        )

    def __repr__(self) -> str:
        databases = ", ".join(dict.fromkeys(night.database for night in self))
        people = len({night.person for night in self})
        final = len(self) - len(self.development)
        held = f"; {final} are the final test" if final else ""
        return f"<Dataset {databases}: {len(self)} nights of {people} people{held}>"
