"""The classifiers beside scikit-learn and LightGBM, on the 72 features of Apnea-ECG a01 to c10.

All have their default parameters and see the same standardised rows. Prediction is of as many
rows as there are real ones. Ten times the rows are simulated: copies with a little noise.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from lightgbm import LGBMClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

import apneakit as ak
from harness import Figure, data_folder, table

FOLDS = 3
# A call is repeated until it has taken this long in all, and its shortest time counts.
SECONDS_A_CALL = 1.0


@dataclass(frozen=True)
class Contest:
    name: str
    ours: Callable[..., Any]
    peer: Callable[..., Any]
    peer_name: str
    fit_target: str
    predict_target: str


FOREST = Contest(
    "random forest",
    partial(ak.ml.RandomForest, random_state=0),
    partial(RandomForestClassifier, random_state=0),
    "scikit-learn",
    "5 times",
    "2 times",
)
BOOSTING = Contest(
    "gradient boosting",
    ak.ml.GradientBoosting,
    partial(LGBMClassifier, verbose=-1, force_col_wise=True),
    "LightGBM",
    "as fast",
    "2 times",
)
SVM = Contest("SVM", ak.ml.SVM, lambda n_jobs: SVC(), "scikit-learn", "3 times", "10 times")
KNN = Contest("KNN", ak.ml.KNN, KNeighborsClassifier, "scikit-learn", "", "as fast")


def real_rows() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The standardised features, the label and the person of each complete, labelled minute."""
    parts = []
    for night in ak.datasets.load("apnea-ecg", data_folder()):
        if not night.final_test:
            features = ak.hrv_features(night.recording).to_numpy()
            minutes = min(len(features), len(night.labels))
            features, labels = features[:minutes], night.labels[:minutes]
            usable = np.isfinite(features).all(axis=1) & np.isfinite(labels)
            parts.append((features[usable], labels[usable], [night.person] * usable.sum()))
    x, y, people = (np.concatenate(part) for part in zip(*parts, strict=True))
    return ((x - x.mean(axis=0)) / x.std(axis=0)).astype(np.float32), y.astype(int), people


def shortest(call: Callable[[], object]) -> float:
    times: list[float] = []
    while sum(times) < SECONDS_A_CALL:
        begin = time.perf_counter()
        call()
        times.append(time.perf_counter() - begin)
    return min(times)


def score(model: Any, x: np.ndarray) -> np.ndarray:
    if hasattr(model, "predict_proba"):
        return model.predict_proba(x)[:, 1]
    return model.decision_function(x)


def race(
    contest: Contest,
    setting: str,
    rows: tuple[np.ndarray, np.ndarray, np.ndarray],
    *,
    threads: int = 1,
    targets: bool = False,
    no_peer: str = "",
    **parameters: int,
) -> list[Figure]:
    """Fit and prediction times. `no_peer` is the reason for leaving the peer out."""
    x, y, queries = rows
    kinds = [contest.ours] if no_peer else [contest.ours, contest.peer]
    with threadpool_limits(threads):
        models = [kind(n_jobs=threads, **parameters) for kind in kinds]
        fits = [shortest(partial(model.fit, x, y)) for model in models]
        predictions = [shortest(partial(score, model, queries)) for model in models]
    steps = [("fit", fits, contest.fit_target), ("predict", predictions, contest.predict_target)]
    return [
        Figure(
            f"{contest.name}, {step}, {setting}",
            f"{times[0]:.3g} s" + ("" if no_peer else f", {times[1] / times[0]:.1f} times as fast"),
            no_peer or f"{contest.peer_name} {times[1]:.3g} s",
            target if targets else "",
        )
        for step, times, target in steps
        if target
    ]


def auc_by_person(contest: Contest, x: np.ndarray, y: np.ndarray, people: np.ndarray) -> Figure:
    scores = np.zeros((2, len(y)))
    for train, test in GroupKFold(FOLDS).split(x, y, people):
        for row, kind in zip(scores, (contest.ours, contest.peer), strict=True):
            row[test] = score(kind(n_jobs=2).fit(x[train], y[train]), x[test])
    ours, peer = (roc_auc_score(y, row) for row in scores)
    what = f"{contest.name}, AUC by person, {FOLDS} folds"
    return Figure(what, f"{ours:.4f}", f"{contest.peer_name} {peer:.4f}", "at most 0.005 below")


def measure() -> list[Figure]:
    x, y, people = real_rows()
    noise = np.random.default_rng(0).standard_normal((10 * len(x), x.shape[1]), dtype=np.float32)
    many = np.tile(x, (10, 1)) + 0.1 * noise, np.tile(y, 10)
    tenfold = f"{len(noise):,} simulated rows"
    figures = []
    for contest in (FOREST, BOOSTING, SVM, KNN):
        figures += race(contest, f"{len(x):,} rows, one thread", (x, y, x), targets=True)
        figures.append(auc_by_person(contest, x, y, people))
        no_peer = "SVC has one thread" if contest is SVM else ""
        figures += race(contest, "two threads", (x, y, x), threads=2, no_peer=no_peer)
    figures += race(FOREST, f"{tenfold}, 5 trees each for time", (*many, x), n_estimators=5)
    figures += race(BOOSTING, tenfold, (*many, x))
    figures += race(
        SVM, f"{tenfold}, two threads", (*many, x), threads=2, no_peer="left out for time"
    )
    figures += race(KNN, f"{tenfold}, 2,000 queries", (*many, x[:2000]))
    return figures


if __name__ == "__main__":
    print(table(measure()))
