"""Real and drawn ECG with known beats, and scores against them."""

from functools import cache

import numpy as np
import wfdb
from scipy.signal import resample_poly
from wfdb.processing import compare_annotations

import apneakit as ak

from . import need_data
from .beats import BEAT_SYMBOLS


@cache
def scored_record(folder, name):
    """Both leads at 360 Hz, the reference beats, and the spans of ventricular flutter."""
    path = str(need_data(folder, f"{name}.dat").with_suffix(""))
    marks = wfdb.rdann(path, "atr")
    times, symbols = marks.sample / 360, np.array(marks.symbol)
    flutter = list(zip(times[symbols == "["], times[symbols == "]"], strict=True))
    return wfdb.rdrecord(path).p_signal.T, times[np.isin(symbols, BEAT_SYMBOLS)], flutter


def at_rate(ecg, fs, old_fs=360):
    return resample_poly(ecg, fs, old_fs, padtype="line")


def tally(found, reference, flutter=()):
    """True, false and missed beats within 150 ms, by wfdb's matching."""
    for start, end in flutter:
        found = found[(found < start) | (found > end)]
    scores = compare_annotations(np.rint(reference * 1000), np.rint(found * 1000), 151)
    return np.array([scores.tp, scores.fp, scores.fn])


def f1(counts):
    true, false, missed = counts
    return 2 * true / (2 * true + false + missed)


def pooled_f1(folder, find, fs, lead=0):
    counts = 0
    for path in sorted(need_data(folder).glob("*.dat")):
        leads, reference, flutter = scored_record(folder, path.stem)
        counts += tally(find(at_rate(leads[lead], fs), fs), reference, flutter)
    return f1(counts)


def best_correlation(derived, airflow):
    """The strongest correlation of two signals at 4 Hz, within 2 s of lag."""
    length = min(len(derived), len(airflow))
    shifted = [derived[8 + lag : length - 8 + lag] for lag in range(-8, 9)]
    return np.abs(np.corrcoef(airflow[8 : length - 8], shifted)[0, 1:]).max()


def airflow_correlation(number, *method):
    """Derived respiration against the airflow that was recorded beside a real ECG."""
    ecg = np.load(need_data("edr", f"ecg{number}.npy"))
    airflow = np.load(need_data("edr", f"resp{number}_airflow.npy")).astype(float)
    derived = ak.edr(ak.Recording.from_arrays(ecg=ecg, ecg_fs=1000), *method)
    return best_correlation(derived.values, at_rate(airflow, 4, 1000))


def drawn(beats, fs, *, heights=1.0, t_height=0.25, q_height=-0.15):
    """Gaussian P, Q, R, S and T waves on `beats`, without noise."""
    times = np.arange(round((beats[-1] + 0.7) * fs)) / fs
    waves = [
        (-0.18, 0.02, 0.12),
        (-0.04, 0.008, q_height),
        (0, 0.011, 1),
        (0.04, 0.009, -0.2),
        (0.27, 0.045, t_height),
    ]
    ecg = np.zeros(len(times))
    for beat, height in zip(beats, np.broadcast_to(heights, len(beats)), strict=True):
        near = slice(max(int((beat - 0.4) * fs), 0), int((beat + 0.6) * fs))
        for centre, width, size in waves:
            ecg[near] += height * size * np.exp(-0.5 * ((times[near] - beat - centre) / width) ** 2)
    return ecg


def wandering_beats(count, seed=0):
    return np.cumsum(np.random.default_rng(seed).uniform(0.75, 0.95, count))
