"""Predicted flash, RAM, instructions and energy, beside the linker, QEMU and measured boards."""

import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np

import apneakit as ak
from harness import Figure, data_folder, table

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support import c  # noqa: E402
from support.tflite import random_inputs  # noqa: E402

MODELS = [
    "hello_world_int8",
    "keras_student_int8",
    "keras_teacher_int8",
    "keras_open_batch_dilated_int8",
    "ad01_int8",
    "kws_ref_model",
    "pretrainedResnet_quant",
    "vww_96_int8",
    "person_detect",
]


def on_cortex_m4(name: str) -> list[Figure]:
    network = ak.load_model(data_folder() / "models" / f"{name}.tflite")
    with tempfile.TemporaryDirectory() as folder:
        export = network.export_c(folder)
        inputs = random_inputs(network, np.random.default_rng(0))
        ours, expected, instructions = c.run_network(network, folder, inputs, c.CORTEX_M4)
        flash, ram = c.linked_size(folder)
    if not all(map(np.array_equal, ours, expected)):
        sys.exit(f"{name}: the C differs from the engine")
    each = instructions / network.summary().multiply_adds
    return [
        Figure(
            f"{name} as C: predicted flash, RAM",
            f"{export.flash_bytes:,} B ({export.flash_bytes / flash - 1:+.1%}), "
            f"{export.ram_bytes:,} B",
            f"linker: {flash:,} B, {ram:,} B",
            "within 10%",
        ),
        Figure(
            f"{name} as C: predicted instructions",
            f"{export.instructions:,} ({export.instructions / instructions - 1:+.1%})",
            f"QEMU: {instructions:,.0f}, {each:.2f} a multiply-add",
            "within 10%",
        ),
    ]


def student_ram() -> Figure:
    from tflite_micro.python.tflite_micro.runtime import Interpreter

    path = data_folder() / "models/keras_student_int8.tflite"
    with tempfile.TemporaryDirectory() as folder:
        ours = ak.load_model(path).export_c(folder).ram_bytes
    fails, fits = ours // 2, 4 * ours
    while fits - fails > 16:
        middle = (fails + fits) // 2
        try:
            Interpreter.from_bytes(path.read_bytes(), arena_size=middle)
            fits = middle
        except RuntimeError:
            fails = middle
    peer = f"TFLM's smallest arena, 64-bit host: {fits:,} B"
    return Figure("keras_student_int8 as C: RAM", f"{ours:,} B", peer, "no more")


def boards() -> list[Figure]:
    script = runpy.run_path(str(ROOT / "scripts/fit_devices.py"))
    errors = {
        device: script["errors"](work, picojoules)
        for device, (_, work, picojoules, _) in script["measurements"](data_folder()).items()
    }
    errors["all four devices"] = np.mean(list(errors.values()), axis=0)
    return [
        Figure(
            f"energy on {device}: mean error against MLPerf Tiny",
            f"{fitted:.0%} fitted, {left_out:.0%} left out",
            f"multiply-adds alone: {plain:.0%} left out",
            "20% fitted",
        )
        for device, (fitted, left_out, plain) in errors.items()
    ]


def measure() -> list[Figure]:
    return [*(figure for name in MODELS for figure in on_cortex_m4(name)), student_ram(), *boards()]


if __name__ == "__main__":
    print(table(measure()))
