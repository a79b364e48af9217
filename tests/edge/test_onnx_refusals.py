"""ONNX files that are damaged, too large or not supported."""

import contextlib

import numpy as np
import pytest

import apneakit as ak
from apneakit._core import edge
from support import onnx

ONES = np.ones((2, 2, 1), np.float32)


def small_model(path):
    graph = onnx.Builder()
    stored = graph.op("QuantizeLinear", graph.input(["batch", 2, 8]), 0.1, np.int8(3))
    weights = graph.op("DequantizeLinear", np.ones((4, 2, 3), np.int8), np.ones(4, "f"), axis=0)
    x = graph.op("DequantizeLinear", stored, 0.1, np.int8(3))
    x = graph.op("Relu", graph.op("Conv", x, weights, pads=[1, 1]))
    x = graph.op("DequantizeLinear", graph.op("QuantizeLinear", x, 0.2), 0.2)
    x = graph.op("AveragePool", graph.op("Slice", x, [1], [7], [2]), kernel_shape=[2], ceil_mode=1)
    batch = graph.op("Gather", graph.op("Shape", x), [0])
    x = graph.op("Reshape", x, graph.op("Concat", batch, [-1], axis=0))
    graph.op("Softmax", graph.op("Gemm", x, np.ones((20, 3), np.float32)))
    return graph.save(path)


@pytest.mark.parametrize(
    ("operator", "constants", "attributes", "message"),
    [
        ("Erf", [], {}, "operator Erf is not supported"),
        ("Relu", [], {"domain": "org.example"}, 'Relu of "org.example"'),
        ("DynamicQuantizeLinear", [], {"outputs": 3}, "apneakit quantize"),
        ("Sqrt", [], {}, "shapes and constants only"),
        ("Pad", [[0, 0, 1 << 24, 0, 0, 0]], {"mode": "edge"}, "is too long"),
        ("Conv", [ONES], {"colour": 1}, "attribute colour"),
        ("Conv", [ONES], {"auto_pad": "MIRROR"}, "auto_pad = MIRROR"),
        ("Conv", [ONES], {"group": 2}, "do not fit"),
        ("Conv", [ONES], {"strides": [0]}, "stride is zero"),
        ("Conv", ["x0"], {}, "input 1 is a constant"),
        ("Conv", [ONES.astype(np.float16)], {}, "float16"),
        ("MaxPool", [], {"kernel_shape": [2], "outputs": 2}, "output 1"),
        ("BatchNormalization", [*np.ones((4, 2), "f")], {"training_mode": 1}, "training_mode"),
        ("QuantizeLinear", [1.0, np.int16(0)], {}, "int16"),
        ("QuantizeLinear", [1.0], {"block_size": 2}, "block_size = 2"),
        ("QuantizeLinear", [np.float32([1, 2])], {}, "use one scale"),
        ("QuantizeLinear", [0.0], {}, "above zero"),
        ("Gather", [[0, 1, 3]], {"axis": 2}, "evenly spaced"),
        ("Pad", [[0, 0, 0, 0, 0, 2**40]], {}, "limit"),
        ("Reshape", [[3, -1]], {}, "cannot become"),
        ("Add", ["nowhere"], {}, "read before it is written"),
    ],
)
def test_a_layer_is_refused_by_name_and_number(operator, constants, attributes, message, tmp_path):
    graph = onnx.Builder()
    graph.op(operator, graph.op("Tanh", graph.input([1, 2, 8])), *constants, **attributes)
    with pytest.raises(ak.InputError, match=rf"m\.onnx: layer 1 \({operator}\): .*{message}"):
        ak.load_model(graph.save(tmp_path / "m.onnx"))


@pytest.mark.parametrize(
    ("shape", "dtype", "message"),
    [
        ([1, 2**20, 2**20], "float32", "limit"),
        ([1, 2**62], "float32", "limit"),
        (["batch", "time"], "float32", "axis 1.*open length"),
        (None, "float32", "with a shape"),
        ([1, 4], "int64", "int64; inputs must be"),
    ],
)
def test_an_input_that_cannot_be_held_is_refused(shape, dtype, message, tmp_path):
    graph = onnx.Builder()
    graph.op("Relu", graph.input(shape, dtype))
    with pytest.raises(ak.InputError, match=message):
        ak.load_model(graph.save(tmp_path / "m.onnx"))


def test_declared_sizes_drive_no_allocation(tmp_path):
    graph = onnx.Builder()
    graph.op("Add", graph.input([1, 1]), graph.op("ConstantOfShape", [2**14, 2**14]))
    with pytest.raises(ak.InputError, match="far larger than the file"):
        ak.load_model(graph.save(tmp_path / "m.onnx"))
    graph = onnx.Builder()
    graph.op("Add", graph.input([1, 1]), np.ones((1, 1), np.float32))
    graph.constants[0].dims[:] = [2**14, 2**14]
    with pytest.raises(ak.InputError, match=r"damaged.*holds 1 values"):
        ak.load_model(graph.save(tmp_path / "m.onnx"))


def test_data_files_are_read_only_whole_and_from_the_models_folder(tmp_path):
    folder, x = tmp_path / "model", np.ones((1, 2, 8), np.float32)
    folder.mkdir()
    model = onnx.onnx.load(small_model(tmp_path / "whole.onnx"))
    options = {"save_as_external_data": True, "size_threshold": 0, "location": "weights.bin"}
    onnx.onnx.save(model, folder / "m.onnx", **options)
    expected = ak.load_model(tmp_path / "whole.onnx").run(x)
    np.testing.assert_array_equal(ak.load_model(folder / "m.onnx").run(x), expected)

    content = (folder / "weights.bin").read_bytes()
    (folder / "weights.bin").write_bytes(content[:-1])
    with pytest.raises(ak.InputError, match=r"weights\.bin.*ends inside"):
        ak.load_model(folder / "m.onnx")

    (tmp_path / "weights.bin").write_bytes(content)
    for location in ("../weights.bin", str(tmp_path / "weights.bin")):
        model.graph.initializer[0].external_data[0].value = location
        (folder / "m.onnx").write_bytes(model.SerializeToString())
        with pytest.raises(ak.InputError, match="not in the model's folder"):
            ak.load_model(folder / "m.onnx")


def test_a_file_cut_anywhere_is_refused(tmp_path):
    model = onnx.onnx.load(small_model(tmp_path / "m.onnx"))
    del model.opset_import[1]
    content = model.SerializeToString()
    for length in range(len(content)):
        with pytest.raises(ak.InputError, match="cut off or damaged"):
            edge.load(content[:length])


def test_damaged_bytes_give_a_model_or_an_input_error(tmp_path):
    content = np.frombuffer(small_model(tmp_path / "m.onnx").read_bytes(), np.uint8)
    rng, loaded = np.random.default_rng(0), 0
    for _ in range(5000):
        damaged = content.copy()
        damaged[rng.integers(len(content), size=2)] = rng.choice([0, 1, 2, 3, 7, 127, 255], 2)
        with contextlib.suppress(ak.InputError):
            edge.load(damaged.tobytes()).to_tflite()
            loaded += 1
    assert 0 < loaded < 5000
