"""Reads a model file."""

import os
from collections.abc import Mapping
from pathlib import Path

from .._core import edge
from .._errors import InputError
from .._files import PathLike
from .network import Network


def load_model(path: PathLike, rounding: str | Mapping[str | int, str] | None = None) -> Network:
    """Load a `.tflite` or `.onnx` model.

    `rounding` says whose integer arithmetic to follow: `"tflm"` (TensorFlow Lite Micro, the default
    for TFLite), `"litert"` (LiteRT's reference kernels) or `"onnx"` (the default for ONNX). A dict
    sets it for some operators or layer numbers, as in `{"FULLY_CONNECTED": "litert"}`.
    """
    if not isinstance(rounding, str | Mapping | None):
        raise InputError(f"rounding must be a name, a dict of names or None, not {rounding!r}")
    content = read_model(path)
    try:
        profile = rounding if isinstance(rounding, str) else None
        origin = content, profile, Path(path).expanduser().absolute().parent
        network = Network(edge.load(*origin), Path(path).name, origin)
        return network._with_rounding(rounding) if isinstance(rounding, Mapping) else network
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_model(path: PathLike) -> bytes:
    """The bytes of a model file that is within the size limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a model file, but is a {type(path).__name__}")
    try:
        with Path(path).expanduser().open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > edge.MAX_FILE_BYTES:
                raise InputError(f"{path}: it has {size:,} bytes; the limit for a model is 256 MB")
            return file.read(size or edge.MAX_FILE_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot read this file: {error.strerror}") from None
