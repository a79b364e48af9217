import json

import numpy as np
import pytest
from imblearn.combine import SMOTEENN, SMOTETomek

import apneakit as ak
from support import need_data, need_module
from support.layouts import write_apnea_ecg
from support.saved import check_saved, typical

hassan = ak.papers.hassan


@pytest.fixture
def experiments():
    need_module("torch")
    return need_module("apneakit.papers.hassan._reproduce")


def steady(spo2, rr=0.872, seconds=120):
    return {"beats": np.arange(0, seconds, rr), "spo2": spo2, "spo2_fs": 1}


def test_inputs_are_the_scaled_means_of_each_half_minute():
    spo2 = np.repeat([95.0, 93, 91, 94], 30)
    x = hassan.inputs(ak.Recording.from_arrays(**steady(spo2)))
    np.testing.assert_allclose(x, [[-1, 0], [-1, -1], [-1, -2], [-1, -0.5]], atol=1e-4)


def test_the_papers_artefacts_do_not_move_the_inputs():
    signals = steady(np.full(120, 95.0))
    signals["spo2"][[10, 40]] = 45, 85
    signals["spo2"][95:] = 30
    signals["beats"][50] -= 0.3
    x = hassan.inputs(ak.Recording.from_arrays(**signals))
    np.testing.assert_allclose(x, [[-1, 0]] * 3 + [[-1, np.nan]], atol=1e-4)


def test_a_missing_signal_is_named():
    with pytest.raises(ak.InputError, match="has no SpO2"):
        hassan.inputs(ak.Recording.from_arrays(beats=np.arange(100.0)))


@pytest.mark.parametrize(("hidden", "parameters"), [((8, 6, 4), 111), ((8, 12, 6, 4), 243)])
def test_each_network_learns_and_runs_on_tflm(experiments, tmp_path, hidden, parameters):
    x = np.random.default_rng(0).normal(size=(2000, 2)).astype(np.float32)
    y = (x[:, 0] - x[:, 1] > 1).astype(int)
    model = hassan.network(hidden)
    assert sum(weights.numel() for weights in model.parameters()) == parameters
    hassan.train(model, x, y)
    network = ak.quantize(model, x)
    assert np.mean((network.predict(x)[:, 0] > 0) == y) > 0.93
    check_saved(network, tmp_path / "hassan.tflite", typical(network, x[:50]))


@pytest.mark.parametrize(("name", "peer"), [("smote-tomek", SMOTETomek), ("smote-enn", SMOTEENN)])
def test_the_combinations_equal_imbalanced_learns(experiments, name, peer):
    rng = np.random.default_rng(0)
    y = (rng.random(400) < 0.2).astype(int)
    x = rng.normal(size=(400, 2)) + y[:, None]
    expected = peer(random_state=3).fit_resample(x, y)
    for ours, theirs in zip(experiments.balanced(x, y, name, 3), expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([0] * 20, {}, "both 0 and 1"),
        ([0] * 17 + [1] * 3, {}, "class 1 has 3 training rows"),
        ([0, 1] * 10, {"resample": "adasyn"}, "resample must be one of"),
        ([0, 1] * 5, {}, "cannot be balanced"),
    ],
)
def test_examples_that_cannot_be_balanced_are_named(experiments, y, options, message):
    with pytest.raises(ak.InputError, match=message):
        hassan.train(hassan.network(), np.arange(40.0).reshape(20, 2), y, **options)


def test_the_stand_in_is_named_and_the_networks_are_saved(experiments, tmp_path):
    need_data("hugcdn2014-oxi")
    schedule = experiments.Schedule(epochs=15, folds=2, most_segments=1200, most_nights=6)
    result = experiments.run(schedule, need_data(), 0)
    assert all(table.data.str.contains("stand-in").all() for table in result.tables.values())
    balancing = result.tables["Ways to balance the classes (Figure 4)"]
    auc = balancing[balancing.metric == "auc"].set_index("system")
    assert auc.paper["SMOTE + ENN"] == 0.83
    assert auc.ours["SMOTE + ENN before the split"] > auc.ours["SMOTE + ENN"] > 0.6
    result.save(tmp_path)
    saved = json.loads((tmp_path / "reproduction.json").read_text())
    x = np.random.default_rng(0).normal(size=(50, 2))
    assert len(saved["networks"]) == 6
    for entry in saved["networks"]:
        loaded = ak.load_model(tmp_path / entry["file"])
        np.testing.assert_array_equal(loaded.predict(x), result.networks[entry["name"]].predict(x))


def test_the_papers_own_data_is_used_but_never_the_final_test(experiments, tmp_path):
    for seed, name in enumerate(["a01", "a02", "x01"]):
        night = ak.simulate(hours=1, ahi=30, seed=seed)
        labels = ak.datasets.from_recordings([night], database="simulated")[0].labels
        letters = "".join("A" if label else "N" for label in labels)
        write_apnea_ecg(tmp_path / "apnea-ecg", name, night, letters, breathing=True)
    result = experiments.run(experiments.Schedule(epochs=1, folds=2), tmp_path, 0)
    assert set(result.predictions["SMOTE"].person) == {"apnea-ecg/a01", "apnea-ecg/a02"}
    assert set(result.tables["The float network (Table I)"].data) == {"Apnea-ECG"}
    combined = result.tables["Both databases, before and after binarising (Table II)"]
    assert combined.ours.isna().all() and combined.data.str.contains("needs UCDDB").all()
