import numpy as np
import pytest
from scipy import signal

import apneakit as ak

WALK = np.random.default_rng(0).normal(size=20_000).cumsum()
BANDS = [
    ({"high": 12}, 12, "lowpass"),
    ({"low": 0.7}, 0.7, "highpass"),
    ({"low": 0.5, "high": 45}, [0.5, 45], "bandpass"),
]


def tone(hertz, fs, seconds=20):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * fs)) / fs)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 7])
@pytest.mark.parametrize(("band", "edges", "kind"), BANDS)
def test_butterworth_matches_scipy(band, edges, kind, order):
    sections = signal.butter(order, edges, kind, fs=100, output="sos")
    causal, _ = signal.sosfilt(sections, WALK, zi=signal.sosfilt_zi(sections) * WALK[0])
    ours = ak.signal.butterworth(WALK, 100, order=order, causal=True, **band)
    np.testing.assert_allclose(ours, causal, atol=1e-7)
    both_ways = signal.sosfiltfilt(sections, WALK, padtype="even", padlen=5000)
    ours = ak.signal.butterworth(WALK, 100, order=order, **band)
    np.testing.assert_allclose(ours, both_ways, atol=0.03)
    np.testing.assert_allclose(ours[4000:-4000], both_ways[4000:-4000], atol=1e-7)


def test_notch_matches_scipy():
    expected = signal.filtfilt(*signal.iirnotch(50, 30, fs=250), WALK)
    np.testing.assert_allclose(ak.signal.notch(WALK, 250, 50)[2000:-2000], expected[2000:-2000])


@pytest.mark.parametrize("causal", [False, True])
def test_a_filter_carries_nothing_across_a_gap(causal):
    values = np.r_[np.full(300, 5.0), np.nan, -2, np.inf, np.full(300, 90.0)]
    expected = np.where(np.isfinite(values), values, np.nan)
    np.testing.assert_allclose(ak.signal.butterworth(values, 10, high=1, causal=causal), expected)


@pytest.mark.parametrize(("fs", "new_fs"), [(360, 100), (100, 360), (130.2, 100), (128, 128)])
def test_resampling_keeps_a_tone_and_its_timing(fs, new_fs):
    resampled = ak.signal.resample(tone(31, fs), fs, new_fs)
    assert len(resampled) == 20 * new_fs
    np.testing.assert_allclose(resampled[100:-100], tone(31, new_fs)[100:-100], atol=1e-3)


def test_resampling_removes_what_would_alias():
    assert np.abs(ak.signal.resample(tone(60, 360), 360, 100)[50:-50]).max() < 1e-3


def test_resampling_keeps_gaps_and_levels():
    values = np.r_[np.full(100, 97.0), np.full(50, np.nan), np.full(100, 90.0)]
    np.testing.assert_allclose(ak.signal.resample(values, 10, 1), values[::10])
    assert len(ak.signal.resample([], 10, 1)) == 0


def test_windows_are_whole_and_take_no_memory():
    values = np.arange(1050.0)
    rows = ak.windows(values, 10, 60, 15)
    np.testing.assert_array_equal(rows, [values[k : k + 600] for k in (0, 150, 300, 450)])
    assert np.shares_memory(rows, values)
    assert not rows.flags.writeable
    assert ak.windows(values, 10, 105, 1).shape == (1, 1050)
    assert ak.windows(values, 10, 106, 1).shape == (0, 1060)


def test_windows_do_not_drift_when_the_step_is_between_samples():
    starts = ak.windows(np.arange(100_000), 130.3, 2, 1)[:, 0]
    assert np.abs(starts - 130.3 * np.arange(766)).max() < 0.501


def test_pans_band_removes_drift_and_hum():
    wanted = tone(10, 250, 120)
    cleaned = ak.signal.pan_band(wanted + 5 + tone(0.05, 250, 120) + tone(100, 250, 120), 250)
    np.testing.assert_allclose(cleaned[5000:-5000], wanted[5000:-5000], atol=0.01)


@pytest.mark.parametrize(
    ("value", "hit"), [(1.9, False), (2.1, True), (-2.1, True), (np.nan, True)]
)
def test_pans_rule_rejects_the_windows_that_hold_twice_the_median_extreme(value, hit):
    ecg = tone(1, 100, 180)
    ecg[7000] = value
    assert ak.signal.pan_contaminated(ecg, 100).tolist() == [False, hit, hit, False, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ak.signal.butterworth(WALK, 100), "give low, high or both"),
        (lambda: ak.signal.butterworth(WALK, 100, high=50), "high must lie between 0 and 50"),
        (lambda: ak.signal.butterworth(WALK, 100, low=9, high=3), "low must be below high"),
        (lambda: ak.signal.butterworth(WALK, 100, low=1, order=0), "order must"),
        (lambda: ak.signal.notch(WALK, 100, 60), "frequency must lie"),
        (lambda: ak.signal.notch(WALK, 100, 30, quality=0.1), "quality must be above 0.6"),
        (lambda: ak.signal.resample(WALK, 1, 1e9), "choose a lower rate"),
        (lambda: ak.windows(WALK, 100, 0.001, 1), "window is in seconds"),
        (lambda: ak.windows(WALK, 100, 1e30, 1), "window must span 0 s to 14 days"),
        (lambda: ak.windows(WALK, 100, 1, -1), "step must be"),
    ],
)
def test_bad_options_are_named(call, message):
    with pytest.raises(ak.InputError, match=message):
        call()
