"""Scales that put results on a rounding tie show the last bit of a multiplier.

A runtime may derive its multiplier in float32 or in float64. Random scales almost never tell the
two apart, and these always do.
"""

import numpy as np
import pytest

from support.tflite import Builder, LiteRt, Tflm, network_of

EVERY_VALUE = np.arange(-128, 128, dtype=np.int8).reshape(1, 1, 256, 1)
WEIGHTED = {
    "CONV_2D": ("Conv2D", [2, 1, 1, 1], 0, {"strideH": 1, "strideW": 1}),
    "DEPTHWISE_CONV_2D": (
        "DepthwiseConv2D",
        [1, 1, 1, 2],
        3,
        {"strideH": 1, "strideW": 1, "depthMultiplier": 2},
    ),
    "FULLY_CONNECTED": ("FullyConnected", [2, 1], 0, {"keepNumDims": True}),
}


def tied_model(name, per_channel, rng):
    model = Builder()
    first, second = rng.uniform(0.01, 0.04, 2).astype(np.float32)
    factor = rng.choice([0.5, 0.75, 1.5, 0.375])
    x = model.input(EVERY_VALUE.shape, scale=first)

    def output(scale, channels=1):
        return model.tensor([1, 1, 256, channels], scale=float(scale) / factor)

    if name in WEIGHTED:
        options, shape, axis, fields = WEIGHTED[name]
        scales = np.repeat(second, 1 + per_channel)
        weights = model.constant(np.int8([1, -1]).reshape(shape), scales, axis=axis)
        inputs = [x, weights, model.constant([0, 0], first * scales)]
        model.op(name, inputs, output(first * second, 2), options, **fields)
    elif name in ("MUL", "PRELU"):
        model.op(name, [x, model.constant(np.int8([1]), second)], output(first * second))
    elif name in ("ADD", "SUB"):
        model.op(name, [x, model.constant(np.int8([0]), second)], output(first), name.title())
    elif name == "MEAN":
        model.op(name, [x, model.constant([3])], output(first), "Reducer", keepDims=True)
    elif name == "LEAKY_RELU":
        model.op(name, [x], output(first), "LeakyRelu", alpha=rng.choice([0.1, 0.2, 1 / 3, 1.5]))
    else:
        model.op(name, [x], output(first))
    return model.finish()


@pytest.mark.parametrize(("runtime", "rounding"), [(Tflm, "tflm"), (LiteRt, "litert")])
@pytest.mark.parametrize(
    "name", [*WEIGHTED, "MUL", "PRELU", "ADD", "SUB", "MEAN", "RELU", "LEAKY_RELU", "QUANTIZE"]
)
def test_ties_fall_as_in_the_runtime(name, runtime, rounding):
    rng = np.random.default_rng(0)
    differing = []
    for case in range(24):
        content = tied_model(name, case % 2, rng)
        (expected,) = runtime(content)(EVERY_VALUE).values()
        if not np.array_equal(network_of(content, rounding).run(EVERY_VALUE), expected):
            differing.append(case)
    assert not differing
