"""Networks and their compiler."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final, final

from numpy.typing import NDArray

__all__ = [
    "MAX_FILE_BYTES",
    "Binarizer",
    "Model",
    "OnnxRuntime",
    "Quantizer",
    "XnorLayer",
    "c_footprint",
    "export_c",
    "export_verilog",
    "load",
    "simplify",
    "work",
]

MAX_FILE_BYTES: Final[int]

@final
class Model:
    """A graph that is ready to run.

    `run` and `trace` take one row-major array for each input: of its declared type, or of float32
    if `real`. They give None if any has another type or shape.
    """

    def run(
        self, inputs: tuple[object, ...], real: bool
    ) -> NDArray[Any] | list[NDArray[Any]] | None: ...
    def trace(
        self, inputs: tuple[object, ...], tensors: list[int], real: bool
    ) -> list[NDArray[Any]] | None: ...
    def kernels(self) -> str:
        """The instruction set that it runs on."""

    def peak_rate(self) -> float:
        """The int8 multiply-adds a second of one core in that set, measured on registers alone."""

    def inputs(self) -> list[dict[str, Any]]: ...
    def outputs(self) -> list[dict[str, Any]]: ...
    def summary(self) -> tuple[list[dict[str, Any]], int]:
        """Each layer, and the peak RAM in bytes."""

    def is_binarized(self) -> bool: ...
    def to_binarized(self) -> bytes: ...
    def to_tflite(self) -> bytes: ...
    def with_rounding(self, profiles: list[str]) -> Model:
        """A copy in which each layer follows its entry: "tflm", "litert" or "onnx"."""

@final
class OnnxRuntime:
    """A model in the ONNX Runtime library at `library`, with `exposed` tensors as more outputs."""

    def __new__(
        cls, library: Path, content: bytes, folder: str, exposed: list[str], widened: bool
    ) -> OnnxRuntime: ...
    def run(self, inputs: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]: ...

def export_c(model: Model, name: str) -> tuple[list[tuple[str, str]], dict[str, Any]]:
    """The path and text of each C file, and their footprint."""

def export_verilog(model: Model, name: str, serial: bool) -> tuple[list[tuple[str, str]], int, int]:
    """The path and text of each Verilog file, an inference's cycles, and the test bench's cases."""

def c_footprint(model: Model) -> dict[str, Any]:
    """What decides the size and speed of the model's C."""

def work(model: Model) -> list[dict[str, int]]:
    """Each layer's operations and memory traffic."""

@final
class Quantizer:
    """Collects the ranges of a float model's tensors, and then quantises it."""

    def __new__(cls, model: Model) -> Quantizer: ...
    def observe(self, inputs: Sequence[NDArray[Any]]) -> None:
        """Run the model on one row-major float32 array for each input."""

    def finish(self) -> Model: ...

@final
class Binarizer:
    """Replaces a float model's weights by signs, collects its ranges, and then binarises it."""

    def __new__(cls, model: Model, bits: int, sign: bool | None) -> Binarizer: ...
    def observe(self, inputs: Sequence[NDArray[Any]]) -> None: ...
    def finish(self) -> Model: ...

@final
class XnorLayer:
    """A convolution on signs. Arrays are row-major int8, with their channels last."""

    def __new__(
        cls, weights: NDArray[Any], stride: Sequence[int], padding: Sequence[int]
    ) -> XnorLayer: ...
    def run(self, x: NDArray[Any]) -> NDArray[Any]:
        """The int32 sums for rows or for images."""

def load(
    content: bytes,
    rounding: str | None = None,
    folder: Path | None = None,
    input_shapes: Sequence[Sequence[int]] | None = None,
) -> Model:
    """The model in the bytes of a file.

    An ONNX model finds its data files in `folder`, and its open lengths in `input_shapes`.
    """

def simplify(model: Model) -> Model:
    """A float or dynamic-range model in float32 alone, with batch norms and activations folded."""
