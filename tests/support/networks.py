"""Whole int8 TFLite networks with seeded random weights."""

import numpy as np

from .tflite import NONE, RELU, RELU6, SAME, Builder

SCALE = 0.04


class Stack(Builder):
    """Adds layers whose scales keep random activations inside their range."""

    def __init__(self):
        super().__init__()
        self.rng = np.random.default_rng(0)

    def shape(self, x):
        return self.graph.tensors[x].shape

    def result(self, shape, activation=NONE):
        return self.tensor(shape, scale=SCALE, zero_point=-128 if activation else 3)

    def convolve(self, x, taps, channels=None, activation=NONE, stride=1, dilation=1):
        """Without `channels` it is depthwise."""
        _, height, width, depth = self.shape(x)
        name, options, shape, axis = "CONV_2D", "Conv2D", [channels, *taps, depth], 0
        fields = {"strideH": stride, "strideW": stride, "dilationWFactor": dilation}
        if channels is None:
            name, options, shape, axis = (
                "DEPTHWISE_CONV_2D",
                "DepthwiseConv2D",
                [1, *taps, depth],
                3,
            )
            channels, fields["depthMultiplier"] = depth, 1
        weights = self.rng.integers(-127, 128, shape, np.int8)
        scales = self.rng.uniform(0.01, 0.02, channels) / np.sqrt(weights.size / channels)
        bias = self.constant(self.rng.integers(-999, 999, channels, np.int32), SCALE * scales)
        inputs = [x, self.constant(weights, scales, axis=axis), bias]
        y = self.result([1, -(-height // stride), -(-width // stride), channels], activation)
        fields |= {"padding": SAME, "fusedActivationFunction": activation}
        return self.op(name, inputs, y, options, **fields)

    def add(self, first, second):
        y = self.tensor(self.shape(first), scale=1.3 * SCALE, zero_point=-9)
        return self.op("ADD", [first, second], y, "Add")


def dilated_cnn(steps=4096, channels=48):
    """A residual 1-D network that labels each time step."""
    model = Stack()
    x = model.convolve(model.input([1, 1, steps, 2], scale=SCALE), [1, 7], channels, RELU)
    for dilation in (1, 2, 4, 8, 16, 32):
        x = model.add(x, model.convolve(x, [1, 3], channels, RELU, dilation=dilation))
    model.convolve(x, [1, 1], 1)
    return model.finish()


def mobilenet_v2(side=96):
    """The 17 bottlenecks of Sandler et al. (2018), and two classes."""
    model = Stack()
    x = model.convolve(model.input([1, side, side, 3], scale=SCALE), [3, 3], 32, RELU6, stride=2)
    stages = [(16, 1, 1), (24, 2, 2), (32, 3, 2), (64, 4, 2), (96, 3, 1), (160, 3, 2), (320, 1, 1)]
    for channels, repeats, stride in stages:
        for block in range(repeats):
            y = x if channels == 16 else model.convolve(x, [1, 1], 6 * model.shape(x)[3], RELU6)
            y = model.convolve(y, [3, 3], None, RELU6, stride=1 if block else stride)
            y = model.convolve(y, [1, 1], channels)
            x = model.add(x, y) if block else y
    x = model.convolve(x, [1, 1], 1280, RELU6)
    inputs = [x, model.constant([1, 2])]
    x = model.op("MEAN", inputs, model.result([1, 1, 1, 1280], RELU), "Reducer", keepDims=True)
    model.convolve(x, [1, 1], 2)
    return model.finish()
