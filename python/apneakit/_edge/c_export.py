"""A network as C, and the flash, RAM and instructions that it takes on a Cortex-M4."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from .._files import PathLike
from .written import Written, write_texts


@cache
def _costs() -> dict[str, Any]:
    return json.loads(files("apneakit._edge").joinpath("c_costs.json").read_text())


@dataclass(frozen=True)
class Footprint:
    """What the emitter counted. The costs of each count were measured with GCC at -O2."""

    ram_bytes: int
    data_bytes: int
    routines: list[str]
    operands: int
    steps: list[dict[str, int]]
    """Of copying the inputs in, of each layer, and of copying the outputs out."""

    def flash_bytes(self) -> int:
        costs = _costs()
        code = sum(costs["routine_bytes"].get(routine, 0) for routine in self.routines)
        return round(self.data_bytes + code + costs["operand_bytes"] * self.operands)

    def instructions(self) -> list[float]:
        """For each layer. The first and the last include the copies in and out."""
        costs = _costs()["instructions"]
        first, *layers, last = (
            sum(costs[step] * times for step, times in steps.items()) for steps in self.steps
        )
        layers = layers or [0.0]
        layers[0] += first
        layers[-1] += last
        return layers


@dataclass(frozen=True, repr=False)
class CExport(Written):
    """The C files of a network. It serves as the path of their folder.

    `flash_bytes` and `instructions` are predictions for a Cortex-M4, built by GCC with -O2.
    """

    flash_bytes: int
    ram_bytes: int
    instructions: int

    def __repr__(self) -> str:
        return (
            f"{self._wrote()}\nOn a Cortex-M4: about {self.flash_bytes:,} bytes "
            f"of flash, {self.ram_bytes:,} bytes of static RAM, and about "
            f"{self.instructions:,} instructions an inference."
        )


def write_c(folder: PathLike, texts: list[tuple[str, str]], footprint: Footprint) -> CExport:
    root, written = write_texts(folder, texts)
    instructions = round(sum(footprint.instructions()))
    return CExport(root, written, footprint.flash_bytes(), footprint.ram_bytes, instructions)
