"""Network.save, against the real TensorFlow Lite Micro and LiteRT."""

import numpy as np
import pytest

import apneakit as ak
from support import need_data, onnx, tflite
from support.one_operator import OPERATORS, one_operator_model
from support.saved import check_saved, typical
from support.torch_models import MODELS, F, Graph, examples, export, mobilenet, model, nn, torch

INT8_FILES = [
    "ad01_int8",
    "hello_world_int8",
    "keras_open_batch_dilated_int8",
    "keras_student_int8",
    "keras_student_int8_float_io",
    "keras_teacher_int8",
    "kws_ref_model",
    "person_detect",
    "pretrainedResnet_quant",
    "vww_96_int8",
]


@pytest.mark.parametrize("name", MODELS)
def test_quantised_pytorch_models(name, tmp_path):
    module, shape = model(name)
    network = ak.quantize(module, examples(shape, 16, seed=1))
    check_saved(network, tmp_path / "m.tflite", typical(network, 2 * examples(shape, 6, seed=2)))


def test_an_untrained_mobilenet_whose_activations_vanish(tmp_path):
    torch.manual_seed(0)
    module = mobilenet([(8, 1), *[(12 + 4 * (block // 2), 1) for block in range(16)]])
    network = ak.quantize(module, examples((1, 8, 8), 4, seed=1))
    assert min(layer.output.scale for layer in network._layers) < 6 / 2**31
    check_saved(network, tmp_path / "m.tflite", count=1)


LAYERS = {
    "clamp away from zero": lambda x: x.clamp(0.3, 0.9),
    "clamp after a sum": lambda x: (x + x.flip(2)).clamp(-2.0, -0.2),
    "shared relu6": lambda x: F.relu6(4 * x) + x,
    "tiny shared relu6": lambda x: F.relu6(tiny := x * 1e-9) + tiny,
    "many joined": lambda x: torch.cat([x * (at + 1) for at in range(23)], dim=1),
    "padding with a value": lambda x: F.pad(x, (2, 1, 0, 3), value=9.0),
    "reflection": lambda x: F.pad(x, (2, 1, 1, 0), mode="reflect"),
    "mean of three axes": lambda x: x.mean(dim=(1, 2, 3)),
    "maximum of two axes apart": lambda x: x.amax(dim=(1, 3), keepdim=True),
    "one index": lambda x: x[:, 1, ::2],
    "padded maximum": lambda x: F.max_pool2d(x - 5, 3, 2, 1),
    "same average": lambda x: F.avg_pool2d(x, 3, 1, 1, count_include_pad=False),
    "softmax of channels": lambda x: x.softmax(dim=1),
    "swish": F.silu,
    "tiny logits": lambda x: (x * 1e-9).sigmoid(),
    "channel shuffle": lambda x: x.reshape(-1, 2, 2, 6, 8).transpose(1, 2).reshape(-1, 4, 6, 8),
    "standardised": lambda x: (x - 0.3) / 1.7,
}


@pytest.mark.parametrize("name", LAYERS)
def test_layers_that_tflite_has_no_single_operator_for(name, tmp_path):
    torch.manual_seed(0)
    module = nn.Sequential(nn.Conv2d(2, 4, 1), Graph(LAYERS[name]))
    x = examples((2, 6, 8), 8, seed=1)
    network = ak.quantize(module, x)
    exact = module(torch.tensor(x)).detach().numpy()
    assert np.abs(network.predict(x) - exact).max() < 0.04 * np.abs(exact).max()
    check_saved(network, tmp_path / "m.tflite", typical(network, 2 * x[:3]))


@pytest.mark.parametrize("name", INT8_FILES)
def test_real_int8_models(name, tmp_path):
    network = ak.load_model(need_data("models", f"{name}.tflite"))
    check_saved(network, tmp_path / "m.tflite", count=2)


def test_the_dilated_keras_model_is_wrong_on_tflm_until_it_is_saved(tmp_path):
    path = need_data("models", "keras_open_batch_dilated_int8.tflite")
    network = ak.load_model(path)
    saved = network.save(tmp_path / "m.tflite")
    (x,) = tflite.random_inputs(network, np.random.default_rng(0), 8)

    def outputs(runtime):
        return np.concatenate([runtime(row[None])[runtime.graph.outputs[0]] for row in x])

    assert (outputs(tflite.Tflm(path.read_bytes())) != network.run(x)).any()
    np.testing.assert_array_equal(outputs(tflite.Tflm(saved.read_bytes())), network.run(x))


@pytest.mark.parametrize(
    "name", ["pretrainedResnet", "kws_ref_model_float32", "keras_teacher_dynamic_range"]
)
def test_float_and_dynamic_range_models_stay_what_they_are(name, tmp_path):
    path = need_data("models", f"{name}.tflite")
    network = ak.load_model(path)
    saved = network.save(tmp_path / "m.tflite")
    x = tflite.random_inputs(network, np.random.default_rng(0))
    np.testing.assert_array_equal(ak.load_model(saved).run(*x), network.run(*x))
    before, after = (tflite.LiteRt(it.read_bytes()) for it in (path, saved))
    np.testing.assert_array_equal(
        after(*x)[after.graph.outputs[0]], before(*x)[before.graph.outputs[0]]
    )


@pytest.mark.parametrize("operator", OPERATORS)
def test_one_operator_models(operator, tmp_path):
    for seed in range(6):
        (tmp_path / "source.tflite").write_bytes(one_operator_model(operator, seed))
        network = ak.load_model(tmp_path / "source.tflite")
        runtime = tflite.Tflm(network.save(tmp_path / "m.tflite").read_bytes())
        x = tflite.random_inputs(network, np.random.default_rng(seed))
        np.testing.assert_array_equal(runtime(*x)[runtime.graph.outputs[0]], network.run(*x))


@pytest.mark.parametrize(("form", "activations"), [("QDQ", "int8"), ("QOperator", "uint8")])
@pytest.mark.parametrize("name", ["dilated", "mobilenet"])
def test_quantised_onnx_models(name, form, activations, tmp_path):
    module, shape = model(name)
    source, x = export(module, shape, tmp_path / "float.onnx"), examples(shape, 8, seed=1)
    path = onnx.ort_quantize(source, tmp_path / "int8.onnx", x, form, (activations, "int8"))
    network = ak.load_model(path, "tflm")
    check_saved(network, tmp_path / "m.tflite")
    as_onnx = ak.load_model(path).save(tmp_path / "again.tflite")
    assert as_onnx.read_bytes() == (tmp_path / "m.tflite").read_bytes()


def test_uint8_ends_and_curves_with_their_own_scales(tmp_path):
    graph = onnx.Builder()
    value = graph.op("DequantizeLinear", graph.input(["batch", 2, 8], "uint8"), 0.05, np.uint8(120))
    steps = [("AveragePool", 0.04, 110), ("Tanh", 0.007, 130), ("Softmax", 1 / 255, 0)]
    for operator, scale, zero in steps:
        window = {"kernel_shape": [3], "pads": [1, 0], "count_include_pad": 1}
        value = graph.op(operator, value, **window if operator == "AveragePool" else {})
        stored = graph.op("QuantizeLinear", value, scale, np.uint8(zero))
        value = graph.op("DequantizeLinear", stored, scale, np.uint8(zero))
    path = graph.save(tmp_path / "m.onnx", stored)
    network = ak.load_model(path, "tflm")
    check_saved(network, tmp_path / "m.tflite")
    (x,) = tflite.random_inputs(network, np.random.default_rng(0), 20)
    assert np.abs(network.run(x).astype(int) - onnx.run(path, x)[0]).max() <= 3


def test_what_tflite_cannot_hold_is_refused_and_nothing_is_written(tmp_path):
    module, shape = model("dilated")
    source, x = export(module, shape, tmp_path / "float.onnx"), examples(shape, 4, seed=1)
    unsigned = onnx.ort_quantize(
        source, tmp_path / "u.onnx", x, types=("uint8", "uint8"), per_channel=False
    )
    for network, message in [
        (ak.load_model(unsigned), r"u.onnx cannot be saved.*layer \d+ \(Conv\).*zero point"),
        (ak.quantize(nn.MaxPool1d(2, dilation=2), x), "no dilated pool"),
        (ak.quantize(nn.AvgPool1d(3, 2, 1, count_include_pad=False), x), "count_include_pad"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            network.save(tmp_path / "m.tflite")
        assert not (tmp_path / "m.tflite").exists()
    for path, message in [("m.onnx", "saved as TFLite"), ("absent/m.tflite", "cannot write")]:
        with pytest.raises(ak.InputError, match=message):
            ak.load_model(source).save(tmp_path / path)


def test_constants_are_aligned_for_a_microcontroller(tmp_path):
    module, shape = model("branches")
    content = ak.quantize(module, examples(shape, 4, seed=1)).save(tmp_path / "m").read_bytes()
    file = tflite.schema().Model.GetRootAs(content)
    start = np.frombuffer(content, np.uint8).ctypes.data
    buffers = [file.Buffers(at).DataAsNumpy() for at in range(1, file.BuffersLength())]
    assert {(buffer.ctypes.data - start) % 16 for buffer in buffers} == {0}
