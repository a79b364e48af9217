"""Many unrelated operators in one TFLite model, so that one compilation covers them all."""

import numpy as np

from .one_operator import OPERATORS, Case

MOVES = (
    "CONCATENATION PAD PADV2 RESHAPE TRANSPOSE STRIDED_SLICE SPACE_TO_BATCH_ND BATCH_TO_SPACE_ND"
)
IN_FLOATS = [*MOVES.split(), "ADD", "SUB", "MUL", "PRELU", "RELU6", "LEAKY_RELU", "QUANTIZE"]
WITH_WEIGHTS = ["CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED"]


def many_operators(seed, names, *, floats=(), weight_zeros=False):
    """A model with one random int8 layer for each of `names`, and a float one for each of `floats`.

    With `weight_zeros`, one in three layers has weights that only ONNX's rounding takes.
    """
    case = Case(seed, "int8")
    for dtype, chosen in [("int8", names), ("float32", floats)]:
        for name in chosen:
            case.dtype = dtype
            OPERATORS[name](case)
            if weight_zeros and name in WITH_WEIGHTS and case.pick(True, False, False):
                steps = case.graph.tensors[case.graph.operators[-1].inputs[1]].quantization
                steps.zeroPoint = case.rng.integers(-128, 128, len(steps.zeroPoint))
    return case.finish(*(operator.outputs[0] for operator in case.graph.operators))


def integer_sums(path):
    """An ONNX file of QLinearAdd layers in int8 and uint8, which round in a way of their own."""
    from .onnx import Builder

    random, graph = np.random.default_rng(0), Builder()
    for at, kind in enumerate([np.int8, np.uint8] * 4):
        shape = [1, 1 + 3 * at, random.integers(3, 99)]
        scales = [0.5, 0.25, 1.0] if at < 2 else random.uniform(0.1, 0.3, 3).tolist()
        a, b, out = ((scale, kind(random.integers(100))) for scale in scales)
        x, y = (graph.input([*map(int, it)], kind) for it in (shape, [1, 1, shape[2]]))
        graph.op("QLinearAdd", x, *a, y, *b, *out, domain="com.microsoft")
    return graph.save(path, *(node.output[0] for node in graph.nodes))


def chain(seed):
    """A random 1-D network like those for apnea: convolutions, pools, a mean and dense layers."""
    case = Case(seed, "int8")
    length, depth, scale = case.between(100, 900), case.between(1, 3), 0.05
    x = case.input([1, 1, length, depth], "int8", scale)

    def weighted(name, shape, result, options, **fields):
        fan_in = shape[2] if name == "DEPTHWISE_CONV_2D" else case.values(shape)[0].size
        step = 0.02 / fan_in**0.5
        weights = case.constant(case.values(shape), step)
        bias = case.constant(case.rng.integers(-99, 99, result[-1], "int32"), scale * step)
        return case.op(
            name, [x, weights, bias], case.tensor(result, "int8", scale), options, **fields
        )

    for _ in range(case.between(1, 4)):
        taps, window = (
            case.pick(3, 5, 7, 9),
            {"strideH": 1, "strideW": 1, "fusedActivationFunction": 1},
        )
        window["dilationWFactor"] = case.pick(1, 1, 2, 4)
        if depth > 3 and case.pick(True, False):
            shape, result = [1, 1, taps, depth], [1, 1, length, depth]
            x = weighted(
                "DEPTHWISE_CONV_2D", shape, result, "DepthwiseConv2D", depthMultiplier=1, **window
            )
            taps = 1
        shape = [case.pick(4, 8, 12, 16, 30), 1, taps, depth]
        depth = shape[0]
        x = weighted("CONV_2D", shape, [1, 1, length, depth], "Conv2D", **window)
        length = -(-length // 2)
        pool = {"strideH": 1, "strideW": 2, "filterHeight": 1, "filterWidth": 2}
        result = case.tensor([1, 1, length, depth], "int8", scale)
        x = case.op(case.pick("MAX_POOL_2D", "AVERAGE_POOL_2D"), [x], result, "Pool2D", **pool)
    x = case.op(
        "MEAN", [x, case.constant([1, 2])], case.tensor([1, depth], "int8", scale), "Reducer"
    )
    for width in (case.between(4, 32), 2):
        x, depth = weighted("FULLY_CONNECTED", [width, depth], [1, width], "FullyConnected"), width
    case.op("SOFTMAX", [x], case.tensor([1, 2], "int8", 1 / 256, -128), "Softmax", beta=1)
    return case.finish()
