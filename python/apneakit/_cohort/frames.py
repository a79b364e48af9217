"""`ak.screen_many` and `ak.features_many`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, Literal, Unpack

import pandas as pd

from .._errors import InputError
from .._files import PathLike
from .._minute_features import Extractor, Features, checked_features, minute_features
from .._screening.inputs import Signals
from .nights import Given, Reading, Source, check_reading, find_nights
from .pool import Cores, in_order, work_through
from .rows import RESULTS
from .screening import Job, screened_rows
from .store import Store
from .worker import Failure

# Arrow's strings refuse a file name that is not UTF-8, so text stays in objects.
_TYPES: dict[type, Any] = {int: "Int64", float: float, str: object, list: object}
_OWN_COLUMNS = ("file", "minute", "error")


def screen_many(
    nights: Given | Iterable[Given],
    *,
    signals: Signals | Literal["auto"] = "auto",
    model: PathLike | None = None,
    out: PathLike | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Screen many nights on all cores. This is for research and teaching, not for diagnosis.

    Args:
        nights: A folder, a data set, or a list of folders, files and recordings. A list or tuple
            of files within that list is one night.
        signals: As in `ak.screen`.
        model: As in `ak.screen`.
        out: A .csv or .parquet file that keeps the results. The same call resumes from it.
        n_jobs: The cores to use; all by default. -2 leaves one free.
        scheduler: "local", or the address of a Dask scheduler whose workers see the same files.
        reading: The options of `ak.read`, such as `fs` and `ecg`, for every file.

    Returns:
        One row a night, in the order given. A bad night has only its `file` and `error`.
    """
    job, cores = Job.checked(signals, model, reading), Cores(n_jobs, scheduler)
    store = None if out is None else Store(out)
    sources = _find(nights, store.files if store else [])
    if store and not all(source.paths for source in sources):
        raise InputError(
            "out= resumes by the nights' files, so it needs paths: pass those, or leave it out and"
            " save the frame"
        )
    with closing(screened_rows(sources, job, cores, store)) as rows:
        table = list(rows)
    _warn_of([row["error"] for row in table if row["error"]], len(table))
    return pd.DataFrame(
        {
            column: pd.Series([row.get(column) for row in table], dtype=_TYPES[kind])
            for column, kind in RESULTS.items()
        }
    )


def features_many(
    nights: Given | Iterable[Given],
    features: Features = "hrv",
    *,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """The features of every minute of many nights, on all cores. The nights need no labels.

    `features` is "hrv", "spo2", "edr", a function from a recording to a frame with a row a minute,
    or a list of these. A night that lacks a signal gets NaN for its features. The other arguments
    are those of `screen_many`.

    Returns:
        The columns `file`, `minute`, the features, and `error`. A bad night has one row, with only
        its `file` and `error`.
    """
    task = partial(_features_of, checked_features(features), reading)
    check_reading(reading)
    cores, sources = Cores(n_jobs, scheduler), _find(nights, [])
    frames, files, minutes, errors = [], [], list[int | None](), list[str | None]()
    with closing(work_through(task, sources, cores)) as outcomes:
        for source, outcome in zip(sources, in_order(outcomes), strict=True):
            error = outcome.message if isinstance(outcome, Failure) else None
            frame = pd.DataFrame(index=range(1)) if isinstance(outcome, Failure) else outcome
            frames.append(frame)
            files += [source.name] * len(frame)
            minutes += [None] if error else range(len(frame))
            errors += [error] * len(frame)
    _warn_of([error for error in errors if error], len(sources))
    first = {"file": pd.Series(files, dtype=object), "minute": pd.Series(minutes, dtype="Int64")}
    last = pd.Series(errors, dtype=object, name="error")
    return pd.concat([pd.DataFrame(first), pd.concat(frames, ignore_index=True), last], axis=1)


def _features_of(wanted: list[str | Extractor], reading: Reading, night: Source) -> pd.DataFrame:
    recording = night.read(reading)
    frame = minute_features(recording, wanted)
    if frame is None:
        raise InputError(
            f"{recording.name} has no signal for {' or '.join(map(str, wanted))} features:"
            " choose others, or name its channel with ecg= or spo2="
        )
    if taken := [column for column in _OWN_COLUMNS if column in frame]:
        raise InputError(f"features gives the column {taken[0]!r}, which the table has: rename it")
    return frame


def _find(nights: Given | Iterable[Given], outputs: Sequence[Path]) -> list[Source]:
    cohort = find_nights(nights, outputs)
    if notes := cohort.notes():
        warnings.warn("\n".join(notes), stacklevel=3)
    return cohort.nights


def _warn_of(errors: list[str], nights: int) -> None:
    if errors:
        count = f"{len(errors)} of {nights} nights failed"
        warnings.warn(f"{count}: see the column `error`. The first: {errors[0]}", stacklevel=3)
