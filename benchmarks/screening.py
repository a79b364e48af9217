"""A whole screen beside sleepecg's beat detection, and its memory."""

from collections.abc import Iterator

import sleepecg

import apneakit as ak
from harness import Figure, best_times, in_fresh_process, table

# The peak resident size is read in a fresh process, on Linux, before and after the work.
MEMORY_SCRIPT = """
import numpy as np, apneakit as ak
from harness import peak_bytes as peak
short = ak.simulate(0.25)
ak.screen(short, "ecg")
ecg = np.tile(short.ecg.values, 4 * {hours})
before = peak()
ak.screen(ak.Recording.from_arrays(ecg=ecg, ecg_fs=100))
print(1 + (peak() - before) / ecg.nbytes)
"""
IMPORT_SCRIPT = (
    "import time; t = time.perf_counter(); import apneakit; print(time.perf_counter() - t)"
)


def speed() -> Iterator[Figure]:
    night = ak.simulate(hours=8, ahi=22, seed=0)
    ecg = {"ecg": night.ecg.values, "ecg_fs": 100}
    both = ecg | {"spo2": night.spo2.values, "spo2_fs": 1}
    # A new recording each time, since one keeps its beats.
    from_ecg, from_both, peer = best_times(
        lambda: ak.screen(ak.Recording.from_arrays(**ecg)),
        lambda: ak.screen(ak.Recording.from_arrays(**both)),
        lambda: sleepecg.detect_heartbeats(night.ecg.values, 100, backend="c"),
        repeats=15,
    )
    yield Figure(
        "a whole screen of 8 h of simulated ECG at 100 Hz, in memory, on all cores",
        f"{from_ecg * 1e3:.0f} ms; {from_both * 1e3:.0f} ms with SpO2",
        f"sleepecg, the beats alone: {peer * 1e3:.0f} ms",
        "less than the peer",
    )


def measure() -> list[Figure]:
    memory = [
        Figure(
            f"peak memory of a screen over the signal's size, itself included, {hours} h simulated",
            f"{in_fresh_process(MEMORY_SCRIPT.format(hours=hours))[0]:.2f}",
            target="at most 4",
        )
        for hours in (8, 80)
    ]
    seconds = min(in_fresh_process(IMPORT_SCRIPT)[0] for _ in range(3))
    return [
        *speed(),
        *memory,
        Figure("`import apneakit`", f"{seconds:.3f} s", target="under 0.3 s"),
    ]


if __name__ == "__main__":
    print(table(measure()))
