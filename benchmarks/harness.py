"""What the benchmarks share. Each script has `measure() -> list[Figure]` and runs by itself."""

import os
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


def table(figures: Iterable[Figure]) -> str:
    """The figures as a Markdown table."""
    rows = [f"| {row.what} | {row.ours} | {row.peer} | {row.target} |" for row in figures]
    return "\n".join(["| what | apneakit | peer | target |", "| --- | --- | --- | --- |", *rows])
