"""What the benchmarks share. Each script runs by itself.

Those that run_all.py lists have `measure() -> list[Figure]`.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    """One row of the page of figures."""

    what: str
    ours: str
    peer: str = ""
    target: str = ""


def data_folder() -> Path:
    """The folder of real recordings and models."""
    folder = os.environ.get("APNEAKIT_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("set APNEAKIT_DATA to the folder of data sets")
    return Path(folder).resolve()


def best_times(*calls: Callable[[], object], repeats: int = 7) -> list[float]:
    """The shortest time of each call, in seconds. They take turns, so that drift hits all alike."""
    best = [float("inf")] * len(calls)
    for _ in range(repeats):
        for index, call in enumerate(calls):
            begin = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - begin)
    return best


def peak_bytes() -> int:
    """This process's peak resident size, on Linux. getrusage would include its parent's."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def in_fresh_process(script: str) -> list[float]:
    """The numbers that `script` prints in a new interpreter, where it can import this module."""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    return [float(word) for word in output.split()]


def table(figures: Iterable[Figure]) -> str:
    """The figures as a Markdown table."""
    rows = [f"| {row.what} | {row.ours} | {row.peer} | {row.target} |" for row in figures]
    return "\n".join(["| what | apneakit | peer | target |", "| --- | --- | --- | --- |", *rows])
