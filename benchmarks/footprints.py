"""What a model takes on a Cortex-M4: flash, RAM, and a night's time and energy."""

import json
import re
import sys
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

import apneakit as ak
from apneakit._core.learn import Model

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import c

PACKAGE = Path(ak.__file__).parent
DEVICE = tomllib.loads((PACKAGE / "_edge/energy/devices/cortex-m4.toml").read_text("utf-8"))
COLUMNS = ("flash, kB", "RAM, kB", "runs a night", "time a night, s", "energy a night, J")
HOURS = 8


@dataclass(frozen=True)
class Footprint:
    flash_bytes: int
    ram_bytes: int
    runs: float
    instructions: float
    """Of a whole night."""

    @classmethod
    def of_network(cls, network: ak.Network, runs_per_hour: float) -> Self:
        with tempfile.TemporaryDirectory() as folder:
            export = network.export_c(folder)
        runs = HOURS * runs_per_hour
        return cls(export.flash_bytes, export.ram_bytes, runs, runs * export.instructions)

    @classmethod
    def of_trees(cls, content: bytes, runs_per_hour: float) -> Self:
        """From the linker and QEMU, on rows that lie at the trees' own thresholds."""
        trees = ak.ml.GradientBoosting()
        trees._model = model = Model(content)
        trees.classes_ = np.arange(model.classes)
        splits = trees._ensemble().trees
        x = np.zeros((len(splits), model.features), np.float32)
        for row, tree in enumerate(splits):
            x[row:, tree.features] = tree.thresholds
        with tempfile.TemporaryDirectory() as folder:
            trees.export_c(folder)
            like = np.zeros((len(x), model.classes), np.float32)
            _, instructions = c.call(folder, [x], [like], c.CORTEX_M4)
            flash, ram = c.linked_size(folder)
        runs = HOURS * runs_per_hour
        return cls(flash, ram + x[0].nbytes, runs, runs * instructions)

    @classmethod
    def together(cls, parts: Sequence[Self]) -> Self:
        """The parts take turns, so they can share their RAM."""
        return cls(
            sum(part.flash_bytes for part in parts),
            max(part.ram_bytes for part in parts),
            sum(part.runs for part in parts),
            sum(part.instructions for part in parts),
        )

    def cells(self) -> list[str]:
        seconds = self.instructions * DEVICE["int8"]["cycles"]["instruction"] / DEVICE["mhz"] / 1e6
        sizes = (self.flash_bytes / 1e3, self.ram_bytes / 1e3)
        costs = (seconds, seconds * DEVICE["milliwatts"] / 1e3)
        return [*map(_rounded, sizes), f"{self.runs:,.0f}", *map(_rounded, costs)]


def bundled_models() -> Iterator[tuple[str, str, Footprint, str]]:
    """Each bundled model's name, its card's accuracy, its footprint and its data."""
    description, blobs = _unpacked(next(PACKAGE.rglob("screening.akm")))
    for signals, card in description["cards"].items():
        steps = [step for step in description["steps"] if signals in (*step["needs"], "both")]
        parts = [part for step in steps for part in _parts(step, blobs)]
        yield _described(f"screening, {signals}", card, Footprint.together(parts))
    description, blobs = _unpacked(next(PACKAGE.rglob("monitor.akm")))
    trees = Footprint.of_trees(blobs[0], 3600 / description["step"])
    yield _described("monitor", description["card"], trees)


def _parts(step: dict[str, Any], blobs: list[bytes]) -> Iterator[Footprint]:
    if step["kind"] == "trees":
        yield Footprint.of_trees(blobs[step["blob"]], 60)
    for number in step.get("blobs", []):
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "model.tflite")).write_bytes(blobs[number])
            network = ak.load_model(file)
        new_minutes = network.outputs[0].shape[-1] - 2 * step["margin"]
        yield Footprint.of_network(network, 60 / new_minutes)


def _described(name: str, card: str, footprint: Footprint) -> tuple[str, str, Footprint, str]:
    brief = card.partition("## In brief")[2]
    accuracy, nights = (
        re.findall(pattern, brief)[0] for pattern in (r"[\d.]+%", r"(\d+) [\w ]*?nights")
    )
    return f"bundled: {name}", accuracy, footprint, f"the {nights} nights of its card"


def _unpacked(file: Path) -> tuple[dict[str, Any], list[bytes]]:
    """The description and the blobs, which lie between a 12-byte header and a checksum."""
    rest, parts = file.read_bytes()[12:-4], []
    while rest:
        end = 4 + int.from_bytes(rest[:4], "little")
        parts.append(rest[4:end])
        rest = rest[end:]
    return json.loads(parts[0]), parts[1:]


def _rounded(value: float) -> str:
    return (
        f"{value:,.0f}"
        if value >= 100
        else np.format_float_positional(value, 3, fractional=False, trim="-")
    )
