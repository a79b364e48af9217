"""Post-training quantisation to int8."""

from typing import Any

import numpy as np

from .._core import edge
from .._errors import naming
from .network import Network
from .sources import FloatSource, float_source


def quantize(model: Any, calibration: Any) -> Network:
    """A full-integer `Network` that takes and gives int8, in the shapes that `model` has.

    `model` is the path of a float ONNX or TFLite file (or a dynamic-range one), a float `Network`,
    or a PyTorch module, which is read in eval mode and left as it was.

    `calibration` holds typical inputs, a few hundred if possible, along its first axis. It is an
    array, a tensor or a `.npy` file; a tuple or a dict of those for several inputs; or an iterable
    of batches, such as a `DataLoader`. Later inputs outside its range are clipped.

    The network rounds as TensorFlow Lite Micro does, and `save` writes it as a `.tflite` file::

        network = ak.quantize(module, windows)
        network.predict(windows[:8])
        network.save("model.tflite")
    """
    return quantize_source(float_source(model, calibration))


def quantize_source(source: FloatSource) -> Network:
    name = source.network._name
    with naming(name):
        quantizer = edge.Quantizer(source.network._model)
        for examples in source.rounds("Calibrating"):
            quantizer.observe(examples)
        return Network(quantizer.finish(), name)


def signal_to_noise(exact: Any, rounded: Any) -> float:
    """The power of `exact` over that of the error in `rounded`, in dB. Both may be lists."""
    signal, other = (
        np.concatenate(it if isinstance(it, list) else [it], axis=None, dtype=np.float64)
        for it in (exact, rounded)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10(np.sum(signal**2) / np.sum((other - signal) ** 2)))
