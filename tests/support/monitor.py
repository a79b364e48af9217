"""Streams for the monitor's tests."""

from functools import cache

import numpy as np

import apneakit as ak

FS = 100


@cache
def simulated_ecg(hours=0.25, ahi=60, fs=FS):
    ecg = ak.simulate(hours, ahi, seed=1, fs=fs).ecg.values
    ecg.flags.writeable = False
    return ecg


def calm_beats(seconds, seed=0):
    """A healthy sleeper's, with the swing of breathing."""
    count = np.arange(int(seconds / 0.9))
    noise = np.random.default_rng(seed).normal(0, 0.008, len(count))
    beats = np.cumsum(0.95 + 0.04 * np.sin(count * 1.5) + noise)
    return beats[beats < seconds]


def in_pieces(values, seed):
    """Cut at random, with empty pieces and pieces of one value among them."""
    random = np.random.default_rng(seed)
    cuts = random.integers(0, len(values), random.choice([3, 40, 700]))
    return np.split(values, np.sort(np.concatenate([cuts, cuts[:3], cuts[:9] + 1])))


def texts(decisions):
    """Comparable to the last bit, NaN included."""
    return [repr(decision) for decision in decisions]


def states(decisions, start=0, end=np.inf):
    return {decision.state for decision in decisions if start <= decision.time < end}
