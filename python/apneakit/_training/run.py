"""`ak.train`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from .._arrays import as_count
from .._errors import InputError, import_extra
from .._files import PathLike, as_path, make_folder, write_whole
from .._progress import progress_bar, track
from .._screening.inputs import Signals, Source, add_missing, check_signals
from ..datasets import Dataset, Night
from . import recipe
from .card import Provenance, model_card
from .examples import Example, folds_by_person
from .nights import calibrate
from .steps import Draft, model_bytes


def train(
    dataset: Iterable[Night],
    path: PathLike,
    *,
    signals: Signals | Literal["auto"] = "auto",
    networks: bool = False,
    folds: int = 4,
    seed: int = 0,
    checkpoints: PathLike | None = None,
) -> dict[str, str]:
    """Train a model for `ak.screen(model=path)`, and cross-validate it by person.

    Apnea-ECG's x01 to x35 are always left out. EDR features are added where there is raw ECG.

    Args:
        dataset: Labelled nights from `ak.datasets`.
        path: The model file. Its cards are written beside it, as NAME.SIGNALS.md.
        signals: What to train for. "auto" takes each signal that enough people have.
        networks: Whether dilated networks join the trees. Training them needs PyTorch and some
            minutes; screening with them needs neither.
        folds: The groups of people in the cross-validation, and so the number of networks.
        seed: One seed gives one model on one kind of machine.
        checkpoints: A folder that keeps each trained network, so that a stopped run can go on.

    Returns:
        The model card, in Markdown, for each of "ecg", "spo2" and "both" that the model screens.
    """
    file = as_path(path)
    check_options(file, signals, folds, seed)
    if networks:
        # What is missing must show now, and not after the first network has been trained.
        import_extra("torch", "torch")
        import_extra("onnx", "torch")
    kept = make_folder(checkpoints, "checkpoints") if networks and checkpoints is not None else None
    nights = [night for night in Dataset(dataset).development if _is_scored(night)]
    if not any(np.isfinite(night.labels).any() for night in nights):
        raise InputError("the data set has no night with apnea labels outside the final test")
    wanted: Signals = "both" if signals == "auto" else signals
    examples = [Example.of(night, wanted) for night in track(nights, "Reading nights")]
    edr = {name for example in examples for name in example.edr}
    for example in examples:
        add_missing(example.evidence, edr.difference(example.edr))
    scorers = _scorers(examples, signals, folds)
    staged = [example for example in examples if recipe.STAGE_TASK.known(example).any()]
    stages = "ecg" in scorers and _people(staged) >= 2 * folds

    with progress_bar() as progress:
        task = progress.add_task("Training", total=None)
        draft = Draft(
            examples, folds_by_person(examples, folds), seed, lambda: progress.advance(task)
        )
        _fit(draft, scorers, stages, networks, kept)
    calibrated = calibrate(examples, scorers, stages)
    provenance = Provenance(networks, bool(edr), folds, seed)
    cards: dict[str, str] = {it: model_card(it, calibrated[it], provenance) for it in scorers}
    curves: dict[str, object] = {it: calibrated[it].calibrations.description() for it in scorers}
    write_whole(file, model_bytes(draft.steps, draft.blobs, curves, cards))
    for name, card in cards.items():
        write_whole(card_path(file, name), card)
    return cards


def card_path(model: Path, signals: str) -> Path:
    return model.with_name(f"{model.stem}.{signals}.md")


def _fit(
    draft: Draft, scorers: Sequence[Signals], stages: bool, networks: bool, checkpoints: Path | None
) -> None:
    sources: list[Source] = [name for name in scorers if name != "both"]
    for source in sources:
        recipe.add_apnea_trees(draft, source)
        if networks:
            from .ensemble import add_networks

            add_networks(draft, source, checkpoints)
    learners = ["trees", "network"] if networks else ["trees"]
    if stages:
        recipe.add_stages(draft, learners)
    for signals in scorers:
        recipe.add_apnea_blend(draft, signals, learners)


def check_options(file: Path, signals: str, folds: int, seed: int) -> None:
    check_signals(signals)
    as_count(folds, "folds", 2)
    as_count(seed, "seed", 0, 2**20 - 1)
    if file.is_dir() or not (file.parent.is_dir() and os.access(file.parent, os.W_OK)):
        raise InputError(
            f"{file}: cannot write the model there: name a file in an existing folder that may be "
            "written"
        )


def _is_scored(night: Night) -> bool:
    return bool(np.isfinite(night.labels).any() or (night.stages != "?").any())


def _people(examples: Iterable[Example]) -> int:
    return len({example.night.person for example in examples})


def _scorers(examples: Sequence[Example], signals: str, folds: int) -> list[Signals]:
    """The signals that enough people have, all of which must be there unless "auto" is asked."""
    people = {
        name: _people(it for it in examples if recipe.apnea_task(name).known(it).any())
        for name in recipe.SOURCES
    }
    scorers = [name for name, count in people.items() if count >= folds]
    if not scorers or signals not in ("auto", *scorers):
        count = people.get(signals, max(people.values()))  # type: ignore[call-overload]
        raise InputError(
            f"only {count} people have labels with usable signals ({signals}), and {folds} folds "
            f"need {folds}: add nights, or pass fewer folds (--folds)"
        )
    return scorers
