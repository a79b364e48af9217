"""Float models to binarise, and a reading of the saved file that shares no code with the engine."""

import json
from functools import cache
from itertools import pairwise

import numpy as np
import torch
from torch import nn

import apneakit as ak


def mlp(*widths, bias=True):
    layers = [nn.Linear(a, b, bias) for a, b in pairwise(widths)]
    return nn.Sequential(*[it for layer in layers for it in (layer, nn.ReLU())][:-1])


class Standardised(nn.Module):
    """Takes RR intervals in ms and SpO2 in percent."""

    def __init__(self):
        super().__init__()
        self.register_buffer("mean", torch.tensor([900.0, 93.0]))
        self.register_buffer("spread", torch.tensor([110.0, 3.5]))
        self.rest = mlp(2, 8, 4, 1)

    def forward(self, x):
        return self.rest((x - self.mean) / self.spread)


class Branches(nn.Module):
    """Two inputs and two outputs, with a residual sum, a join, padding and a slice."""

    def __init__(self):
        super().__init__()
        self.first, self.second = nn.Conv1d(2, 4, 3), nn.Conv1d(4, 4, 3, padding=1)
        self.side, self.norm = nn.Linear(3, 5), nn.BatchNorm1d(5)
        self.classes, self.flags = nn.Linear(13, 3), nn.Linear(13, 2)

    def forward(self, signal, facts):
        x = self.first(signal).relu()
        x = (x + self.second(x)).relu()
        side = nn.functional.pad(self.norm(self.side(facts).relu())[:, 1:], (0, 1))
        joined = torch.cat([x.mean(2), x.amax(2), side], 1)
        return self.classes(joined).softmax(1), self.flags(joined).sigmoid()


def conv1d():
    return nn.Sequential(
        *[nn.Conv1d(1, 6, 7, stride=2, padding=3), nn.BatchNorm1d(6), nn.ReLU(), nn.MaxPool1d(2)],
        *[nn.Conv1d(6, 9, 3, dilation=2, padding=2), nn.ReLU(), nn.AvgPool1d(3)],
        *[nn.Flatten(), nn.Dropout(), nn.Linear(36, 1), nn.Sigmoid()],
    )


def conv2d():
    return nn.Sequential(
        *[nn.Conv2d(2, 4, 3, padding=1), nn.BatchNorm2d(4), nn.ReLU6(), nn.MaxPool2d(3, 2, 1)],
        *[nn.Conv2d(4, 8, 3, padding=1, groups=4), nn.BatchNorm2d(8, affine=False), nn.ReLU()],
        *[nn.Conv2d(8, 6, 1, groups=2), nn.ReLU(), nn.AvgPool2d(2, 1, 1)],
        *[nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(6, 3)],
    )


MODELS = {
    "paper": (lambda: mlp(2, 8, 6, 4, 1), [(2,)]),
    "chip": (lambda: mlp(2, 8, 12, 6, 4, 1), [(2,)]),
    "wide": (lambda: mlp(72, 64, 33, 3), [(72,)]),
    "standardised": (Standardised, [(2,)]),
    "conv1d": (conv1d, [(1, 50)]),
    "conv2d": (conv2d, [(2, 6, 7)]),
    "branches": (Branches, [(2, 10), (3,)]),
}


@cache
def example(name):
    """A seeded model with sign weights whose first output takes both signs, and inputs for it."""
    make, shapes = MODELS[name]
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(1)
        model = ak.compress.straight_through(make())
        inputs = [torch.randn(300, *shape) for shape in shapes]
        if name == "standardised":
            inputs = [inputs[0] * model.spread + model.mean]
        for _ in range(30):
            model(*inputs)
        last = [it for it in model.eval().modules() if isinstance(it, nn.Linear)][-1]
        with last.register_forward_hook(lambda _, __, scores: seen.append(scores)):
            seen = []
            model(*inputs)
        last.bias -= seen[0].mean(0)
    return model, tuple(it.numpy() for it in inputs)


@cache
def network(name, bits=8, sign=None):
    return ak.binarize(*example(name), bits, sign=sign)


def listed(results):
    return list(results) if isinstance(results, list | tuple) else [results]


def stored_inputs(net, count=60):
    """Seeded stored values: both ends of the type, noise over all of it, and quieter noise."""
    rng, arrays = np.random.default_rng(0), []
    for tensor in net.inputs:
        limits, shape = np.iinfo(tensor.dtype), (count, *tensor.shape[1:])
        values = rng.integers(limits.min, limits.max + 1, shape)
        values[count // 2 :] //= 6
        values[0], values[1] = limits.min, limits.max
        arrays.append(values.astype(tensor.dtype))
    return arrays


def dense_layers(path):
    """The weights, bias, shifts and range of each layer of a saved multi-layer perceptron."""
    for layer in json.loads(path.read_text())["network"]["layers"]:
        fields = layer["operation"]["accumulate"]
        packed = np.frombuffer(bytes.fromhex(fields["terms"]["signs"]["weights"]), np.uint8)
        bits = np.unpackbits(packed.reshape(len(fields["bias"]), -1), 1, bitorder="little")
        weights = 2 * bits[:, : fields["image"][3]].astype(np.int64) - 1
        yield weights, np.array(fields["bias"]), np.array(fields["shifts"]), fields["range"]


class _SideBySide(nn.Module):
    def __init__(self, layers):
        super().__init__()
        self.layers = nn.ModuleList(layers)

    def forward(self, *inputs):
        return [layer(x) for layer, x in zip(self.layers, inputs, strict=True)]


class _Residual(nn.Module):
    def forward(self, x):
        return x + x.relu()


def single_layers(seed, bits, rounds=12, most=24):
    """A binarised network of seeded random layers, each with its own input and output."""
    rng, layers, shapes = np.random.default_rng(seed), [], []

    def upto(limit, least=1):
        return int(rng.integers(least, limit + 1))

    def add(layer, *shape):
        layers.append(layer)
        shapes.append(shape)

    for _ in range(rounds):
        for length in [upto(12), upto(8 * most)]:
            add(nn.Linear(length, upto(most)), length)
        add(nn.Linear(length := upto(most), upto(most // 2)), upto(most // 2), length)
        for groups, depth in [(1, upto(most // 2)), (1, upto(3)), (upto(8), 1), (upto(3), upto(6))]:
            taps, dilation = (upto(3), upto(5)), (1, upto(2))
            window = {"stride": upto(2), "padding": (upto(1, 0), upto(3, 0)), "dilation": dilation}
            layer = nn.Conv2d(groups * depth, groups * upto(4), taps, groups=groups, **window)
            add(layer, groups * depth, upto(5, taps[0]), upto(most // 2 + 4, 9))
        for pool in [nn.MaxPool2d, nn.AvgPool2d] * 2:
            taps = upto(3), upto(6, 2)
            add(pool(taps, upto(3), (0, upto(1, 0))), upto(most // 2), upto(5, 3), upto(most, 6))
        add(norm := nn.BatchNorm1d(channels := upto(most)), channels, upto(most))
        norm.running_var = torch.tensor(rng.uniform(0.1, 9, channels), dtype=torch.float32)
        norm.running_mean = torch.tensor(rng.normal(size=channels), dtype=torch.float32)
        add(_Residual(), upto(8 * most))
    for layer in layers:
        for values in layer.parameters():
            sizes = 4.0 ** rng.integers(-2, 3, (len(values), *[1] * (values.ndim - 1)))
            values.data = torch.tensor(rng.normal(size=values.shape) * sizes, dtype=torch.float32)
    inputs = tuple(rng.normal(size=(8, *shape)).astype(np.float32) for shape in shapes)
    return ak.binarize(_SideBySide(layers), inputs, bits, sign=False)
