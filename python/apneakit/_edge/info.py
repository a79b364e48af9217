"""What a network knows of its tensors and layers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True, repr=False)
class TensorInfo:
    """An input or a result. If it is quantised, `real = scale * (stored - zero_point)`."""

    id: int
    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    scale: float | None
    zero_point: int | None
    in_file: bool
    """False for a tensor that the importer added."""
    index: int | None
    """Its number in a TFLite file."""
    stored_shape: tuple[int, ...] | None
    """The shape written in the file, where the operators give another."""
    layout: tuple[list[int], list[int]] | None
    """The transposition and the shape that lead to the file's arrangement, where it is not ours."""
    aliases: list[tuple[str, list[int], list[int]]]
    """The name and the layout of each other tensor of the file that is this one rearranged."""

    @classmethod
    def from_core(cls, fields: dict[str, Any]) -> "TensorInfo":
        stored = fields["stored_shape"]
        converted = {
            "dtype": np.dtype(fields["dtype"]),
            "shape": tuple(fields["shape"]),
            "stored_shape": None if stored is None else tuple(stored),
        }
        return cls(**fields | converted)

    def in_the_file(self) -> list["TensorInfo"]:
        """The file's tensors that this one holds."""
        others = [
            replace(self, name=name, layout=(permutation, shape))
            for name, permutation, shape in self.aliases
        ]
        return [self, *others] if self.in_file else []

    def arranged(self, values: Array) -> Array:
        """The stacked `values` of some inferences, arranged as the file has this tensor."""
        if self.layout is None:
            return values
        permutation, shape = self.layout
        stack = values.reshape(-1, *self.shape).transpose(0, *(axis + 1 for axis in permutation))
        return stack.reshape(-1, *shape[1:])

    def __repr__(self) -> str:
        steps = f", scale {self.scale:.6g}, zero point {self.zero_point}" if self.scale else ""
        return f"<{self.name!r}: {self.dtype} {self.shape}{steps}>"


@dataclass(frozen=True)
class LayerInfo:
    """One layer, with its position and operator as the file has them."""

    index: int
    operator: str
    inputs: list[int]
    """The ids of the tensors that it reads, constants left out."""
    output: TensorInfo
    rounding: str
    dynamic_range: bool
    parameters: int
    multiply_adds: int
    flash_bytes: int

    @classmethod
    def from_core(cls, fields: dict[str, Any]) -> "LayerInfo":
        converted: dict[str, Any] = {"output": TensorInfo.from_core(fields["output"])}
        return cls(**fields | converted)
