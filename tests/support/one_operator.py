"""Seeded random one-operator TFLite models, with odd sizes, strides, zero points and scales."""

from functools import partial

import numpy as np

from .tflite import SAME, VALID, Builder


class Case(Builder):
    """A model under construction, in int8 or in float32."""

    def __init__(self, seed, dtype):
        super().__init__()
        self.rng = np.random.default_rng(seed)
        self.dtype = dtype

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def between(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def spread(self, low, high, size=None):
        return np.exp(self.rng.uniform(np.log(low), np.log(high), size))

    def shape(self, rank=None, longest=9):
        return [self.between(1, longest) for _ in range(rank or self.between(1, 4))]

    def scale(self):
        return self.pick(self.spread(1e-3, 1), self.spread(1e-6, 100), 2.0 ** self.between(-8, 1))

    def kind(self, scale=None, zero_point=None):
        """The type, scale and zero point of a tensor."""
        if self.dtype == "float32":
            return "float32", None, 0
        if zero_point is None:
            zero_point = self.pick(-128, 0, 127, *self.rng.integers(-128, 128, 4))
        return "int8", scale or self.scale(), zero_point

    def near(self, scale):
        """An output's kind: mostly one that uses its range, and sometimes an extreme one."""
        factor = self.pick(1, 2, *self.spread(0.3, 3, 4), self.spread(1e-3, 1e3))
        return self.kind((scale or 1) * factor)

    def values(self, shape):
        if self.dtype == "float32":
            return self.rng.normal(size=shape).astype(np.float32)
        return self.rng.integers(-128, 128, shape, np.int8)

    def activation(self):
        return {"fusedActivationFunction": self.pick(0, 0, 1, 2, 3)}

    def window(self, image, taps, dilation=(1, 1)):
        """The options of a sliding window, and the height and width of its output."""
        stride = np.array([self.pick(1, 1, 2, 3), self.pick(1, 1, 2, 3)])
        span = (np.array(taps) - 1) * dilation + 1
        padding = self.pick(SAME, VALID) if (span <= image).all() else SAME
        reach = np.array(image) - (0 if padding == SAME else span - 1)
        options = {"padding": padding, "strideH": stride[0], "strideW": stride[1]}
        return options | self.activation(), -(-reach // stride)

    def weighted(self, image, shape, axis, per_channel=True):
        """An input, its weights and its bias, and the output's kind."""
        kind, channels = self.kind(), shape[axis]
        x, weights = self.input(image, *kind), self.values(shape)
        if self.dtype == "float32":
            return [x, self.constant(weights), self.constant(self.values(channels))], kind
        base = self.scale()
        scales = base * self.pick(1, self.spread(0.3, 3, channels if per_channel else 1))
        scales = np.resize(scales, channels if per_channel else 1).astype(np.float32)
        bias = self.rng.integers(-9000, 9000, channels, np.int32)
        bias = self.constant(bias, np.float32(kind[1]) * scales)
        output = self.near(kind[1] * base * 100 * np.sqrt(weights.size / channels))
        return [x, self.constant(weights, scales, axis=axis), bias], output

    def moved(self, name, shape, constants, result, options=None, **fields):
        kind = self.kind()
        inputs = [self.input(shape, *kind), *map(self.constant, constants)]
        self.op(name, inputs, self.tensor(result, *kind), options, **fields)


def convolution(case, name):
    depthwise, flat = name == "DEPTHWISE_CONV_2D", case.pick(True, False)
    image = [1, case.between(1, 150)] if flat else case.shape(2, 14)
    taps = [1, case.between(1, 9)] if flat else case.pick([1, 1], [3, 3], case.shape(2, 5))
    dilation = [case.pick(1, 1, 1, 2, 3), case.pick(1, 1, 1, 2, 5)]
    batch, depth = case.pick(1, 1, 2), case.pick(1, 2, 3, 8, 16, case.between(1, 40))
    options, size = case.window(image, taps, dilation)
    options |= {"dilationHFactor": dilation[0], "dilationWFactor": dilation[1]}
    if depthwise:
        options["depthMultiplier"] = case.pick(1, 1, 1, 2, 3, 8)
        channels = depth * options["depthMultiplier"]
        inputs, kind = case.weighted([batch, *image, depth], [1, *taps, channels], 3)
    else:
        groups = case.pick(1, 1, 1, 1, 1, 2, 3)
        channels = groups * case.pick(1, 4, 8, 16, 32, case.between(1, 70))
        inputs, kind = case.weighted([batch, *image, depth * groups], [channels, *taps, depth], 0)
    output = case.tensor([batch, *size, channels], *kind)
    case.op(name, inputs, output, "DepthwiseConv2D" if depthwise else "Conv2D", **options)


def dense(case, name):
    shape, channels = (
        [*case.shape(case.between(1, 2), 4), case.between(1, 200)],
        case.between(1, 90),
    )
    inputs, kind = case.weighted(shape, [channels, shape[-1]], 0, case.pick(True, False))
    inputs[2], keep = case.pick(inputs[2], inputs[2], -1), case.pick(True, False)
    output = case.tensor([*(shape[:-1] if keep else [np.prod(shape[:-1])]), channels], *kind)
    case.op(name, inputs, output, "FullyConnected", keepNumDims=keep, **case.activation())


def pool(case, name):
    batch, image, channels = case.between(1, 2), case.shape(2, 14), case.pick(1, 3, 8, 16, 37, 70)
    taps = case.pick(case.shape(2, 5), [1, 2], image)
    options, size = case.window(image, taps)
    options |= {"filterHeight": taps[0], "filterWidth": taps[1]}
    case.moved(name, [batch, *image, channels], [], [batch, *size, channels], "Pool2D", **options)


def reduction(case, name):
    shape, keep = case.shape(case.between(2, 4), 19), case.pick(True, False)
    axes = case.rng.permutation(len(shape))[: case.between(1, len(shape))]
    result = np.empty(shape, bool).any(axis=tuple(axes), keepdims=keep).shape
    kind = case.kind()
    other = case.pick(kind, case.near(kind[1]), case.near(kind[1])) if name == "MEAN" else kind
    inputs = [case.input(shape, *kind), case.constant(list(axes - case.pick(0, len(shape))))]
    case.op(name, inputs, case.tensor(result, *other), "Reducer", keepDims=keep)


def binary(case, name):
    shape = case.shape(longest=12)
    thin = [[case.pick(1, length, length) for length in shape] for _ in range(2)]
    shapes = case.pick([shape, shape], thin, [shape, shape[-1:]], [shape[-1:], shape], [shape, [1]])
    shapes = [shape, thin[1]] if name == "PRELU" else shapes
    first = case.kind()
    second = case.kind(case.spread(1e-3, 0.02)) if name == "PRELU" else case.near(first[1])
    inputs = [case.input(shapes[0], *first)]
    if case.pick(True, False):
        inputs.append(case.input(shapes[1], *second))
    else:
        inputs.append(case.constant(case.values(shapes[1]), *second[1:]))
    scales = [first[1] or 1, second[1] or 1]
    typical = {"MUL": 100 * scales[0] * scales[1], "PRELU": scales[0]}.get(name, max(scales))
    output = case.tensor(np.broadcast_shapes(*shapes), *case.near(typical))
    if name == "PRELU":
        case.op(name, inputs, output)
    else:
        case.op(name, inputs, output, name.title(), **case.activation())


def concatenation(case, name):
    shape, kind = case.shape(), case.kind()
    axis, lengths = case.between(0, len(shape) - 1), case.shape(case.between(2, 4))
    shapes = [[*shape[:axis], length, *shape[axis + 1 :]] for length in [*lengths, sum(lengths)]]
    inputs = [case.input(part, *kind) for part in shapes[:-1]]
    axis -= case.pick(0, len(shape))
    case.op(name, inputs, case.tensor(shapes[-1], *kind), "Concatenation", axis=axis)


def pad(case, name):
    shape, kind = case.shape(), case.kind()
    amounts = case.rng.integers(0, 3, (len(shape), 2), np.int32)
    inputs = [case.input(shape, *kind), case.constant(amounts)]
    if name == "PADV2":
        inputs.append(case.constant(case.values(1), *kind[1:]))
    case.op(name, inputs, case.tensor(shape + amounts.sum(axis=1), *kind))


def reshape(case, name):
    shape = case.shape(3)
    axis = case.between(0, 3)
    longer = [*shape[:axis], 1, *shape[axis:]]
    if name == "RESHAPE":
        case.moved(name, shape, [[shape[2], -1]], [shape[2], shape[0] * shape[1]])
    elif name == "EXPAND_DIMS":
        case.moved(name, shape, [[axis - case.pick(0, 4)]], longer)
    else:
        case.moved(name, longer, [], shape, "Squeeze", squeezeDims=[axis - case.pick(0, 4)])


def transpose(case, name):
    shape = case.shape(case.between(2, 4), 20)
    order = list(case.rng.permutation(len(shape)))
    case.moved(name, shape, [order], [shape[axis] for axis in order])


def strided_slice(case, name):
    shape = case.shape(case.between(2, 4))
    masks, entries, index = {"beginMask": 0, "endMask": 0, "shrinkAxisMask": 0}, [], []
    for axis, length in enumerate(shape):
        step = case.pick(1, 1, 2, 3, -1, -2)
        begin, end = case.between(-length, length - 1), case.between(-length - 2, length + 2)
        open_begin = case.pick(True, False)
        open_end = not range(length)[None if open_begin else begin : end : step]
        if axis and case.pick(True, False, False):
            masks["shrinkAxisMask"] |= 1 << axis
            entries.append((begin, begin + 1, 1))
            index.append(begin)
            continue
        masks["beginMask"] |= open_begin << axis
        masks["endMask"] |= open_end << axis
        entries.append((begin, end, step))
        index.append(slice(None if open_begin else begin, None if open_end else end, step))
    result = np.empty(shape)[tuple(index)].shape
    case.moved(name, shape, zip(*entries, strict=True), result, "StridedSlice", **masks)


def plain_slice(case, name):
    shape = case.shape()
    begin = [case.between(0, length - 1) for length in shape]
    size = [case.between(1, length - start) for length, start in zip(shape, begin, strict=True)]
    case.moved(name, shape, [begin, size], size)


def space_and_batch(case, name):
    block = np.array(case.shape(case.between(1, 2), 4))
    inner, batch, channels = np.array(case.shape(len(block), 5)) + 2, *case.shape(2, 3)
    margins = case.rng.integers(0, block[:, None] + 1, (len(block), 2), np.int32)
    space = [batch, *(inner * block - margins.sum(axis=1)), channels]
    dealt = [batch * block.prod(), *inner, channels]
    shape, result = (space, dealt) if name == "SPACE_TO_BATCH_ND" else (dealt, space)
    case.moved(name, shape, [list(block), margins], result)


def function(case, name):
    kind = case.kind(case.spread(1e-4, 4))
    fixed = {"LOGISTIC": (1 / 256, -128), "SOFTMAX": (1 / 256, -128), "TANH": (1 / 128, 0)}
    other = case.kind(*fixed[name]) if name in fixed else case.pick(kind, case.near(kind[1]))
    shape = [case.between(1, 30), case.between(1, 70)] if name == "SOFTMAX" else [2, 1500]
    options = {
        "SOFTMAX": {"options": "Softmax", "beta": case.pick(1, 1, 0.5, 2.3)},
        "LEAKY_RELU": {"options": "LeakyRelu", "alpha": case.pick(0.01, 0.2, 0.3, 1.5)},
    }
    case.op(name, [case.input(shape, *kind)], case.tensor(shape, *other), **options.get(name, {}))


def conversion(case, name):
    """In float32, the side that can be float is."""
    real, case.dtype = case.dtype == "float32", "int8"
    kind = case.kind(case.pick(case.spread(3e-3, 0.1), 1 / 64))
    if name == "DEQUANTIZE":
        source, target = kind, ["float32"]
    else:
        source, target = ["float32"] if real else case.near(kind[1]), kind
    case.op(name, [case.input([2, 1500], *source)], case.tensor([2, 1500], *target))


FAMILIES = {
    convolution: "CONV_2D DEPTHWISE_CONV_2D",
    dense: "FULLY_CONNECTED",
    pool: "MAX_POOL_2D AVERAGE_POOL_2D",
    reduction: "MEAN REDUCE_MAX",
    binary: "ADD SUB MUL PRELU",
    concatenation: "CONCATENATION",
    pad: "PAD PADV2",
    reshape: "RESHAPE EXPAND_DIMS SQUEEZE",
    transpose: "TRANSPOSE",
    strided_slice: "STRIDED_SLICE",
    plain_slice: "SLICE",
    space_and_batch: "SPACE_TO_BATCH_ND BATCH_TO_SPACE_ND",
    function: "RELU RELU6 RELU_N1_TO_1 RELU_0_TO_1 LEAKY_RELU LOGISTIC TANH SOFTMAX",
    conversion: "QUANTIZE DEQUANTIZE",
}
OPERATORS = {
    name: partial(family, name=name) for family, names in FAMILIES.items() for name in names.split()
}
NOT_IN_TFLM = {"RELU_N1_TO_1", "RELU_0_TO_1"}


def one_operator_model(name, seed, dtype="int8"):
    """The bytes of a model whose one operator is `name`, a key of OPERATORS."""
    case = Case([seed, *name.encode()], dtype)
    OPERATORS[name](case)
    return case.finish()
