"""SpO2 cleaning, desaturations and features."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import apneakit as ak
from apneakit._spo2 import clean_spo2
from support import need_data


def night(values, fs=1):
    """Made without `from_arrays`, so that error codes reach the core."""
    signal = ak.Signal(values, fs, "%")
    return ak.Recording({"SpO2": signal}, spo2=signal)


def dipping(dips=10, depth=5, level=96, fs=1):
    """An hour with smooth dips of 40 s."""
    phase = np.arange(round(3600 * fs)) / fs % (3600 / dips) - 12
    return level - depth * np.where((phase > 0) & (phase < 40), np.sin(np.pi * phase / 40) ** 2, 0)


def cleaned(values, fs=1, **options):
    return clean_spo2(night(values, fs), **options).values()


def test_only_recorded_time_counts_in_the_odi():
    figures = ak.oximetry(night(np.concatenate([dipping(), np.full(7200, np.nan), dipping()])))
    assert (figures.odi, figures.usable_hours) == (10, 2)


def test_the_baseline_restarts_after_a_gap():
    values = np.concatenate([np.full(600, 98), np.full(30, np.nan), dipping(level=91)])
    events = ak.desaturations(night(values))
    assert list(events.depth) == [5] * 10


@pytest.mark.parametrize("code", [-999, 0, 127, 255, 500, np.inf])
@pytest.mark.parametrize("fs", [1, 8])
def test_an_error_code_changes_no_figure(code, fs):
    values, missing = dipping(fs=fs), dipping(fs=fs)
    for faulty in (slice(31 * fs, 31 * fs + 1), slice(200 * fs, 260 * fs)):
        values[faulty], missing[faulty] = code, np.nan
    figures = ak.oximetry(night(values, fs))
    pd.testing.assert_series_equal(figures, ak.oximetry(night(missing, fs)))
    assert (figures["mean"], figures.minimum) == pytest.approx((95.72, 91), abs=0.02)
    assert len(ak.desaturations(night(values, fs))) == 10


def test_settling_readings_can_be_left_out():
    values = np.concatenate([dipping(), np.full(120, np.nan), [78, 81, 84, 87, 89], dipping()])
    raw, settled = ak.oximetry(night(values)), ak.oximetry(night(values), settle=5)
    assert (raw.minimum, raw.t90) == (78, pytest.approx(100 * 5 / 7205))
    assert (settled.minimum, settled.t90) == (91, 0)
    assert ak.spo2_features(night(values), settle=5).spo2_min.min() == 91


@pytest.mark.parametrize("fs", [0.25, 1 / 3, 0.5, 1, 2.5, 8, 50])
@pytest.mark.parametrize("stored", [np.asarray, np.round, lambda values: np.round(values) * 0.9999])
def test_every_rate_and_resolution_gives_the_same_events(fs, stored):
    recording = night(stored(dipping(40, depth=7, fs=fs)), fs)
    events = ak.desaturations(recording)
    assert len(events) == 40
    assert np.allclose(events.onset, 15 + 90 * np.arange(40), atol=8)
    assert np.allclose(events.duration, 35, atol=11)
    assert np.allclose(events[["nadir", "depth"]], [89, 7], atol=0.3)
    assert ak.oximetry(recording).usable_hours == 1


@pytest.mark.parametrize(
    ("depth", "drop", "count"), [(2.8, 3, 0), (3, 3, 10), (3, 4, 0), (4, 4, 10)]
)
def test_drop_is_the_least_fall(depth, drop, count):
    events = ak.desaturations(night(dipping(depth=depth)), drop)
    assert list(events.columns) == ["onset", "duration", "nadir", "depth"]
    assert len(events) == count


def test_dips_count_without_full_recovery_but_drift_and_steps_do_not():
    staircase = np.interp(np.arange(400), 30 * np.arange(9), [98, 98, 92, 95, 89, 93, 87, 97, 97])
    assert list(ak.desaturations(night(staircase)).nadir) == [92, 89, 87]
    assert ak.desaturations(night(np.linspace(98, 90, 3000))).empty
    assert ak.desaturations(night([97] * 600 + [94] * 600)).empty
    assert len(ak.desaturations(night([97] * 600 + [85] * 300 + [97] * 600))) == 1


def test_spikes_and_dropouts_go_but_steep_real_dips_stay():
    values = np.full(900, 96.0)
    values[100], values[200:203], values[300:330], values[500:520] = 85, 80, 60, 84
    assert list(np.flatnonzero(np.isnan(cleaned(values)))) == [100, 200, 201, 202, *range(300, 330)]
    assert ak.desaturations(night(values)).to_numpy().tolist() == [[500, 20, 84, 12]]


@pytest.mark.parametrize("fs", [0.25, 1, 25])
@pytest.mark.parametrize("low", [0, 70, 90])
def test_noise_is_unusable(fs, low):
    noise = np.random.default_rng(0).uniform(low, 100, round(7200 * fs))
    assert np.isfinite(cleaned(noise, fs)).mean() < 0.05
    assert ak.spo2_features(night(noise, fs)).spo2_mean.notna().mean() < 0.05


def test_flicker_is_usable_and_makes_no_events():
    flickering = np.round(dipping() + np.random.default_rng(0).normal(0, 0.4, 3600))
    figures = ak.oximetry(night(flickering))
    assert (figures.odi, figures.usable_hours) == (10, 1)


def test_a_sensor_stuck_for_hours_does_not_dilute_the_odi():
    stuck = np.full(7200, 97.0)
    stuck[::1000] = 0
    assert ak.oximetry(night(np.concatenate([dipping(), stuck]))).odi == 10
    assert (ak.spo2_features(night(stuck)).spo2_std.dropna() == 0).sum() > 100


def test_hassans_rule_drops_changes_of_over_4_points_in_a_second():
    values = np.repeat([96, 92, 92, 87, 87, 49, 87], 8)
    expected = [96, 92, 92, np.nan, 87, np.nan, 87]
    np.testing.assert_array_equal(cleaned(values, 8, artefacts="hassan"), expected)
    assert cleaned([95, 96, 96, 96], 4, artefacts="hassan") == [95.75]


def test_features_follow_their_definitions():
    values = 92 + 4 * np.sin(2 * np.pi * np.arange(1500) / 50)
    table = ak.spo2_features(night(values))
    assert table.shape == (25, 30)
    window, centre = values[600:900], values[745:805]
    expected = {
        "spo2_mean": 92,
        "spo2_range": np.ptp(window),
        "spo2_std": window.std(ddof=1),
        "spo2_iqr": stats.iqr(window),
        "spo2_kurtosis": -1.5,
        "t90": 100 * np.mean(window < 89.95),
        "delta_index": abs(np.diff(window.reshape(-1, 12).mean(axis=1))).mean(),
        "mean_change": abs(np.diff(window)).mean(),
        "max_fall": 8 * np.sin(np.pi * 20 / 50),
        "max_rise": 8 * np.sin(np.pi * 10 / 50),
        "odi3": 72,
        "desat_depth": 8,
        "desat_area": 4 * 60,
        "cycle_power": 8,
        "cycle_share": 1,
        "centre_std": centre.std(ddof=1),
    }
    assert table.iloc[12][list(expected)].to_dict() == pytest.approx(expected, rel=0.02)
    assert table.cycle_peak[12] == pytest.approx(0.02, abs=0.001)


def test_rows_match_those_of_hrv_when_spo2_ends_early():
    recording = ak.Recording.from_arrays(spo2=dipping()[:600], spo2_fs=1, beats=np.arange(1201.0))
    table = ak.spo2_features(recording)
    assert len(table) == len(ak.hrv_features(recording))
    assert list(table.notna().any(axis=1)) == [True] * 10 + [False] * 10


@pytest.mark.parametrize(("record", "scored_ahi"), [("020", 15), ("024", 24)])
def test_the_odi_of_real_nights_is_near_their_scored_ahi(record, scored_ahi):
    values = pd.read_csv(need_data("ucddb", f"ucddb{record}_1hz.csv")).SpO2
    figures = ak.oximetry(night(values))
    assert figures.odi == pytest.approx(scored_ahi, abs=6)
    assert figures.usable_hours == pytest.approx(len(values) / 3600, rel=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_any_readings_give_ordered_events_and_no_infinity(seed):
    rng = np.random.default_rng(seed)
    levels = rng.choice([np.nan, 0, 55, 85, 90, 93, 96, 97, 100], rng.integers(1, 200))
    values = np.repeat(levels, rng.integers(1, 30, len(levels)))
    recording = night(values, rng.choice([0.1, 0.3, 1, 1.5, 25]))
    for artefacts in ("standard", "hassan"):
        events = ak.desaturations(recording, artefacts=artefacts)
        assert (events.depth >= 2.95).all()
        assert (
            (events.onset + events.duration).to_numpy()[:-1] <= events.onset.to_numpy()[1:]
        ).all()
        for window in (0.5, 5, 300):
            table = ak.spo2_features(recording, window, 11, artefacts=artefacts)
            assert not np.isinf(table).any(axis=None)


@pytest.mark.parametrize(
    ("recording", "options", "message"),
    [
        (night(dipping()), {"drop": 0.03}, "percentage points"),
        (night(dipping()), {"settle": -1}, "settle must be seconds"),
        (night(dipping()), {"settle": "5"}, "settle must be a number"),
        (night(dipping()), {"artefacts": "none"}, "'standard' or 'hassan'"),
        (night(dipping(), 1 / 60), {}, "a reading every 15 s"),
        (night(np.zeros(600)), {}, "no usable SpO2"),
        (ak.Recording.from_arrays(beats=np.arange(9.0)), {}, "has no SpO2"),
    ],
)
def test_bad_input_is_named(recording, options, message):
    with pytest.raises(ak.InputError, match=message):
        ak.oximetry(recording, **options)
