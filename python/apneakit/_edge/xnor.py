"""Fully binary layers, on packed bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import as_count
from .._core import edge
from .._errors import InputError
from .inputs import as_array

_MOST_STEP = 1 << 20


class XnorLayer:
    """A dense layer or a convolution whose weights and inputs are all +1 or -1.

    Both are packed into bits, so a sum of `n` products is `n - 2 * popcount(x ^ w)`. A value from
    zero up counts as +1, and any other as -1. Calling the layer gives those sums as int32::

        layer = ak.XnorLayer([[1, -1, 1], [-1, -1, 1]])
        layer([[1, -1, 1]])  # array([[3, 1]])

    Shapes are PyTorch's. `weights` of shape `(out, in)` take `(batch, in)`, `(out, in, taps)` take
    `(batch, in, length)`, and `(out, in, height, width)` take images. A convolution's `stride` and
    `padding` are one number, or one for each axis; padding adds nothing. int8 inputs are fastest.
    """

    __module__ = "apneakit"

    def __init__(
        self,
        weights: ArrayLike,
        *,
        stride: int | Sequence[int] = 1,
        padding: int | Sequence[int] = 0,
    ) -> None:
        signs = _signs(weights, "weights")
        if signs.ndim not in (2, 3, 4) or not signs.size:
            raise InputError(
                "weights must have the shape (out, in), (out, in, taps) or (out, in, height, "
                f"width), not {signs.shape}"
            )
        axes = signs.ndim - 2
        self._signs = signs.copy()
        self._window = _pair(stride, "stride", 1, axes), _pair(padding, "padding", 0, axes)
        self._layer = edge.XnorLayer(_channels_last(signs), *self._window)

    def __getstate__(self) -> dict[str, Any]:
        return {"_signs": self._signs, "_window": self._window}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._layer = edge.XnorLayer(_channels_last(self._signs), *self._window)

    def __call__(self, x: ArrayLike) -> NDArray[np.int32]:
        signs, shape = _signs(x, "x"), self._signs.shape
        if signs.ndim != len(shape) or signs.shape[1] != shape[1]:
            axes = ["", ", length", ", height, width"][len(shape) - 2]
            raise InputError(f"x must have the shape (batch, {shape[1]}{axes}), not {signs.shape}")
        if signs.ndim == 2:
            return self._layer.run(signs)
        sums = self._layer.run(_channels_last(signs)).transpose(0, 3, 1, 2)
        return sums[:, :, 0] if signs.ndim == 3 else sums

    def __repr__(self) -> str:
        return f"<XnorLayer: weights {self._signs.shape}, {self._signs.size:,} bits>"


def _signs(values: Any, name: str) -> NDArray[np.int8]:
    """Row-major int8 values with the signs of `values`."""
    if type(values) is np.ndarray and values.dtype == np.int8:
        return np.ascontiguousarray(values)
    array = as_array(values, name)
    if array.dtype.kind not in "fi":
        raise InputError(
            f"{name} must hold signed numbers, not {array.dtype}; for bits, pass 2.0 * bits - 1"
        )
    if np.isnan(array).any():
        raise InputError(f"{name} holds NaN, which has no sign")
    return np.ascontiguousarray(-(array < 0).astype(np.int8))


def _channels_last(signs: NDArray[np.int8]) -> NDArray[np.int8]:
    image = signs.reshape(*signs.shape[:2], *[1] * (4 - signs.ndim), *signs.shape[2:])
    return np.ascontiguousarray(image.transpose(0, 2, 3, 1))


def _pair(value: int | Sequence[int], name: str, plain: int, axes: int) -> list[int]:
    """`value` for the height and the width, with `plain` for an axis that the layer lacks."""
    each = list(value) if isinstance(value, Sequence) else [value] * max(axes, 1)
    counts = [as_count(it, name, plain, _MOST_STEP) for it in each]
    if not axes and counts != [plain]:
        raise InputError(f"a dense layer has no {name}; leave it out")
    if len(counts) != max(axes, 1):
        raise InputError(f"{name} must be one number, or one for each of {axes} axes, not {value}")
    return [plain, *counts][-2:]
