"""Carey's networks, segments and reproduction."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from sklearn.preprocessing import StandardScaler

import apneakit as ak
from support import need_data, need_module
from support.carey import table, text_of
from support.saved import check_saved, typical

torch = need_module("torch")
carey = ak.papers.carey
experiments = need_module("apneakit.papers.carey._reproduce")


def figure(result, system, metric="accuracy"):
    (row,) = (
        row
        for frame in result.tables.values()
        for row in frame.itertuples()
        if (row.system, row.metric) == (system, metric)
    )
    return row


@pytest.fixture(scope="module")
def nights():
    return ak.datasets.load("apnea-ecg", need_data("apnea-ecg"))


@pytest.fixture(scope="module")
def on_a_table(tmp_path_factory):
    """A reproduction on a made-up table whose classes differ in level, found by its name."""
    folder = tmp_path_factory.mktemp("carey")
    (folder / "ecg_sleep_apnea_dataset.csv").write_text(text_of(table(92)[2]))
    return experiments.run(experiments.Schedule(12, 0, 2, timed_rounds=1), folder, seed=0)


def test_the_networks_have_the_reports_parameters():
    counts = [ak.compress.size(kind()) for kind in (carey.Baseline, carey.CNN, carey.Student)]
    assert [it.parameters for it in counts] == [328_449, 11_041, 1_009]


def test_the_layers_have_the_reports_lengths_and_widths():
    def work(model):
        layers = carey.quantize(model, table(2)[0]).summary().layers
        return [it for it in layers.multiply_adds if it]

    assert work(carey.CNN()) == [2500 * 16 * 7, 1250 * 32 * 16 * 5, 625 * 64 * 32 * 3, 64 * 32, 32]
    assert work(carey.Student()) == [2500 * 8 * 7, 1250 * 16 * 8 * 5, 16 * 16, 16]


def test_the_scaling_is_scikit_learns():
    x, _, _ = table(20)
    x[:, 3] = 0.1
    scaled = carey.Student(x).scaling(torch.tensor(x + 1))
    np.testing.assert_allclose(scaled, StandardScaler().fit(x).transform(x + 1), rtol=1e-4)


def test_the_loss_weights_the_classes_as_scikit_learn_does():
    from sklearn.metrics import log_loss
    from sklearn.utils.class_weight import compute_sample_weight

    x, y = table(8)[0], np.array([1, 1, 0, 0, 0, 0, 0, 0])
    model = carey.Student()
    weights = compute_sample_weight("balanced", y)
    expected = log_loss(y, ak.papers.predict(model, x), sample_weight=weights)
    assert carey.train(model, x, y, epochs=1).loss[1] == pytest.approx(expected, rel=1e-5)


def test_every_network_learns_a_table_that_can_be_learnt(on_a_table):
    accuracy = on_a_table.tables["Accuracy (table 1, figure 6)"].query("metric == 'accuracy'")
    assert len(accuracy) == 11
    assert accuracy.ours.min() > 0.9
    assert accuracy.by_person.isna().all()
    assert set(accuracy.data) == {"ecg_sleep_apnea_dataset.csv"}
    assert "no figure by person exists" in on_a_table.notes[0]
    assert figure(on_a_table, "dense baseline").paper == 0.9599


def test_sizes_and_latency(on_a_table):
    def ours(system, metric):
        return figure(on_a_table, system, metric).ours

    weights, biases = 10_896, 145
    assert 0 <= ours("pruned CNN", "parameters that are not zero") - weights / 2 <= biases
    assert ours("pruned CNN, int8", "zipped, KB") < 0.85 * ours("CNN, int8", "zipped, KB")
    student = "student, the report's loss, int8"
    assert ours(student, "size, KB") < ours("pruned CNN, int8", "size, KB") < 43
    assert ours(f"{student}, with its input scaling", "size, KB") < ours(student, "size, KB") + 7
    assert 0 < ours(student, "latency, ms") < math.inf


def test_each_saved_network_gives_the_same_bits_under_tflm(on_a_table, tmp_path):
    x, y, _ = table(4, seed=1)
    saved = json.loads((on_a_table.save(tmp_path) / "reproduction.json").read_text())["networks"]
    assert len(saved) == 5
    for entry in saved:
        network = on_a_table.networks[entry["name"]]
        check_saved(network, tmp_path / "again.tflite", typical(network, x))
        loaded = ak.load_model(tmp_path / entry["file"])
        probability = loaded.predict(x)[:, 0]
        assert 0 <= probability.min() <= probability.max() <= 1
        np.testing.assert_array_equal(probability > 0.5, y)


def test_inputs_are_the_middle_of_each_minute_at_any_rate():
    def wave(seconds):
        return np.sin(0.7 * seconds)

    expected = wave(60 * np.arange(2)[:, None] + 17.5 + np.arange(2500) / 100)
    for fs in (100, 256):
        x = carey.inputs(ak.Recording.from_arrays(ecg=wave(np.arange(150 * fs) / fs), ecg_fs=fs))
        assert x.shape == (3, 2500)
        np.testing.assert_allclose(x[:2], expected, atol=2e-3)
        assert np.isnan(x[2, 1250:]).all()


def made_up_night(name, recording, labels):
    from apneakit.datasets._scoring import Scoring

    scoring = Scoring(recording.duration, labels=np.array(labels, float))
    return ak.datasets.Night(name, "made up", name, lambda: recording, lambda _: scoring)


def test_a_drawn_segment_has_the_nights_beats_and_does_not_depend_on_its_label():
    beats = np.cumsum(np.random.default_rng(0).uniform(0.6, 1.2, 400)).round(2)
    beats = beats[(beats < 300) & ((beats < 255) | (beats > 259))]
    recording = ak.Recording.from_arrays(beats=beats)
    drawn, swapped = (
        carey.examples([made_up_night("n", recording, labels)])
        for labels in ([0, 1, 1, 0, 1], [1, 0, 0, 1, 0])
    )
    assert (drawn.y.tolist(), swapped.y.tolist()) == ([0, 1, 1, 0], [1, 0, 0, 1])
    np.testing.assert_array_equal(drawn.x, swapped.x)
    for minute, segment in enumerate(drawn.x):
        middle = segment[1:-1]
        peaks = 1 + np.flatnonzero(
            (middle > 0.6) & (middle > segment[:-2]) & (middle > segment[2:])
        )
        wanted = np.round(100 * (beats - 60 * minute - 17.5))
        np.testing.assert_array_equal(peaks, wanted[(wanted > 0) & (wanted < 2499)])


def test_a_real_ecg_is_used_where_there_is_one():
    ecg = ak.simulate(4 / 60).ecg.values.copy()
    ecg[9000] = np.nan
    recording = ak.Recording.from_arrays(ecg=ecg, ecg_fs=100)
    found = carey.examples([made_up_night("n", recording, [1, 0, math.nan, 0])])
    np.testing.assert_array_equal(found.x, carey.inputs(recording)[[0, 3]])


def test_the_reproduction_on_apnea_ecg_names_its_data_and_splits_by_person(nights):
    schedule = experiments.Schedule(1, 60, 2, timed_rounds=1)
    result = experiments.run(schedule, need_data("apnea-ecg"), seed=0)
    drawn = nights["a01"].recording.ecg is None
    for frame in result.tables.values():
        assert frame.data.str.contains("simulated morphology" if drawn else "Apnea-ECG").all()
    tested = result.predictions["by person"]
    assert (len(tested), tested.label.sum()) == (60, 30)
    assert set(tested.person) <= {night.person for night in nights.development}
    assert figure(result, "pruned CNN").by_person == np.mean(
        (tested.probability >= 0.5) == tested.label
    )


def test_bad_input(tmp_path):
    x, y, rows = table(4)
    (tmp_path / "few.csv").write_text(text_of(rows))
    (tmp_path / "empty").mkdir()
    beats = ak.Recording.from_arrays(beats=np.arange(120.0))
    for call, message in [
        (lambda: carey.CNN(x[:, :100]), r"shape \(segments, 2500\)"),
        (lambda: carey.train(carey.Student(), x, 0 * y), "both classes"),
        (lambda: carey.train(carey.Student(), x, y, sparsity=50), "sparsity must be"),
        (lambda: carey.quantize(carey.Student(), x[:, :100]), "cannot run on"),
        (lambda: carey.inputs(beats), "has no ECG"),
        (lambda: carey.examples([made_up_night("n", beats, [0, 0])]), "0 with apnea"),
        (lambda: ak.papers.reproduce("carey", data=tmp_path / "few.csv"), "rarer class has 2"),
        (lambda: ak.papers.reproduce("carey", data=tmp_path / "empty"), "fetch apnea-ecg.*csv"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            call()


def test_without_pytorch_the_install_command_is_named():
    program = """
import sys
sys.modules["torch"] = None
import apneakit as ak
ak.papers.carey.read_csv, ak.papers.carey.inputs, ak.compress.size
for name in "compress.prune compress.prune_channels compress.distill papers.carey.CNN".split():
    try:
        eval("ak." + name)
    except ImportError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.count('pip install "apneakit[torch]"') == 4, done.stderr
