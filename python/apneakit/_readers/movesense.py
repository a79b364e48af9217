"""The JSON export of a Movesense ECG: packets of raw counts, each with a time in ms."""

import json

import numpy as np

from .._errors import InputError
from .._samples import Signal
from .contents import Contents
from .source import Source
from .tables.grid import fit_grid
from .text import open_text, tidy

_MICROVOLTS_PER_COUNT = 0.38147


def read_movesense(source: Source, encoding: str) -> Contents:
    try:
        with open_text(source, encoding) as file:
            # Each packet becomes an array at once, so a night's numbers are never all objects.
            entries = json.loads(tidy(file.read()), object_hook=_packed)["data"]
        packets = [entry["ecg"] for entry in entries if "ecg" in entry]
        stamps = np.array([packet["Timestamp"] for packet in packets], np.float64) / 1000
        counts = np.array([packet["Samples"] for packet in packets], np.float64)
        steps = np.diff(stamps)
        if counts.ndim != 2 or not counts.size or not len(steps) or not (steps > 0).all():
            raise ValueError
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(
            f"{source.name} is JSON, but not a whole Movesense ECG with rising times:"
            " export the recording as CSV"
        ) from None
    contents = Contents(source.name)
    within = np.arange(counts.shape[1]) * np.median(steps) / counts.shape[1]
    grid = fit_grid(((stamps - stamps[0])[:, None] + within).reshape(-1), contents)
    values = grid.lay(counts.reshape(-1) * _MICROVOLTS_PER_COUNT)
    contents.ecg = contents.add("ECG", Signal(values, grid.fs, "µV"))
    return contents


def _packed(fields: dict[str, object]) -> dict[str, object]:
    if "Samples" in fields:
        fields["Samples"] = np.array(fields["Samples"], np.float32)
    return fields
