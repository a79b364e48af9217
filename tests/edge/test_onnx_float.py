"""Float ONNX models, against PyTorch and ONNX Runtime."""

import numpy as np
import pytest

import apneakit as ak
from support import onnx
from support.torch_models import MODELS, Graph, examples, export, model, output_of, torch

RNG = np.random.default_rng(0)
IMAGE, SIGNAL = (2, 4, 7, 9), (2, 4, 11)


def weights(*shape):
    return RNG.normal(size=shape).astype(np.float32)


def close(ours, theirs):
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours, theirs, atol=2e-5 * np.abs(theirs).max(), rtol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_every_tensor_has_the_files_name_layout_and_values(name, tmp_path):
    module, shape = model(name)
    path, x = export(module, shape, tmp_path / "m.onnx"), examples(shape, 3, seed=1)
    network = ak.load_model(path)
    close(network.run(x), output_of(module, x))
    traced = network.trace(x)
    np.testing.assert_array_equal(traced.pop("x"), x)
    for tensor, theirs in onnx.run_exposing(path, list(traced), x).items():
        close(traced[tensor], theirs)
    computing = {"Conv", "Gemm", "Relu", "Flatten", "Transpose", "MaxPool", "BatchNormalization"}
    for node in onnx.onnx.load(path).graph.node:
        if node.op_type in computing and not node.input[0].startswith(("/Reshape", "/Slice")):
            assert node.output[0] in traced


@pytest.mark.parametrize("name", ["branches", "mobilenet"])
def test_the_newer_exporter_with_its_data_file(name, tmp_path):
    module, shape = model(name)
    path = export(module, shape, tmp_path / "m.onnx", dynamo=True, external_data=True)
    x = examples(shape, 3, seed=1)
    close(ak.load_model(path).run(x), output_of(module, x))
    (tmp_path / "m.onnx.data").unlink()
    with pytest.raises(ak.InputError, match=r"m\.onnx\.data.*missing; copy"):
        ak.load_model(path)


def test_shape_arithmetic_for_an_open_batch_is_folded(tmp_path):
    def forward(x):
        x = x.view(x.size(0), x.size(1) // 2, -1)[:, :, : x.size(2) - 1]
        x = torch.cat([torch.ones(x.size(0), 1, 1).expand(-1, 2, 1), x], dim=2)
        return x.reshape(x.size(0), -1, 1).squeeze(-1)

    path, x = export(Graph(forward), (4, 6), tmp_path / "m.onnx"), examples((4, 6), 3, seed=1)
    close(ak.load_model(path).run(x), output_of(Graph(forward), x))


def test_a_channels_last_model_needs_no_transposition(tmp_path):
    graph = onnx.Builder()
    x = graph.op("Transpose", graph.input([1, 6, 5, 3]), perm=[0, 3, 1, 2])
    x = graph.op("Relu", graph.op("Conv", x, weights(4, 3, 2, 2)))
    graph.op("Add", graph.op("Transpose", x, perm=[0, 2, 3, 1]), weights(4))
    path, x = graph.save(tmp_path / "m.onnx"), weights(1, 6, 5, 3)
    network = ak.load_model(path)
    assert [layer.operator for layer in network._layers] == ["Conv", "Relu", "Add"]
    close(network.run(x), onnx.run(path, x)[0])


# Each is the shape of the input, the operator, its constant inputs and its attributes.
CASES = [
    (SIGNAL, "Conv", [weights(6, 2, 3), weights(6)], {"group": 2, "pads": [3, 1], "strides": [2]}),
    (SIGNAL, "Conv", [weights(8, 1, 4)], {"group": 4, "auto_pad": "SAME_LOWER"}),
    (IMAGE, "Conv", [weights(3, 4, 2, 3)], {"auto_pad": "SAME_UPPER", "strides": [2, 3]}),
    (IMAGE, "Conv", [weights(3, 4, 2, 3)], {"dilations": [3, 2], "pads": [0, 1, 2, 3]}),
    (SIGNAL, "MaxPool", [], {"kernel_shape": [3], "dilations": [2], "pads": [1, 2]}),
    (IMAGE, "MaxPool", [], {"kernel_shape": [2, 2], "strides": [2, 3], "ceil_mode": 1}),
    *[
        (IMAGE, "AveragePool", [], {"kernel_shape": [3, 3], "strides": [3, 3], **options})
        for options in (
            {"ceil_mode": 1},
            {"pads": [1, 1, 1, 1], "count_include_pad": 1},
            {"pads": [1, 1, 1, 1], "ceil_mode": 1},
            {"pads": [1, 1, 1, 1], "ceil_mode": 1, "count_include_pad": 1},
        )
    ],
    (SIGNAL, "GlobalAveragePool", [], {}),
    (IMAGE, "GlobalMaxPool", [], {}),
    (IMAGE, "ReduceMean", [[1, -1]], {"keepdims": 0}),
    (SIGNAL, "ReduceMax", [[1]], {}),
    (IMAGE, "ReduceSum", [[2]], {"keepdims": 0}),
    (SIGNAL, "MatMul", [weights(11, 3)], {}),
    (IMAGE, "MatMul", [weights(9)], {}),
    ((2, 5), "Gemm", [weights(3, 5), weights(1, 3)], {"transB": 1, "alpha": 0.5, "beta": -2.0}),
    ((2, 5), "Gemm", [weights(2, 3), weights(1)], {"transA": 1}),
    (IMAGE, "Add", [weights(4, 1, 1)], {}),
    (SIGNAL, "Sub", [weights(3, 1, 1, 11)], {}),
    (IMAGE, "Mul", [weights(7, 9)], {}),
    (SIGNAL, "Div", [weights(4, 1)], {}),
    (SIGNAL, "Sum", [weights(11), weights(4, 1)], {}),
    (SIGNAL, "PRelu", [weights(4, 1)], {}),
    (SIGNAL, "BatchNormalization", [*weights(3, 4), weights(4) ** 2], {"epsilon": 0.1}),
    (SIGNAL, "Clip", ["", 0.5], {}),
    (SIGNAL, "Max", [0.25], {}),
    *[(SIGNAL, name, [], {}) for name in ("Neg", "Sigmoid", "Tanh", "HardSwish", "LeakyRelu")],
    (SIGNAL, "HardSigmoid", [], {"alpha": 0.3}),
    *[(IMAGE, "Softmax", [], {"axis": axis}) for axis in (1, 2, -1)],
    (IMAGE, "Concat", [weights(2, 4, 3, 9)], {"axis": -2}),
    (IMAGE, "Pad", [[0, 1, 2, -1, 0, 0, -3, 2], 1.5], {}),
    *[(SIGNAL, "Pad", [[3, 2], "", [2]], {"mode": mode}) for mode in ("reflect", "edge", "wrap")],
    (IMAGE, "Slice", [[-1, 1], [-99, 99], [1, 3], [-2, 3]], {}),
    (IMAGE, "Gather", [-2], {"axis": 2}),
    (SIGNAL, "Gather", [[[1, 3], [5, 7]]], {"axis": 2}),
    (SIGNAL, "Split", [], {"axis": 2, "num_outputs": 3, "outputs": 3}),
    (IMAGE, "Reshape", [[0, 2, -1, 3]], {}),
    (IMAGE, "Flatten", [], {"axis": 2}),
    (SIGNAL, "Unsqueeze", [[-1, 1]], {}),
    (IMAGE, "Transpose", [], {"perm": [0, 3, 1, 2]}),
    (SIGNAL, "Dropout", [], {}),
]


@pytest.mark.parametrize(("shape", "operator", "constants", "attributes"), CASES)
def test_each_operator_in_both_layouts(shape, operator, constants, attributes, tmp_path):
    for channels_last in (False, len(shape) > 2):
        graph = onnx.Builder(opset=19)
        x = graph.input(shape)
        if channels_last:
            x = graph.op("MaxPool", x, kernel_shape=[1] * (len(shape) - 2))
        graph.op(operator, x, *constants, **attributes)
        path, x = graph.save(tmp_path / "m.onnx"), weights(*shape)
        ours = ak.load_model(path).run(x)
        pairs = zip(ours if isinstance(ours, list) else [ours], onnx.run(path, x), strict=True)
        for pair in pairs:
            close(*pair)


def test_older_operator_sets_take_attributes_and_flatten_for_softmax(tmp_path):
    graph = onnx.Builder(opset=9)
    x = graph.op("Pad", graph.input(SIGNAL), pads=[0, 0, 1, 0, 0, 2], value=1.0)
    x = graph.op("Slice", graph.op("Clip", x, min=-1.0), starts=[1], ends=[-1], axes=[1])
    graph.op("Softmax", graph.op("Squeeze", graph.op("Unsqueeze", x, axes=[1]), axes=[1]))
    path, x = graph.save(tmp_path / "m.onnx"), weights(*SIGNAL)
    close(ak.load_model(path).run(x), onnx.run(path, x)[0])


@pytest.mark.parametrize("seed", range(40))
def test_random_chains_of_moves_agree_with_numpy(seed, tmp_path):
    rng = np.random.default_rng(seed)
    graph, x = onnx.Builder(), weights(1, 4, 6, 3)
    name, expected = graph.input(x.shape), {}
    value = x
    for _ in range(7):
        kind = rng.integers(4)
        if kind == 0:
            order = rng.permutation(value.ndim).tolist()
            name, value = graph.op("Transpose", name, perm=order), value.transpose(order)
        elif kind == 1:
            shape = np.ones(rng.integers(2, 5), int)
            for factor in (2, 2, 2, 3, 3):
                shape[rng.integers(len(shape))] *= factor
            name, value = graph.op("Reshape", name, shape), value.reshape(shape)
        elif kind == 2:
            term = weights(*np.where(rng.random(value.ndim) < 0.5, value.shape, 1))
            name, value = graph.op("Add", name, term), value + term
        else:
            matrix = weights(*value.shape[-1:] * 2)
            name, value = graph.op("MatMul", name, matrix), value @ matrix
        expected[name] = value
    traced = ak.load_model(graph.save(tmp_path / "m.onnx")).trace(x)
    for name, value in expected.items():
        close(traced[name], value)
