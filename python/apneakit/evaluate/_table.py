"""The features and labels of many nights' minutes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from .._minute_features import Features, checked_features, minute_features
from .._progress import track
from ..datasets import Dataset, Night
from ._estimates import as_persons, same_length
from ._minutes import as_labels


@dataclass(frozen=True, eq=False, repr=False)
class FeatureTable:
    """One row a labelled minute. `X` holds the features and nothing else.

    `rows` has each one's `database`, `night`, `person`, `minute`, `label`, `ahi`, `ahi_is_rough`
    and `final_test`. `feature_table` and `FeatureTable.from_arrays` make one.
    """

    X: pd.DataFrame
    rows: pd.DataFrame
    source: str

    def __post_init__(self) -> None:
        infinite = np.isinf(self.X.to_numpy()).any(axis=0)
        if infinite.any():
            raise InputError(
                f"feature {self.X.columns[infinite.argmax()]!r} has infinite values: "
                "use NaN for what is undefined"
            )

    @classmethod
    def from_arrays(cls, X: ArrayLike, y: ArrayLike, persons: ArrayLike) -> FeatureTable:
        """A table of your own features. Rows whose label is NaN are left out."""
        try:
            values = np.asarray(X, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"X must hold numbers: {error}") from None
        if values.ndim != 2 or not values.size:
            raise InputError(f"X must be minutes by features, but has shape {values.shape}")
        labels = as_labels(y, "y")
        same_length(X=values, y=labels, persons=as_persons(persons))
        names = X.columns.map(str) if isinstance(X, pd.DataFrame) else None
        known = np.isfinite(labels)
        person = np.asarray(persons, dtype=object)[known]
        rows = pd.DataFrame({"database": "arrays", "night": person, "person": person}).assign(
            minute=np.flatnonzero(known),
            label=labels[known].astype(int),
            ahi=np.nan,
            ahi_is_rough=False,
            final_test=False,
        )
        features = pd.DataFrame(values[known], columns=names)
        return cls(features, rows, f"{values.shape[1]} given features")

    @property
    def y(self) -> NDArray[np.int64]:
        """The labels: 1 for apnea, else 0."""
        return self.rows["label"].to_numpy(np.int64)

    @property
    def persons(self) -> NDArray[np.object_]:
        """Each row's person, for scikit-learn's `groups`."""
        return self.rows["person"].to_numpy(object)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return (
            f"<FeatureTable: {len(self):,} minutes of {len(set(self.persons))} people, "
            f"{self.y.mean():.0%} with apnea; {self.source}>"
        )


def feature_table(
    nights: Iterable[Night], features: Features = "hrv", *, final_test: bool = False
) -> FeatureTable:
    """The features of each labelled minute. The final test is left out unless asked for.

    `features` is "hrv", "spo2", "edr", a function from a recording to a frame with a row a minute,
    or a list of these. A night that lacks a signal gets NaN for its features, and is left out if
    that leaves it none.
    """
    wanted = checked_features(features)
    chosen = Dataset(nights) if final_test else Dataset(nights).development
    frames, rows, origins = [], [], set()
    for night in track(chosen, "features"):
        labelled = np.flatnonzero(np.isfinite(night.labels))
        if not len(labelled):
            continue
        recording = night.recording
        if (frame := minute_features(recording, wanted)) is None:
            continue
        frames.append(frame.reindex(labelled))
        rows.append(_describe(night, labelled))
        if "hrv" in wanted and recording._has_heart:
            origins.add("given beats" if recording.ecg is None else "raw ECG")
    names = " + ".join(getattr(kind, "__name__", str(kind)) for kind in wanted)
    if not frames:
        raise InputError(
            f"{chosen} has no night with both minute labels and the signals for {names} features"
            + ("" if final_test else "; the final test does not count")
        )
    origin = f", from {' and '.join(sorted(origins))}" if origins else ""
    table = pd.concat(frames, ignore_index=True)
    source = f"{table.shape[1]} {names} features{origin}"
    return FeatureTable(table, pd.concat(rows, ignore_index=True), source)


def _describe(night: Night, minutes: NDArray[np.intp]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "database": night.database,
            "night": night.name,
            "person": night.person,
            "minute": minutes,
            "label": night.labels[minutes].astype(int),
            "ahi": night.ahi,
            "ahi_is_rough": night.ahi_is_rough,
            "final_test": night.final_test,
        }
    )
