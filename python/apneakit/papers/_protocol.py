"""The splits, scores and data that the reproductions share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from ..datasets import Dataset
from ..datasets._catalog import DATABASES, data_root

Rows = NDArray[np.intp]
Split = tuple[Rows, Rows]


def find_nights(name: str, data: Path | None) -> Dataset:
    """The nights of a public database that are here, without the final test. It may be empty.

    `data` is the folder of all databases, or this database's own.
    """
    if data is not None and not data.is_dir():
        raise InputError(f"{data} is no folder: name the one that holds {name}")
    return Dataset(DATABASES[name].find(data_root(data))).development


def nights_with_spo2(name: str, data: Path | None) -> Dataset:
    """Those of `find_nights` that have an SpO2 channel."""
    return Dataset(night for night in find_nights(name, data) if night.recording.spo2 is not None)


def oximetry_nights(paper: str, data: Path | None) -> tuple[Dataset, bool]:
    """Apnea-ECG's nights with SpO2 and True, or else HuGCDN's and False."""
    if people_in(own := nights_with_spo2("apnea-ecg", data)) > 1:
        return own, True
    if people_in(stand_in := find_nights("hugcdn2014-oxi", data)) > 1:
        return stand_in, False
    raise missing_data(paper, data, "apnea-ecg", "hugcdn2014-oxi")


def people_in(nights: Dataset) -> int:
    return len({night.person for night in nights})


def missing_data(paper: str, data: Path | None, *names: str) -> InputError:
    """The error for a reproduction that finds none of the databases that it can use."""
    root = data_root(data)
    cures = [
        f"`apneakit fetch {name}`" if DATABASES[name].wanted else DATABASES[name].by_hand(root)
        for name in names
    ]
    return InputError(
        f"{paper} needs nights of {' or '.join(names)}, and {root} has too few that it can use. "
        f"Set APNEAKIT_DATA to where they are, or get them: {'; or '.join(cures)}"
    )


def random_folds(labels: ArrayLike, folds: int, seed: int) -> list[Split]:
    """Training and test rows drawn at random, so that one person is on both sides."""
    from sklearn.model_selection import StratifiedKFold

    labels = np.asarray(labels)
    if not len(labels) or np.unique(labels, return_counts=True)[1].max() < folds:
        raise InputError(f"{len(labels)} segments are too few for {folds} folds")
    return list(StratifiedKFold(folds, shuffle=True, random_state=seed).split(labels, labels))


def person_folds(labels: ArrayLike, persons: ArrayLike, folds: int, seed: int) -> list[Split]:
    """Training and test rows with no person in common. With few people, each is a fold."""
    from sklearn.model_selection import StratifiedGroupKFold

    people = len(np.unique(np.asarray(persons)))
    if people < 2:
        raise InputError("a split by person needs two or more people, but there is one")
    splitter = StratifiedGroupKFold(min(folds, people), shuffle=True, random_state=seed)
    return [(train, test) for train, test in splitter.split(labels, labels, persons) if len(test)]


def probabilities(logits: ArrayLike) -> NDArray[np.floating]:
    """The sigmoid of one logit an example, or the softmax of several."""
    from scipy.special import expit, softmax

    logits = np.asarray(logits)
    return expit(logits.reshape(-1)) if logits.size == len(logits) else softmax(logits, axis=1)


def scores(labels: ArrayLike, probability: ArrayLike) -> dict[str, float]:
    """Accuracy, sensitivity, specificity, precision, F1, kappa and AUC; NaN where undefined."""
    from ..evaluate import minute_metrics

    labels = np.asarray(labels)
    metrics = minute_metrics(labels, probability, np.zeros(len(labels), int), resamples=0)
    names = ("accuracy", "sensitivity", "specificity", "precision", "f1", "kappa", "auc")
    return {name: getattr(metrics, name) for name in names}


def confusion(labels: ArrayLike, probability: ArrayLike) -> pd.DataFrame:
    """The `count_frame` of normal and apnea."""
    return count_frame(labels, (np.asarray(probability) >= 0.5).astype(int), ("normal", "apnea"))


def count_frame(truth: ArrayLike, chosen: ArrayLike, classes: Sequence[str]) -> pd.DataFrame:
    """Counts with the true classes as rows."""
    counts = np.zeros((len(classes), len(classes)), int)
    np.add.at(counts, (np.asarray(truth), np.asarray(chosen)), 1)
    return pd.DataFrame(counts, list(classes), list(classes))
