"""Hassan et al.'s comparison of class balancing, and their tables before and after binarising."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._progress import track
from ...evaluate._pipeline import Resampling
from .._examples import Examples
from .._protocol import confusion, nights_with_spo2, oximetry_nights, person_folds, random_folds
from .._result import Reproduction, Row, Table, Trained, compared
from ._network import LARGE, SMALL, balanced
from ._segments import SEGMENT_SECONDS, examples
from ._trials import AFTER_TRAINING, BITS, FLOAT, FORMS, STRAIGHT_THROUGH, Hidden, Trial


@dataclass(frozen=True)
class Schedule:
    epochs: int
    folds: int
    most_segments: int | None = None
    most_nights: int | None = None


FULL = Schedule(epochs=15, folds=5)
QUICK = Schedule(epochs=12, folds=2, most_segments=8000, most_nights=20)

_CHOSEN: Resampling = "smote-enn"
# Each way to balance the classes, with its name and the paper's area under the ROC curve.
_BALANCING: dict[Resampling | None, tuple[str, float]] = {
    None: ("unbalanced", 0.65),
    "smote": ("SMOTE", math.nan),
    "tomek": ("Tomek", math.nan),
    "enn": ("ENN", math.nan),
    "smote-tomek": ("SMOTE + Tomek", 0.73),
    "smote-enn": ("SMOTE + ENN", 0.83),
}
_TABLE_1 = {"accuracy": 0.87, "precision": 0.88, "sensitivity": 0.85, "f1": 0.86}
_TABLE_2 = {
    FLOAT: {"accuracy": 0.80, "precision": 0.78, "sensitivity": 0.78, "f1": 0.84},
    AFTER_TRAINING: {"accuracy": 0.77, "precision": 0.71, "sensitivity": 0.73, "f1": 0.81},
}
_TABLE_3 = {"accuracy": 0.88, "sensitivity": 0.94, "specificity": 0.91, "f1": 0.91}


class _Pair(NamedTuple):
    """The same experiment under both splits."""

    at_random: Trial
    by_person: Trial
    source: str

    def rows(self, system: str, paper: dict[str, float], hidden: Hidden, form: str) -> list[Row]:
        ours, new = (trial.scores(hidden, form) for trial in (self.at_random, self.by_person))
        return compared(system, paper, ours, new, self.source)


def run(schedule: Schedule, data: Path | None, seed: int) -> Reproduction:
    nights, own = oximetry_nights("hassan", data)
    drawn = np.random.default_rng(seed).permutation(len(nights))[: schedule.most_nights]
    segments = examples(nights[int(at)] for at in sorted(drawn))
    source = "Apnea-ECG" if own else "HuGCDN as a stand-in"

    def pair(chosen: Examples, resample: Resampling | None, name: str) -> _Pair:
        chosen = chosen.sample(schedule.most_segments, seed)
        at_random = random_folds(chosen.y, schedule.folds, seed)
        by_person = person_folds(chosen.y, chosen.persons, schedule.folds, seed)
        options = resample, schedule.epochs, seed
        return _Pair(Trial(chosen, at_random, *options), Trial(chosen, by_person, *options), name)

    pairs = {resample: pair(segments, resample, source) for resample in _BALANCING}
    best, combined = pairs[_CHOSEN], None
    if ucddb := nights_with_spo2("ucddb", data):
        joined = Examples.joined([segments, examples(ucddb)])
        combined = pair(joined, _CHOSEN, f"{source}, with {len(ucddb)} of UCDDB's 25 nights")
    used = best.at_random.segments
    tables = [
        _class_counts(used, source, seed),
        _balancing(pairs),
        Table(
            "The float network (Table I)", best.rows(_name(SMALL, FLOAT), _TABLE_1, SMALL, FLOAT)
        ),
        _combined(combined),
        Table(
            "The chip's network (Tables III and VII)",
            best.rows(_name(LARGE, AFTER_TRAINING), _TABLE_3, LARGE, AFTER_TRAINING),
        ),
        _cost_of_binarising(best),
    ]
    tests = {name: pairs[key].at_random.predictions() for key, (name, _) in _BALANCING.items()}
    tests[f"{_BALANCING[_CHOSEN][0]}, by person"] = best.by_person.predictions()
    return Reproduction(
        "hassan",
        tables,
        schedule=(
            f"{schedule.epochs} epochs and {schedule.folds} folds on {len(used.y):,} segments of "
            f"{len(set(used.persons))} people; the paper gives neither number. Seed {seed}."
        ),
        notes=[
            "Only training folds are balanced, by SMOTE + ENN unless a row says otherwise.",
            *([] if own else ["The paper's data needs Apnea-ECG's SpO2: apneakit fetch apnea-ecg"]),
        ],
        networks=_networks(best),
        histories={
            _name(hidden, FLOAT): history
            for hidden, history in best.by_person.folds[0].histories.items()
        },
        confusions={name: confusion(it.label, it.probability) for name, it in tests.items()},
        predictions=tests,
    )


def _name(hidden: Hidden, form: str) -> str:
    bits = f", {BITS[hidden]} bits" if form in (AFTER_TRAINING, STRAIGHT_THROUGH) else ""
    return f"2-({'-'.join(map(str, hidden))})-1, {form}{bits}"


def _class_counts(segments: Examples, source: str, seed: int) -> Table:
    rows = []
    for resample, (name, _) in _BALANCING.items():
        counts = np.bincount(balanced(segments.x, segments.y, resample, seed)[1]).tolist()
        rows += [
            Row(name, f"{label} segments", ours=count, data=source)
            for label, count in zip(("normal", "apnea"), counts, strict=True)
        ]
    return Table("Segments after balancing (Figure 3)", rows)


def _balancing(pairs: dict[Resampling | None, _Pair]) -> Table:
    rows = []
    for resample in track(list(pairs), "Comparing ways to balance"):
        name, auc = _BALANCING[resample]
        published = {"auc": auc, "accuracy": math.nan, "sensitivity": math.nan}
        rows += pairs[resample].rows(name, published, SMALL, FLOAT)
    trial, _, source = pairs[_CHOSEN]
    x, y = balanced(trial.segments.x, trial.segments.y, _CHOSEN, trial.seed)
    splits = random_folds(y, len(trial.splits), trial.seed)
    leaky = Trial(Examples(x, y, np.full(len(y), "")), splits, None, trial.epochs, trial.seed)
    figures, note = leaky.scores(), "the test segments are edited too"
    rows += [
        Row("SMOTE + ENN before the split", metric, ours=figures[metric], data=source, note=note)
        for metric in ("auc", "accuracy")
    ]
    return Table("Ways to balance the classes (Figure 4)", rows)


def _combined(pair: _Pair | None) -> Table:
    rows = []
    for form, published in _TABLE_2.items():
        name, needs = _name(SMALL, form), "needs UCDDB's SpO2: apneakit fetch ucddb"
        unmeasured = [Row(name, metric, figure, data=needs) for metric, figure in published.items()]
        rows += pair.rows(name, published, SMALL, form) if pair else unmeasured
    return Table("Both databases, before and after binarising (Table II)", rows)


def _cost_of_binarising(pair: _Pair) -> Table:
    unpublished = dict.fromkeys(("accuracy", "kappa"), math.nan)
    rows = [
        row
        for hidden, form in track([(h, f) for h in BITS for f in FORMS], "Binarising")
        for row in pair.rows(_name(hidden, form), unpublished, hidden, form)
    ]
    share = pair.at_random.segments.y.mean()
    majority = max(share, 1 - share)
    rows.append(Row("the commoner class", "accuracy", math.nan, majority, majority, pair.source))
    return Table("What binarising costs", rows)


def _networks(pair: _Pair) -> list[Trained]:
    """The first fold's networks, with their accuracy on the people that it left out."""
    trial, networks = pair.by_person, []
    fold, test = trial.folds[0], trial.segments.take(trial.splits[0][1])
    for hidden in BITS:
        for form in FORMS[1:]:
            accuracy = np.mean((fold.probability(hidden, form, test.x) >= 0.5) == test.y)
            deployed, rate = fold.deployed(hidden, form), 3600 / SEGMENT_SECONDS
            networks.append(Trained(_name(hidden, form), deployed, accuracy, pair.source, rate))
    return networks
