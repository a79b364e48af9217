"""Pan et al.'s windows, cleaning, sequences and spectrograms. None of it needs PyTorch."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.signal

import apneakit as ak
from apneakit.papers import pan
from support import need_data
from support.layouts import write_apnea_ecg

FS = 250


def breathing_beats(seconds=600, hertz=0.25, depth=lambda time: 0.05):
    """A beat about each second, with sinus arrhythmia."""
    beats = [0.5]
    while beats[-1] < seconds:
        beats.append(beats[-1] + 1 + depth(beats[-1]) * np.sin(2 * np.pi * hertz * beats[-1]))
    return np.array(beats)


def drawn(beats, q, r):
    times = np.arange(600 * FS) / FS
    ecg = np.zeros(len(times))
    for beat, low, high in zip(beats, q, r, strict=True):
        near = slice(int((beat - 0.2) * FS), int((beat + 0.2) * FS))
        for centre, height in ((-0.04, low), (0, high), (0.04, -0.25)):
            ecg[near] += height * np.exp(-0.5 * ((times[near] - beat - centre) / 0.01) ** 2)
    return ecg


def rejected(recording):
    return np.flatnonzero(np.isnan(pan.sequences(recording)["rr"][:, 0])).tolist()


@pytest.fixture(scope="module")
def night():
    return ak.simulate(hours=1 / 6, ahi=30, seed=1)


def changed(night, ecg=None, spo2=None):
    return ak.Recording.from_arrays(
        ecg=night.ecg.values if ecg is None else ecg,
        ecg_fs=100,
        spo2=night.spo2.values if spo2 is None else spo2,
        spo2_fs=1,
    )


def test_each_row_holds_its_minute_and_then_zeros():
    beats = breathing_beats()
    found = pan.sequences(ak.Recording.from_arrays(beats=beats))
    assert {name: rows.shape[1] for name, rows in found.items()} == {
        "rr": 200,
        "edr_amplitude": 100,
        "edr_interval": 100,
    }
    for k in (0, 7, 18):
        inside = (beats[1:] >= 30 * k) & (beats[1:] < 30 * k + 60)
        expected = np.pad(1000 * np.diff(beats)[inside], (0, 200 - inside.sum()))
        np.testing.assert_allclose(found["rr"][k], expected, rtol=1e-6)
    assert np.count_nonzero(found["edr_interval"][7]) == 15
    np.testing.assert_allclose(found["edr_interval"][7, :15], 4, atol=0.26)
    np.testing.assert_allclose(found["edr_amplitude"][7, :15], 100, rtol=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_q_and_r_amplitudes_are_those_that_were_drawn(sign):
    beats = breathing_beats()[:-1]
    q, r = -0.2 + 0.08 * np.sin(0.9 * beats), 1.2 + 0.15 * np.sin(2 * np.pi * 0.25 * beats)
    found = pan.sequences(ak.Recording.from_arrays(ecg=sign * drawn(beats, q, r), ecg_fs=FS))
    assert [rows.shape for rows in found.values()] == [(20, 200)] * 3 + [(20, 100)] * 2
    inside = (beats >= 150) & (beats < 210)
    for name, heights in (("q_amplitude", q), ("r_amplitude", r)):
        expected = np.pad(heights[inside], (0, 200 - inside.sum()))
        np.testing.assert_allclose(found[name][5], expected, atol=0.04)


def test_more_values_than_fit_are_cut():
    beats = np.cumsum(0.31 + 0.004 * np.sin(np.arange(700) / 2))
    assert np.count_nonzero(pan.sequences(ak.Recording.from_arrays(beats=beats))["rr"][1]) > 190
    beats = np.sort(np.append(beats, beats[100:190:4] + 0.1))
    assert (pan.sequences(ak.Recording.from_arrays(beats=beats))["rr"][1] > 0).all()


def test_a_spike_rejects_the_two_windows_that_hold_it(night):
    assert rejected(night) == [19]
    ecg = night.ecg.values.copy()
    ecg[20_000:20_004] += 6
    assert rejected(changed(night, ecg=ecg)) == [5, 6, 19]


def test_baseline_wander_is_filtered_out_before_the_rule(night):
    wander = 5 * np.sin(2 * np.pi * 0.02 * np.arange(60_000) / 100)
    assert rejected(changed(night, ecg=night.ecg.values + wander)) == [19]


@pytest.mark.parametrize(("reading", "lost"), [(70, []), (69, [2, 3]), (0, [2, 3]), (127, [2, 3])])
def test_spo2_outside_70_to_100_rejects_a_window(night, reading, lost):
    spo2 = night.spo2.values.copy()
    spo2[90] = reading
    assert rejected(changed(night, spo2=spo2)) == [*lost, 19]


def test_windows_past_the_end_of_the_spo2_are_rejected(night):
    assert rejected(changed(night, spo2=night.spo2.values[:500])) == [15, 16, 17, 18, 19]


def test_a_gap_in_the_beats_rejects_its_windows_for_every_task():
    beats = breathing_beats()
    recording = ak.Recording.from_arrays(beats=beats[(beats < 190) | (beats > 200)])
    for task in ("events", "sleep"):
        missing = np.isnan(pan.inputs(recording, task)).mean(axis=(1, 2, 3))
        np.testing.assert_array_equal(missing, np.isin(np.arange(21), [5, 6, 19, 20]))


@pytest.mark.parametrize(
    "arrays",
    [
        {"beats": [1.0]},
        {"beats": np.arange(1, 40.0)},
        {"ecg": np.zeros(30_000), "ecg_fs": 100},
        {"ecg": np.full(30_000, np.nan), "ecg_fs": 100},
    ],
)
def test_a_recording_with_nothing_usable_is_all_nan(arrays):
    for task in ("events", "stages"):
        x = pan.inputs(ak.Recording.from_arrays(**arrays), task)
        assert len(x) and np.isnan(x).all()


def test_a_paced_heart_gives_flat_inputs():
    paced = ak.Recording.from_arrays(beats=np.arange(1, 300, 0.8))
    assert np.abs(pan.inputs(paced, "events")[:8]).max() < 1e-3
    assert np.abs(pan.inputs(paced, "sleep")[:8, 0]).max() < 1e-3


@pytest.mark.parametrize("hertz", [0.16, 0.28])
def test_the_spectrogram_shows_the_breathing_and_its_pause(hertz):
    beats = breathing_beats(hertz=hertz, depth=lambda time: 0.05 * (not 320 < time < 340))
    images = pan.inputs(ak.Recording.from_arrays(beats=beats), "events")[:, 0]
    band = round((hertz - 0.08) / 0.04)
    assert images[4].mean(axis=1).argmax() == band
    # The pause is centred 30 s into window 10, where frame 13.5 would be.
    assert images[10, band].argmin() in range(12, 16)
    assert images[10, band].min() < images[4, band].min() - 1
    np.testing.assert_array_equal(images[9, :, 15:], images[10, :, :13])


def test_the_spectrogram_is_that_of_scipys_filters():
    recording = ak.Recording.from_arrays(beats=breathing_beats(depth=lambda time: time / 8000))
    edr = ak.edr(recording).values
    power = []
    for centre in 0.08 + 0.04 * np.arange(16):
        band = scipy.signal.butter(2, [centre - 0.05, centre + 0.05], "band", fs=4, output="sos")
        square = scipy.signal.sosfiltfilt(band, edr) ** 2
        power.append([square[4 * at : 4 * at + 24].mean() for at in range(300, 355, 2)])
    ours = pan.inputs(recording, "events")[10, 0]
    above_the_floor = ours > 0.01
    assert above_the_floor.sum() > 50
    assert np.ptp((ours - np.log10(power))[above_the_floor]) < 1e-3


def test_inputs_do_not_depend_on_the_ecgs_unit(night):
    for task, shape in (("events", (20, 1, 16, 28)), ("sleep", (20, 5, 1, 200))):
        x = pan.inputs(night, task)
        assert (x.shape, x.dtype) == (shape, np.float32)
        in_microvolts = pan.inputs(changed(night, ecg=1000 * night.ecg.values), task)
        np.testing.assert_allclose(in_microvolts, x, atol=1e-3)
    from_beats = pan.inputs(night, "sleep", signals="beats")
    assert from_beats.shape == (20, 3, 1, 200)
    np.testing.assert_array_equal(from_beats[:, 0], x[:, 0])


def test_a_window_has_an_event_if_either_of_its_minutes_has(night, tmp_path):
    write_apnea_ecg(tmp_path, "a01", night, "NNANNNNAA")
    found = pan.examples(ak.datasets.load("apnea-ecg", tmp_path), "events")
    assert found.y.tolist() == [0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1]
    assert set(found.persons) == {"apnea-ecg/a01"}


def test_real_stages_become_the_papers_classes():
    folder = need_data("ucddb")
    nights = ak.datasets.load("ucddb", folder)[:1]
    codes = np.loadtxt(folder / f"{nights[0].name}_stage.txt")
    usable = np.isfinite(pan.inputs(nights[0].recording, "sleep")).all(axis=(1, 2, 3))
    codes = codes[usable[: len(codes)]]
    codes = codes[codes < 6]
    assert len(codes) > 700
    np.testing.assert_array_equal(pan.examples(nights, "sleep").y, codes >= 2)
    stages = np.select([codes == 0, codes == 1], [0, 2], 1)
    np.testing.assert_array_equal(pan.examples(nights, "stages").y, stages)


def test_bad_arguments_name_the_cure(night):
    beats = ak.Recording.from_arrays(beats=night.true_beats)
    oximeter = ak.Recording.from_arrays(spo2=night.spo2.values, spo2_fs=1)
    for call, message in [
        (lambda: pan.inputs(night, "apnea"), "task must be one of 'events', 'sleep', 'stages'"),
        (lambda: pan.inputs(night, "sleep", signals="rr"), "signals must be one of"),
        (lambda: pan.inputs(beats, "sleep", signals="ecg"), "no ECG.*signals='beats'"),
        (lambda: pan.sequences(oximeter), "neither ECG nor beats"),
        (lambda: pan.sequences("night.edf"), "ak.read"),
        (lambda: pan.examples([], "sleep"), "nights is empty"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            call()


WITHOUT_TORCH = """
import sys
sys.modules["torch"] = None
import apneakit as ak
pan = ak.papers.pan
print(pan.inputs(ak.simulate(hours=0.05), "events").shape, pan.screen.__name__)
pan.MobileNetV2
"""


def test_without_pytorch_the_signals_work_and_the_network_names_the_extra():
    done = subprocess.run([sys.executable, "-c", WITHOUT_TORCH], capture_output=True, text=True)
    assert done.stdout == "(6, 1, 16, 28) screen\n"
    assert done.stderr.strip().endswith('pip install "apneakit[torch]"')
