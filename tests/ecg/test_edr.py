import numpy as np
import pytest

import apneakit as ak
from support.beats import following
from support.ecg import airflow_correlation, best_correlation, drawn

METHODS = ["amplitude", "slope", "rsa", "fused"]


def breathing(seconds):
    return np.sin(2 * np.pi * 0.25 * seconds)


def recording_of(ecg, fs=100):
    return ak.Recording.from_arrays(ecg=ecg, ecg_fs=fs)


def in_amplitude(fs, depth=breathing):
    beats = 0.5 + 0.813 * np.arange(740)
    return drawn(beats, fs, heights=1 + 0.1 * depth(beats))


def in_timing(fs):
    return drawn(0.5 + following(lambda time: 813 + 40 * breathing(time), 600).beats, fs)


@pytest.mark.parametrize("fs", [100, 250])
@pytest.mark.parametrize(
    ("make", "method"),
    [
        (in_amplitude, "amplitude"),
        (in_amplitude, "slope"),
        (in_amplitude, "fused"),
        (in_timing, "rsa"),
        (in_timing, "fused"),
    ],
)
def test_a_quarter_hertz_is_fifteen_breaths_a_minute(make, method, fs):
    recording = recording_of(make(fs), fs)
    derived = ak.edr(recording, method)
    assert (derived.method, derived.fs) == (method, 4)
    assert best_correlation(derived.values, breathing(np.arange(2400) / 4)) > 0.95
    assert derived.breaths().duration.median() == pytest.approx(4, abs=0.05)
    table = ak.edr_features(recording, method=method)
    assert table.attrs["method"] == method
    np.testing.assert_allclose(table.breath_rate[2:8], 15, atol=0.1)
    np.testing.assert_allclose(table.breath_interval[2:8], 4, atol=0.05)


def test_depth_and_power_are_in_the_signals_unit():
    row = ak.edr_features(recording_of(500 * in_amplitude(250), 250), method="amplitude").loc[5]
    assert row.breath_depth == pytest.approx(100, rel=0.05)
    assert row.edr_power == pytest.approx(50**2 / 2, rel=0.08)
    assert row.edr_centroid == pytest.approx(0.25, abs=0.005)
    assert max(row.shallow_share, row.breath_depth_cv, row.breath_interval_cv) < 0.03


def test_a_shallow_stretch_is_measured():
    ecg = in_amplitude(100, lambda t: breathing(t) * np.where((t > 300) & (t < 340), 0.15, 1))
    row = ak.edr_features(recording_of(ecg)).loc[5]
    assert row.longest_shallow == pytest.approx(40, abs=5)
    assert row.shallow_share == pytest.approx(40 / 300, abs=0.02)


@pytest.mark.parametrize(("number", "least"), [(1, 0.70), (2, 0.90)])
def test_the_default_follows_real_airflow(number, least):
    assert airflow_correlation(number) >= least


def test_an_ectopic_beat_is_not_a_breath():
    beats = 0.5 + 0.813 * np.arange(300)
    heights = 1 + 0.1 * breathing(beats)
    heights[[100, 200]] = 2.5, -1.5
    assert (
        np.abs(ak.edr(recording_of(drawn(beats, 100, heights=heights)), "amplitude").values).max()
        < 0.15
    )


@pytest.mark.parametrize("method", METHODS)
def test_unusable_time_is_missing(method):
    ecg = ak.simulate(hours=0.5, ahi=0).ecg.values.copy()
    ecg[60_000:120_000] = np.random.default_rng(0).normal(0, 0.3, 60_000)
    recording = recording_of(ecg)
    values = ak.edr(recording, method).values
    assert len(values) == 7200
    assert np.isnan(values[2420:4780]).all()
    assert np.isfinite(np.delete(values, range(2380, 4820))).all()
    table = ak.edr_features(recording, method=method)
    assert table.index[table.isna().any(axis=1)].tolist() == list(range(10, 20))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("length", [1, 30_000])
def test_a_flat_line_has_no_breathing(method, length):
    recording = recording_of(np.zeros(length))
    assert np.isnan(ak.edr(recording, method).values).all()
    assert ak.edr_features(recording, method=method).isna().all(axis=None)


def test_beats_alone_give_rsa_and_say_so():
    recording = ak.Recording.from_arrays(beats=ak.simulate(hours=0.2).true_beats)
    assert ak.edr(recording).method == "rsa"
    assert "rsa" in repr(ak.edr(recording))
    with pytest.raises(ak.InputError, match="use method='rsa'"):
        ak.edr(recording, "amplitude")
    with pytest.raises(ak.InputError, match="method must be one of"):
        ak.edr(recording, "pca")
