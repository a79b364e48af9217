"""Counts the differences between two computations of the same tensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..info import Array, LayerInfo, TensorInfo
from ..network import Network

FLOAT_TOLERANCE = 1e-4
"""The order of a float sum is not specified: this share of a tensor's largest value is noise.

The largest is taken over all inferences, since a lone logit may be near 0 in one of them.
"""


@dataclass
class Tally:
    """One tensor, over all inferences so far."""

    values: int = 0
    differing: int = 0
    largest: float = 0.0
    """In steps, or in real units for floats."""
    noise: float = 0.0
    worst: float = 0.0
    """Like `largest`, but infinite where the sizes differ."""

    def add(self, ours: Array, theirs: Array) -> float:
        """Count one inference, and return its worst difference."""
        shared, missing = min(ours.size, theirs.size), abs(ours.size - theirs.size)
        self.values += shared + missing
        ours, theirs = ours.ravel()[:shared], theirs.ravel()[:shared]
        unequal = ours != theirs
        if ours.dtype.kind == "f":
            unequal &= ~(np.isnan(ours) & np.isnan(theirs))
            peak = float(np.abs(ours[np.isfinite(ours)]).max(initial=0))
            self.noise = max(self.noise, FLOAT_TOLERANCE * peak)
        gaps = np.abs(ours[unequal].astype(np.float64) - theirs[unequal])
        gaps[np.isnan(gaps)] = np.inf
        largest = float(gaps.max(initial=0))
        worst = np.inf if missing else largest
        self.differing += missing + gaps.size
        self.largest, self.worst = max(self.largest, largest), max(self.worst, worst)
        return worst


class Comparison:
    """The layers that the file names, and the decisions."""

    def __init__(self, network: Network) -> None:
        self.layers = [layer for layer in network._layers if layer.output.in_file]
        self.tensors = [layer.output for layer in self.layers]
        self.tallies = [Tally() for _ in self.layers]
        self._inferences = 0
        # Each output that was not equal: its inference, tally and gap, and whether it flipped.
        self._unequal: list[tuple[int, Tally, float, bool]] = []
        outputs = {tensor.id for tensor in network.outputs}
        self._boundaries = {
            tensor.id: _boundary(network, tensor) for tensor in self.tensors if tensor.id in outputs
        }

    def add(self, ours: list[list[Array]], theirs: list[list[Array]]) -> None:
        """Count some inferences, each with the values of `tensors`."""
        for own, other in zip(ours, theirs, strict=True):
            self._add_one(own, other)

    def _add_one(self, ours: Sequence[Array], theirs: Sequence[Array]) -> None:
        for tensor, tally, own, other in zip(self.tensors, self.tallies, ours, theirs, strict=True):
            if (gap := tally.add(own, other)) and tensor.id in self._boundaries:
                mine, its = (
                    _decision(it, tensor, self._boundaries[tensor.id]) for it in (own, other)
                )
                self._unequal.append((self._inferences, tally, gap, not np.array_equal(mine, its)))
        self._inferences += 1

    @property
    def differing_outputs(self) -> int:
        return len({at for at, tally, gap, _ in self._unequal if gap > tally.noise})

    @property
    def flips(self) -> int:
        return len({at for at, tally, gap, flip in self._unequal if flip and gap > tally.noise})

    def first_difference(self) -> tuple[LayerInfo, Tally] | None:
        pairs = zip(self.layers, self.tallies, strict=True)
        return next(((layer, tally) for layer, tally in pairs if tally.worst > tally.noise), None)


def _boundary(network: Network, output: TensorInfo) -> float:
    """The stored value from which a lone score means yes: a probability of 0.5, or a logit of 0."""
    source, real = output.id, 0.0
    for layer in reversed(network._layers):
        if layer.output.id == source and layer.inputs and not layer.parameters:
            source = layer.inputs[0]
            if layer.operator.upper().endswith(("LOGISTIC", "SIGMOID")):
                real = 0.5
    return real / (output.scale or 1) + (output.zero_point or 0)


def _decision(values: Array, tensor: TensorInfo, boundary: float) -> Array:
    classes = next((length for length in reversed(tensor.shape[1:]) if length > 1), 1)
    if classes == 1 or values.size % classes:
        return values.ravel() >= boundary
    return values.reshape(-1, classes).argmax(axis=1)


def computed(
    network: Network, x: tuple[Array, ...], tensors: list[TensorInfo]
) -> list[list[Array]]:
    """For each inference in `x`, our values of `tensors`."""
    count = x[0].size // int(np.prod(network.inputs[0].shape))
    traced = [values.reshape(count, -1) for values in network._trace(x, tensors)]
    return [[values[row] for values in traced] for row in range(count)]
