"""A model card, written from the cross-validation."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from sklearn.metrics import cohen_kappa_score

from .._screening.inputs import Signals
from .._screening.result import DISCLAIMER, SIGNAL_WORDS
from .._severity import SEVERITIES, SEVERITY_LIMITS
from ..datasets._catalog import DATABASES
from ..evaluate import MinuteMetrics, minute_metrics, night_metrics
from ..evaluate._nights import LEAST_NIGHTS
from .nights import Calibrated
from .outcomes import Outcome

RESAMPLES = 200
# A placed event matches a scored one if they overlap, or are at most this many seconds apart.
EVENT_SLACK = 5.0


@dataclass(frozen=True)
class Provenance:
    """How the model was trained."""

    networks: bool
    edr: bool
    folds: int
    seed: int


def model_card(signals: Signals, calibrated: Calibrated, provenance: Provenance) -> str:
    """The card, in Markdown."""
    everyone = calibrated.outcomes
    databases = _grouped(everyone, lambda outcome: outcome.example.night.database)
    scored = [it for it in everyone if not math.isnan(it.example.night.ahi)]
    exact = [it for it in scored if not it.example.night.ahi_is_rough]
    grades = _grouped(exact, lambda outcome: _grade(outcome.example.night.ahi))
    by_night = _grouped(scored, _night_group) | {"all with an exact AHI": exact}
    return (
        card_templates()
        .get_template("card.md")
        .render(
            signals=signals,
            words=SIGNAL_WORDS[signals],
            provenance=provenance,
            calibrated=calibrated,
            disclaimer=DISCLAIMER,
            credits=DATABASES,
            overall=_minutes(everyone),
            night_counts={name: len(group) for name, group in databases.items()},
            minutes={name: _minutes(group) for name, group in databases.items()},
            nights={
                name: _nights(group, calibrated)
                for name, group in by_night.items()
                if len(group) >= LEAST_NIGHTS
            },
            few_nights=[(it.example.night, calibrated.estimate(it)) for it in exact],
            grades={it: _grade_row(grades[it], calibrated) for it in SEVERITIES if it in grades},
            stages=_each(databases | {"all": everyone}, _stage_agreement),
            events=_each(databases, _event_agreement),
        )
    )


def card_templates() -> Environment:
    """The cards' templates, with their filters."""
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["text"] = lambda name: re.sub(r"[^\w .,()-]", "_", name)
    templates.filters["share"] = lambda share: "-" if math.isnan(share) else f"{share:.1%}"
    templates.filters["fixed"] = lambda x, digits: "-" if math.isnan(x) else f"{x:.{digits}f}"
    return templates


def _grouped(
    outcomes: Iterable[Outcome], key: Callable[[Outcome], str]
) -> dict[str, list[Outcome]]:
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(key(outcome), []).append(outcome)
    return groups


def _each(
    groups: dict[str, list[Outcome]], figures: Callable[[list[Outcome]], dict[str, float] | None]
) -> dict[str, dict[str, float]]:
    return {name: row for name, group in groups.items() if (row := figures(group))}


def _night_group(outcome: Outcome) -> str:
    night = outcome.example.night
    return night.database + " (rough AHI)" * night.ahi_is_rough


def _grade(ahi: float) -> str:
    return SEVERITIES[np.digitize(ahi, SEVERITY_LIMITS)]


def _minutes(outcomes: Sequence[Outcome]) -> MinuteMetrics:
    nights = [outcome.example.night for outcome in outcomes]
    return minute_metrics(
        np.concatenate([night.labels for night in nights]),
        np.concatenate([outcome.found["probability"] for outcome in outcomes]),
        np.repeat([night.person for night in nights], [len(night.labels) for night in nights]),
        resamples=RESAMPLES,
    )


def _estimates(outcomes: Sequence[Outcome], calibrated: Calibrated) -> pd.DataFrame:
    table = pd.DataFrame(map(calibrated.estimate, outcomes), columns=["ahi", "low", "high"])
    table["scored"] = [outcome.example.night.ahi for outcome in outcomes]
    return table.assign(covered=table["scored"].between(table["low"], table["high"]))


def _nights(outcomes: Sequence[Outcome], calibrated: Calibrated) -> dict[str, object]:
    table = _estimates(outcomes, calibrated)
    persons = [outcome.example.night.person for outcome in outcomes]
    metrics = night_metrics(table["scored"], table["ahi"], persons, resamples=RESAMPLES)
    return {"metrics": metrics, "covered": int(table["covered"].sum())}


def _grade_row(outcomes: Sequence[Outcome], calibrated: Calibrated) -> dict[str, object]:
    table = _estimates(outcomes, calibrated)
    called = [_grade(ahi) for ahi in table["ahi"]]
    return {
        "nights": len(table),
        "called": {grade: called.count(grade) for grade in SEVERITIES},
        "bias": (table["ahi"] - table["scored"]).mean(),
        "minutes": _minutes(outcomes),
    }


def _stage_agreement(outcomes: Sequence[Outcome]) -> dict[str, float] | None:
    pairs: np.ndarray = np.hstack(
        [(it.example.stages[: len(it.found["stages"])], it.found["stages"]) for it in outcomes]
    )
    scored, called = pairs[:, (pairs >= 0).all(axis=0)]
    if len(np.unique(scored)) < 2:
        return None
    return {
        "epochs": len(scored),
        "accuracy": float(np.mean(scored == called)),
        "kappa": cohen_kappa_score(scored, called),
        "sleep_kappa": cohen_kappa_score(scored > 0, called > 0),
    }


def _event_agreement(outcomes: Sequence[Outcome]) -> dict[str, float] | None:
    counts = np.zeros(3)
    for outcome in outcomes:
        events = outcome.example.night.events
        if events is None or outcome.example.night.ahi_is_rough:
            continue
        free = [(onset, onset + duration) for onset, duration, _ in outcome.found["events"]]
        counts[:2] += len(events), len(free)
        # An event of unknown length is matched by its onset.
        for onset, duration in zip(events["onset"], events["duration"].fillna(0), strict=True):
            start, end = onset - EVENT_SLACK, onset + duration + EVENT_SLACK
            if match := next((it for it in free if it[0] <= end and it[1] >= start), None):
                free.remove(match)
                counts[2] += 1
    scored, placed, matched = counts
    if not (scored and placed):
        return None
    return {"scored": int(scored), "sensitivity": matched / scored, "precision": matched / placed}
