"""The step that quantisers share: any source of a float model, and its calibration data."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import edge
from .._errors import InputError, naming
from .._files import as_path, read_model
from .._progress import track
from .examples import as_examples, opened, shapes_of
from .info import Array
from .inputs import as_batch
from .network import Network

# The multiply-adds between two looks for Ctrl-C, and the fewest inferences that keep cores busy.
_WORK_PER_ROUND = 1 << 29
_LEAST_PER_ROUND = 8


@dataclass(frozen=True)
class FloatSource:
    """A float32 network with its batch norms and activations folded, and examples for it."""

    network: Network
    examples: tuple[Array, ...]
    """For each input, a row-major float32 array that holds a whole number of inferences."""

    def rounds(self, description: str) -> Iterator[list[Array]]:
        """The examples in parts that each take a moment, under a progress bar."""
        network = self.network
        batches = [tensor.shape[0] if tensor.shape else 1 for tensor in network.inputs]
        work = sum(it.multiply_adds + 16 * int(np.prod(it.output.shape)) for it in network._layers)
        size = max(_LEAST_PER_ROUND, _WORK_PER_ROUND // max(work, 1))
        starts = range(0, len(self.examples[0]) // batches[0], size)
        for start in track(starts, description) if len(starts) > 1 else starts:
            pairs = zip(self.examples, batches, strict=True)
            yield [array[start * batch : (start + size) * batch] for array, batch in pairs]


def float_source(model: Any, calibration: Any) -> FloatSource:
    """`model`, which is a file, a Network or a PyTorch module, with `calibration` fitted to it."""
    torch = sys.modules.get("torch")
    examples = None
    if isinstance(model, Network):
        network = model
    elif isinstance(model, str | os.PathLike):
        path = as_path(model)
        if path.suffix in {".pt", ".pth", ".h5", ".keras"}:
            raise InputError(
                f"{model}: this is no ONNX or TFLite file; export it as one, or load it and pass "
                "the PyTorch module"
            )
        content, shapes = read_model(model), shapes_of(calibration)
        with naming(model):
            network = Network(edge.load(content, None, path.parent, shapes), path.name)
    elif torch is not None and isinstance(model, torch.nn.Module):
        from . import pytorch

        model = pytorch.unwrapped(model)
        calibration, keyed = opened(calibration)
        names = pytorch.input_names(model, keyed)
        examples = as_examples(calibration, names)
        with naming(type(model).__name__):
            network = pytorch.import_module(model, names, examples)
    else:
        raise InputError(
            "model must be the path of a float ONNX or TFLite file, a float Network or a PyTorch "
            f"module, not {type(model).__name__}"
        )
    with naming(network._name):
        network = Network(edge.simplify(network._model), network._name)
    if examples is None:
        examples = as_examples(calibration, [tensor.name for tensor in network.inputs])
        examples = [
            # A list of batches of one, as people collect them for a converter.
            array[:, 0] if array.shape[1:] == (1, *tensor.shape[1:]) else array
            for array, tensor in zip(examples, network.inputs, strict=True)
        ]
    with naming("calibration"):
        batch = as_batch(tuple(examples), network.inputs, network.outputs, real=True)
    return FloatSource(network, batch.arrays)
