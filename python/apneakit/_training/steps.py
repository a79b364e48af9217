"""Fits the steps of a model, each also by cross-validation.

Each `add_*` leaves in every night's evidence what a step fitted on other people says of it. Later
steps are fitted on those values, and the model card is made from them.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from .._arrays import Floats
from .._core.screen import pack
from .._errors import InputError
from .._screening.inputs import Source
from ..ml import GradientBoosting
from .examples import Example

Fitted = TypeVar("Fitted")


class Column(NamedTuple):
    """One input of a step, as `Column` in the Rust crate describes it."""

    name: str
    scaled: bool = False
    first: int = 0
    last: int = 0


@dataclass(frozen=True)
class Task:
    """What a step predicts, and from which signals."""

    needs: tuple[Source, ...]
    classes: int
    targets: Callable[[Example], Floats]
    """One class a minute, or NaN."""

    def usable(self, example: Example) -> NDArray[np.bool_]:
        return np.logical_and.reduce([example.usable[source] for source in self.needs])

    def known(self, example: Example) -> NDArray[np.bool_]:
        return self.usable(example) & np.isfinite(self.targets(example))


@dataclass
class Draft:
    """A model in the making."""

    examples: Sequence[Example]
    fold_of: Mapping[str, int]
    seed: int
    tick: Callable[[], object]
    steps: list[dict[str, Any]] = field(default_factory=list)
    blobs: list[bytes] = field(default_factory=list)

    def splits(self, task: Task) -> Iterator[tuple[int, list[Example], list[Example]]]:
        """Each fold that has nights for `task`, with the nights to fit on and those to predict."""
        nights = [example for example in self.examples if task.usable(example).any()]
        for fold in sorted({self.fold_of[example.night.person] for example in nights}):
            held = [example for example in nights if self.fold_of[example.night.person] == fold]
            yield fold, [example for example in nights if example not in held], held

    def add_trees(
        self, task: Task, outputs: list[str], columns: list[Column], options: Mapping[str, Any]
    ) -> None:
        def fit(x: NDArray[np.float32], y: Floats) -> GradientBoosting:
            # Leaves stay small enough for a data set of a few nights.
            leaf = min(options["min_samples_leaf"], max(len(y) // 50, 1))
            settings = {**options, "min_samples_leaf": leaf, "random_state": self.seed}
            return GradientBoosting(**settings, n_jobs=-1).fit(x, y)

        def predict(trees: GradientBoosting, x: NDArray[np.float32]) -> Floats:
            return trees.decision_function(x) if len(outputs) == 1 else trees.predict_log_proba(x)

        trees = self._cross_fit(task, outputs, columns, fit, predict)
        self.add_step("trees", task, outputs, columns, blob=self.add_blob(trees._model.to_bytes()))

    def add_blend(
        self,
        task: Task,
        outputs: list[str],
        columns: list[Column],
        class_weight: Mapping[int, float] | None = None,
    ) -> None:
        """A logistic regression, which weighs, smooths and calibrates earlier outputs."""

        def fit(x: NDArray[np.float32], y: Floats) -> LogisticRegression:
            blend = LogisticRegression(C=0.02, solver="newton-cholesky", class_weight=class_weight)
            return blend.fit(np.nan_to_num(x).astype(float), y.astype(int))

        def predict(blend: LogisticRegression, x: NDArray[np.float32]) -> Floats:
            return blend.decision_function(np.nan_to_num(x))

        blend = self._cross_fit(task, outputs, columns, fit, predict)
        weights = np.column_stack([blend.coef_, blend.intercept_]).round(6).tolist()
        self.add_step("linear", task, outputs, columns, weights=weights)

    def add_blob(self, blob: bytes) -> int:
        self.blobs.append(blob)
        return len(self.blobs) - 1

    def add_step(
        self, kind: str, task: Task, outputs: list[str], columns: list[Column], **details: object
    ) -> None:
        self.steps.append(step_description(kind, task, outputs, columns, **details))

    def _cross_fit(
        self,
        task: Task,
        outputs: list[str],
        columns: list[Column],
        fit: Callable[[NDArray[np.float32], Floats], Fitted],
        predict: Callable[[Fitted, NDArray[np.float32]], Floats],
    ) -> Fitted:
        tables = {
            example: example.evidence.table(columns).reshape(-1, len(columns))
            for example in self.examples
            if task.usable(example).any()
        }

        def fitted(nights: Sequence[Example]) -> Fitted:
            rows = {example: task.known(example) for example in nights}
            y = np.concatenate([[], *(task.targets(it)[known] for it, known in rows.items())])
            if len(np.unique(y)) < task.classes:
                raise InputError(
                    f"{outputs[0]} cannot be cross-validated: with one fold of people left out, "
                    "a class has no usable minute. Add nights of more people"
                )
            model = fit(np.concatenate([tables[it][known] for it, known in rows.items()]), y)
            self.tick()
            return model

        for _, others, held in self.splits(task):
            model = fitted(others)
            for example in held:
                values = predict(model, tables[example]).reshape(-1, len(outputs))
                for name, series in zip(outputs, values.T, strict=True):
                    example.evidence.insert(name, np.where(task.usable(example), series, np.nan))
        return fitted(list(tables))


def step_description(
    kind: str, task: Task, outputs: list[str], columns: list[Column], **details: object
) -> dict[str, Any]:
    """A step as a model file holds it."""
    described = [column._asdict() for column in columns]
    return {"kind": kind, "needs": task.needs, "outputs": outputs, "columns": described, **details}


def model_bytes(
    steps: Sequence[Mapping[str, Any]],
    blobs: Sequence[bytes],
    calibration: Mapping[str, Any],
    cards: Mapping[str, str],
) -> bytes:
    """A model file."""
    description = {"steps": steps, "calibration": calibration, "cards": cards}
    return pack(json.dumps(description, separators=(",", ":")), blobs)
