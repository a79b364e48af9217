"""Beat detection beside sleepecg, derived respiration against airflow, and memory."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import sleepecg

import apneakit as ak
from apneakit._core import ecg as core
from harness import Figure, best_times, data_folder, in_fresh_process, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.ecg import airflow_correlation, at_rate, pooled_f1, scored_record

Finder = Callable[[np.ndarray, int], np.ndarray]

# The peak resident size is read in a fresh process, on Linux, before and after the work.
MEMORY_SCRIPT = """
import numpy as np, apneakit as ak
from harness import peak_bytes as peak
derive = ak.edr_features
ecg = np.tile(ak.simulate(0.25).ecg.values, 4 * {hours})
recording = ak.Recording.from_arrays(ecg=ecg, ecg_fs=100)
size, before = ecg.nbytes, peak()
recording.beats
print(1 + (peak() - before) / size)
derive(recording)
print(1 + (peak() - before) / size)
"""


def in_seconds(detector: Finder) -> Finder:
    return lambda ecg, fs: detector(ecg, fs) / fs


def accuracy() -> Iterator[Figure]:
    ours, peer = in_seconds(ak.detect_beats), in_seconds(sleepecg.detect_heartbeats)
    for folder, fs, lead, target in [
        ("mitdb", 360, 0, "0.995"),
        ("mitdb", 100, 0, "0.995"),
        ("mitdb", 360, 1, ""),
        ("nstdb", 360, 0, "0.93"),
    ]:
        yield Figure(
            f"QRS F1, {folder}, lead {lead + 1}, {fs} Hz",
            f"{pooled_f1(folder, ours, fs, lead):.4f}",
            f"sleepecg {pooled_f1(folder, peer, fs, lead):.4f}",
            target,
        )
    for folder in "mitdb", "nstdb":
        score = pooled_f1(folder, lambda ecg, fs: core.detect_streamed(ecg, fs)[0], 100)
        yield Figure(f"QRS F1 of the stream, {folder}, lead 1, 100 Hz", f"{score:.4f}")


def respiration() -> Iterator[Figure]:
    for method in "fused", "amplitude", "slope", "rsa":
        scores = " and ".join(f"{airflow_correlation(number, method):.3f}" for number in (1, 2))
        target = "0.70 and 0.90" if method == "fused" else ""
        yield Figure(f"EDR against airflow, {method}", scores, target=target)


def speed() -> Iterator[Figure]:
    names = sorted(path.stem for path in (data_folder() / "mitdb").glob("*.dat"))[:16]
    night = np.resize([scored_record("mitdb", name)[0][0] for name in names], 8 * 3600 * 360)
    # sleepecg is quicker on a clean, regular ECG, so one is timed too.
    cases = [("mitdb", fs, at_rate(night, fs)) for fs in (100, 360)]
    for name, fs, ecg in [*cases, ("simulated ECG", 100, ak.simulate(8).ecg.values.copy())]:
        ours, peer = best_times(
            lambda ecg=ecg, fs=fs: ak.detect_beats(ecg, fs),
            lambda ecg=ecg, fs=fs: sleepecg.detect_heartbeats(ecg, fs, backend="c"),
        )
        yield Figure(
            f"beats and quality, 8 h of {name} at {fs} Hz",
            f"{1000 * ours:.1f} ms, {peer / ours:.1f} times as fast",
            f"sleepecg {1000 * peer:.0f} ms",
            "8 times",
        )
    hour = night[: 3600 * 360]
    (seconds,) = best_times(lambda: core.detect_streamed(hour, 360), repeats=3)
    yield Figure("streaming beats at 360 Hz", f"{3600 / seconds:,.0f} times real time")


def memory() -> Iterator[Figure]:
    for hours in 8, 80:
        beats, edr = in_fresh_process(MEMORY_SCRIPT.format(hours=hours))
        yield Figure(
            f"peak memory over the signal's size, itself included, {hours} h simulated",
            f"{beats:.2f} for beats, {edr:.2f} with EDR features",
            target="at most 4",
        )


def measure() -> list[Figure]:
    data_folder()
    return [*memory(), *accuracy(), *respiration(), *speed()]


if __name__ == "__main__":
    print(table(measure()))
