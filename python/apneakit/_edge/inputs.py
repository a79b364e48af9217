"""Turns what users pass to a network into the arrays that the engine reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._files import PathLike, as_path, unreadable
from .info import Array, TensorInfo


@dataclass(frozen=True)
class Batch:
    """One array for each input. A model with a fixed batch size gets its last batch filled up."""

    arrays: tuple[Array, ...]
    rows: int
    filled_rows: int

    def trimmed(self, result: Array) -> Array:
        """`result` without the rows that came from the filling."""
        if self.rows == self.filled_rows or len(result) != self.filled_rows:
            return result
        return result[: self.rows]


def as_batch(
    given: tuple[Any, ...],
    inputs: Sequence[TensorInfo],
    outputs: Sequence[TensorInfo],
    *,
    real: bool,
) -> Batch:
    """Check and convert `given`: real values if `real`, else values of the declared types."""
    arrays = [
        _shaped(_typed(values, tensor, real), tensor)
        for values, tensor in zip(_one_each(given, inputs), inputs, strict=True)
    ]
    rows = [len(array) if array.ndim else 1 for array in arrays]
    batches = [tensor.shape[0] if tensor.shape else 1 for tensor in inputs]
    if len({count / batch for count, batch in zip(rows, batches, strict=True)}) > 1:
        raise InputError(f"the inputs must hold equally many examples, but have {rows} rows")
    missing = -rows[0] % batches[0]
    if missing or any(count % batch for count, batch in zip(rows, batches, strict=True)):
        if any(tensor.shape[:1] != (batches[0],) for tensor in [*inputs, *outputs]):
            raise InputError(
                f"the first axis of input {inputs[0].name!r} must be a multiple of {batches[0]}, "
                f"not {rows[0]}"
            )
        arrays = [np.concatenate([array, array[-1:].repeat(missing, axis=0)]) for array in arrays]
    ready = tuple(np.require(array, requirements=["C", "A", "E"]) for array in arrays)
    return Batch(ready, rows[0], rows[0] + missing)


def read_arrays(path: PathLike, inputs: int) -> Any:
    """A `.npy` or `.npz` file for a model with so many `inputs`: an array, a tuple or a dict."""
    file = as_path(path)
    try:
        # Mapped, so that a header cannot ask for more than the file holds.
        loaded = np.load(file, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return loaded
        with loaded:
            arrays = dict(loaded)
    except OSError as error:
        raise unreadable(path, error) from None
    except Exception:  # NumPy lets out whatever zipfile, zlib and its header's parser raise
        raise InputError(
            f"{path}: this is not a whole .npy or .npz file of numbers; write it with numpy.save"
        ) from None
    if len(arrays) == inputs == 1:
        return next(iter(arrays.values()))
    return tuple(arrays.values()) if is_in_order(arrays) and len(arrays) == inputs else arrays


def is_in_order(arrays: Any) -> bool:
    """Whether these are from `numpy.savez` without names."""
    return isinstance(arrays, dict) and list(arrays) == [f"arr_{at}" for at in range(len(arrays))]


def _one_each(given: tuple[Any, ...], inputs: Sequence[TensorInfo]) -> Sequence[Any]:
    names = [tensor.name for tensor in inputs]
    if len(given) == 1 and isinstance(given[0], Mapping):
        if set(given[0]) != set(names):
            raise InputError(f"the model's inputs are {names}, not {list(given[0])}")
        return [given[0][name] for name in names]
    if len(given) == 1 and len(names) > 1 and isinstance(given[0], list | tuple):
        given = tuple(given[0])
    if len(given) != len(names):
        raise InputError(f"the model takes one array for each of {names}, but got {len(given)}")
    return given


def as_array(values: Any, what: str) -> Array:
    """`values`, which may be a tensor, as an array of their own type."""
    if np.ma.is_masked(values):
        raise InputError(f"{what} has masked values; fill or drop them")
    try:
        return np.asarray(values.detach() if hasattr(values, "detach") else values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from None


def _typed(values: Any, tensor: TensorInfo, real: bool) -> Array:
    what = f"input {tensor.name!r}"
    array = as_array(values, what)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} must hold real numbers, not {array.dtype}")
    quantised = tensor.dtype.kind != "f"
    if quantised and not real:
        if array.dtype == tensor.dtype:
            return array
        written_out = isinstance(values, list | tuple) and array.dtype.kind == "i"
        if written_out and np.array_equal(array, array.astype(tensor.dtype)):
            return array.astype(tensor.dtype)
        raise InputError(
            f"{what} is {tensor.dtype}, but got {array.dtype}; pass quantised {tensor.dtype} "
            "values, or call predict with real ones"
        )
    if array.dtype.kind != "f" and not real and isinstance(values, np.ndarray):
        raise InputError(f"{what} is float32, but got {array.dtype}; pass real values as floats")
    if quantised and array.dtype == tensor.dtype:
        raise InputError(
            f"predict takes real values, but {what} got {array.dtype}; call run with quantised "
            "values, or convert these to floats"
        )
    return array.astype(np.float32, copy=False)


def _shaped(array: Array, tensor: TensorInfo) -> Array:
    if array.shape[1:] == tensor.shape[1:] and array.ndim >= len(tensor.shape):
        return array
    wanted = ", ".join(["batch", *map(str, tensor.shape[1:])])
    cure = "; add a first axis, as in x[None]" if array.shape == tensor.shape[1:] else ""
    raise InputError(
        f"input {tensor.name!r} must have the shape ({wanted}), not {array.shape}{cure}"
    )
