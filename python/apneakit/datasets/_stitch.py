"""Joining HuGCDN's overlapping five-minute frames into one night.

Frame k covers minutes k-2 to k+2. The RR frames hold intervals and no times, and each was cleaned
by itself: most values recur in the next frame, but a replaced outlier differs from frame to frame.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._arrays import Floats
from ._scoring import MINUTE

FRAME_MINUTES = 5
FRAME = FRAME_MINUTES * MINUTE
LEAD_MINUTES = 2
SAME_INTERVAL = 1e-6  # ms; equal intervals differ by rounding alone
SEARCH = 25  # s each side of a seam
MISPLACED = 8  # s by which two frames may disagree on the time of one beat
SMOOTHING = 3  # minutes


def stitch_samples(frames: Sequence[Floats], fs: int, minutes: int) -> Floats:
    """One signal of `minutes` minutes from frames of evenly spaced samples; NaN where none is."""
    values = np.full(minutes * MINUTE * fs, np.nan)
    for index, frame in enumerate(frames):
        if index >= LEAD_MINUTES:
            target = values[(index - LEAD_MINUTES) * MINUTE * fs :][: min(len(frame), FRAME * fs)]
            target[:] = frame[: len(target)]
    return values


def stitch_beats(frames: Sequence[Floats]) -> Floats:
    """Beat times in seconds from frames of RR intervals in ms.

    Each frame gives its middle minute, and neighbours are joined at an interval that both hold, so
    none is lost or repeated. The sum of intervals drifts from the clock. A slowly varying stretch
    takes the drift out, where a jump at each seam would make a false interval.
    """
    present = np.array([k for k, frame in enumerate(frames) if len(frame) and k >= LEAD_MINUTES])
    if not len(present):
        return np.empty(0)
    runs = np.split(present, np.flatnonzero(np.diff(present) >= FRAME_MINUTES) + 1)
    beats = np.empty(0)
    for run in runs:
        times = _stitch_run([frames[k] for k in run], (run - LEAD_MINUTES) * MINUTE)
        # What lies between two runs must be too long to pass for an interval.
        beats = np.append(beats, times[times > (beats[-1] + MISPLACED if len(beats) else 0)])
    return beats


def _stitch_run(frames: list[Floats], starts: Floats) -> Floats:
    clocks = [start + _onsets(frame) for frame, start in zip(frames, starts, strict=True)]
    bounds = [0]
    for left, right in pairwise(range(len(frames))):
        seam = (starts[left] + FRAME + starts[right]) / 2
        bounds += _join(frames[left], clocks[left], frames[right], clocks[right], seam)
    parts = [slice(*ends) for ends in zip(bounds[::2], [*bounds[1::2], None], strict=True)]
    intervals = np.concatenate([frame[part] for frame, part in zip(frames, parts, strict=True)])
    clock = np.concatenate([onsets[part] for onsets, part in zip(clocks, parts, strict=True)])
    summed = np.append(0, np.cumsum(intervals)) / 1000
    return summed + _smooth(summed[:-1], clock - summed[:-1], summed)


def _onsets(frame: Floats) -> Floats:
    """When each interval starts in its frame. On average each end cuts off half of one."""
    edge = frame.mean() / 2
    return (edge + np.cumsum(frame) - frame) * FRAME / (frame.sum() + 2 * edge)


def _join(
    left: Floats, left_clock: Floats, right: Floats, right_clock: Floats, seam: float
) -> list[int]:
    """The position in each frame of the shared interval nearest to the time `seam`."""
    rows = np.flatnonzero(abs(left_clock - seam) < SEARCH)
    columns = np.flatnonzero(abs(right_clock - seam) < SEARCH)
    i, j = np.nonzero(abs(left[rows, None] - right[columns]) < SAME_INTERVAL)
    i, j = rows[i], columns[j]
    apart = abs(left_clock[i] - right_clock[j])
    i, j, apart = i[apart < MISPLACED], j[apart < MISPLACED], apart[apart < MISPLACED]
    if not len(i):
        return [int(np.searchsorted(left_clock, seam)), int(np.searchsorted(right_clock, seam))]
    # A value can recur by chance, so the shift that most pairs agree on wins.
    _, shift, votes = np.unique(i - j, return_inverse=True, return_counts=True)
    best = np.lexsort((abs(left_clock[i] - seam), apart.round(), -votes[shift]))[0]
    return [int(i[best]), int(j[best])]


def _smooth(times: Floats, drift: Floats, at: Floats) -> Floats:
    """`drift` without the noise of the frames' own clocks."""
    step = 10.0
    grid = np.arange(0, at[-1] + step, step)
    sigma = SMOOTHING * MINUTE / step
    margin = int(4 * sigma)
    values = np.interp(grid, times, drift)
    smooth = gaussian_filter1d(np.pad(values, margin, "reflect", reflect_type="odd"), sigma)
    return np.interp(at, grid, smooth[margin:-margin])
