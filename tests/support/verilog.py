"""Runs exported Verilog under Icarus, and synthesises it with Yosys."""

import json
import subprocess
from pathlib import Path

from . import need_tool


def _run(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=1800)
    return done.returncode, done.stdout + done.stderr


def simulate(folder, name="model", every=1):
    """The exit status of the test bench and what it prints. It must compile without a warning."""
    sources = [f"{name}.v", f"{name}_tb.v"]
    built = _run([need_tool("iverilog"), "-g2001", "-Wall", "-o", "bench", *sources], folder)
    assert built == (0, ""), built[1][:4000]
    return _run([need_tool("vvp"), "bench", f"+every={every}"], folder)


def cells(folder, steps, name="model"):
    """How many cells of each type the module has after Yosys's `steps`."""
    script = (
        f"read_verilog {name}.v; hierarchy -top {name}; {steps}; tee -q -o cells.json stat -json"
    )
    status, printed = _run([need_tool("yosys"), "-q", "-p", script], folder)
    assert status == 0, printed[:4000]
    return json.loads(Path(folder, "cells.json").read_text())["design"]["num_cells_by_type"]
