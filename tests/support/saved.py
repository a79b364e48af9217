"""Holding a saved network equal to the real runtimes."""

import numpy as np

import apneakit as ak
from support import tflite


def check_saved(network, path, inputs=None, count=3):
    """TFLM gives the network's outputs, and every tensor that we compute from the saved file."""
    content = network.save(path).read_bytes()
    saved, runtime = ak.load_model(path), tflite.Tflm(content)
    assert list(map(repr, saved.inputs + saved.outputs)) == list(
        map(repr, network.inputs + network.outputs)
    )
    rng = np.random.default_rng(0)
    for x in inputs or [tflite.random_inputs(network, rng) for _ in range(count)]:
        theirs = runtime(*x)
        np.testing.assert_array_equal(theirs[runtime.graph.outputs[0]], network.run(*x))
        for number, ours in tflite.traced_by_number(saved, *x).items():
            np.testing.assert_array_equal(ours, theirs[number])
    litert = tflite.LiteRt(content)
    np.testing.assert_array_equal(
        litert(*x)[litert.graph.outputs[0]], ak.load_model(path, "litert").run(*x)
    )


def typical(network, x):
    """The real values `x` as the network's int8, one example at a time."""
    tensor = network.inputs[0]
    stored = np.clip(np.round(x / tensor.scale) + tensor.zero_point, -128, 127).astype(np.int8)
    return [[row[None]] for row in stored]
