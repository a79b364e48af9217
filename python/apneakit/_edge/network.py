"""A loaded network."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._core import edge
from .._errors import InputError
from .._files import PathLike, as_path, write_whole
from .c_export import CExport, Footprint, write_c
from .energy import estimate, work_of
from .energy.device import find_device
from .energy.result import Energy
from .info import Array, LayerInfo, TensorInfo
from .inputs import as_batch
from .summary import Summary
from .verilog_export import VerilogExport
from .written import write_texts

Inputs = ArrayLike | Mapping[str, ArrayLike]
Origin = tuple[bytes, str | None, Path | None]
"""The arguments with which `edge.load` read a model."""


class Network:
    """A network that computes the same bits as the runtime that its rounding names.

    `ak.load_model`, `ak.quantize` and `ak.binarize` make one. The first axis of each input is the
    batch, of any size. A model with several inputs takes them in order or as one dict by name, and
    one with several outputs gives a list. Threads can share a network, and it can be pickled for
    other processes.
    """

    __module__ = "apneakit"

    def __init__(self, model: edge.Model, name: str, origin: Origin | None = None) -> None:
        self._model = model
        self._name = name
        self._origin = origin

    def __getstate__(self) -> dict[str, Any]:
        if self._model.is_binarized():
            return {"name": self._name, "origin": (self._model.to_binarized(),), "profiles": []}
        # Only what `quantize` made has no file, and TFLite holds all of that.
        origin = self._origin or (self._model.to_tflite(), None, None)
        profiles = [layer.rounding for layer in self._layers] if self._origin else []
        return {"name": self._name, "origin": origin, "profiles": profiles}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._name, self._origin = state["name"], state["origin"]
        self._model = edge.load(*state["origin"]).with_rounding(state["profiles"])

    @cached_property
    def inputs(self) -> tuple[TensorInfo, ...]:
        """Each input's `name`, `dtype`, `shape`, `scale` and `zero_point`."""
        return tuple(map(TensorInfo.from_core, self._model.inputs()))

    @cached_property
    def outputs(self) -> tuple[TensorInfo, ...]:
        """The same for each output."""
        return tuple(map(TensorInfo.from_core, self._model.outputs()))

    @cached_property
    def _layers(self) -> tuple[LayerInfo, ...]:
        return tuple(map(LayerInfo.from_core, self._model.summary()[0]))

    def run(self, *x: Inputs) -> Any:
        """The output for `x`, both in the model's declared types, such as int8."""
        result = self._model.run(x, False)
        return self._convert_and_run(x, real=False) if result is None else result

    def predict(self, *x: Inputs) -> Any:
        """The output for real values `x`, as float32. Quantises and dequantises where needed."""
        result = self._model.run(x, True)
        return self._convert_and_run(x, real=True) if result is None else result

    def trace(self, *x: Inputs) -> dict[str, Array]:
        """Every input and every layer's result for `x`, which is as for `run`.

        The keys are the file's tensor names, in the order of the layers. A name that is empty or
        repeated gets `#` and the tensor's number.
        """
        tensors = [*self.inputs, *(layer.output for layer in self._layers)]
        tensors = [named for tensor in tensors for named in tensor.in_the_file()]
        traced: dict[str, Array] = {}
        for tensor, values in zip(tensors, self._trace(x, tensors), strict=True):
            name = tensor.name
            while not name or name in traced:
                name += f"#{tensor.id if tensor.index is None else tensor.index}"
            traced[name] = values
        return traced

    def summary(self) -> Summary:
        """Each layer's shape, parameters and multiply-adds, and the flash and peak RAM."""
        return Summary(self._name, self._layers, self._model.summary()[1])

    def save(self, path: PathLike) -> Path:
        """Write a `.tflite` file, and return its path.

        TensorFlow Lite Micro computes on it the bits that this network does under `tflm` rounding.
        A binarised network has our own format, for `ak.load_model`: end its name in `.akb`.
        """
        target = as_path(path)
        if self._model.is_binarized():
            if target.suffix.lower() in (".tflite", ".onnx"):
                raise InputError(
                    f"{path}: TFLite and ONNX cannot hold a binarised network; end the name in .akb"
                )
            return write_whole(target, self._model.to_binarized())
        if target.suffix.lower() == ".onnx":
            raise InputError(f"{path}: a network is saved as TFLite; end the name in .tflite")
        try:
            content = self._model.to_tflite()
        except InputError as error:
            raise InputError(f"{self._name} cannot be saved as TFLite: {error}") from None
        return write_whole(target, content)

    def export_c(self, folder: PathLike, name: str = "model") -> CExport:
        """Write `NAME.h`, `NAME.c` and `test/NAME_test.c`: C99 with the same bits as `run`.

        The result has the predicted `flash_bytes`, `ram_bytes` and `instructions` on a Cortex-M4.
        """
        name = _as_text(name)
        try:
            texts, footprint = edge.export_c(self._model, name)
        except InputError as error:
            raise InputError(f"{self._name} cannot be exported as C: {error}") from None
        return write_c(folder, texts, Footprint(**footprint))

    def export_verilog(
        self, folder: PathLike, name: str = "model", *, serial: bool = False
    ) -> VerilogExport:
        """Write `NAME.v`, a module with the same bits as `run`, and its test bench `NAME_tb.v`.

        The network must be binarised. Each neuron has its own adders, and an inference takes one
        clock cycle. With `serial`, one adder serves all, in a cycle for each weight.
        """
        name = _as_text(name)
        try:
            texts, cycles, cases = edge.export_verilog(self._model, name, bool(serial))
        except InputError as error:
            raise InputError(f"{self._name} cannot be exported as Verilog: {error}") from None
        return VerilogExport(*write_texts(folder, texts), cycles, cases)

    def energy(
        self,
        device: PathLike = "stm32l4r5",
        *,
        every: float = 60.0,
        hours: float = 8.0,
        battery_mah: float = 100.0,
        battery_volts: float = 3.7,
        idle_microwatts: float = 10.0,
        arithmetic: str | None = None,
    ) -> Energy:
        """Estimate the energy and time of each layer, an inference and a night, and battery life.

        `device` is `"stm32l4r5"`, `"stm32l4r5-tflm"`, `"stm32u575"`, `"stm32h7a3"`, `"cortex-m4"`
        (running `export_c`'s code), `"asic-45nm"`, or a TOML file that describes one. A night
        lasts `hours`, with one inference `every` so many seconds and `idle_microwatts` between.
        `arithmetic` asks what the same layers would cost in `"float32"`, `"int8"` or `"binary"`.
        """
        found = find_device(device)
        try:
            work = work_of(self._model, self._layers, instructions=found.uses("instruction"))
        except InputError as error:
            raise InputError(f"{self._name} has no C for {found.name} to run: {error}") from None
        battery = {"battery_mah": battery_mah, "battery_volts": battery_volts}
        night = {"every": every, "hours": hours, "idle_microwatts": idle_microwatts}
        return estimate(self._name, work, found, arithmetic, **battery, **night)

    def _trace(
        self, x: tuple[Inputs, ...], tensors: list[TensorInfo], *, real: bool = False
    ) -> list[Array]:
        """The values of `tensors`, arranged as in the file. With `real`, floats go in and out."""
        batch = as_batch(x, self.inputs, self.outputs, real=real)
        results = self._model.trace(batch.arrays, [tensor.id for tensor in tensors], real)
        assert results is not None
        pairs = zip(tensors, results, strict=True)
        return [batch.trimmed(tensor.arranged(values)) for tensor, values in pairs]

    def _convert_and_run(self, x: tuple[Inputs, ...], *, real: bool) -> Array | list[Array]:
        batch = as_batch(x, self.inputs, self.outputs, real=real)
        result = self._model.run(batch.arrays, real)
        assert result is not None
        if isinstance(result, list):
            return [batch.trimmed(values) for values in result]
        return batch.trimmed(result)

    def _with_rounding(self, profiles: Mapping[str | int, str]) -> "Network":
        """A copy with `profiles` applied, by a layer's number or else by its operator."""
        layers = self._layers
        operators = {layer.operator for layer in layers}
        for key in profiles:
            if key not in operators and all(key != layer.index for layer in layers):
                raise InputError(
                    f"rounding names {key!r}, which is neither the number of a layer nor one of "
                    f"the operators {sorted(operators)}"
                )
        chosen = [
            str(profiles.get(layer.index, profiles.get(layer.operator, layer.rounding)))
            for layer in layers
        ]
        return Network(self._model.with_rounding(chosen), self._name, self._origin)

    def __repr__(self) -> str:
        inputs, outputs = (
            ", ".join(f"{tensor.dtype} {tensor.shape}" for tensor in tensors)
            for tensors in (self.inputs, self.outputs)
        )
        rounding = " and ".join(sorted({layer.rounding for layer in self._layers})) or "no"
        return (
            f"<Network {self._name}: {inputs} to {outputs}, {len(self._layers)} layers, "
            f"{rounding} rounding>"
        )


def _as_text(name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {name!r}")
    return name.encode(errors="replace").decode()
