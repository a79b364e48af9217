import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import apneakit as ak
from apneakit._core import ecg as core
from support.ecg import at_rate, drawn, f1, pooled_f1, scored_record, tally, wandering_beats


@pytest.fixture(scope="module")
def real():
    """Ten minutes of a record that played no part in choosing the detector's constants."""
    leads, beats, _ = scored_record("formats/wfdb", "100")
    return leads[0, : 600 * 360].copy(), beats[beats < 600]


def times(ecg, fs):
    return ak.signal.find_beats(ecg, fs).time.to_numpy()


@pytest.mark.parametrize(
    ("folder", "fs", "least"), [("mitdb", 360, 0.995), ("mitdb", 100, 0.995), ("nstdb", 360, 0.93)]
)
def test_f1_on_scored_databases(folder, fs, least):
    assert pooled_f1(folder, lambda ecg, fs: ak.detect_beats(ecg, fs) / fs, fs) >= least


def test_f1_of_the_stream_on_mitdb():
    assert pooled_f1("mitdb", lambda ecg, fs: core.detect_streamed(ecg, fs)[0], 100) >= 0.995


@pytest.mark.parametrize("fs", [64, 100, 128, 130, 199, 250, 500, 1000])
def test_beat_times_agree_at_every_rate(real, fs):
    ecg, reference = real
    found = times(at_rate(ecg, fs), fs)
    assert len(found) == len(reference)
    assert np.abs(found - times(ecg, 360)).max() < 0.004
    assert np.abs(found - reference).max() < 0.012


@pytest.mark.parametrize("name", ["108", "203", "207"])
def test_upside_down_gives_the_same_beats_and_amplitudes(name):
    for lead in scored_record("mitdb", name)[0]:
        assert ak.signal.find_beats(-lead, 360).equals(ak.signal.find_beats(lead, 360))


@pytest.mark.parametrize(
    ("gain", "offset"), [(1e-3, 0), (200, 1024), (1e-20, 0), (1e20, 0), (1, 1e7)]
)
def test_the_unit_and_offset_do_not_matter(real, gain, offset):
    np.testing.assert_allclose(times(real[0] * gain + offset, 360), times(real[0], 360), atol=2e-3)


@pytest.mark.parametrize("level", [0.0, 7.5, np.nan, np.inf])
@pytest.mark.parametrize("seconds", [20, 1000])
def test_a_flat_or_missing_stretch_has_no_beats_and_moves_none(real, level, seconds):
    ecg, flat = real[0][150:-250], np.full(seconds * 360, level)
    assert len(ak.detect_beats(flat, 360)) == 0
    found = times(np.concatenate([flat, ecg, flat]), 360)
    np.testing.assert_allclose(found - seconds, times(ecg, 360), atol=1e-3)


def test_missing_samples_cost_no_more_than_the_beats_they_hit(real):
    ecg, whole = real[0].copy(), ak.detect_beats(real[0], 360)
    ecg[whole[50]] = np.nan
    ecg[np.random.default_rng(0).integers(len(ecg), size=1000)] = np.nan
    ecg[whole[200] + 90 : whole[210] + 180] = np.nan
    found = ak.detect_beats(ecg, 360)
    np.testing.assert_allclose(found, np.delete(whole, range(201, 211)), atol=2)


@pytest.mark.parametrize("size", [1e3, 1e12, 9.9e37])
def test_one_wild_sample_spoils_only_its_neighbours(real, size):
    ecg = real[0].copy()
    ecg[50_000] = size
    assert tally(times(ecg, 360), real[1])[1:].sum() <= 2


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 1000])
def test_r_is_placed_between_samples_with_its_amplitudes(fs):
    beats = wandering_beats(100)
    heights = np.linspace(0.8, 1.6, 100)
    found = ak.signal.find_beats(drawn(beats, fs, heights=heights) + 3, fs)
    assert np.abs(found.time - beats).max() < 0.0004
    np.testing.assert_allclose(found.r_amplitude, heights, rtol=0.025)
    np.testing.assert_allclose(found.q_amplitude, -0.15 * heights, rtol=0.25)


@pytest.mark.parametrize("fs", [100, 250])
@pytest.mark.parametrize("t_height", [1.0, 1.6, -1.2])
def test_tall_t_waves_are_not_beats(fs, t_height):
    beats = wandering_beats(100)
    np.testing.assert_allclose(times(drawn(beats, fs, t_height=t_height), fs), beats, atol=0.002)


@pytest.mark.parametrize("rate", [28, 40, 120, 200])
def test_slow_and_fast_hearts(rate):
    beats = 0.5 + np.arange(120) * 60 / rate
    ecg = drawn(beats, 128)
    found = ak.signal.find_beats(ecg + np.random.default_rng(0).normal(0, 0.02, len(ecg)), 128)
    np.testing.assert_allclose(found.time, beats, atol=0.005)
    assert found.usable.all()


def test_no_beat_is_invented_in_a_pause():
    beats = np.delete(wandering_beats(100), range(50, 56))
    ecg = drawn(beats, 100)
    ecg += np.random.default_rng(0).normal(0, 0.02, len(ecg))
    np.testing.assert_allclose(times(ecg, 100), beats, atol=0.005)


@pytest.mark.parametrize("gain", [0.1, 10, -1])
def test_a_change_of_gain_or_electrodes_is_followed(real, gain):
    ecg = real[0] - np.median(real[0])
    ecg[400 * 360 :] *= gain
    assert tally(times(ecg, 360), real[1])[1:].sum() <= 3


@pytest.mark.parametrize("hum", [50, 60])
def test_hum_and_wander_as_large_as_the_beats(real, hum):
    seconds = np.arange(len(real[0])) / 360
    ecg = real[0] + 0.5 * np.sin(2 * np.pi * hum * seconds) + 2 * np.sin(2 * seconds)
    assert f1(tally(times(ecg, 360), real[1])) > 0.998


def test_beats_on_the_seams_between_stretches_count_once():
    for shift in np.linspace(-0.2, 0.2, 9):
        beats = 1 + shift + np.arange(620.0)
        np.testing.assert_allclose(times(drawn(beats, 100), 100), beats, atol=0.001)


def test_every_kind_of_array_works(real):
    counts = np.rint(real[0][:20_000] * 200)
    expected = ak.detect_beats(counts, 360)
    assert expected.dtype == np.int64
    frozen = counts.copy()
    frozen.flags.writeable = False
    strided = np.repeat(counts, 2)[::2]
    for ecg in counts.tolist(), counts.astype(np.int16), counts.astype("f4"), strided, frozen:
        np.testing.assert_array_equal(ak.detect_beats(ecg, 360), expected)


def test_any_short_input_gives_rising_indices_inside_it():
    rng = np.random.default_rng(0)
    for length in [*range(1, 140), 30_001, 30_801]:
        for fs in 50, 100, 199, 360, 2000:
            ecg = rng.standard_cauchy(length)
            ecg[rng.random(length) < 0.05] = np.nan
            found = ak.detect_beats(ecg, fs)
            assert np.all(np.diff(found, prepend=-1, append=length) > 0)


@pytest.mark.parametrize(
    ("ecg", "fs", "message"),
    [
        ([], 100, "ecg is empty"),
        (np.zeros((2, 500)), 100, "one channel"),
        (np.zeros(500), 1, "fs must be from 50"),
        (np.zeros(500), np.nan, "fs must be"),
        (["a"], 100, "real numbers"),
    ],
)
def test_bad_input_is_named(ecg, fs, message):
    with pytest.raises(ak.InputError, match=message):
        ak.detect_beats(ecg, fs)


def test_a_recording_detects_once_and_leaves_out_noisy_beats(real):
    ecg = real[0].copy()
    ecg[200 * 360 : 300 * 360] = np.random.default_rng(0).normal(0, 0.5, 100 * 360)
    recording = ak.Recording.from_arrays(ecg=ecg, ecg_fs=360)
    assert recording.beats is recording.beats
    np.testing.assert_array_equal(recording.beats, times(ecg, 360))
    usable = recording._usable_beats
    assert not np.any((usable > 203) & (usable < 297))
    assert len(usable) > 0.98 * np.sum((real[1] < 200) | (real[1] > 300))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(recording))._usable_beats, usable)


def test_a_recording_without_ecg_says_so():
    with pytest.raises(ak.InputError, match="no ECG"):
        _ = ak.Recording.from_arrays(spo2=[97] * 60, spo2_fs=1).beats


def test_the_portable_path_on_one_thread_gives_the_same_bits(tmp_path, real):
    ecg = real[0] + np.random.default_rng(0).normal(0, 0.3, len(real[0]))
    np.save(tmp_path / "ecg.npy", ecg)
    script = (
        "import numpy as np; from apneakit._core import ecg;"
        "np.save('beats.npy', ecg.detect(np.load('ecg.npy'), 360))"
    )
    limits = {"APNEAKIT_ISA": "portable", "RAYON_NUM_THREADS": "1"}
    subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | limits, check=True
    )
    np.testing.assert_array_equal(np.load(tmp_path / "beats.npy"), core.detect(ecg, 360))
