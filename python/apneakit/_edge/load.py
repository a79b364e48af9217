"""Reads a model file."""

from collections.abc import Mapping

from .._core import edge
from .._errors import InputError, naming
from .._files import PathLike, as_path, read_model
from .network import Network


def load_model(path: PathLike, rounding: str | Mapping[str | int, str] | None = None) -> Network:
    """Load a `.tflite` or `.onnx` model, or a binarised network that `Network.save` wrote.

    `rounding` says whose integer arithmetic to follow: `"tflm"` (TensorFlow Lite Micro, the default
    for TFLite), `"litert"` (LiteRT's reference kernels) or `"onnx"` (the default for ONNX). A dict
    sets it for some operators or layer numbers, as in `{"FULLY_CONNECTED": "litert"}`.
    """
    if not isinstance(rounding, str | Mapping | None):
        raise InputError(f"rounding must be a name, a dict of names or None, not {rounding!r}")
    content, file = read_model(path), as_path(path)
    with naming(path):
        profile = rounding if isinstance(rounding, str) else None
        origin = content, profile, file.absolute().parent
        network = Network(edge.load(*origin), file.name, origin)
        if rounding is not None and network._model.is_binarized():
            raise InputError("a binarised network has only its own arithmetic; leave rounding out")
        return network._with_rounding(rounding) if isinstance(rounding, Mapping) else network
