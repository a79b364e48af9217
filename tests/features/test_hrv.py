"""HRV on series whose answers are known, and on awkward ones."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

import apneakit as ak
from apneakit._core import features
from support.beats import following, from_intervals, mitdb_beats, whole_features

COLUMNS = """
mean_nn median_nn min_nn max_nn range_nn sdnn rmssd sdsd cvnn cvsd mad_nn iqr_nn p20_nn p80_nn nn50
pnn50 nn20 pnn20 mean_hr std_hr skewness kurtosis triangular_index tinn
total_power vlf lf hf vlf_norm lf_norm hf_norm lf_hf vlf_hf vlf_peak lf_peak hf_peak ln_hf
spectral_centroid spectral_edge spectral_entropy
sd1 sd2 sd1_sd2 ellipse_area csi cvi guzik_index porta_index slope_index area_index pip ials pss pas
sample_entropy approximate_entropy permutation_entropy shannon_entropy dfa_alpha1 dfa_alpha2
higuchi_fd lempel_ziv
serial_corr_1 serial_corr_2 serial_corr_3 serial_corr_4 serial_corr_5 allan_factor cvhr_power
cvhr_count cvhr_depth cvhr_amplitude
"""


def sine(hertz, amplitude, mean=900, seconds=900):
    return following(lambda time: mean + amplitude * np.sin(2 * np.pi * hertz * time), seconds)


def kept(recording, ectopic="adaptive"):
    return features.intervals(recording.beats, ectopic)[2]


def test_the_table_has_its_72_columns_and_a_row_for_each_step():
    recording = sine(0.1, 50)
    for window, step in [(300, 60), (60, 30), (45.5, 7.3), (30, 120)]:
        table = ak.hrv_features(recording, window, step)
        assert list(table.columns) == COLUMNS.split()
        assert table.shape == (math.ceil(recording.duration / step), 72)


def test_a_row_is_centred_on_its_step():
    recording = following(lambda time: 800 if 299.9 < time < 359.9 else 1000, 600)
    means = ak.hrv_features(recording, 60, 60).mean_nn
    assert list(means[4:7]) == pytest.approx([1000, 800, 1000], abs=4)
    wide = ak.hrv_features(recording, 180, 60).p20_nn
    assert list(wide[3:8]) == [1000, 800, 800, 800, 1000]


def test_a_row_is_nan_when_under_half_of_its_window_is_usable():
    beats = np.arange(1201.0)
    table = ak.hrv_features(ak.Recording.from_arrays(beats=beats[(beats <= 480) | (beats >= 661)]))
    assert list(np.flatnonzero(table.mean_nn.isna())) == [8, 9, 10]
    assert table.iloc[8:11].isna().all(axis=None)


@pytest.mark.parametrize("ectopic", ["adaptive", "hassan", "none"])
def test_no_difference_is_taken_across_a_gap(ectopic):
    row = whole_features(from_intervals([800] * 3 + [4000] + [1000] * 3), ectopic=ectopic)
    assert (row.mean_nn, row.rmssd, row.pnn50, row.sd1) == (900, 0, 0, 0)


@pytest.mark.parametrize("mean", [600, 900, 1200])
@pytest.mark.parametrize(("band", "hertz"), [("vlf", 0.02), ("lf", 0.1), ("hf", 0.2)])
def test_a_sine_of_50_ms_has_a_power_of_1250(band, hertz, mean):
    row = ak.hrv_features(sine(hertz, 50, mean)).iloc[7]
    assert row[band] == pytest.approx(1250, rel=0.03)
    assert row[f"{band}_norm"] == pytest.approx(1, abs=0.01)
    assert row[f"{band}_peak"] == pytest.approx(hertz, abs=0.002)


def test_power_survives_ectopic_beats_gaps_and_a_long_window():
    beats = sine(0.1, 50, seconds=3600).beats.copy()
    beats[20::40] -= 0.3
    row = whole_features(ak.Recording.from_arrays(beats=beats[beats % 500 > 30]))
    assert row.lf == pytest.approx(1250, rel=0.05)
    assert row.hf < 15


def test_sample_indices_need_their_rate():
    indices = 200 * np.arange(500)
    assert whole_features(ak.Recording.from_arrays(beats=indices, beats_fs=250)).mean_nn == 800
    with pytest.raises(ak.InputError, match="beats_fs"):
        ak.Recording.from_arrays(beats=indices)


def test_sample_entropy_is_nan_without_matching_templates():
    row = whole_features(from_intervals(700 + 40 * np.arange(8)))
    assert row.mean_nn == 840
    assert np.isnan(row.sample_entropy)


def test_cyclic_variation_is_counted_and_measured():
    row = ak.hrv_features(sine(0.02, 100, seconds=1500)).iloc[12]
    assert row.cvhr_count == 6
    measured = [row.cvhr_power, row.cvhr_depth, row.cvhr_amplitude]
    assert measured == pytest.approx([5000, 200, 100], rel=0.03)
    # Counts of beats in 10 s follow the sine, damped by the averaging.
    beats, swing = 10 / 0.9, 100 / 900 * np.sinc(0.2)
    assert row.allan_factor == pytest.approx(beats * (swing * np.sin(0.2 * np.pi)) ** 2, rel=0.05)
    breathing = ak.hrv_features(sine(0.25, 100, seconds=1500)).iloc[12]
    assert (breathing.cvhr_count, breathing.cvhr_depth) == (0, 0)


@pytest.mark.parametrize(
    "fault", [[550, 1250], [600, 900], [1800], [400, 500], [600, 1200] * 8, [560, 450, 1250] * 3]
)
def test_ectopic_missed_and_false_beats_leave_no_trace(fault):
    row = whole_features(from_intervals([900] * 100 + fault + [900] * 100))
    assert (row.min_nn, row.max_nn, row.rmssd) == (900, 900, 0)


def test_the_swings_of_apnea_and_of_deep_breathing_are_kept():
    arousals = following(
        lambda time: np.interp(time % 50, [0, 35, 38, 50], [750, 1400, 700, 750]), 900
    )
    assert kept(arousals).all()
    assert kept(sine(0.2, 160, mean=1100)).all()


def test_beats_at_random_times_are_unusable():
    recording = from_intervals(200 + np.random.default_rng(0).exponential(600, 3000))
    assert kept(recording).mean() < 0.25
    assert ak.hrv_features(recording).isna().all(axis=None)


def test_annotated_ectopy_is_rejected_and_normal_beats_stay():
    for record in (106, 108, 116, 118):
        times, symbols = mitdb_beats(record)
        is_normal = np.isin(symbols, list("NLR"))
        is_normal = is_normal[1:] & is_normal[:-1]
        keeps = kept(ak.Recording.from_arrays(beats=times))
        assert keeps[is_normal].mean() > 0.9
        assert keeps[~is_normal].mean() < 0.1


def test_hassans_rule_rejects_what_is_20_percent_from_the_mean_of_5_s():
    # Five intervals fit in 5 s, so 1.2 times the mean is reached at 1263 ms.
    for odd, stays in [(1255, True), (1270, False), (770, True), (755, False)]:
        keeps = kept(from_intervals([1000] * 9 + [odd] + [1000] * 9), "hassan")
        assert list(keeps) == [True] * 9 + [stays] + [True] * 9


@pytest.mark.parametrize("seed", range(30))
def test_any_beats_give_finite_values_or_nan(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.choice([1, 300, 800, 800, 810, 1600, 2500, 9000], rng.integers(1, 5))
    ms = np.concatenate([[800] * rng.integers(1, 4), rng.choice(lengths, rng.integers(0, 400))])
    beats = np.concatenate([[0], np.cumsum(ms)]) / 1000
    for ectopic in ("adaptive", "hassan", "none"):
        for window in (0.1, 1, 3, 20, 300):
            _, table = features.hrv_features(beats, beats[-1], window, 7, ectopic)
            assert not np.isinf(table).any()


def test_a_window_of_days_is_measured_in_pieces():
    row = whole_features(from_intervals(np.random.default_rng(0).normal(900, 20, 50_100)))
    # White noise: two values lie within 0.2 deviations with probability erf(0.1).
    assert row.sample_entropy == pytest.approx(-np.log(math.erf(0.1)), abs=0.02)
    assert (row.dfa_alpha2, row.higuchi_fd) == pytest.approx((0.5, 2), abs=0.08)


def test_the_portable_path_on_one_thread_gives_the_same_bits():
    code = """if True:
        import hashlib, numpy as np
        from apneakit._core import features
        beats = np.cumsum(np.random.default_rng(0).normal(0.8, 0.06, 3000))
        table = features.hrv_features(beats, 2400, 300, 60, "adaptive")[1]
        print(np.isfinite(table).sum(), hashlib.sha1(table).hexdigest())
    """
    tuned, portable = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | limits).split()
        for limits in ({}, {"APNEAKIT_ISA": "portable", "RAYON_NUM_THREADS": "1"})
    )
    assert int(tuned[0]) > 2700
    assert tuned == portable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "window must be a number above zero"),
        ({"window": 1e300}, "window must be seconds"),
        ({"step": "60"}, "step must be a number"),
        ({"step": 1e-9}, "step of .* rows"),
        ({"ectopic": "median"}, "'adaptive', 'hassan' or 'none'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ak.InputError, match=message):
        ak.hrv_features(sine(0.1, 50), **options)


def test_hrv_needs_a_recording_with_a_heart():
    with pytest.raises(ak.InputError, match="must be a Recording"):
        ak.hrv_features([0.0, 0.8, 1.6])
    with pytest.raises(ak.InputError, match="no ECG or beats"):
        ak.hrv_features(ak.Recording.from_arrays(spo2=[96] * 600, spo2_fs=1))
