"""Turns a PyTorch module into a float network, by way of ONNX in memory."""

import io
import warnings
from collections.abc import Mapping
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import torch

from .._core import edge
from .._errors import InputError, import_extra
from .._fitting import copy_to_read, evaluating
from .info import Array
from .network import Network
from .tracing import OneExample, arguments

_OPSET = 17
# The share of an output's size by which our float32 may differ from PyTorch's.
_TOLERANCE = 0.01


def unwrapped(module: torch.nn.Module) -> torch.nn.Module:
    """What `torch.compile` or `DataParallel` wraps, whose `forward` has the arguments' names."""
    if isinstance(module, torch.nn.DataParallel):
        return unwrapped(module.module)
    inner = module._modules.get("_orig_mod")
    return module if inner is None else unwrapped(inner)


def input_names(module: torch.nn.Module, calibration: Any) -> list[str]:
    """The arguments of `forward` that `calibration` is for."""
    named = arguments(module)
    count = max(1, sum(it.default is it.empty for it in named))
    if isinstance(calibration, Mapping) and named:
        return [it.name for at, it in enumerate(named) if at < count or it.name in calibration]
    if isinstance(calibration, tuple) and (count < len(calibration) <= len(named) or not named):
        count = len(calibration)
    return [it.name for it in named[:count]] or [f"input_{at}" for at in range(count)]


def import_module(module: torch.nn.Module, names: list[str], examples: list[Array]) -> Network:
    """What `module` computes in eval mode, for inputs shaped like `examples`."""
    import_extra("onnx", "torch")
    name = type(module).__name__
    if isinstance(module, torch.fx.GraphModule) and "eval" in vars(module):
        raise InputError("torch.export has fixed its mode: pass the module that was exported")
    # Two different examples show a module that mixes its batch, or branches on its input.
    pair = [array[[0, -1]] for array in examples]
    with evaluating(module), warnings.catch_warnings(action="ignore"):
        traced = OneExample(_in_float32(module), names)
        try:
            expected = traced.rehearse([torch.tensor(array) for array in pair])
        except Exception as error:
            shapes = " and ".join(str(array.shape) for array in examples)
            raise InputError(
                f"it cannot run on calibration of shape {shapes}, whose first axis must count "
                f"the examples: {_first_line(error)}"
            ) from error
        if not expected or any(result.shape[:1] != (2,) for result in expected):
            raise InputError("it must return tensors whose first axis is the batch")
        content = _export(traced, names, pair)
    network = Network(edge.load(content), name)
    if len(network.inputs) < len(names):
        unused = [it for it in names if it not in [tensor.name for tensor in network.inputs]]
        raise InputError(
            f"its outputs do not depend on {unused}: leave that out of calibration, and give it "
            "a default in forward"
        )
    results = network.predict(*pair)
    results = results if isinstance(results, list) else [results]
    for ours, theirs in zip(results, expected, strict=True):
        if np.abs(ours - theirs.numpy()).max() > _TOLERANCE * float(theirs.abs().max()) + 1e-6:
            raise InputError(
                "its traced graph computes other values than it does; forward must not branch on "
                "its input's values, draw random numbers, or mix the examples of a batch"
            )
    return network


def _export(module: OneExample, names: list[str], examples: list[Array]) -> bytes:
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
    return copy_to_read(module).to("cpu", torch.float32)


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:300]
