"""Integers out of bytes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Integers = NDArray[np.signedinteger[Any]]


def little_endian(raw: Bytes, width: int) -> Integers:
    """Signed little-endian integers of `width` bytes, which may be 3."""
    flat = np.ascontiguousarray(raw).reshape(-1)
    flat = flat[: len(flat) - len(flat) % width]
    if width != 3:
        return flat.view(f"<i{width}")
    wide = np.zeros((len(flat) // 3, 4), np.uint8)
    wide[:, 1:] = flat.reshape(-1, 3)
    values = wide.view("<i4").reshape(-1)
    values >>= 8
    return values
