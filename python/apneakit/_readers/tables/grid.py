"""Rows with times as evenly spaced samples, with NaN in the gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._errors import InputError
from ..contents import Contents, check_span

# From this rate on, rows are a waveform: their order counts for more than their stamps.
WAVEFORM_RATE = 20.0


@dataclass(frozen=True)
class Grid:
    """Runs of rows: run k starts at row `rows[k]` and at sample `places[k]`."""

    fs: float
    rows: NDArray[np.int64]
    places: NDArray[np.int64]
    lead: float = 0.0  # the seconds from the first stamp to the first sample

    def lay(self, values: Floats) -> Floats:
        if len(self.rows) == 1 and not self.places[0]:
            return values
        ends = np.append(self.rows[1:], len(values))
        samples = np.full(int((self.places + ends - self.rows).max()), np.nan)
        for row, end, place in zip(self.rows, ends, self.places, strict=True):
            samples[place : place + end - row] = values[row:end]
        return samples


def thinned(values: Floats) -> Floats:
    """Enough of `values` for a median."""
    return values[:: len(values) // 200_003 * 2 + 1]


def mean_step(times: Floats) -> float:
    """The usual time from row to row, however coarse the stamps are. 0 if they stand still."""
    for stride in (1, 200, 20_000):
        if len(times) > stride:
            steps = np.abs(thinned(times[stride:]) - thinned(times[:-stride]))
            if np.mean(steps == 0) < 0.3 and (stride > 1 or len(times) < 1000 or _even(steps)):
                return float(np.median(steps)) / stride
    return float(np.ptp(times)) / max(len(times) - 1, 1)


def _even(steps: Floats) -> bool:
    low, high = np.quantile(steps, [0.005, 0.995])
    return bool(high < 1.01 * low)


def fit_grid(times: Floats, contents: Contents) -> Grid:
    """The rate and the runs of rows whose `times` start at 0 and do not all stand still."""
    steps = np.diff(times)
    repeats = bool(np.count_nonzero(steps) < 0.7 * len(steps))
    if repeats or mean_step(times) <= 1 / WAVEFORM_RATE:
        grid = _fit_runs(times, steps, repeats, contents)
    else:
        grid = fit_readings(times, contents.name)
    check_span(contents.name, times[-1], grid.fs, len(times))
    return grid


def fit_readings(times: Floats, name: str) -> Grid:
    """Slow readings, each of which goes to the sample nearest its own stamp."""
    steps = np.diff(times)
    usual = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    # Skipped and repeated stamps count too, so that a wobbling clock averages out.
    near = steps[steps < 2.5 * usual]
    step = float(near.sum() / np.round(near / usual).sum())
    nominal = float(round(step)) if step > 0.75 else 1 / round(1 / step)
    if abs(step / nominal - 1) < 0.02:
        step = nominal
    check_span(name, times[-1], 1 / step, len(times))
    exact = times / step
    places = np.round(exact).astype(np.int64)
    # A late stamp does not open a hole while the rows keep within a step of their times.
    ahead = np.round(exact[0]) + np.arange(len(times)) - exact
    if np.abs(ahead).max() < 0.9:
        places = places[0] + np.arange(len(times))
    rows = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    return Grid(1 / step, rows, places[rows])


def _fit_runs(times: Floats, steps: Floats, repeats: bool, contents: Contents) -> Grid:
    """Rows in runs between gaps. Stamps may be rounded, shared by rows, or late in bursts."""
    moving = steps[steps > 0] if repeats or steps.min() <= 0 else steps
    tick = float(np.median(thinned(moving)))
    limit = 1.5 * tick
    long = steps[steps > limit]
    if len(long) > max(10, 0.002 * len(moving)):
        limit = 3 * float(np.quantile(long, 0.75))  # too many to be gaps: they are jitter
    rows = np.append(0, np.flatnonzero(steps > limit) + 1)
    ends = np.append(rows[1:], len(times))

    # Where rows share stamps, a run's first stamp may have only some of its rows.
    firsts, lasts = rows, ends - 1
    if repeats:
        rising = np.maximum.accumulate(times)
        lasts = np.maximum(np.searchsorted(rising, rising[lasts], "left"), rows)
        firsts = np.minimum(np.searchsorted(rising, rising[rows], "right"), lasts)
        if not (lasts - firsts).any():
            firsts = rows
    spanned = float((times[lasts] - times[firsts]).sum())
    if spanned <= 0:
        raise InputError(
            f"{contents.name}: its times give no rate: remove them and pass fs= (--fs)"
        )
    fs = float((lasts - firsts).sum()) / spanned
    nominal = float(round(fs)) if fs > 0.75 else 1 / round(1 / fs)
    doubt = 0.01 * limit if repeats and tick > 2 / fs else limit / 1.5
    if abs(fs / nominal - 1) * spanned <= max(doubt, 1 / fs) * np.sqrt(len(rows)):
        fs = nominal

    onsets = times[firsts] - (firsts - rows) / fs
    drift = np.abs(onsets + (lasts - rows) / fs - times[lasts]).max()
    longest = int(np.argmax(ends - rows))
    inside = np.linspace(firsts[longest], lasts[longest], 50).astype(np.int64)
    drift = max(
        drift, np.abs(onsets[longest] + (inside - rows[longest]) / fs - times[inside]).max()
    )
    if drift > max(2 * limit, 1.0):
        if drift > 0.02 * spanned:
            raise InputError(
                f"{contents.name}: its rows have no steady rate, and stray {drift:.3g} s from"
                f" {fs:.4g} Hz: split it where the rate changes, or resample it"
            )
        contents.warn(f"its times stray up to {drift:.3g} s from a steady {fs:.6g} Hz")
    check_span(contents.name, times[-1], fs, len(times))
    # A run never lands on the one before, however the clock drifts.
    skipped = np.round((onsets - onsets[0]) * fs).astype(np.int64) - rows
    return Grid(fs, rows, np.maximum.accumulate(skipped) + rows, max(float(onsets[0]), 0.0))
