"""Training in folds of people, so that each network is tested on known and on new people."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._edge.network import Network
from ..._edge.quantize import quantize
from ...datasets import Dataset, Night
from .._examples import Examples, labelled_examples
from .._protocol import random_folds
from ._ahi import class_probabilities
from ._network import MobileNetV2, train
from ._tasks import Task, common_signals, labels, task_inputs
from ._windows import Inputs, Windows

SOURCES = {"ecg": "ECG", "beats": "beats only"}

_RANDOM_FOLDS = 5
_CALIBRATION = 256


@dataclass(frozen=True)
class Schedule:
    """`folds_run` of the `folds` are trained. The AHI looks at one window in `stride`."""

    epochs: int
    width: float
    most_trained: int | None = None
    most_tested: int | None = None
    folds: int = 3
    folds_run: int = 3
    stride: int = 1
    simulated_hours: float = 8


class Outcome(NamedTuple):
    """The true classes, a probability for each class, and the people."""

    y: NDArray[np.int64]
    probabilities: Floats
    persons: NDArray[np.str_]

    @classmethod
    def of(cls, model: MobileNetV2 | Network, examples: Examples) -> "Outcome":
        return cls(examples.y, class_probabilities(model, examples.x), examples.persons)

    @classmethod
    def pooled(cls, outcomes: Iterable["Outcome"]) -> "Outcome":
        return cls(*map(np.concatenate, zip(*outcomes, strict=True)))

    @property
    def chosen(self) -> NDArray[np.intp]:
        return self.probabilities.argmax(axis=1)

    @property
    def accuracy(self) -> float:
        return float(np.mean(self.chosen == self.y))

    def frame(self) -> pd.DataFrame:
        """Of two classes: `label`, `probability` and `person`."""
        columns = {"label": self.y, "probability": self.probabilities[:, 1], "person": self.persons}
        return pd.DataFrame(columns)


class Cohort:
    """Nights, dealt into folds of people."""

    def __init__(self, name: str, nights: Dataset, schedule: Schedule, seed: int) -> None:
        self.name, self.nights = name, nights
        self.signals: Literal["ecg", "beats"] = common_signals(nights)
        self.folds = deal_people(nights, schedule.folds, seed)[: schedule.folds_run]
        self.data = f"{name}, {len(nights)} nights, {SOURCES[self.signals]}"
        self._windows: dict[tuple[Night, str], Windows] = {}

    def windows(self, night: Night, signals: Literal["ecg", "beats"]) -> Windows:
        if (night, signals) not in self._windows:
            self._windows[night, signals] = Windows(night.recording, signals)
        return self._windows[night, signals]

    def examples(self, task: Task) -> Examples:
        def of_night(night: Night) -> tuple[Inputs, Floats]:
            return task_inputs(self.windows(night, self.signals), task), labels(night, task)

        return labelled_examples(self.nights, of_night)


class Trial:
    """One network, trained on four fifths of the windows of the people outside a fold."""

    def __init__(
        self, experiment: "Experiment", examples: Examples, fold: Sequence[str], seed: int
    ) -> None:
        schedule, cohort = experiment.schedule, experiment.cohort
        self.new_people = fold
        is_new = np.isin(examples.persons, fold)
        known = examples.take(~is_new)
        training, held_out = map(known.take, random_folds(known.y, _RANDOM_FOLDS, seed)[0])
        training = training.sample(schedule.most_trained, seed)
        self.model = MobileNetV2(
            experiment.task, signals=cohort.signals, width=schedule.width, seed=seed
        )
        self.history = train(self.model, training.x, training.y, epochs=schedule.epochs, seed=seed)
        self._calibration = training.sample(_CALIBRATION, seed).x
        self._new_examples = examples.take(is_new).sample(schedule.most_tested, seed)
        self.at_random = Outcome.of(self.model, held_out.sample(schedule.most_tested, seed))
        self.by_person = Outcome.of(self.model, self._new_examples)

    @cached_property
    def int8(self) -> Network:
        return quantize(self.model, self._calibration)

    def int8_by_person(self) -> Outcome:
        return Outcome.of(self.int8, self._new_examples)


class Experiment:
    """One task on one cohort."""

    def __init__(self, task: Task, cohort: Cohort, schedule: Schedule, seed: int) -> None:
        self.task, self.cohort, self.schedule = task, cohort, schedule
        examples = cohort.examples(task)
        self.trials = [Trial(self, examples, fold, seed) for fold in cohort.folds]
        self.outcomes = (
            Outcome.pooled(trial.at_random for trial in self.trials),
            Outcome.pooled(trial.by_person for trial in self.trials),
        )

    def model_for(self, person: str, *, new: bool) -> MobileNetV2 | None:
        """A network that has not been trained on `person`, or one that has, if there is one."""
        if all(night.person != person for night in self.cohort.nights):
            return self.trials[0].model
        return next((it.model for it in self.trials if (person in it.new_people) == new), None)


def deal_people(nights: Dataset, folds: int, seed: int) -> list[list[str]]:
    """Folds of people, each with a like spread of AHI. With few people, each is a fold."""
    ahi = pd.Series([night.ahi for night in nights], [night.person for night in nights])
    people = ahi.groupby(level=0).mean().sort_values(kind="stable").index.tolist()
    rng = np.random.default_rng(seed)
    dealt: list[list[str]] = [[] for _ in range(min(folds, len(people)))]
    for first in range(0, len(people), len(dealt)):
        for fold, person in zip(rng.permutation(len(dealt)), people[first:], strict=False):
            dealt[fold].append(person)
    return dealt
