"""What quantising costs in each layer, measured against the float model."""

from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ..info import Array, TensorInfo
from ..network import Network
from .samples import Samples, stacked


@dataclass
class Loss:
    """Sums over one quantised tensor and its float twin."""

    twin: TensorInfo
    values: int = 0
    saturated: int = 0
    signal: float = 0.0
    noise: float = 0.0
    largest: float = 0.0

    def add(self, tensor: TensorInfo, ours: Array, true: Array) -> None:
        true = true.ravel().astype(np.float64)
        error = np.abs(ours.ravel() - true)
        steps, limits = (
            true / (tensor.scale or 1) + (tensor.zero_point or 0),
            np.iinfo(tensor.dtype),
        )
        self.values += true.size
        # A probability of 1 lies one step past the range that TFLite prescribes for it.
        self.saturated += int(np.sum((steps < limits.min - 1) | (steps > limits.max + 1)))
        self.signal += float(true @ true)
        self.noise += float(error @ error)
        self.largest = max(self.largest, float(error.max()))

    def columns(self, tensor: TensorInfo) -> dict[str, float]:
        rms = np.sqrt(self.noise / self.values)
        with np.errstate(divide="ignore", invalid="ignore"):
            snr = 10 * np.log10(np.float64(self.signal) / self.noise)
        return {
            "rms_error": float(rms),
            "rms_steps": rms / (tensor.scale or 1),
            "max_error": self.largest,
            "snr_db": float(snr),
            "saturated": self.saturated / self.values,
        }


def losses(network: Network, source: Network, parts: list[Samples]) -> dict[int, dict[str, float]]:
    """The columns of each quantised layer that has a twin in `source`, by its tensor's id."""
    _check_pair(network, source)
    tensors = [layer.output for layer in network._layers if layer.output.scale]
    floats = _tensors(source)
    found: dict[int, Loss] = {}
    for part in parts:
        real = _real_inputs(network, part)
        ours, true = _trace(network, real, tensors), _trace(source, real, floats)
        found = found or _twins(network, source, ours, true)
        for tensor in tensors:
            if loss := found.get(tensor.id):
                loss.add(tensor, ours[tensor.id], true[loss.twin.id])
    return {it.id: found[it.id].columns(it) for it in tensors if it.id in found}


def _tensors(network: Network) -> list[TensorInfo]:
    return [*network.inputs, *(layer.output for layer in network._layers)]


def _check_pair(network: Network, source: Network) -> None:
    if not any(layer.output.scale for layer in network._layers):
        raise InputError(f"{network._name} has no quantised layer; name the int8 model first")
    if any(layer.output.scale for layer in source._layers):
        raise InputError(f"{source._name} is quantised; pass the float model that was its source")
    for ours, theirs in [(network.inputs, source.inputs), (network.outputs, source.outputs)]:
        shapes = [[tensor.shape for tensor in side] for side in (ours, theirs)]
        if shapes[0] != shapes[1]:
            raise InputError(
                f"{source._name} is not the source of {network._name}: it has the shapes "
                f"{shapes[1]} in place of {shapes[0]}"
            )


def _real_inputs(network: Network, part: Samples) -> tuple[Array, ...]:
    real = part.real or [
        (values.astype(np.float32) - (tensor.zero_point or 0)) * np.float32(tensor.scale or 1)
        for values, tensor in zip(part.stored, network.inputs, strict=True)
    ]
    return stacked(real)


def _trace(
    network: Network, real: tuple[Array, ...], tensors: list[TensorInfo]
) -> dict[int, Array]:
    """Channels-last whatever the format, so that an ONNX source lines up with a TFLite file."""
    ids = [tensor.id for tensor in tensors]
    return dict(zip(ids, network._model.trace(real, ids, True) or [], strict=True))


def _stations(network: Network) -> dict[int, tuple[int, int]]:
    """For each result, the layers with weights on the longest path to it, and its size.

    Converters rename tensors and fuse layers, but keep these two.
    """
    stations = {tensor.id: (0, int(np.prod(tensor.shape))) for tensor in network.inputs}
    for layer in network._layers:
        depth = max((stations[it][0] for it in layer.inputs if it in stations), default=0)
        size = int(np.prod(layer.output.shape))
        stations[layer.output.id] = depth + bool(layer.multiply_adds), size
    return stations


def _twins(
    network: Network, source: Network, ours: dict[int, Array], true: dict[int, Array]
) -> dict[int, Loss]:
    """Of the float tensors at a layer's station, the one whose values follow it best."""
    here, there = _stations(network), _stations(source)
    found = {}
    for key, values in ours.items():
        near = [it for it in _tensors(source) if there[it.id] == here[key]]
        if near:
            scores = [_likeness(values, true[tensor.id]) for tensor in near]
            found[key] = Loss(near[int(np.argmax(scores))])
    if not found:
        raise InputError(f"{source._name} is not the source of {network._name}: no layer matches")
    return found


def _likeness(ours: Array, true: Array) -> float:
    """1 for equal values. Unlike a correlation, it tells a tensor from a multiple of it."""
    ours, true = ours.ravel().astype(np.float64), true.ravel().astype(np.float64)
    return float(np.nan_to_num(2 * (ours @ true) / (ours @ ours + true @ true + 1e-300)))
