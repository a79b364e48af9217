"""`apneakit train --monitor`."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from ..._arrays import Floats
from ..._core.screen import measure_night, pack, past_columns
from ..._errors import InputError
from ..._files import PathLike, as_path, write_whole
from ..._monitor.monitor import Monitor
from ..._progress import track
from ..._screening.result import DISCLAIMER
from ...datasets import Dataset, Night
from ...datasets._catalog import DATABASES
from ...ml import GradientBoosting
from ..card import RESAMPLES, card_templates
from ..examples import Example, folds_by_person
from ..run import check_options
from . import recipe, scores
from .scores import Scores, Watched, watch

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Rows:
    """A night as the trees see it: one row a decision."""

    columns: Singles
    judged: NDArray[np.bool_]
    labels: Floats
    """Of the minute that holds the middle of the judged one. NaN if unknown or not judged."""

    @classmethod
    def of(cls, night: Night, beats: Floats) -> Rows:
        names, duration = recipe.names(), night.duration + recipe.DELAY
        values = measure_night(names, beats, duration, recipe.STEP)
        columns = past_columns(names, values, recipe.columns(), recipe.MEMORY)
        judged = np.isfinite(values.reshape(-1, len(names))).sum(axis=1) > 0
        middles = recipe.STEP * np.arange(1, len(judged) + 1) - recipe.DELAY - 30
        minutes = middles // 60
        known = judged & (minutes >= 0) & (minutes < len(night.labels))
        labels = np.where(known, night.labels.take(minutes, mode="clip"), np.nan)
        return cls(columns.reshape(len(judged), -1), judged, labels)

    def sample(self) -> tuple[Singles, Floats]:
        """The labelled rows of one decision a minute, since those between add little."""
        times = recipe.STEP * np.arange(1, len(self.labels) + 1)
        kept = np.isfinite(self.labels) & ((times - recipe.DELAY) % 60 == 0)
        return self.columns[kept], self.labels[kept]


def train_monitor(dataset: Iterable[Night], path: PathLike, *, folds: int, seed: int) -> str:
    """Write a monitor's model and, as NAME.md beside it, its card. Returns the card."""
    file = as_path(path)
    check_options(file, "ecg", folds, seed)
    if file.suffix == ".md":
        raise InputError(f"{file}: the card is written under this name: end the model's in .akm")
    labelled = [it for it in Dataset(dataset).development if np.isfinite(it.labels).any()]
    examples = [Example.of(night, "ecg") for night in track(labelled, "Reading nights")]
    examples = [it for it in examples if it.has("ecg")]
    fold_of = folds_by_person(examples, folds)
    if len(fold_of) < folds:
        raise InputError(
            f"only {len(fold_of)} people outside the final test have labels with usable beats, "
            f"and {folds} folds need {folds}: add nights, or pass fewer folds (--folds)"
        )
    beats = {it.night: it.beats for it in examples if it.beats is not None}
    rows = {night: Rows.of(night, beats[night]) for night in track(list(beats), "Measuring")}

    def without(fold: int | None) -> list[Night]:
        return [night for night in beats if fold_of[night.person] != fold]

    trees = {
        fold: _fit_trees([rows[night].sample() for night in without(fold)], seed)
        for fold in track([*range(folds), None], "Training")
    }
    outputs = {it: _recent_outputs(trees[fold_of[it.person]], rows[it]) for it in beats}

    def model(fold: int | None, card: str = "") -> bytes:
        nights = without(fold)
        weights = _fit_blend([outputs[it] for it in nights], [rows[it].labels for it in nights])
        return _model_bytes(trees[fold], weights, card)

    with tempfile.TemporaryDirectory() as folder:
        files = [write_whole(Path(folder, f"{it}.akm"), model(it)) for it in range(folds)]
        watched = [
            watch(night, beats[night], Monitor(model=files[fold_of[night.person]]))
            for night in track(list(beats), "Replaying")
        ]
        card = _card(watched, Monitor(model=files[0]).rule, folds, seed)
    write_whole(file, model(None, card))
    write_whole(file.with_suffix(".md"), card)
    return card


def _fit_trees(samples: Sequence[tuple[Singles, Floats]], seed: int) -> GradientBoosting:
    x, y = (np.concatenate(part) for part in zip(*samples, strict=True))
    if len(np.unique(y)) < 2:
        raise InputError(
            "the monitor cannot be cross-validated: with one fold of people left out, all minutes "
            "have one label. Add nights of more people"
        )
    leaf = min(recipe.TREES["min_samples_leaf"], max(len(y) // 50, 1))
    settings: dict[str, Any] = recipe.TREES | {"min_samples_leaf": leaf, "random_state": seed}
    return GradientBoosting(**settings, n_jobs=-1).fit(x, y)


def _recent_outputs(trees: GradientBoosting, rows: Rows) -> Singles:
    log_odds = np.where(rows.judged, trees.decision_function(rows.columns), np.nan)
    columns = past_columns(["trees"], log_odds.astype(np.float32), recipe.BLEND, recipe.MEMORY)
    return np.nan_to_num(columns.reshape(len(log_odds), -1))


def _fit_blend(outputs: Sequence[Singles], labels: Sequence[Floats]) -> list[float]:
    x, y = np.concatenate(outputs).astype(float), np.concatenate(labels)
    blend = LogisticRegression(C=0.02, solver="newton-cholesky")
    blend.fit(x[np.isfinite(y)], y[np.isfinite(y)].astype(int))
    return np.append(blend.coef_, blend.intercept_).round(6).tolist()


def _model_bytes(trees: GradientBoosting, weights: list[float], card: str) -> bytes:
    description = {
        "monitor": 1,
        "step": recipe.STEP,
        "delay": recipe.DELAY,
        "memory": recipe.MEMORY,
        "columns": [column._asdict() for column in recipe.columns()],
        "blend": [column._asdict() for column in recipe.BLEND],
        "weights": weights,
        "rule": recipe.RULE,
        "card": card,
    }
    return pack(json.dumps(description, separators=(",", ":")), [trees._model.to_bytes()])


def _card(watched: Sequence[Watched], rule: str, folds: int, seed: int) -> str:
    groups = {
        name: Scores.of([it for it in watched if it.night.database == name], RESAMPLES)
        for name in dict.fromkeys(it.night.database for it in watched)
    }
    everyone = Scores.of(watched, RESAMPLES)
    template = card_templates().get_template("monitor/card.md")
    return template.render(
        all=everyone,
        groups=groups | {"all": everyone},
        recipe=recipe,
        scores=scores,
        columns=len(recipe.columns()),
        rule=rule,
        folds=folds,
        seed=seed,
        disclaimer=DISCLAIMER,
        credits=DATABASES,
    )
