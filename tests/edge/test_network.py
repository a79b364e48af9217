"""`run`, `predict`, `trace` and `summary`."""

import _thread
import multiprocessing
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import apneakit as ak
from support import need_data
from support.networks import dilated_cnn
from support.tflite import Builder, network_of, random_inputs, unpack


def load(name, **options):
    return ak.load_model(need_data("models", f"{name}.tflite"), **options)


@pytest.fixture(scope="module")
def network():
    return network_of(dilated_cnn(200, 16))


@pytest.fixture(scope="module")
def x(network):
    return random_inputs(network, np.random.default_rng(0), 101)[0]


def sum_and_difference(batch=1):
    model = Builder()
    inputs = [model.input([batch, 2], "float32") for _ in range(2)]
    outputs = [model.op(op, inputs, model.tensor([batch, 2], "float32")) for op in ("ADD", "SUB")]
    return network_of(model.finish(*outputs))


@pytest.mark.parametrize("rounding", ["litert", {3: "litert"}])
def test_a_pickled_network_keeps_its_rounding(rounding):
    network = load("ad01_int8", rounding=rounding)
    (x,) = random_inputs(network, np.random.default_rng(0), 50)
    copy = pickle.loads(pickle.dumps(network))
    np.testing.assert_array_equal(copy.run(x), network.run(x))
    assert (copy.run(x) != load("ad01_int8").run(x)).any()
    assert repr(copy) == repr(network)


def test_a_batch_equals_its_rows_one_by_one(network, x):
    rows = np.concatenate([network.run(row[None]) for row in x])
    np.testing.assert_array_equal(network.run(x), rows, strict=True)
    assert network.run(x[:0]).shape == (0, 1, 200, 1)


def test_memory_order_does_not_matter(network, x):
    np.testing.assert_array_equal(network.run(np.asfortranarray(x)), network.run(x))
    np.testing.assert_array_equal(network.run(x[::-2]), network.run(x)[::-2])
    np.testing.assert_array_equal(network.run(x[:2].tolist()), network.run(x[:2]))


def test_threads_can_share_a_network(network, x):
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(network.run, np.array_split(x, 20)))
    np.testing.assert_array_equal(np.concatenate(parts), network.run(x))


def test_a_forked_process_can_run_batches(network, x):
    network.run(x)
    child = multiprocessing.get_context("fork").Process(target=network.run, args=[x], daemon=True)
    child.start()
    child.join(30)
    assert child.exitcode == 0


def test_ctrl_c_stops_a_long_batch():
    model = Builder()
    weights = model.constant(np.ones((1, 1, 20_001, 1), np.int8), 1)
    inputs, y = [model.input([1, 1, 2000, 1], scale=1), weights], model.tensor([], scale=1)
    model.op("CONV_2D", inputs, y, "Conv2D", strideH=1, strideW=1)
    network = network_of(model.finish())
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        network.run(np.zeros((200_000, 1, 2000, 1), np.int8))


def test_predict_quantises_and_dequantises(network, x):
    (source,), (target,) = network.inputs, network.outputs
    real = (x - np.float64(source.zero_point) + 0.3) * source.scale
    expected = (network.run(x) - np.float32(target.zero_point)) * np.float32(target.scale)
    np.testing.assert_array_equal(network.predict(real), expected, strict=True)


def test_trace_uses_the_files_names():
    path = need_data("models", "keras_student_int8.tflite")
    graph, network = unpack(path.read_bytes()).subgraphs[0], ak.load_model(path)
    (x,) = random_inputs(network, np.random.default_rng(0), 3)
    tensors = [
        graph.tensors[i] for i in [*graph.inputs, *(op.outputs[0] for op in graph.operators)]
    ]
    traced = network.trace(x)
    shapes = {tensor.name.decode(): (3, *tensor.shape[1:]) for tensor in tensors}
    assert {name: values.shape for name, values in traced.items()} == shapes
    np.testing.assert_array_equal(traced[network.outputs[0].name], network.run(x))


def test_trace_keeps_tensors_that_share_a_name():
    model = Builder()
    model.op("RELU", [model.input([1, 1], "float32")], model.tensor([1, 1], "float32"))
    model.graph.tensors[1].name = "t0"
    assert network_of(model.finish()).trace([[-2.0]]) == {"t0": -2, "t0#1": 0}


@pytest.mark.parametrize("batch", [1, 4])
def test_several_inputs_and_outputs_with_any_number_of_rows(batch):
    network, (a, b) = sum_and_difference(batch), np.arange(20.0).reshape(2, 5, 2)
    for result in network.run(a, b), network.run([a, b]), network.run({"t1": b, "t0": a}):
        np.testing.assert_array_equal(result, [a + b, a - b])
    with pytest.raises(ak.InputError, match="equally many"):
        network.run(a, b[:3])
    with pytest.raises(ak.InputError, match="one array for each"):
        network.run(a)


def test_rounding_can_be_set_for_each_operator():
    (x,) = random_inputs(load("ad01_int8"), np.random.default_rng(0), 20)
    mixed = load("ad01_int8", rounding={"FULLY_CONNECTED": "litert", 9: "tflm"})
    assert list(mixed.summary().layers.rounding) == ["litert"] * 9 + ["tflm"]
    pure = load("ad01_int8", rounding="litert")
    same = map(np.array_equal, mixed.trace(x).values(), pure.trace(x).values())
    assert list(same) == [True] * 10 + [False]


def test_summary_counts_the_student_of_the_paper():
    summary = load("keras_student_int8").summary()
    assert summary.parameters == 1009
    assert summary.multiply_adds == 2494 * 8 * 7 + 1243 * 16 * 5 * 8 + 16 * 16 + 16
    assert summary.ram_bytes == 2494 * 8 + 1247 * 8
    weights, channels = 56 + 640 + 256 + 16, 8 + 16 + 16 + 1
    assert summary.flash_bytes == weights + (4 + 5) * channels + 256
    assert summary.layers.loc[1, "shape"] == (1, 1, 2494, 8)
    assert "1,009 parameters" in repr(summary)
    assert "MAX_POOL_2D" in summary._repr_html_()


@pytest.mark.parametrize(
    ("method", "change", "message"),
    [
        ("run", lambda x: x[0], r"shape \(batch, 1, 200, 2\).*x\[None\]"),
        ("run", lambda x: x.swapaxes(2, 3), r"shape \(batch, 1, 200, 2\), not \(101, 1, 2, 200\)"),
        ("run", lambda x: x.astype(np.float32), "int8, but got float32.*predict"),
        ("run", lambda x: x.view(np.uint8), "int8, but got uint8"),
        ("run", lambda x: (x[:1] + np.int64(200)).tolist(), "int8, but got int64"),
        ("trace", lambda x: "text", "real numbers"),
        ("predict", lambda x: x, "real values.*run"),
        ("predict", lambda x: x * 1j, "real numbers"),
        ("predict", lambda x: x * np.nan, "NaN"),
        ("predict", lambda x: np.ma.masked_less(x.astype(np.float32), 0), "masked"),
    ],
)
def test_a_wrong_input_gets_a_clear_error(network, x, method, change, message):
    with pytest.raises(ak.InputError, match=message):
        getattr(network, method)(change(x))
