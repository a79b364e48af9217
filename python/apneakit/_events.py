"""Apneas and hypopneas, scored by rule from a breathing signal."""

import pandas as pd

from ._arrays import as_positive
from ._core import features
from ._errors import InputError
from ._recording import Recording, Signal
from ._spo2 import clean_spo2, spo2_fault
from ._tables import check_recording

COLUMNS = {
    "onset": float,
    "duration": float,
    "label": str,
    "reduction": float,
    "desaturation": float,
}


def respiratory_events(
    recording: Recording, airflow: str | Signal, *, drop: float = 3
) -> pd.DataFrame:
    """The apneas and hypopneas in a breathing signal, by the AASM's thresholds for adults.

    An apnea is a fall in excursion of 90% for 10 s. A hypopnea is a fall of 30% for 10 s with a
    desaturation, or of 50% where the recording has no usable SpO2.

    Args:
        recording: The night. Its SpO2, if it has any, confirms hypopneas.
        airflow: The name of one of its channels, or a `Signal` that starts with it, such as
            `ak.edr(recording)`. Any unit and either sign will do.
        drop: The desaturation that confirms a hypopnea, in percentage points: 3 or 4.

    Returns:
        A frame of `onset` and `duration` in seconds, `label` (`"apnea"` or `"hypopnea"`),
        `reduction` in percent, and `desaturation` in percentage points, or NaN if none followed.
    """
    check_recording(recording)
    if isinstance(airflow, str) and airflow in recording.signals:
        airflow = recording.signals[airflow]
    if not isinstance(airflow, Signal):
        given = repr(airflow) if isinstance(airflow, str) else f"a {type(airflow).__name__}"
        raise InputError(
            f"airflow must be an ak.Signal or a channel of {recording.name} "
            f"({', '.join(recording.signals) or 'it has none'}), not {given}"
        )
    spo2 = None if recording.spo2 is None or spo2_fault(recording.spo2) else clean_spo2(recording)
    rows = features.respiratory_events(airflow.values, airflow.fs, spo2, as_positive(drop, "drop"))
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
