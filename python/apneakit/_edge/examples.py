"""Turns calibration data, in the forms in which people hold it, into float32 arrays."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .info import Array
from .inputs import is_in_order, read_arrays


def as_examples(calibration: Any, names: Sequence[str]) -> list[Array]:
    """One array for each of the inputs `names`, with the examples along its first axis."""
    calibration, _ = opened(calibration)
    if _is_whole(calibration):
        arrays = [_floats(values) for values in _one_each(calibration, names)]
    elif isinstance(calibration, Iterable):
        arrays = _joined(calibration, names)
    else:
        raise InputError(
            "calibration must be an array of example inputs, or an iterable of batches such as a "
            f"DataLoader, not {type(calibration).__name__}"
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


def opened(calibration: Any) -> tuple[Any, Any]:
    """`calibration` read or called, and the part of it that shows which inputs it holds."""
    if isinstance(calibration, str | os.PathLike):
        calibration = read_arrays(calibration, 1)
        if is_in_order(calibration):
            return calibration, tuple(calibration.values())
    if callable(calibration) and not isinstance(calibration, Iterable):
        calibration = calibration()
    if _is_whole(calibration) or not isinstance(calibration, Iterable):
        return calibration, calibration
    batches = iter(calibration)
    first = list(itertools.islice(batches, 1))
    inputs = _nested(first[0]) if first else None
    return itertools.chain(first, batches), inputs


def shapes_of(calibration: Any) -> list[tuple[int, ...]]:
    """The shape for each input, where it shows without going through `calibration`."""
    if isinstance(calibration, str | os.PathLike):
        _, calibration = opened(calibration)
    parts = calibration if isinstance(calibration, tuple) else (calibration,)
    return [tuple(np.shape(part)) for part in parts if _is_array(part)]


def _is_array(values: Any) -> bool:
    return hasattr(values, "__array__")


def _is_whole(calibration: Any) -> bool:
    return _is_array(calibration) or isinstance(calibration, Mapping | list | tuple)


def _nested(batch: Any) -> Any:
    """The inputs of a batch that keeps them apart from its labels, as in `((a, b), labels)`."""
    inputs = batch[0] if isinstance(batch, tuple | list) and batch else batch
    if isinstance(inputs, tuple | list) and all(getattr(it, "ndim", 0) for it in inputs):
        return tuple(inputs)
    return inputs if isinstance(inputs, Mapping) else None


def _one_each(given: Any, names: Sequence[str]) -> Sequence[Any]:
    if is_in_order(given) and len(given) == len(names):
        return list(given.values())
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
        for column, values in zip(columns, _one_each(_nested(batch) or inputs, names), strict=True):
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
    except TypeError as error:
        raise InputError(f"calibration must hold real numbers: {error}") from None
    except ValueError:
        raise InputError(
            "calibration must be examples of one shape: leave out labels, and pass a list of "
            "batches as iter(batches)"
        ) from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"calibration must hold real numbers, not {array.dtype}")
    with np.errstate(over="ignore"):
        return array.astype(np.float32, order="C", copy=False)


def _detached(values: Any) -> Any:
    return values.detach().cpu().float().numpy() if hasattr(values, "detach") else values
