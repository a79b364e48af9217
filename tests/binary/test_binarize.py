import numpy as np
import pytest
import torch
from torch import nn

import apneakit as ak
from apneakit._edge.quantize import signal_to_noise
from apneakit._fitting import seeded
from support.binarized import MODELS, dense_layers, example, listed, mlp, network, stored_inputs

X = np.random.default_rng(0).normal(size=(500, 2)).astype(np.float32)


def scores_of(name):
    """PyTorch's outputs for the example, before any final sigmoid or softmax."""
    model, inputs = example(name)
    with torch.no_grad():
        results = listed(model(*map(torch.tensor, inputs)))
    if name == "branches":
        return [results[0].log().numpy(), results[1].logit().numpy()]
    return [results[0].logit().numpy() if name == "conv1d" else results[0].numpy()]


@pytest.mark.parametrize(("bits", "decibels"), [(8, 11), (16, 35)])
@pytest.mark.parametrize("name", MODELS)
def test_scores_follow_pytorch_with_sign_weights(name, bits, decibels):
    if (name, bits) == ("standardised", 8):
        with pytest.warns(UserWarning, match="column 1 .* standardise the inputs, or use bits=16"):
            ak.binarize(*example(name))
        return
    ours, theirs = listed(network(name, bits, False).predict(*example(name)[1])), scores_of(name)
    if name == "branches":
        ours[0] = torch.tensor(ours[0]).log_softmax(1).numpy()
    assert signal_to_noise(theirs, ours) > decibels


@pytest.mark.parametrize("bits", [8, 16])
def test_which_outputs_are_signs(bits):
    for name in ["paper", "conv1d", "branches"]:
        decisions = listed(network(name, bits).predict(*example(name)[1]))[-1]
        assert set(np.unique(decisions)) == {0, 1}
        assert np.mean(decisions == (scores_of(name)[-1] > 0)) > (0.99 if bits == 16 else 0.88)
    assert len(np.unique(network("wide", bits).predict(*example("wide")[1]))) > 20
    assert len(np.unique(network("branches", bits).predict(*example("branches")[1])[0])) > 20
    assert set(np.unique(network("wide", bits, True).predict(*example("wide")[1]))) == {0, 1}


@pytest.mark.parametrize("bits", [8, 16])
def test_run_is_the_stated_arithmetic_and_saturates(bits, tmp_path):
    net = network("chip", bits, False)
    (x,) = stored_inputs(net, 2000)
    traced, values = list(net.trace(x).values())[1:], x.astype(np.int64)
    layers = list(dense_layers(net.save(tmp_path / "chip.akb")))
    for (weights, bias, shifts, ends), ours in zip(layers, traced, strict=True):
        values = np.clip((values @ weights.T + bias) >> shifts, *ends)
        assert ours.dtype == f"int{bits}"
        np.testing.assert_array_equal(ours, values)
    assert traced[0].max() == 2 ** (bits - 1) - 1
    np.testing.assert_array_equal(net.run(x), values)


def test_without_biases_it_is_the_network_of_the_plain_signs(tmp_path):
    with seeded(6):
        model = mlp(5, 8, 6, 1, bias=False)
    x = np.random.default_rng(1).integers(-24, 25, (400, 5)) / 8
    net, values = ak.binarize(model, x, 16), x
    stored = dense_layers(net.save(tmp_path / "plain.akb"))
    for layer, (weights, *_) in zip(model[::2], stored, strict=True):
        np.testing.assert_array_equal(weights, layer.weight.detach().sign())
        values = np.maximum(values @ weights.T, 0)
    assert 0.05 < np.mean(values > 0) < 0.95
    np.testing.assert_array_equal(net.predict(x), values > 0)


def test_a_neuron_keeps_its_threshold_and_a_pruned_one_stays_silent():
    layer = nn.Linear(2, 4)
    layer.weight.data = torch.tensor([[0.5, -1.5], [3.0, 1.0], [0.0, 0.0], [0.0, 0.0]])
    layer.bias.data = torch.tensor([0.25, -1.0, 0.5, 0.0])
    x = np.round(X * 8) / 8
    signs = [x[:, 0] - x[:, 1] > -0.25, x.sum(1) > 0.5, np.ones(len(x)), np.zeros(len(x))]
    decided = ak.binarize(layer, x, sign=True).predict(x)
    # Sums that equal the threshold are left to float32's rounding of it.
    clear = (x[:, 0] - x[:, 1] != -0.25) & (x.sum(1) != 0.5)
    np.testing.assert_array_equal(decided[clear], np.transpose(signs)[clear])
    for bits in (8, 16):
        scores = ak.binarize(layer, x, bits).predict(x)
        np.testing.assert_allclose(scores[:, 2:], [[0.5, 0]] * len(x), atol=0.1)


@pytest.mark.parametrize(
    ("peak", "steps"),
    [(3, (2**-3, 2**-10)), (15, (2**-3, 2**-10)), (1000, (8, 2**-5)), (0.01, (2**-13, 2**-21))],
)
def test_inputs_have_the_papers_format_where_it_suits_them(peak, steps):
    x = X / np.abs(X).max() * peak
    for bits, step in zip((8, 16), steps, strict=True):
        net = ak.binarize(example("paper")[0], x, bits, sign=False)
        assert (net.inputs[0].scale, net.inputs[0].zero_point) == (step, 0)
        stored = np.round(x / step).astype(f"int{bits}")
        np.testing.assert_allclose(net.predict(x), net.run(stored) * net.outputs[0].scale, 1e-6)
        ends = np.iinfo(stored.dtype)
        far = net.run(np.array([[ends.max, ends.min]], stored.dtype)) * net.outputs[0].scale
        np.testing.assert_allclose(net.predict([[1e30, -np.inf]]), far, 1e-6)


@pytest.mark.parametrize("name", ["wide", "conv1d", "conv2d", "branches"])
@pytest.mark.parametrize("bits", [8, 16])
def test_the_tuned_kernel_equals_the_reference(name, bits, tmp_path, monkeypatch):
    net = network(name, bits, False)
    monkeypatch.setenv("APNEAKIT_ISA", "reference")
    plain, inputs = ak.load_model(net.save(tmp_path / "net.akb")), stored_inputs(net)
    assert plain._model.kernels() == "reference"
    np.testing.assert_equal(net.trace(*inputs), plain.trace(*inputs))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_source_gives_the_same_network(tmp_path):
    with seeded(0):
        model = mlp(2, 8, 4, 1).eval()
    torch.onnx.export(model, (torch.zeros(1, 2),), tmp_path / "float.onnx", dynamo=False)
    loaded = ak.load_model(tmp_path / "float.onnx")
    expected = ak.binarize(model, X, sign=False).predict(X)
    for source in [tmp_path / "float.onnx", loaded, loaded.save(tmp_path / "float.tflite")]:
        np.testing.assert_array_equal(ak.binarize(source, X, sign=False).predict(X), expected)


def test_summary_and_energy_count_one_bit_a_weight():
    net = network("paper")
    summary = net.summary()
    assert list(summary.layers.operator) == ["BINARY_DENSE"] * 4
    assert (summary.multiply_adds, summary.parameters) == (92, 92 + 19)
    assert summary.flash_bytes == 19 * (1 + 4 + 1)
    energy = net.energy("asic-45nm")
    assert set(energy.layers.arithmetic) == {"binary"}
    assert energy.joules == pytest.approx((92 * (0.1 + 5 / 32) + (20 + 19) * 1.25) * 1e-12)
    wider = network("paper", 16).energy("asic-45nm").joules
    assert wider - energy.joules == pytest.approx((20 + 19) * 1.25e-12)
    board = net.energy("stm32u575")
    assert board.error is None
    assert "binary layers are counted as if they were int8" in board.notes[0]


@pytest.mark.parametrize(
    ("layer", "named"),
    [(nn.Tanh(), "Tanh"), (nn.LeakyReLU(), "LeakyRelu"), (nn.Sigmoid(), "Sigmoid")],
)
def test_other_layers_are_refused_by_name(layer, named):
    model = nn.Sequential(nn.Linear(2, 4), layer, nn.Linear(4, 1))
    with pytest.raises(ak.InputError, match=rf"layer 1 \({named}\): .*cannot compute.*ak.quantize"):
        ak.binarize(model, X)


def test_bad_arguments():
    model = example("paper")[0]
    for bits in [1, 4, 32, "8", 8.0, None, True]:
        with pytest.raises(ak.InputError, match="bits must be 8 or 16"):
            ak.binarize(model, X, bits)
    with pytest.raises(ak.InputError, match="sign must be"):
        ak.binarize(model, X, sign="yes")
    with pytest.raises(ak.InputError, match="nothing to binarise"):
        ak.binarize(nn.ReLU(), X)
    with pytest.raises(ak.InputError, match="already quantised"):
        ak.binarize(network("paper"), X)
    with pytest.raises(ak.InputError, match="already quantised"):
        ak.quantize(network("paper", 16), X)
    with pytest.raises(ak.InputError, match="is int16, but got int8"):
        network("paper", 16).run(X.astype(np.int8))
    with pytest.raises(ak.InputError, match="NaN"):
        network("paper", 16).predict([[0, np.nan]])


def test_a_sum_that_could_overflow_is_refused():
    model, x = nn.Linear(70_000, 1), np.ones((2, 70_000), np.float32)
    model.weight.data.fill_(1)
    with pytest.raises(ak.InputError, match="could overflow 32 bits; use 8 bits"):
        ak.binarize(model, x, 16)
    assert ak.binarize(model, x, 8).predict(x).all()
