"""Stitching, on frames cut from a night whose true beat times are known."""

import numpy as np
import pytest

from apneakit.datasets._stitch import stitch_beats, stitch_samples

MINUTES = 240


def true_beats(seed):
    rng = np.random.default_rng(seed)
    count = np.arange(MINUTES * 80)
    beats = np.cumsum(0.9 + 0.1 * np.sin(count / 9) + rng.normal(0, 0.02, len(count)))
    return beats[beats < MINUTES * 60]


def frames_of(beats, intervals=None):
    """`intervals[i]` ends at `beats[i + 1]`; NaN stands for a removed one."""
    intervals = 1000 * np.diff(beats) if intervals is None else intervals
    frames = [np.empty(0)] * MINUTES
    for k in range(2, MINUTES - 2):
        inside = intervals[(beats[:-1] >= 60 * (k - 2)) & (beats[1:] < 60 * (k + 3))]
        frames[k] = inside[np.isfinite(inside)]
    return frames


@pytest.mark.parametrize("seed", range(3))
def test_no_beat_is_lost_or_repeated_although_frames_replace_outliers(seed):
    beats, rng = true_beats(seed), np.random.default_rng(seed)
    frames = [
        frame + (rng.random(len(frame)) < 0.1) * rng.normal(0, 10, len(frame))
        for frame in frames_of(beats)
    ]
    stitched = stitch_beats(frames)
    assert len(stitched) == len(beats)
    assert abs(stitched - beats).max() < 0.6


def test_removed_beats_neither_drift_nor_make_false_intervals():
    beats = true_beats(0)
    intervals = 1000 * np.diff(beats)
    intervals[np.random.default_rng(0).choice(len(intervals), 60, replace=False)] = np.nan
    kept = np.isfinite(intervals)
    stitched = stitch_beats(frames_of(beats, intervals))
    assert beats[-1] - np.nansum(intervals) / 1000 > 50
    assert abs(stitched[1:] - beats[1:][kept]).max() < 2
    stretch = 1000 * np.diff(stitched) / intervals[kept]
    assert abs(stretch - 1).max() < 0.015
    assert abs(np.diff(stretch)).max() < 0.001


def test_a_few_empty_frames_are_bridged_and_many_leave_a_gap():
    beats = true_beats(1)
    frames = frames_of(beats)
    frames[50:53] = [np.empty(0)] * 3
    assert len(stitch_beats(frames)) == len(beats)
    frames[100:120] = [np.empty(0)] * 20
    stitched = stitch_beats(frames)
    gap = np.argmax(np.diff(stitched))
    assert stitched[gap : gap + 2] == pytest.approx([102 * 60, 118 * 60], abs=1.5)


def test_frames_that_share_no_value_are_joined_by_time():
    beats = true_beats(2)
    frames = [frame + 1e-3 * k for k, frame in enumerate(frames_of(beats))]
    stitched = stitch_beats(frames)
    assert stitched[-1] == pytest.approx(beats[-1], abs=1)
    assert np.diff(stitched).min() > 0.98 * np.diff(beats).min()
    assert np.diff(stitched).max() < 1.02 * np.diff(beats).max()


def test_samples_return_to_their_places():
    values = np.arange(12 * 120.0)
    frames = [values[120 * (k - 2) : 120 * (k + 3)] if 2 <= k < 10 else [] for k in range(12)]
    stitched = stitch_samples(frames, 2, 13)
    np.testing.assert_array_equal(stitched, np.append(values, [np.nan] * 120))


def test_no_frames_give_no_beats():
    assert len(stitch_beats([np.empty(0)] * 4)) == 0
