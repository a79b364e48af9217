"""Binarising after training: weights of +1 and -1, and fixed-point activations."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np

from .._core import edge
from .._errors import InputError, naming
from .info import Array, TensorInfo
from .network import Network
from .sources import float_source

# A feature that covers fewer steps of its input than this is all but lost.
_LEAST_STEPS = 4


def binarize(model: Any, calibration: Any, bits: int = 8, *, sign: bool | None = None) -> Network:
    """A `Network` with weights of +1 and -1, which only adds, shifts and saturates.

    `model` and `calibration` are as for `quantize`. Each weight becomes its sign, which costs a
    network that was trained in floats much of its accuracy: `ak.compress.straight_through` wins
    it back. Inputs, activations and outputs have `bits` bits, 8 or 16, as int8 or int16.

    A final sigmoid, tanh or softmax is dropped. With `sign`, an output is 1 where its score is
    above zero, and else 0; with `sign=False` it is the score. By default an output is a sign if it
    is one value for each example, or came from a sigmoid or tanh::

        network = ak.binarize(module, features)
        network.predict(features[:8])
        network.save("model.akb")
        network.export_verilog("hardware")
    """
    if not isinstance(bits, Integral) or int(bits) not in (8, 16):
        raise InputError(f"bits must be 8 or 16, not {bits!r}")
    if not isinstance(sign, bool | np.bool_ | None):
        raise InputError(f"sign must be True, False or None, not {sign!r}")
    source = float_source(model, calibration)
    name = source.network._name
    with naming(name):
        binarizer = edge.Binarizer(source.network._model, int(bits), sign)
        for examples in source.rounds("Calibrating"):
            binarizer.observe(examples)
        network = Network(binarizer.finish(), name)
    for tensor, examples in zip(network.inputs, source.examples, strict=True):
        _warn_of_lost_features(tensor, examples)
    return network


def _warn_of_lost_features(tensor: TensorInfo, examples: Array) -> None:
    if examples.ndim != 2 or len(examples) < 4 * _LEAST_STEPS or not tensor.scale:
        return
    steps = np.ptp(examples, axis=0) / tensor.scale
    lost = np.flatnonzero((steps > 0) & (steps < _LEAST_STEPS))
    if len(lost):
        warnings.warn(
            f"column {lost[0]} of input {tensor.name!r} varies by only {steps[lost[0]]:.1f} steps "
            f"of {tensor.dtype}, as all columns share one scale; standardise the inputs"
            + ", or use bits=16"
            * (tensor.dtype == np.int8),
            stacklevel=3,
        )
