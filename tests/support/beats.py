"""Beat times for tests: made from intervals, or read from annotated records."""

import numpy as np

import apneakit as ak

from . import need_data

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


def from_intervals(ms):
    return ak.Recording.from_arrays(beats=np.concatenate([[0], np.cumsum(ms)]) / 1000)


def following(interval_at, seconds):
    """A recording whose interval, in ms, is `interval_at` the time at which it starts."""
    beats = [0.0]
    while beats[-1] < seconds:
        beats.append(beats[-1] + interval_at(beats[-1]) / 1000)
    return ak.Recording.from_arrays(beats=beats)


def whole_features(recording, **options):
    """The HRV features of one window that holds every interval."""
    seconds = recording.duration + 0.001
    return ak.hrv_features(recording, seconds, seconds, **options).iloc[0]


def mitdb_beats(record):
    """The times and the symbols of a record's reference beats."""
    import wfdb

    notes = wfdb.rdann(str(need_data("mitdb", f"{record}.atr").with_suffix("")), "atr")
    symbols = np.array(notes.symbol)
    is_beat = np.isin(symbols, BEAT_SYMBOLS)
    return notes.sample[is_beat] / notes.fs, symbols[is_beat]
