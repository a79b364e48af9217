"""Turns a PyTorch module into a float network, by way of ONNX in memory."""

import copy
import inspect
import io
import warnings
from collections.abc import Mapping
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import torch

from .._core import edge
from .._errors import InputError, import_extra
from .._fitting import evaluating
from .info import Array
from .network import Network

_OPSET = 17
# The share of an output's size by which our float32 may differ from PyTorch's.
_TOLERANCE = 0.01


def input_names(module: torch.nn.Module, calibration: Any) -> list[str]:
    """The arguments of `forward` that `calibration` is for."""
    try:
        parameters = list(inspect.signature(module.forward).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    named = [it for it in parameters if it.kind in (it.POSITIONAL_ONLY, it.POSITIONAL_OR_KEYWORD)]
    count = max(1, sum(it.default is it.empty for it in named))
    if isinstance(calibration, tuple | Mapping) and count < len(calibration) <= len(named):
        count = len(calibration)
    if isinstance(calibration, tuple) and not named:
        count = len(calibration)
    return [it.name for it in named[:count]] or [f"input_{at}" for at in range(count)]


def import_module(module: torch.nn.Module, names: list[str], examples: list[Array]) -> Network:
    """What `module` computes in eval mode, for inputs shaped like `examples`."""
    import_extra("onnx", "torch")
    name = type(module).__name__
    # Two different examples show a module that mixes its batch, or branches on its input.
    pair = [array[[0, -1]] for array in examples]
    with evaluating(module), warnings.catch_warnings(action="ignore"):
        module = _in_float32(module)
        try:
            expected = _flattened(module(*map(torch.tensor, pair)))
        except Exception as error:
            shapes = " and ".join(str(array.shape) for array in examples)
            raise InputError(
                f"it cannot run on calibration of shape {shapes}, whose first axis must count "
                f"the examples: {_first_line(error)}"
            ) from error
        if not expected or any(result.shape[:1] != (2,) for result in expected):
            raise InputError("it must return tensors whose first axis is the batch")
        content = _export(_OneExample(module, expected), names, pair)
    network = Network(edge.load(content), name)
    results = network.predict(*pair)
    results = results if isinstance(results, list) else [results]
    for ours, theirs in zip(results, expected, strict=True):
        if np.abs(ours - theirs.numpy()).max() > _TOLERANCE * float(theirs.abs().max()) + 1e-6:
            raise InputError(
                "its traced graph computes other values than it does; forward must not branch on "
                "its input's values, draw random numbers, or mix the examples of a batch"
            )
    return network


class _OneExample(torch.nn.Module):
    """A module whose outputs keep their batch axis for one example, even after `squeeze()`."""

    def __init__(self, model: torch.nn.Module, results: list[torch.Tensor]) -> None:
        super().__init__()
        self.model = model
        self.shapes = [(1, *result.shape[1:]) for result in results]

    def forward(self, *inputs: torch.Tensor) -> tuple[torch.Tensor, ...]:
        results = zip(_flattened(self.model(*inputs)), self.shapes, strict=True)
        return tuple(result.reshape(shape) for result, shape in results)


def _export(module: _OneExample, names: list[str], examples: list[Array]) -> bytes:
    count = len(module.shapes)
    content = io.BytesIO()
    try:
        # The tracing exporter takes a fraction of the other's time, and needs no onnxscript.
        with redirect_stdout(io.StringIO()):
            torch.onnx.export(
                module.eval(),
                tuple(torch.tensor(array[:1]) for array in examples),
                content,  # type: ignore[arg-type]
                input_names=names,
                output_names=["output"] if count == 1 else [f"output_{at}" for at in range(count)],
                opset_version=_OPSET,
                dynamo=False,
            )
    except Exception as error:
        raise InputError(
            f"PyTorch cannot trace it to ONNX: {_first_line(error)}; replace that layer, or "
            "export the model with torch.onnx.export and pass the file"
        ) from error
    return content.getvalue()


def _in_float32(module: torch.nn.Module) -> torch.nn.Module:
    """`module`, or a copy if it is on another device or in another precision."""
    tensors = [it for it in [*module.parameters(), *module.buffers()] if it.is_floating_point()]
    if all(it.dtype == torch.float32 and it.device.type == "cpu" for it in tensors):
        return module
    return copy.deepcopy(module).to("cpu", torch.float32)


def _flattened(result: Any) -> list[torch.Tensor]:
    if isinstance(result, Mapping):
        result = list(result.values())
    if isinstance(result, list | tuple):
        return [tensor for item in result for tensor in _flattened(item)]
    return [result] if isinstance(result, torch.Tensor) else []


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:300]
