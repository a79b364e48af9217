"""Yang's results, and the sizes before and after compression."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..._edge.quantize import quantize
from ...compress import size
from ...datasets import Dataset
from .._examples import Examples
from .._protocol import (
    confusion,
    oximetry_nights,
    people_in,
    person_folds,
    probabilities,
    random_folds,
    scores,
)
from .._result import Reproduction, Row, Table, Trained, compared
from .._train import predict
from ._minutes import examples
from ._network import MorphNet, compress, pruned, train


@dataclass(frozen=True)
class Schedule:
    epochs: int
    learning_rate: float
    folds: int
    most_trained: int | None = None
    most_tested: int | None = None
    most_new_groups: int | None = None
    """Of eight people each."""


FULL = Schedule(epochs=25, learning_rate=5e-6, folds=4)
QUICK = Schedule(
    epochs=2, learning_rate=1e-4, folds=2, most_trained=1500, most_tested=1000, most_new_groups=2
)

_PAPER = {"accuracy": 0.9747, "precision": 0.9892, "sensitivity": 0.9784, "f1": 0.9818}
# Apnea-ECG's nights with SpO2: a01 to a04 and b01 have apnea, and c01 to c03 do not.
_PATIENTS, _CONTROLS = 5, 3
_FLOAT, _SMALL, _INT8 = "MorphNet", "pruned, int8 dense layers", "pruned, all int8"
_PAPER_MEGABYTES = {_FLOAT: 24.5, _SMALL: 6.4}


class _Trial:
    """One trained MorphNet in its three forms."""

    def __init__(self, training: Examples, schedule: Schedule, seed: int) -> None:
        x, y, _ = training.sample(schedule.most_trained, seed)
        self.minutes = len(y)
        self.model = MorphNet(seed=seed)
        self.history = train(
            self.model,
            x,
            y,
            epochs=schedule.epochs,
            learning_rate=schedule.learning_rate,
            seed=seed,
        )
        self.small = compress(self.model)
        self.int8 = quantize(pruned(self.model), training.sample(256, seed).x)

    def test(self, minutes: Examples) -> dict[str, pd.DataFrame]:
        return {
            _FLOAT: minutes.scored(predict(self.model, minutes.x)),
            _SMALL: minutes.scored(predict(self.small, minutes.x)),
            _INT8: minutes.scored(probabilities(self.int8.predict(minutes.x))),
        }


def run(schedule: Schedule, data: Path | None, seed: int) -> Reproduction:
    nights, own = oximetry_nights("yang", data)
    studied, others = (nights, Dataset([])) if own else _like_the_papers(nights, schedule, seed)
    minutes = examples(studied)
    training, test = random_folds(minutes.y, 5, seed)[0]
    trial = _Trial(minutes.take(training), schedule, seed)
    at_random = trial.test(minutes.take(test).sample(schedule.most_tested, seed))
    source = "Apnea-ECG" if own else "HuGCDN as a stand-in"
    by_person, network = _by_folds(minutes, schedule, seed, source)
    ours, new = (
        {name: scores(frame.label, frame.probability) for name, frame in tests.items()}
        for tests in (at_random, by_person)
    )
    tests = {"random minutes": at_random[_FLOAT], "by person": by_person[_FLOAT]}
    of_known, of_new = (max(it.label.mean(), 1 - it.label.mean()) for it in tests.values())
    detection = compared(_FLOAT, _PAPER | {"auc": math.nan}, ours[_FLOAT], new[_FLOAT], source)
    for name in (_SMALL, _INT8):
        unpublished = dict.fromkeys(("accuracy", "f1"), math.nan)
        detection += compared(name, unpublished, ours[name], new[name], source)
    detection.append(Row("the commoner class", "accuracy", 2281 / 3751, of_known, of_new, source))
    if others:
        detection += _on_others(trial.model, others, schedule, seed, source)
    return Reproduction(
        "yang",
        [Table("Apnea by minute (section 3)", detection), _sizes(trial, source)],
        schedule=(
            f"{schedule.epochs} epochs at a learning rate of {schedule.learning_rate:g} on "
            f"{trial.minutes:,} minutes of {people_in(studied)} people; the paper has 25 epochs at "
            f"5e-06 on 3,000 of 8. Seed {seed}."
        ),
        notes=[
            f"Its protocol: {len(at_random[_FLOAT]):,} other minutes of the same people. "
            f"By person: {len(by_person[_FLOAT]):,} minutes of those people, in up to "
            f"{schedule.folds} folds of people.",
            *([] if own else ["The paper's data needs Apnea-ECG's SpO2: apneakit fetch apnea-ecg"]),
        ],
        networks=[network],
        histories={_FLOAT: trial.history},
        confusions={name: confusion(it.label, it.probability) for name, it in tests.items()},
        predictions=tests,
    )


def _like_the_papers(nights: Dataset, schedule: Schedule, seed: int) -> tuple[Dataset, Dataset]:
    """Eight of HuGCDN's nights, and others to test on, both in the paper's mix of people."""
    drawn = [nights[int(at)] for at in np.random.default_rng(seed).permutation(len(nights))]
    controls = [night for night in drawn if night.name.startswith("C")]
    patients = [night for night in drawn if night not in controls]
    groups = min(len(patients) // _PATIENTS, len(controls) // _CONTROLS)
    groups = min(groups, 1 + (schedule.most_new_groups or groups))
    others = patients[_PATIENTS : groups * _PATIENTS] + controls[_CONTROLS : groups * _CONTROLS]
    return Dataset(patients[:_PATIENTS] + controls[:_CONTROLS]), Dataset(others)


def _by_folds(
    minutes: Examples, schedule: Schedule, seed: int, source: str
) -> tuple[dict[str, pd.DataFrame], Trained]:
    """The tests of all folds of people together, and the first fold's int8 network."""
    folds, networks = [], []
    for training, test in person_folds(minutes.y, minutes.persons, schedule.folds, seed):
        trial = _Trial(minutes.take(training), schedule, seed)
        folds.append(trial.test(minutes.take(test).sample(schedule.most_tested, seed)))
        networks.append(trial.int8)
    pooled = {name: pd.concat([it[name] for it in folds], ignore_index=True) for name in folds[0]}
    accuracy = scores(folds[0][_INT8].label, folds[0][_INT8].probability)["accuracy"]
    return pooled, Trained("MorphNet, int8", networks[0], accuracy, source, 60)


def _on_others(
    model: MorphNet, others: Dataset, schedule: Schedule, seed: int, source: str
) -> list[Row]:
    """Eight people are a noisy test, and the stand-in has more."""
    minutes = examples(others).sample(schedule.most_tested, seed)
    found = scores(minutes.y, predict(model, minutes.x))
    name = f"{_FLOAT} on {people_in(others)} other people"
    return [Row(name, it, by_person=found[it], data=source) for it in ("accuracy", "f1", "auc")]


def _sizes(trial: _Trial, source: str) -> Table:
    rows = []
    for name, model in {_FLOAT: trial.model, _SMALL: trial.small, _INT8: trial.int8}.items():
        found, published = size(model), _PAPER_MEGABYTES.get(name, math.nan)
        rows += [
            Row(name, "stored, MB", published, found.bytes / 1e6, data=source),
            Row(name, "zipped, MB", ours=found.gzipped_bytes / 1e6, data=source),
        ]
    return Table("Size (section 3.1)", rows)
