"""Training and scoring a classifier under a protocol."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from imblearn.pipeline import Pipeline
from scipy.special import expit
from sklearn.base import BaseEstimator, clone

from .._arrays import Floats, as_count
from .._errors import InputError
from .._minute_features import Features
from .._progress import track
from ..datasets import Night
from ._estimates import Indices, ratio
from ._minutes import CLASSES, minute_metrics
from ._nights import LEAST_NIGHTS, night_metrics
from ._pipeline import Resampling, check_oversampling, pipeline
from ._result import Evaluation
from ._splits import PROTOCOLS, Protocol, check_protocol, splits
from ._table import FeatureTable, feature_table

NIGHT = ["database", "night"]


def run(
    model: BaseEstimator,
    data: Iterable[Night] | FeatureTable,
    protocol: Protocol = "person",
    *,
    features: Features | None = None,
    folds: int = 5,
    scale: bool = True,
    select: int | None = None,
    resample: Resampling | None = None,
    resamples: int = 1000,
    seed: int = 0,
) -> Evaluation:
    """Train copies of `model` and score them on other minutes.

    Args:
        model: Any scikit-learn classifier or pipeline. It is left as it is.
        data: Nights, or a `FeatureTable` so that several runs share their features.
        protocol: "person", "official", "database" or "random"; see `splits`.
        features: As in `feature_table`; "hrv" by default.
        folds: The folds of "person" and "random".
        scale, select, resample: As in `pipeline`. Each is fitted inside each training fold.
        resamples: The bootstrap's draws; 0 gives no intervals.
        seed: Fixes the folds, the resampling, the bootstrap and an unseeded model.
    """
    check_protocol(protocol)
    as_count(resamples, "resamples", 0)
    steps = pipeline(model, scale=scale, select=select, resample=resample, seed=seed)
    if not isinstance(data, FeatureTable):
        chosen = "hrv" if features is None else features
        table = feature_table(data, chosen, final_test=protocol == "official")
    elif features is None:
        table = data
    else:
        raise InputError("data is a table of features already: leave out features=")
    if select is not None and select > table.X.shape[1]:
        raise InputError(f"select is {select}, but there are only {table.X.shape[1]} features")
    databases = ", ".join(table.rows["database"].unique())
    extras = [text for text in (select and f"the best {select} features", resample) if text]
    setup = "".join(f", {text}" for text in extras)
    about = f"{' '.join(repr(model).split())}{setup}; {table.source}; {databases}"

    def summary(name: Protocol, predictions: pd.DataFrame, part: str = "") -> Evaluation:
        description = f"{about}; {PROTOCOLS[name]}{part and ': '}{part}"
        return _summary(name, description, predictions, resamples, seed)

    def predict(name: Protocol) -> pd.DataFrame:
        pairs = track(splits(table, name, folds=folds, seed=seed), "Cross-validating")
        tested = [_fold(steps, table, *pair).assign(fold=k) for k, pair in enumerate(pairs)]
        return pd.concat(tested).sort_index()

    predictions = predict(protocol)
    result = summary(protocol, predictions)
    if protocol == "random":
        return replace(result, beside={"by person": summary("person", predict("person"))})
    parts = {}
    if protocol == "official":
        known = table.rows.loc[~table.rows["final_test"], "person"]
        parts["new people"] = predictions[~predictions["person"].isin(known)]
    elif protocol == "database":
        parts = {str(name): part for name, part in predictions.groupby("database", sort=False)}
    scored = {name: part for name, part in parts.items() if part["probability"].notna().any()}
    return replace(result, beside={name: summary(protocol, scored[name], name) for name in scored})


def _fold(steps: Pipeline, table: FeatureTable, train: Indices, test: Indices) -> pd.DataFrame:
    """The test rows, with the probabilities of a model that saw only the training rows."""
    usable = table.X.notna().any(axis=1).to_numpy()
    train = train[usable[train]]
    labels = table.y[train]
    for label, name in enumerate(CLASSES):
        if label not in labels:
            raise InputError(
                f"a training fold has no {name} minute with features: "
                "both classes must occur in several people"
            )
    check_oversampling(steps, labels)
    fitted = clone(steps).fit(table.X.iloc[train], labels)
    probability = np.full(len(test), np.nan)
    if usable[test].any():
        probability[usable[test]] = _probabilities(fitted, table.X.iloc[test[usable[test]]])
    return table.rows.iloc[test].assign(
        probability=probability, events_per_minute=_events_per_minute(table.rows.iloc[train])
    )


def _probabilities(model: Pipeline, features: pd.DataFrame) -> Floats:
    if len(getattr(model, "classes_", ())) != len(CLASSES):
        raise InputError(
            "the fitted model does not know two classes: it must be a classifier, "
            "and resampling must leave rows of both"
        )
    if hasattr(model, "predict_proba"):
        return np.clip(model.predict_proba(features)[:, 1], 0, 1)
    if hasattr(model, "decision_function"):
        return expit(model.decision_function(features))
    return model.predict(features)


def _best_scored(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of nights with a scored AHI. Rough counts serve only where there is no other."""
    scored = rows[rows["ahi"].notna()]
    exact = scored[~scored["ahi_is_rough"]]
    return exact if len(exact) else scored


def _events_per_minute(training: pd.DataFrame) -> float:
    """The least-squares slope of AHI on the scored apnea minutes an hour."""
    nights = _best_scored(training).groupby(NIGHT)[["label", "ahi"]].mean()
    hourly = 60 * nights["label"].to_numpy()
    return ratio(hourly @ nights["ahi"].to_numpy(), hourly @ hourly)


def _summary(
    protocol: str, description: str, predictions: pd.DataFrame, resamples: int, seed: int
) -> Evaluation:
    chance = predictions["probability"]
    draws = {"resamples": resamples, "seed": seed}
    minutes = minute_metrics(predictions["label"], chance, predictions["person"], **draws)
    hourly = 60 * predictions["events_per_minute"] * (chance >= 0.5).where(chance.notna())
    by_night = _best_scored(predictions.assign(hourly=hourly.astype(float))).groupby(NIGHT)
    ahi = by_night.agg(
        scored=("ahi", "first"), estimated=("hourly", "mean"), person=("person", "first")
    )
    nights = None
    if ahi["estimated"].count() >= LEAST_NIGHTS:
        nights = night_metrics(ahi["scored"], ahi["estimated"], ahi["person"], **draws)
    return Evaluation(protocol, description, minutes, nights, predictions)
