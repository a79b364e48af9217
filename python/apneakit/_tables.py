"""What the functions that turn a recording into a table share."""

import pandas as pd

from ._arrays import Floats
from ._errors import InputError
from ._recording import Recording


def check_recording(recording: object) -> None:
    """Refuse a path or an array where a `Recording` belongs."""
    if not isinstance(recording, Recording):
        raise InputError(
            f"recording must be a Recording, not {type(recording).__name__}: "
            "make one with ak.read or ak.Recording.from_arrays"
        )


def feature_frame(names: list[str], table: Floats) -> pd.DataFrame:
    """The core's row-major table, with one row for each window."""
    return pd.DataFrame(table.reshape(-1, len(names)), columns=names, copy=False)
