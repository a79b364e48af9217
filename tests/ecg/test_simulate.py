import numpy as np
import pytest

import apneakit as ak
from support.ecg import wandering_beats


@pytest.fixture(scope="module")
def night():
    return ak.simulate(hours=4, ahi=25, seed=1)


def rows(recording, *labels):
    return recording.annotations[recording.annotations.label.isin(labels)]


@pytest.mark.parametrize("ahi", [0, 3, 15, 60, 120])
def test_the_labels_hold_the_requested_ahi(ahi):
    recording = ak.simulate(2, ahi, seed=ahi)
    events = rows(recording, "apnea", "hypopnea")
    ends = (events.onset + events.duration).to_numpy()
    sleep_hours = rows(recording, "NREM", "REM").duration.sum() / 3600
    assert len(events) / sleep_hours == pytest.approx(ahi, abs=0.6)
    assert rows(recording, "W", "NREM", "REM").duration.sum() == recording.duration == 7200
    assert (events.duration >= 10).all()
    assert (events.onset.to_numpy()[1:] > ends[:-1]).all()
    for wake in rows(recording, "W").itertuples():
        assert not ((ends > wake.onset) & (events.onset < wake.onset + wake.duration)).any()


def test_a_seed_fixes_the_night():
    first, again, other = (ak.simulate(0.1, 30, seed).ecg.values for seed in (4, 4, 5))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_detector_finds_the_drawn_beats(night):
    np.testing.assert_allclose(night._usable_beats, night.true_beats, atol=0.002)


def test_each_event_has_its_desaturation(night):
    assert len(ak.desaturations(night)) == pytest.approx(
        len(rows(night, "apnea", "hypopnea")), abs=2
    )
    assert len(ak.desaturations(ak.simulate(2, 0))) == 0


def test_an_apnea_stops_the_flow_and_slows_the_heart_until_the_arousal(night):
    flow, beats = night.signals["Airflow"].values, night.true_beats
    swings = []
    for event in rows(night, "apnea").itertuples():
        end = event.onset + event.duration
        assert np.abs(flow[int(10 * event.onset) + 10 : int(10 * end) - 10]).max() < 0.1
        slow, fast = np.interp([end - 4, end + 8], beats[1:], np.diff(beats))
        swings.append(slow / fast - 1)
    assert 0.1 < np.median(swings) < 0.3


def test_ecg_is_drawn_on_given_beats():
    beats = wandering_beats(500)
    recording = ak.simulate(beats=beats, fs=250)
    assert (recording.ecg.fs, recording.spo2) == (250, None)
    np.testing.assert_allclose(recording.beats, beats, atol=0.002)
    assert ak.simulate(0.05, beats=beats).duration == 180


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hours": 0}, "hours must"),
        ({"hours": 400}, "14 days"),
        ({"ahi": -1}, "ahi must"),
        ({"ahi": np.nan}, "ahi must"),
        ({"seed": 1.5}, "seed must"),
        ({"fs": 10}, "fs must"),
        ({"beats": [3, 2, 1]}, "must rise"),
        ({"beats": [100, 180, 260]}, "divide sample indices"),
        ({"beats": [1, 2, 3], "ahi": 5}, "ahi cannot"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ak.InputError, match=message):
        ak.simulate(**options)
