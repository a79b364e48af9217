"""The inputs on which a model is verified."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError, naming
from ..info import Array, TensorInfo
from ..inputs import as_batch, read_arrays
from ..network import Network

_MOST, _FEWEST = 100, 8
_MULTIPLY_ADDS = 500_000_000


@dataclass(frozen=True)
class Samples:
    """For each input, its values with one inference on each index of the first axis."""

    stored: list[Array]
    """In the model's declared types."""
    real: list[Array] | None
    """The floats that were given, if so."""
    generated: bool

    def __len__(self) -> int:
        return len(self.stored[0])

    def parts(self, size: int) -> Iterator["Samples"]:
        for start in range(0, len(self), size):
            part = slice(start, start + size)
            real = self.real and [values[part] for values in self.real]
            yield Samples([values[part] for values in self.stored], real, self.generated)


def stacked(arrays: list[Array]) -> tuple[Array, ...]:
    """One inference on each index, as the batches that a network takes."""
    return tuple(values.reshape(-1, *values.shape[2:]) for values in arrays)


def samples_for(network: Network, inputs: Any) -> Samples:
    if inputs is None:
        work = max(1, network.summary().multiply_adds)
        count = min(_MOST, max(_FEWEST, _MULTIPLY_ADDS // work))
        random = np.random.default_rng(0)
        return Samples([_generate(network, it, count, random) for it in network.inputs], None, True)
    if not isinstance(inputs, str | os.PathLike):
        return _given(network, inputs)
    arrays = read_arrays(inputs, len(network.inputs))
    with naming(inputs):
        return _given(network, arrays)


def _given(network: Network, inputs: Any) -> Samples:
    tensors = network.inputs
    try:
        batch, real = as_batch((inputs,), tensors, network.outputs, real=False), False
    except InputError:
        if not _holds_floats(inputs):
            raise
        batch, real = as_batch((inputs,), tensors, network.outputs, real=True), True
    if not batch.rows:
        raise InputError("inputs has no rows; pass at least one, or None for random ones")
    arrays = [
        it.reshape(-1, *tensor.shape) for it, tensor in zip(batch.arrays, tensors, strict=True)
    ]
    # This also refuses NaN, and takes real values to the nearest step as `predict` does.
    rounded = network._model.trace(batch.arrays, [tensor.id for tensor in tensors], real)
    assert rounded is not None
    if not real:
        return Samples(arrays, None, False)
    return Samples(list(map(_stored, rounded, tensors)), arrays, False)


def _holds_floats(inputs: Any) -> bool:
    while isinstance(inputs, list | tuple | dict) and inputs:
        inputs = next(iter(inputs.values() if isinstance(inputs, dict) else inputs))
    return isinstance(inputs, float) or "float" in str(getattr(inputs, "dtype", ""))


def _stored(rounded: Array, tensor: TensorInfo) -> Array:
    if tensor.scale:
        rounded = np.rint(rounded / tensor.scale) + (tensor.zero_point or 0)
    return rounded.astype(tensor.dtype).reshape(-1, *tensor.shape)


def _generate(
    network: Network, tensor: TensorInfo, count: int, random: np.random.Generator
) -> Array:
    """Both extremes and zero, then noise over the whole range and over narrower ones."""
    grid = _grid_of(network, tensor)
    low, high, zero = -3.0, 3.0, 0.0
    if grid:
        limits = np.iinfo(grid.dtype)
        low, high, zero = limits.min - 0.5, limits.max + 0.5, grid.zero_point or 0
    values = random.uniform(low, high, (count, int(np.prod(tensor.shape))))
    narrow = values[1::2]
    narrow += (zero - narrow) * random.uniform(0, 0.95, (len(narrow), 1))
    values[:3] = [[low], [high], [zero]]
    if grid is tensor:
        values = np.clip(np.rint(values), low + 0.5, high - 0.5)
    elif grid and grid.scale:
        values = (values - zero) * grid.scale
    return values.astype(tensor.dtype).reshape(count, *tensor.shape)


def _grid_of(network: Network, tensor: TensorInfo) -> TensorInfo | None:
    """The first quantised tensor that `tensor` becomes."""
    reached = {tensor.id}
    for layer in network._layers:
        if not tensor.scale and reached.intersection(layer.inputs) and not layer.parameters:
            tensor = layer.output
            reached.add(tensor.id)
    return tensor if tensor.scale else None
