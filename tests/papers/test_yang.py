import numpy as np
import pytest

import apneakit as ak
from support import need_data, need_module
from support.layouts import write_apnea_ecg
from support.saved import check_saved, typical

yang = ak.papers.yang


@pytest.fixture(scope="module")
def experiments():
    need_module("torch")
    return need_module("apneakit.papers.yang._reproduce")


@pytest.fixture(scope="module")
def minutes():
    nights = ak.datasets.from_recordings(
        [ak.simulate(hours=3, ahi=30, seed=0)], database="simulated"
    )
    return yang.examples(nights)


@pytest.fixture(scope="module")
def model(experiments, minutes):
    model = yang.MorphNet()
    yang.train(model, minutes.x, minutes.y, epochs=5, learning_rate=1e-4)
    return model


def test_each_value_is_the_median_of_ten_samples_at_100_hz():
    spo2 = np.random.default_rng(0).uniform(80, 100, 15000)
    x = yang.inputs(ak.Recording.from_arrays(spo2=spo2, spo2_fs=100))
    medians = np.median(spo2[:12000].reshape(2, 1, 600, 10), axis=-1)
    np.testing.assert_allclose(x[:2], medians, rtol=1e-6)
    assert x.shape == (3, 1, 600) and np.isnan(x[2]).all()


@pytest.mark.parametrize("fs", [0.25, 1, 8, 10, 25, 50, 128])
def test_every_rate_keeps_its_clock_and_drops_a_minute_under_50(fs):
    levels = np.array([96.0, 49, 88, 92])
    x = yang.inputs(ak.Recording.from_arrays(spo2=np.repeat(levels, int(60 * fs)), spo2_fs=fs))
    assert np.isnan(x[1]).all()
    np.testing.assert_array_equal(x[[0, 2, 3], 0], np.repeat(levels[[0, 2, 3], None], 600, axis=1))


def test_morphnet_has_the_papers_layers_and_learns(model, minutes):
    layers = 2, 16 * 200 + 16, 32 * 16 * 100 + 32, 4800 * 1200 + 1200, 1200 + 1
    assert sum(weights.numel() for weights in model.parameters()) == sum(layers)
    auc = ak.evaluate.minute_metrics(
        minutes.y, ak.papers.predict(model, minutes.x), minutes.persons
    )
    assert auc.auc > 0.8


def test_compression_touches_only_the_dense_layers(model, minutes):
    small = yang.compress(model)
    for layer in (small.hidden, small.output):
        assert str(layer.weight.dtype) == "torch.int8"
        assert (layer.weight == 0).float().mean() == pytest.approx(0.3, abs=0.002)
    assert small.features[2].weight.equal(model.features[2].weight)
    assert (model.hidden.weight == 0).sum() < 100
    before, after = (ak.papers.predict(it, minutes.x) for it in (model, small))
    assert np.corrcoef(before, after)[0, 1] > 0.98
    with pytest.raises(ak.InputError, match="has not been compressed"):
        yang.compress(small)


def test_tflm_runs_the_saved_network_with_our_bits(model, minutes, tmp_path):
    network = ak.quantize(model, minutes.x)
    agreed = (network.predict(minutes.x)[:, 0] > 0) == (ak.papers.predict(model, minutes.x) > 0.5)
    assert agreed.mean() > 0.97
    check_saved(network, tmp_path / "yang.tflite", typical(network, minutes.x[:3]))


def tiny(experiments):
    limits = {"most_trained": 32, "most_tested": 32, "most_new_groups": 1}
    return experiments.Schedule(epochs=1, learning_rate=1e-4, folds=2, **limits)


def test_both_splits_of_the_stand_in_test_the_same_eight_people(experiments):
    result = experiments.run(tiny(experiments), need_data("hugcdn2014-oxi"), 0)
    seen, new = (set(frame.person) for frame in result.predictions.values())
    assert len(new) == 8 and seen <= new
    further = result.tables["Apnea by minute (section 3)"].query("system.str.contains('other')")
    assert set(further.system) == {"MorphNet on 8 other people"} and further.ours.isna().all()
    assert all(table.data.str.contains("stand-in").all() for table in result.tables.values())
    sizes = result.tables["Size (section 3.1)"].query("metric == 'stored, MB'").ours.tolist()
    assert sizes == pytest.approx([4 * 5.817, 5.761 + 4 * 0.056, 5.84], rel=0.01)


def test_the_papers_own_data_is_used_in_folds(experiments, tmp_path):
    for seed, name in enumerate(["a01", "c01"]):
        night = ak.simulate(hours=0.2, ahi=30, seed=seed)
        write_apnea_ecg(tmp_path / "apnea-ecg", name, night, "AN" * 6, breathing=True)
    result = experiments.run(tiny(experiments), tmp_path, 0)
    assert set(result.tables["Apnea by minute (section 3)"].data) == {"Apnea-ECG"}
    assert result.confusions["by person"].sum(axis=1).tolist() == [12, 12]
