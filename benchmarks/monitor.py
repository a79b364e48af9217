"""The monitor's speed as a multiple of real time, and its memory over a day."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import apneakit as ak
from harness import Figure, best_times, data_folder, table

FS = 250
HOUR = 3600
TARGET = "at least 1,000"
# The resident size is read in a fresh process, on Linux, after the first hour and after the last.
MEMORY_SCRIPT = """
import numpy as np, apneakit as ak
seconds = np.split(ak.simulate(1, 30, fs={fs}).ecg.values, 3600)
monitor = ak.Monitor({fs}, model={model!r})
sizes = []
for hour in range(24):
    for second in seconds:
        monitor.push(second)
    sizes.append(int(open("/proc/self/status").read().split("VmRSS:")[1].split()[0]))
print(sizes[4] - sizes[0], sizes[-1] - sizes[4])
"""


def models() -> dict[str, str | None]:
    student = data_folder() / "models" / "keras_student_int8.tflite"
    return {"bundled model": None, "Carey's rule, int8 student with random weights": str(student)}


def speed() -> Iterator[Figure]:
    night = ak.simulate(1, 30, fs=FS)
    ecg = night.ecg.values
    packets = np.split(ecg, 10 * HOUR)

    def in_packets(model: str | None) -> None:
        monitor = ak.Monitor(FS, model=model)
        for packet in packets:
            monitor.push(packet)

    for name, model in models().items():
        at_once, streamed = best_times(
            lambda model=model: ak.Monitor(FS, model=model).push(ecg),
            lambda model=model: in_packets(model),
            repeats=3,
        )
        yield Figure(
            f"times real time, simulated ECG at {FS} Hz, one thread: {name}",
            f"{HOUR / streamed:,.0f} in packets of 0.1 s; {HOUR / at_once:,.0f} at once",
            target=TARGET,
        )
    (seconds,) = best_times(lambda: ak.Monitor().push_beats(night.true_beats), repeats=3)
    yield Figure("the same from beats: bundled model", f"{HOUR / seconds:,.0f}", target=TARGET)

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "ecg.txt")
        file.write_text("".join(f"{sample:.4f}\n" for sample in ecg) * 4)
        command = [sys.executable, "-m", "apneakit", "monitor", "-", "--fs", str(FS), "--json"]

        def piped() -> None:
            with file.open() as source:
                subprocess.run(command, stdin=source, stdout=subprocess.DEVNULL, check=True)

        (seconds,) = best_times(piped, repeats=1)
    what = "the same for `apneakit monitor -` on 4 h of text, with its start"
    yield Figure(what, f"{4 * HOUR / seconds:,.0f}", target=TARGET)


def memory() -> Iterator[Figure]:
    for name, model in models().items():
        script = MEMORY_SCRIPT.format(fs=FS, model=model)
        early, late = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
        yield Figure(
            f"growth of resident memory over 24 h of simulated ECG: {name}",
            f"{early} kB from hour 1 to 5; {late} kB from hour 5 to 24",
            target="flat",
        )


def measure() -> list[Figure]:
    return [*speed(), *memory()]


if __name__ == "__main__":
    print(table(measure()))
