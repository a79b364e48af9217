import pickle
import platform

import numpy as np
import pytest

import apneakit as ak
from support import c
from support.onnx import Builder, onnx, ort, ort_quantize, run

X = np.random.default_rng(0).normal(size=(24, 2, 60)).astype(np.float32)


@pytest.fixture
def source(tmp_path):
    random, graph = np.random.default_rng(1), Builder()

    def weights(*shape):
        return (random.normal(size=shape) / np.sqrt(np.prod(shape[1:]))).astype(np.float32)

    x = graph.input(["batch", 2, 60])
    x = graph.op("Relu", graph.op("Conv", x, weights(8, 2, 5), weights(8), pads=[2, 2]))
    x = graph.op("MaxPool", x, kernel_shape=[2], strides=[2])
    x = graph.op("Add", x, graph.op("Conv", x, weights(8, 8, 3), weights(8), pads=[1, 1]))
    x = graph.op("Flatten", graph.op("GlobalAveragePool", x))
    graph.op("Softmax", graph.op("Gemm", x, weights(3, 8), weights(3), transB=1))
    return graph.save(tmp_path / "float.onnx")


@pytest.mark.parametrize(
    ("form", "kind"), [("QDQ", "int8"), ("QOperator", "uint8"), ("QOperator", "int8")]
)
def test_verify_reports_what_onnx_runtimes_own_package_computes(source, tmp_path, form, kind):
    path = ort_quantize(source, tmp_path / "int8.onnx", X, form, (kind, kind))
    result = ak.verify(path, X, float_model=source)
    assert (result.status, result.version) == ("ran", ort.__version__)
    assert result.layers["max_difference"].max() <= 1
    default = ak.verify(path, X, against="onnxruntime-default")
    differences = np.abs(run(path, X, widened=False)[0] - ak.load_model(path).run(X))
    assert default.layers["max_difference"].iloc[-1] == pytest.approx(differences.max())
    assert result.layers["values"].max() == 24 * 8 * 60
    assert result.layers["snr_db"].count() >= 6
    assert result.layers["snr_db"].min() > 20


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="a habit of x86 builds")
def test_float_layers_in_a_signed_qdq_model_are_named_and_the_cure_works(tmp_path):
    random, graph = np.random.default_rng(1), Builder()
    x = graph.input(["batch", 32, 200])
    for _ in range(4):
        weights = random.normal(0, 0.1, (32, 32, 3)).astype(np.float32)
        x = graph.op("Add", x, graph.op("Conv", x, weights, pads=[1, 1]))
    x = random.normal(size=(100, 32, 200)).astype(np.float32)
    path = ort_quantize(graph.save(tmp_path / "float.onnx"), tmp_path / "int8.onnx", x[:8])
    result = ak.verify(path, x)
    assert result.differing_outputs
    assert "session.qdqisint8allowed" in result.cure
    options = ort.SessionOptions()
    options.add_session_config_entry("session.qdqisint8allowed", "1")
    (cured,) = ort.InferenceSession(path, options).run(None, {"x0": x})
    np.testing.assert_array_equal(cured, ak.load_model(path).run(x))


def test_a_float_logit_near_zero_is_no_difference(tmp_path):
    rng = np.random.default_rng(0)
    weights, x = rng.normal(size=(300, 1)), rng.normal(size=(40, 300))
    x[::2] -= x[::2] @ weights @ weights.T / (weights**2).sum()
    builder = Builder()
    builder.op("Gemm", builder.input([1, 300]), weights.astype(np.float32))
    result = ak.verify(builder.save(tmp_path / "logit.onnx"), x.astype(np.float32))
    assert (result.agrees, result.exact) == (True, False)
    assert (result.differing_outputs, result.flips) == (0, 0)


def test_networks_from_onnx_and_from_quantize_can_be_pickled(source, tmp_path):
    signed = ak.load_model(ort_quantize(source, tmp_path / "int8.onnx", X))
    for network in [ak.load_model(source), signed, ak.quantize(source, X)]:
        copy = pickle.loads(pickle.dumps(network))
        np.testing.assert_array_equal(copy.predict(X), network.predict(X))
        assert repr(copy.inputs + copy.outputs) == repr(network.inputs + network.outputs)


def test_verify_finds_external_data_and_survives_a_refusal(source, tmp_path):
    model = onnx.load(source)
    model.ir_version = 99
    onnx.save(model, tmp_path / "future.onnx")
    refused = ak.verify(tmp_path / "future.onnx")
    assert (refused.status, refused.exact) == ("refused", False)
    assert "IR version" in refused.cause
    onnx.save(
        onnx.load(source), tmp_path / "split.onnx", save_as_external_data=True, size_threshold=0
    )
    assert ak.verify(tmp_path / "split.onnx").agrees


def test_a_tflite_file_lines_up_with_its_onnx_source(source, tmp_path):
    path = ak.quantize(source, X).save(tmp_path / "int8.tflite")
    result = ak.verify(path, X, float_model=source)
    assert result.exact
    weighted = result.layers["operator"].isin(["CONV_2D", "FULLY_CONNECTED"])
    assert (result.layers["snr_db"][weighted] > 25).all()


def test_a_qdq_model_with_uint8_weights_runs_as_c(source, tmp_path):
    network = ak.load_model(
        ort_quantize(source, tmp_path / "int8.onnx", X, types=("uint8", "uint8"))
    )
    export = network.export_c(tmp_path)
    ours, expected, instructions = c.run_network(network, tmp_path, [X], c.CORTEX_M4)
    np.testing.assert_array_equal(ours, expected)
    assert export.instructions == pytest.approx(instructions, rel=0.1)
    assert export.flash_bytes == pytest.approx(c.linked_size(tmp_path)[0], rel=0.1)
