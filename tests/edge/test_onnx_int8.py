"""Quantised ONNX models, against ONNX Runtime."""

import numpy as np
import pytest

import apneakit as ak
from support import onnx
from support.torch_models import MODELS, examples, export, model

FORMS = {
    "QDQ int8": {},
    "QDQ uint8": {"types": ("uint8", "int8")},
    "QDQ uint8 weights": {"types": ("uint8", "uint8"), "per_channel": False},
    "QDQ with float weights": {
        "extra_options": {
            "AddQDQPairToWeight": True,
            "DedicatedQDQPair": True,
            "QDQKeepRemovableActivations": True,
        }
    },
    "QOperator int8": {"form": "QOperator", "per_channel": False},
    "QOperator uint8": {"form": "QOperator", "types": ("uint8", "int8")},
}


@pytest.fixture(scope="module", params=MODELS)
def source(request, tmp_path_factory):
    module, shape = model(request.param)
    return export(module, shape, tmp_path_factory.mktemp("onnx") / "float.onnx"), shape


def steps_apart(network, ours, theirs):
    """How far two outputs are apart, in steps of the last quantised tensor."""
    scales = [layer.output.scale for layer in network._layers if layer.output.scale]
    return np.round(np.abs(ours - theirs) / scales[-1])


@pytest.mark.parametrize("form", FORMS)
def test_outputs_are_within_one_step_and_nearly_all_equal(source, form, tmp_path):
    path, shape = source
    path = onnx.ort_quantize(path, tmp_path / "m.onnx", examples(shape, 16, seed=1), **FORMS[form])
    network, x = ak.load_model(path), examples(shape, 100, seed=2)
    # The int8 x int8 kernels do not saturate, and ONNX Runtime fails to widen them.
    (theirs,) = onnx.run(path, x, widened=form != "QOperator int8")
    steps = steps_apart(network, network.run(x), theirs)
    assert steps.max() <= 1
    assert (steps == 0).mean() >= 0.995
    weighted = [layer for layer in network._layers if layer.multiply_adds and layer.parameters > 30]
    assert weighted and all(layer.output.dtype.kind != "f" for layer in weighted)


def test_a_trace_holds_each_quantised_tensor_of_the_file(tmp_path):
    module, shape = model("pooled")
    source, x = export(module, shape, tmp_path / "float.onnx"), examples(shape, 4, seed=1)
    path = onnx.ort_quantize(source, tmp_path / "m.onnx", x, types=("uint8", "int8"))
    nodes = onnx.onnx.load(path).graph.node
    names = [node.output[0] for node in nodes if node.op_type == "QuantizeLinear"]
    traced = ak.load_model(path).trace(x)
    for name, theirs in onnx.run_exposing(path, names, x).items():
        np.testing.assert_array_equal(traced[name], theirs, strict=True)


@pytest.mark.parametrize("dtype", ["int8", "uint8"])
def test_quantize_linear_rounds_ties_to_even(dtype, tmp_path):
    x, zero = np.float32([[2.5, 2.6, 5.5, 5.9]]), np.zeros((), dtype)
    graph = onnx.Builder()
    live = graph.op("QuantizeLinear", graph.input([1, 4]), 1.0, zero)
    constant = graph.op("DequantizeLinear", graph.op("QuantizeLinear", x, 1.0, zero), 1.0, zero)
    shifted = graph.op("Add", graph.op("Mul", "x0", 0.0), constant)
    stored, real = ak.load_model(graph.save(tmp_path / "m.onnx", live, shifted)).run(x)
    np.testing.assert_array_equal(stored, np.array([[2, 3, 6, 6]], dtype), strict=True)
    np.testing.assert_array_equal(real, [[2, 3, 6, 6]])


@pytest.mark.parametrize("operator", ["QLinearMatMul", "QLinearConv"])
def test_inputs_of_255_and_weights_of_127_do_not_saturate(operator, tmp_path):
    shapes = {"QLinearMatMul": [(1, 64), (64, 2)], "QLinearConv": [(1, 64, 1), (2, 64, 1)]}
    x, weights = (
        np.full(shapes[operator][0], 255, np.uint8),
        np.full(shapes[operator][1], 127, "i1"),
    )
    graph = onnx.Builder()
    scaled = [graph.input(x.shape, "uint8"), 1.0, np.uint8(0), weights, 1.0, np.int8(0)]
    graph.op(operator, *scaled, 64 * 255 * 127 / 200, np.uint8(0))
    path = graph.save(tmp_path / "m.onnx")
    assert ak.load_model(path).run(x).ravel().tolist() == [200, 200]
    assert onnx.run(path, x)[0].ravel().tolist() == [200, 200]


@pytest.mark.parametrize("dtype", ["int8", "uint8"])
def test_every_integer_sum_equals_onnx_runtimes(dtype, tmp_path):
    rng, values = np.random.default_rng(0), np.arange(256).astype(dtype)
    a, b = (grid.reshape(1, -1) for grid in np.meshgrid(values, values))
    for _ in range(20):
        graph = onnx.Builder()
        x, y, result = ([rng.uniform(0.02, 0.1), rng.choice(values)] for _ in range(3))
        inputs = [graph.input(a.shape, dtype), *x, graph.input(a.shape, dtype), *y]
        graph.op("QLinearAdd", *inputs, *result, domain="com.microsoft")
        path = graph.save(tmp_path / "m.onnx")
        np.testing.assert_array_equal(ak.load_model(path).run(a, b), onnx.run(path, a, b)[0])


def test_integers_can_be_moved_clamped_and_read_with_another_scale(tmp_path):
    graph = onnx.Builder()
    x = graph.op("Transpose", graph.input([1, 16, 16], "int8"), perm=[0, 2, 1])
    x = graph.op("Pad", graph.op("Clip", x, np.int8(-100), np.int8(90)), [0, 0, 1] * 2, np.int8(7))
    x = graph.op("MaxPool", graph.op("Concat", x, x, axis=1), kernel_shape=[2])
    first = graph.op("DequantizeLinear", x, 0.1, np.int8(5))
    second = graph.op("DequantizeLinear", x, 0.37, np.int8(-20))
    path = graph.save(tmp_path / "m.onnx", x, first, second, graph.op("Cast", x, to=1))
    x = np.random.default_rng(0).permutation(256).astype(np.int8).reshape(1, 16, 16)
    pairs = zip(ak.load_model(path).run(x), onnx.run(path, x, optimised=False), strict=True)
    for ours, theirs in pairs:
        np.testing.assert_array_equal(ours, theirs, strict=True)
