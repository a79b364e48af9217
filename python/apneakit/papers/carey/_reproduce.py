"""Carey's table of accuracy, size and latency."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ..._errors import InputError
from ..._fitting import torch
from ..._hrv import hrv_features
from ...compress import distill
from ...datasets._catalog import data_root
from ...ml import LogisticRegression
from .._examples import Examples
from .._protocol import Rows, confusion, find_nights, missing_data, people_in, person_folds, scores
from .._result import Reproduction, Row, Table, Trained, compared
from .._train import predict
from ._costs import BASELINE, LOGITS, PRUNED, REPORTS, UNPRUNED, cost_rows
from ._csv import read_csv
from ._networks import BATCH, CNN, Baseline, Student, quantize, train
from ._segments import RATE, SECONDS, Chosen, by_night, choose, segments_of


@dataclass(frozen=True)
class Schedule:
    """`epochs` is for the CNNs and students. The baseline has a quarter more, as in the report."""

    epochs: int
    segments: int
    folds: int
    most_from_file: int | None = None
    timed_rounds: int = 400


FULL = Schedule(epochs=20, segments=2660, folds=2)
QUICK = Schedule(epochs=4, segments=640, folds=2, most_from_file=1330, timed_rounds=50)

FILE_NAME = "ecg_sleep_apnea_dataset.csv"

_LEVEL, _RHYTHM = "logistic, mean level", "logistic, beat intervals"
_PUBLISHED = {
    BASELINE: 0.9599,
    PRUNED: 0.9649,
    f"{PRUNED}, int8": 0.9649,
    REPORTS: 0.9649,
    f"{REPORTS}, int8": 0.9649,
}
_LEAST_OF_A_CLASS = 10
_STRIDE = 250


@dataclass(frozen=True)
class _Data:
    segments: Examples
    label: str
    note: str
    references: dict[str, NDArray[np.floating]]
    """The features of each simple classifier that shows what the segments hold."""


class _Trial:
    """All the networks, trained on the same segments."""

    def __init__(
        self, data: _Data, rows: Rows, epochs: int, seed: int, validation: Rows | None = None
    ) -> None:
        self._data = data
        x, y, _ = data.segments.take(rows)
        held_out = None if validation is None else data.segments.take(validation)[:2]
        self.models: dict[str, torch.nn.Module] = {}
        self.histories = {}
        for name, kind, length, sparsity in (
            (BASELINE, Baseline, epochs + epochs // 4, 0.0),
            (UNPRUNED, CNN, epochs, 0.0),
            (PRUNED, CNN, epochs, 0.5),
        ):
            self.models[name] = model = kind(x, seed=seed)
            self.histories[name] = train(
                model, x, y, epochs=length, sparsity=sparsity, validation=held_out, seed=seed
            )
        for name in (REPORTS, LOGITS):
            self.models[name] = distill(
                Student(x, seed=seed),
                self.models[PRUNED],
                x,
                y,
                epochs=epochs,
                soften="logits" if name == LOGITS else "probabilities",
                batch_size=BATCH,
                seed=seed,
            )
        self.networks = {name: quantize(model, x) for name, model in self.models.items()}
        self._references = {
            name: make_pipeline(StandardScaler(), LogisticRegression()).fit(features[rows], y)
            for name, features in data.references.items()
        }

    def test(self, rows: Rows) -> dict[str, pd.DataFrame]:
        segments = self._data.segments.take(rows)
        found = {}
        for name, model in self.models.items():
            found[name] = predict(model, segments.x)
            found[f"{name}, int8"] = self.networks[name].predict(segments.x)[:, 0]
        for name, classifier in self._references.items():
            found[name] = classifier.predict_proba(self._data.references[name][rows])[:, 1]
        return {name: segments.scored(probability) for name, probability in found.items()}


def run(schedule: Schedule, data: Path | None, seed: int) -> Reproduction:
    found = _find_data(schedule, data, seed)
    x, y, persons = found.segments
    if (rarer := np.bincount(y, minlength=2).min()) < _LEAST_OF_A_CLASS:
        raise InputError(
            f"the rarer class has {rarer} segments in {found.label}, and the report's split "
            f"needs {_LEAST_OF_A_CLASS}: give more of both classes"
        )
    folds = person_folds(y, persons, schedule.folds, seed) if persons[0] else []
    if any(len(set(y[rows])) < 2 for rows, _ in folds):
        raise InputError("a fold by person has one class only: give nights of more people")
    training, validation, test = _random_split(y, seed)
    trial = _Trial(found, training, schedule.epochs, seed, validation)
    at_random = trial.test(test)
    # The networks that are kept are the first fold's, so their accuracy by person is their own.
    trials = [_Trial(found, rows, schedule.epochs, seed) for rows, _ in folds]
    tested = [it.test(rows) for it, (_, rows) in zip(trials, folds, strict=True)]
    by_person = {
        name: pd.concat([fold[name] for fold in tested], ignore_index=True)
        for name in (at_random if folds else ())
    }
    tests = {"random segments": at_random[PRUNED]}
    tests |= {"by person": by_person[PRUNED]} if folds else {}
    costs = cost_rows(trial.models, trial.networks, x[training], schedule.timed_rounds, found.label)
    return Reproduction(
        "carey",
        [
            Table("Accuracy (table 1, figure 6)", _accuracy(at_random, by_person, found.label)),
            Table("Size and latency (table 1)", costs),
        ],
        schedule=(
            f"{schedule.epochs} epochs ({len(trial.histories[BASELINE])} for the baseline) on "
            f"{len(training):,} of {len(y):,} segments; the report's code has 20 (25) on 1,862 of "
            f"2,660, and its text 100 for the final run. Seed {seed}."
        ),
        notes=[found.note, _protocols(len(test), len(y), len(folds)), _QUANTISATION],
        networks=[
            Trained(
                f"Carey's {name}, int8",
                network,
                _scored(tested[0][f"{name}, int8"] if folds else None)["accuracy"],
                found.label,
                3600 * RATE / _STRIDE,
            )
            for name, network in (trials[0] if folds else trial).networks.items()
        ],
        histories=trial.histories,
        confusions={name: confusion(it.label, it.probability) for name, it in tests.items()},
        predictions=tests,
    )


_QUANTISATION = (
    "The report quantises weights alone (dynamic range), which TensorFlow Lite Micro cannot run; "
    "ours is full int8. Latency is the least CPU time of one thread for one segment on this "
    "machine, and the report's is from another."
)


def _protocols(tested: int, segments: int, folds: int) -> str:
    text = (
        f"Its protocol: a random 70/15/15 split with {tested:,} test segments, whose accuracy has "
        f"a standard error of up to {0.5 / math.sqrt(tested):.3f}."
    )
    return f"{text} By person: all {segments:,}, in {folds} folds of people." if folds else text


def _find_data(schedule: Schedule, data: Path | None, seed: int) -> _Data:
    root = data_root(data)
    for file in (root, root / FILE_NAME):
        if file.is_file():
            x, y = read_csv(file)
            segments = Examples(x, y, np.full(len(y), "")).sample(schedule.most_from_file, seed)
            note = f"{file.name} names no persons, so no figure by person exists for it."
            return _Data(segments, file.name, note, {_LEVEL: _level(segments)})
    if people_in(nights := find_nights("apnea-ecg", data)) < 2:
        error = missing_data("carey", data, "apnea-ecg")
        raise InputError(f"{error}. Or give the report's {FILE_NAME} as data (--data)")
    chosen = choose(nights, schedule.segments, seed)
    segments = segments_of(chosen, seed)
    label = "simulated morphology on Apnea-ECG beats" if chosen.simulated else "Apnea-ECG's ECG"
    note = (
        f"The report's {FILE_NAME} was not found (--data names it). In its place stand the middle "
        f"25 s of minutes of {len(set(segments.persons))} people, half with apnea"
        + (", drawn as one simulated heart: only beat times are real." if chosen.simulated else ".")
    )
    return _Data(segments, label, note, {_LEVEL: _level(segments), _RHYTHM: _rhythm(chosen)})


def _level(segments: Examples) -> NDArray[np.floating]:
    return segments.x.mean(axis=1, keepdims=True)


def _rhythm(chosen: Chosen) -> NDArray[np.floating]:
    """The logarithms of three measures of the beat intervals in each segment."""
    with warnings.catch_warnings(action="ignore"):  # about spectra, which are not used
        table = pd.concat(
            hrv_features(night.recording, SECONDS).iloc[numbers][["mean_nn", "sdnn", "rmssd"]]
            for night, numbers in by_night(chosen.minutes).items()
        )
    return np.log1p(table.fillna(0).to_numpy())


def _random_split(labels: NDArray[np.int64], seed: int) -> tuple[Rows, Rows, Rows]:
    rows = np.arange(len(labels))
    training, rest = train_test_split(rows, test_size=0.3, random_state=seed, stratify=labels)
    validation, test = train_test_split(
        rest, test_size=0.5, random_state=seed, stratify=labels[rest]
    )
    return training, validation, test


def _scored(tested: pd.DataFrame | None) -> dict[str, float]:
    if tested is None:
        return dict.fromkeys(("accuracy", "auc"), math.nan)
    return scores(tested.label, tested.probability)


def _accuracy(
    at_random: dict[str, pd.DataFrame], by_person: dict[str, pd.DataFrame], label: str
) -> list[Row]:
    rows = []
    for name, tested in at_random.items():
        paper = {"accuracy": _PUBLISHED.get(name, math.nan)}
        paper |= {} if name.endswith("int8") else {"auc": math.nan}
        rows += compared(name, paper, _scored(tested), _scored(by_person.get(name)), label)
    return rows
