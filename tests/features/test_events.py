"""Apneas and hypopneas from airflow."""

import numpy as np
import pytest

import apneakit as ak
from support import need_data


def breathing(*reductions, fs=10, period=4, seconds=900):
    """A sine that keeps only a share of its amplitude in each (onset, duration, share)."""
    time = np.arange(round(seconds * fs)) / fs
    flow = np.sin(2 * np.pi * time / period)
    for onset, duration, share in reductions:
        flow[(time >= onset) & (time < onset + duration)] *= share
    return flow


def saturation(*dips):
    """A steady SpO2 with a dip of 20 s at each (onset, depth)."""
    values = np.full(900, 96.0)
    for onset, depth in dips:
        values[onset : onset + 20] -= depth
    return values


def score(flow, fs=10, spo2=None, **options):
    oximeter = None if spo2 is None else ak.Signal(spo2, 1, "%")
    recording = ak.Recording({"Flow": ak.Signal(flow, fs)}, spo2=oximeter)
    return ak.respiratory_events(recording, "Flow", **options)


@pytest.mark.parametrize("fs", [2, 4, 10, 12.5, 32, 200])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-3e-4, 2), (2000, -9000)])
def test_onset_and_duration_hold_for_any_rate_unit_and_sign(fs, gain, offset):
    flow = breathing((200, 20, 0), (400, 32, 0.4), (600, 100, 0.03), fs=fs)
    events = score(gain * flow + offset, fs)
    assert list(events.label) == ["apnea", "hypopnea", "apnea"]
    assert np.allclose(events[["onset", "duration"]], [[200, 20], [400, 32], [600, 100]], atol=1)
    assert np.allclose(events.reduction, [100, 60, 97], atol=2)


@pytest.mark.parametrize("period", [2, 3, 4, 6])
@pytest.mark.parametrize(("seconds", "count"), [(6, 0), (8, 0), (11, 1), (12, 1)])
def test_an_event_lasts_ten_seconds(period, seconds, count):
    assert list(score(breathing((300, seconds, 0), period=period)).label) == ["apnea"] * count


@pytest.mark.parametrize(
    ("share", "dips", "drop", "labels"),
    [
        (0.08, [], 3, ["apnea"]),
        (0.13, [], 3, []),
        (0.13, [(325, 3)], 3, ["hypopnea"]),
        (0.68, [(325, 3)], 3, ["hypopnea"]),
        (0.75, [(325, 5)], 3, []),
        (0.5, [(325, 2)], 3, []),
        (0.5, [(325, 3)], 4, []),
        (0.5, [(325, 4)], 4, ["hypopnea"]),
        (0.5, [(270, 5), (400, 5)], 3, []),
    ],
)
def test_the_thresholds(share, dips, drop, labels):
    events = score(breathing((300, 20, share)), spo2=saturation(*dips), drop=drop)
    assert list(events.label) == labels
    assert list(events.desaturation.dropna()) == [depth for _, depth in dips if labels]


@pytest.mark.parametrize("spo2", [None, np.full(900, np.nan)])
def test_without_spo2_a_hypopnea_needs_half_the_flow_gone(spo2):
    events = score(breathing((300, 20, 0.6), (600, 20, 0.5)), spo2=spo2)
    assert list(events.onset) == [pytest.approx(600, abs=1)]


def test_one_desaturation_confirms_one_event():
    assert len(score(breathing((300, 12, 0.5), (320, 12, 0.5)), spo2=saturation((335, 4)))) == 1


def test_back_to_back_apneas_are_all_found_through_drift_and_noise():
    onsets = np.arange(60, 840, 52)
    flow = breathing(*[(onset, 40, 0) for onset in onsets], fs=25)
    time = np.arange(len(flow)) / 25
    flow += 0.5 * np.sin(time / 20) + np.random.default_rng(0).normal(0, 0.05, len(flow))
    events = score(flow, 25)
    assert list(events.label) == ["apnea"] * len(onsets)
    assert np.allclose(events.onset, onsets, atol=1.5)


def test_sensor_faults_and_sighs_are_not_events():
    faults = [(300, 30, np.nan), (300, 600, 0.2), (300, 400, 0), (300, 4, 5), (300, 40, 3)]
    for fault in [*faults, (0, 60, 0), (840, 60, 0), (0, 900, 0), (0, 900, np.nan)]:
        assert score(breathing(fault)).empty, fault
    for fs in (4, 10, 25):
        assert score(np.full(900 * fs, 0.3), fs).empty
    assert score(np.random.default_rng(0).normal(size=36_000)).empty
    assert all(score(np.ones(samples)).empty for samples in (0, 1, 99, 100, 101))


@pytest.mark.parametrize("ahi", [0, 15, 60])
def test_the_events_of_a_simulated_night_are_found(ahi):
    night = ak.simulate(hours=1.5, ahi=ahi, seed=ahi + 7)
    truth = night.annotations[night.annotations.label.isin(["apnea", "hypopnea"])]
    events = ak.respiratory_events(night, "Airflow")
    assert len(events) == pytest.approx(len(truth), abs=ahi / 30)
    matched = [
        ((abs(events.onset - onset) < 4) & (events.label == label)).any()
        for onset, label in zip(truth.onset, truth.label, strict=True)
    ]
    assert sum(matched) >= 0.95 * len(truth)


@pytest.mark.parametrize("number", [1, 2])
def test_real_healthy_airflow_has_no_event_until_one_is_put_in(number):
    flow = np.load(need_data("edr", f"resp{number}_airflow.npy")).astype(float)
    assert score(flow, 1000).empty
    flow[150_000:175_000] = np.median(flow)
    events = score(flow, 1000)
    assert list(events.label) == ["apnea"]
    # Real breaths that are shallow, next to the pause, belong to the event.
    assert 140 < events.onset[0] < 151
    assert 174 < events.onset[0] + events.duration[0] < 185


def test_bad_input_is_named():
    recording = ak.Recording({"Flow": ak.Signal(breathing(), 10)})
    with pytest.raises(ak.InputError, match=r"\(Flow\), not 'Nasal'"):
        ak.respiratory_events(recording, "Nasal")
    with pytest.raises(ak.InputError, match="at least 1 Hz"):
        ak.respiratory_events(recording, ak.Signal(breathing(), 0.5))
