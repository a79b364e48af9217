"""ak.quantize and `apneakit quantize`."""

import json
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from support import need_data, onnx, tflite
from support.torch_models import MODELS, Graph, examples, export, model, nn, output_of, torch


def decibels(exact, rounded):
    return 10 * np.log10(np.sum(exact**2) / np.sum((rounded - exact) ** 2))


def operators(network):
    return [layer.operator for layer in network._layers]


@pytest.mark.parametrize("name", MODELS)
def test_the_noise_is_within_a_decibel_of_onnx_runtimes_or_less(name, tmp_path):
    module, shape = model(name)
    calibration, x = examples(shape, 64, seed=1), examples(shape, 128, seed=2)
    path = export(module, shape, tmp_path / "float.onnx")
    (theirs,) = onnx.run(onnx.ort_quantize(path, tmp_path / "int8.onnx", calibration), x)
    network, exact = ak.quantize(path, calibration), output_of(module, x)
    assert decibels(exact, network.predict(x)) > decibels(exact, theirs) - 1
    assert [(it.dtype, it.shape) for it in network.inputs] == [(np.int8, (1, *shape))]
    assert [(it.dtype, it.shape) for it in network.outputs] == [(np.int8, (1, *exact.shape[1:]))]
    assert {(it.output.dtype.name, it.rounding) for it in network._layers} == {("int8", "tflm")}


def test_norms_and_activations_fold_and_values_move_only_at_the_ends():
    module, shape = model("dilated")
    found = operators(ak.quantize(module, examples(shape, 4, seed=1)))
    middle = ["CONV_2D", *["CONV_2D", "ADD"] * 3, "CONV_2D"]
    assert found == ["TRANSPOSE", "RESHAPE", *middle, "TRANSPOSE", "RESHAPE"]


def test_a_norm_after_a_dense_layer_folds_and_one_before_it_is_one_layer():
    module, shape = model("dense")
    found = operators(ak.quantize(module, examples(shape, 4, seed=1)))
    computing = " ".join(name for name in found if name != "RESHAPE")
    assert computing == (
        "DEPTHWISE_CONV_2D FULLY_CONNECTED TANH FULLY_CONNECTED LEAKY_RELU FULLY_CONNECTED SOFTMAX"
    )


@pytest.mark.parametrize(
    "name", ["pretrainedResnet", "kws_ref_model_float32", "keras_teacher_dynamic_range"]
)
def test_float_and_dynamic_range_tflite_files_are_quantised(name):
    path = need_data("models", f"{name}.tflite")
    source = ak.load_model(path)
    x = examples(source.inputs[0].shape[1:], 8, seed=1)
    network = ak.quantize(path, x)
    assert network.inputs[0].dtype == network.outputs[0].dtype == np.int8
    assert decibels(source.predict(x), network.predict(x)) > 20
    assert tflite.Tflm(network._model.to_tflite())


def test_the_module_is_left_as_it_was_and_nothing_is_printed(capfd, recwarn):
    module, shape = model("pooled")
    module.train()[3].eval()
    modes = [part.training for part in module.modules()]
    state = {key: value.clone() for key, value in module.state_dict().items()}
    x = examples(shape, 8, seed=1)
    network = ak.quantize(module, x)
    assert [part.training for part in module.modules()] == modes
    assert all(torch.equal(value, state[key]) for key, value in module.state_dict().items())
    assert capfd.readouterr() == ("", "") and not recwarn
    assert decibels(output_of(module.eval(), x), network.predict(x)) > 25


def test_every_form_of_calibration_gives_the_same_network(tmp_path):
    module, shape = model("dense")
    x = examples(shape, 12, seed=1)
    np.save(tmp_path / "x.npy", x)
    np.savez(tmp_path / "x.npz", x)
    labelled = torch.utils.data.TensorDataset(torch.tensor(x), torch.zeros(12))
    forms = [
        x.astype(np.float64),
        np.asfortranarray(x),
        torch.tensor(x, requires_grad=True),
        list(x),
        x.tolist(),
        (x,),
        {"input": x},
        torch.utils.data.DataLoader(labelled, batch_size=5),
        lambda: ([row[None]] for row in x),
        tmp_path / "x.npy",
        str(tmp_path / "x.npz"),
    ]
    expected = ak.quantize(module, x).predict(x)
    for form in forms:
        np.testing.assert_array_equal(ak.quantize(module, form).predict(x), expected)
    path = export(module, shape, tmp_path / "float.onnx")
    for source in (path, ak.load_model(path)):
        network = ak.quantize(source, [row[None] for row in x])
        np.testing.assert_array_equal(network.predict(x), expected)


def test_several_inputs_and_outputs_keep_their_order_and_shapes():
    class Both(nn.Module):
        def __init__(self):
            super().__init__()
            self.conv, self.dense = nn.Conv1d(2, 3, 9), nn.Linear(4, 3)

        def forward(self, rr, spo2):
            joined = self.conv(rr).squeeze() + self.dense(spo2)
            return {"logits": joined.squeeze(), "level": joined.mean(dim=-1)}

    torch.manual_seed(0)
    module, x = Both().double(), (examples((2, 9), 16, seed=1), examples((4,), 16, seed=2))
    network = ak.quantize(module, x)
    assert [tensor.name for tensor in network.inputs] == ["rr", "spo2"]
    exact = module(*(torch.tensor(it).double() for it in x)).values()
    for ours, theirs in zip(network.predict(*x), exact, strict=True):
        assert ours.shape == theirs.shape
        assert decibels(theirs.detach().numpy(), ours) > 25


def test_an_open_length_takes_that_of_the_calibration_data(tmp_path):
    module, shape = model("dilated")
    axes = {"x": {0: "batch", 2: "time"}}
    path = export(module, shape, tmp_path / "m.onnx", open_batch=False, dynamic_axes=axes)
    assert ak.quantize(path, examples((5, 50), 4, seed=1)).outputs[0].shape == (1, 3, 25)
    np.savez(tmp_path / "x.npz", examples((5, 50), 4, seed=1))
    assert ak.quantize(path, tmp_path / "x.npz").outputs[0].shape == (1, 3, 25)


def test_pruned_channels_and_a_dead_layer_do_no_harm():
    torch.manual_seed(0)
    live, dead = nn.Linear(4, 6), nn.Linear(4, 6)
    with torch.no_grad():
        live.weight[:2], live.weight[2], live.bias[0], dead.bias[:] = 0, 1e-12, 0, -100
    module = Graph(lambda x, live, dead: live(x) + dead(x).relu(), live, dead)
    x = examples((4,), 32, seed=1)
    assert decibels(output_of(module, x), ak.quantize(module, x).predict(x)) > 35


def test_the_bias_undoes_the_mean_error_of_rounded_weights():
    layer = nn.Linear(201, 1, bias=False)
    with torch.no_grad():
        # All but the first round to zero.
        layer.weight[:] = 0.49 / 127
        layer.weight[0, 0] = 1
    x = np.random.default_rng(0).uniform(0.9, 1.1, (64, 201)).astype(np.float32)
    assert np.abs(ak.quantize(layer, x).predict(x) - output_of(layer, x)).max() < 0.03


@pytest.mark.parametrize(
    ("calibration", "message"),
    [
        (np.zeros((0, 6)), "no example"),
        (iter([]), "no example"),
        (np.array([[0] * 6, [np.nan] * 6]), "example 1 holds NaN"),
        (np.zeros((4, 7)), r"shape.*\(4, 7\)"),
        (np.zeros(6), r"shape.*\(6,\)"),
        ([["a"] * 6], "real numbers"),
        ([[0] * 6, [0] * 5], "one shape"),
        (None, "not NoneType"),
        ("absent.npy", "absent.npy: cannot read"),
    ],
)
def test_bad_calibration_is_refused(calibration, message, tmp_path):
    module, shape = model("dense")
    for source in (module, export(module, shape, tmp_path / "float.onnx")):
        with pytest.raises(ak.InputError, match=message):
            ak.quantize(source, calibration)


def test_bad_models_are_refused():
    x = examples((4,), 8, seed=1)
    broken = nn.Linear(4, 2)
    broken.weight.data[0, 0] = np.nan
    for source, message in [
        (broken, r"layer \d+ \(Gemm\).*NaN"),
        (nn.Sequential(nn.Linear(4, 2), nn.ELU()), r"layer \d+ \(Elu\).*not supported"),
        (Graph(lambda x: x - x.mean(dim=0)), "mix the examples"),
        (Graph(lambda x: torch.fft.fft(x).real), "cannot trace"),
        (Graph(lambda x: x.sum()), "first axis is the batch"),
        ({"weight": x}, "not dict"),
        ("weights.pt", "pass the PyTorch module"),
        (need_data("models", "hello_world_int8.tflite"), "hello_world.*already quantised"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            ak.quantize(source, x)


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(ImportError, match=r"apneakit\[torch\]"):
        ak.quantize(nn.Linear(4, 2), examples((4,), 8, seed=1))


def test_the_command_writes_the_file_that_the_function_does(tmp_path, monkeypatch):
    module, shape = model("pooled")
    path, x = export(module, shape, tmp_path / "net.onnx"), examples(shape, 16, seed=1)
    np.save(tmp_path / "x.npy", x)
    command = ["quantize", str(path), "--calibration", str(tmp_path / "x.npy")]
    assert "signal-to-noise" in CliRunner().invoke(app, command).stdout
    expected = ak.quantize(path, x)
    saved = expected.save(tmp_path / "expected.tflite").read_bytes()
    assert (tmp_path / "net_int8.tflite").read_bytes() == saved

    done = CliRunner().invoke(app, [*command, "-o", str(tmp_path / "other.tflite"), "--json"])
    report = json.loads(done.stdout)
    assert (report["bytes"], report["examples"]) == (len(saved), 16)
    assert report["snr_db"] == pytest.approx(
        decibels(output_of(module, x), expected.predict(x)), 1e-3
    )

    monkeypatch.setenv("HOME", str(tmp_path))
    for output in (str(path), "~/x.npy"):
        refused = CliRunner().invoke(app, [*command, "--out", output]).exception
        assert isinstance(refused, ak.InputError) and "would replace" in str(refused)
