"""Turns calibration data, in the forms in which people hold it, into float32 arrays."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .info import Array
from .inputs import read_arrays


def as_examples(calibration: Any, names: Sequence[str]) -> list[Array]:
    """One array for each of the inputs `names`, with the examples along its first axis."""
    if isinstance(calibration, str | os.PathLike):
        calibration = read_arrays(calibration, len(names))
    if callable(calibration) and not isinstance(calibration, Iterable):
        calibration = calibration()
    if _is_array(calibration) or isinstance(calibration, Mapping | list | tuple):
        arrays = [_floats(values) for values in _one_each(calibration, names)]
    elif isinstance(calibration, Iterable):
        arrays = _joined(calibration, names)
    else:
        raise InputError(
            "calibration must be an array of example inputs, or an iterable of batches, "
            f"not {type(calibration).__name__}"
        )
    for array in arrays:
        if array.ndim == 0 or array.size == 0:
            raise InputError("calibration holds no example; give a few hundred typical inputs")
        if not np.isfinite(array).all():
            row = np.isfinite(array).reshape(len(array), -1).all(axis=1).argmin()
            raise InputError(
                f"calibration example {row} holds NaN or infinity; fill or drop such examples"
            )
    return arrays


def shapes_of(calibration: Any) -> list[tuple[int, ...]]:
    """The shape for each input, where it shows without going through `calibration`."""
    if isinstance(calibration, str | os.PathLike):
        calibration = read_arrays(calibration, 1)
    parts = calibration if isinstance(calibration, tuple) else (calibration,)
    return [tuple(np.shape(part)) for part in parts if _is_array(part)]


def _is_array(values: Any) -> bool:
    return hasattr(values, "__array__")


def _one_each(given: Any, names: Sequence[str]) -> Sequence[Any]:
    if isinstance(given, Mapping):
        if not set(names) <= set(given):
            raise InputError(f"calibration must hold the inputs {list(names)}, not {list(given)}")
        return [given[name] for name in names]
    by_input = isinstance(given, tuple) or (isinstance(given, list) and len(names) > 1)
    if by_input and len(given) == len(names):
        return given
    if len(names) > 1:
        raise InputError(f"calibration must be a tuple with one array for each of {list(names)}")
    return [given]


def _joined(batches: Iterable[Any], names: Sequence[str]) -> list[Array]:
    """All `batches` as one. Labels after the inputs, as a DataLoader yields them, are left out."""
    columns: list[list[Array]] = [[] for _ in names]
    for batch in batches:
        inputs = tuple(batch[: len(names)]) if isinstance(batch, tuple | list) else batch
        for column, values in zip(columns, _one_each(inputs, names), strict=True):
            column.append(_floats(values))
    try:
        return [np.concatenate(column) if column else np.empty(0) for column in columns]
    except ValueError:
        raise InputError(
            "the batches of calibration must have one shape after their first axis"
        ) from None


def _floats(values: Any) -> Array:
    if isinstance(values, list | tuple):
        values = [_detached(item) for item in values]
    if np.ma.is_masked(values):
        raise InputError("calibration has masked values; fill or drop them")
    try:
        array = np.asarray(_detached(values))
    except (TypeError, ValueError) as error:
        raise InputError(f"calibration must be examples of one shape: {error}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"calibration must hold real numbers, not {array.dtype}")
    with np.errstate(over="ignore"):
        return array.astype(np.float32, order="C", copy=False)


def _detached(values: Any) -> Any:
    return values.detach().cpu().float().numpy() if hasattr(values, "detach") else values
