"""What the importer folds, and what it refuses."""

import numpy as np
import pytest

import apneakit as ak
from support.networks import dilated_cnn
from support.one_operator import one_operator_model
from support.tflite import Builder, network_of, pack, unpack

X = np.arange(24, dtype=np.float32).reshape(1, 2, 3, 4)


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "model.tflite").write_bytes(content)
        return ak.load_model(tmp_path / "model.tflite", **options)

    return load


def test_arithmetic_on_shapes_is_folded():
    model = Builder()
    x = model.input(X.shape, "float32")

    def integers(name, inputs, *shape):
        return model.op(name, inputs, model.tensor(shape, "int32"))

    shape = integers("SHAPE", [x], 4)
    batch = integers("GATHER", [shape, model.constant([0])], 1)
    rest = integers("STRIDED_SLICE", [shape, *map(model.constant, ([1], [4], [1]))], 3)
    size = integers("REDUCE_PROD", [rest, model.constant([0])])
    half = integers("PACK", [integers("FLOOR_DIV", [size, model.constant(2)])], 1)
    wanted = integers("CONCATENATION", [batch, half, model.constant([-1])], 3)
    model.op("RESHAPE", [x, wanted], model.tensor([], "float32"))
    network = network_of(model.finish())
    np.testing.assert_array_equal(network.run(X), X.reshape(1, 12, 2), strict=True)
    assert list(network.summary().layers.index) == [7]


def test_a_slice_may_have_an_ellipsis_and_a_new_axis():
    model = Builder()
    inputs = [model.input(X.shape, "float32")]
    inputs += map(model.constant, ([0, 0, 3], [0, 0, 0], [1, 1, -2]))
    masks = {"ellipsisMask": 1, "newAxisMask": 2}
    model.op("STRIDED_SLICE", inputs, model.tensor([], "float32"), "StridedSlice", **masks)
    result = network_of(model.finish()).run(X)
    np.testing.assert_array_equal(result, X[..., None, 3:0:-2], strict=True)


def test_half_precision_weights_are_widened():
    model, weights = Builder(), np.float16([[0.1, -3, 6e-8, 65504]])
    wide = model.op("DEQUANTIZE", [model.constant(weights)], model.tensor([1, 4], "float32"))
    model.op("MUL", [model.input([1, 4], "float32"), wide], model.tensor([1, 4], "float32"))
    np.testing.assert_array_equal(network_of(model.finish()).run(np.ones((1, 4))), weights)


def changed(name, part, **fields):
    """A one-operator model with some fields of one part overwritten."""
    model = unpack(one_operator_model(name, 0))
    graph = model.subgraphs[0]
    parts = {
        "code": model.operatorCodes[0],
        "operator": graph.operators[0],
        "options": graph.operators[0].builtinOptions,
        "input": graph.tensors[0],
        "scale": graph.tensors[0].quantization,
        "weights": graph.tensors[1],
        "output": graph.tensors[-1],
    }
    vars(parts[part]).update(fields)
    return pack(model)


@pytest.mark.parametrize(
    ("name", "part", "fields", "message"),
    [
        ("RELU", "code", {"builtinCode": 150}, r"layer 0 \(GELU\).*not supported"),
        ("RELU", "code", {"builtinCode": 32, "customCode": "Mine"}, r'layer 0.*"Mine"'),
        ("RELU", "input", {"type": 7}, "int16.*int8 or float32"),
        ("RELU", "input", {"isVariable": True}, "keeps state"),
        ("RELU", "input", {"quantization": None}, "has no scale"),
        ("RELU", "input", {"shape": [1, 2**30, 2**30]}, "limit"),
        ("RELU", "output", {"shape": [2**31 - 1] * 4}, "limit"),
        ("RELU", "scale", {"scale": [0.0]}, "scale 0"),
        ("RELU", "scale", {"zeroPoint": [300]}, "zero point 300"),
        ("RELU", "operator", {"inputs": [9]}, "no tensor 9"),
        ("RELU", "operator", {"inputs": [1]}, "read before it is written"),
        ("CONV_2D", "options", {"fusedActivationFunction": 4}, r"\(CONV_2D\).*activation TANH"),
        ("CONV_2D", "options", {"strideW": 0}, "strides"),
        ("CONV_2D", "options", {"padding": 2}, "padding 2"),
        ("CONV_2D", "options", {"quantizedBiasType": 4}, "quantized_bias_type"),
        ("CONV_2D", "weights", {"shape": [1, 1, 1, 1]}, "holds .* bytes"),
        ("DEPTHWISE_CONV_2D", "options", {"depthMultiplier": 99}, "depth multiplier 99"),
        ("FULLY_CONNECTED", "options", {"weightsFormat": 1}, "weights_format"),
        ("CONCATENATION", "options", {"fusedActivationFunction": 1}, "cannot clamp"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(load, name, part, fields, message):
    with pytest.raises(ak.InputError, match=f"model.tflite: .*{message}"):
        load(changed(name, part, **fields))


def test_a_file_cut_anywhere_is_refused(load):
    content = dilated_cnn(8, 2)
    for length in range(0, len(content) - 8, 37):
        with pytest.raises(ak.InputError, match=r"model\.tflite"):
            load(content[:length])


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.tflite").open("wb") as file:
        file.truncate(257 << 20)
    with pytest.raises(ak.InputError, match="256 MB"):
        ak.load_model(tmp_path / "huge.tflite")


def test_a_path_that_is_no_file_is_named(tmp_path):
    for path in (tmp_path, tmp_path / "absent.tflite"):
        with pytest.raises(ak.InputError, match=path.name):
            ak.load_model(path)


@pytest.mark.parametrize("rounding", ["nearest", 3, {"LSTM": "tflm"}, {0: "up"}])
def test_an_unknown_rounding_is_refused(load, rounding):
    with pytest.raises(ak.InputError, match="rounding"):
        load(one_operator_model("RELU", 0), rounding=rounding)
