"""Reading: `apneakit screen` on 250 MB ECG tables, and WFDB and EDF beside wfdb and edfio.

The tables and the EDF and BDF nights are simulated.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import edfio
import numpy as np
import wfdb

import apneakit as ak
from harness import Figure, best_times, data_folder, table

TABLE_BYTES = 250_000_000
FS = 125

# Each layout's header and row. STAMP, SENSOR and SECOND are filled in once a second.
LAYOUTS = {
    "Polar Sensor Logger": (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]",
        "STAMP.{ms:03};SENSOR{ms:03}000000;SECOND{ms:03}.0;{uv}",
    ),
    "dates and mV": ("time,ecg", "STAMP.{ms:03},{mv}"),
    "seconds and mV": ("time,ecg", "SECOND.{ms:03},{mv}"),
    "one column of µV": (f"# fs = {FS}\necg", "{uv}"),
}
# The peak is read from /proc, since getrusage would include that of this parent process.
CHILD = """
import re, runpy, sys, time
try:
    runpy.run_module("apneakit", run_name="__main__")
finally:
    peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(time.process_time(), int(peak) * 1024, file=sys.stderr)
"""


def write_table(path: Path, header: str, row: str, least_bytes: int) -> int:
    """Fill the file with half an hour of ECG, over and over, and return the number of rows."""
    ecg = ak.simulate(hours=0.5, ahi=30, fs=FS).signals["ECG"].values
    seconds = [
        "".join(row.format(ms=k * 1000 // FS, uv=x, mv=x / 1000) + "\n" for k, x in enumerate(part))
        for part in (ecg * 1000).astype(int).reshape(-1, FS).tolist()
    ]
    first = datetime(2031, 4, 9, 22)
    second = size = 0
    with path.open("w") as file:
        file.write(header + "\n")
        while size < least_bytes:
            rows = seconds[second % len(seconds)]
            if "STAMP" in row:
                rows = rows.replace("STAMP", (first + timedelta(seconds=second)).isoformat())
                rows = rows.replace("SENSOR", str(599616041 + second))
            size += file.write(rows.replace("SECOND", str(second)))
            second += 1
    return second * FS


def screen(path: Path) -> subprocess.CompletedProcess[str]:
    """Run the command with bytecode cached beside `path`, as `pip install` would have cached it."""
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(path.parent)}
    command = [sys.executable, "-c", CHILD, "screen", "--json", str(path)]
    return subprocess.run(command, capture_output=True, text=True, check=True, env=env)


def measure_table(folder: Path, layout: str) -> Figure:
    """The whole command, from the interpreter's start to its end."""
    rows = write_table(folder / "night.csv", *LAYOUTS[layout], TABLE_BYTES)
    begin = time.perf_counter()
    done = screen(folder / "night.csv")
    seconds = time.perf_counter() - begin
    cpu, peak = map(float, done.stderr.split()[-2:])
    assert json.loads(done.stdout)["sleep_hours"] > 0.3 * rows / FS / 3600
    return Figure(
        f"`apneakit screen` on a 250 MB ECG table ({layout}, {rows / 1e6:.0f} million rows,"
        f" {rows / FS / 3600:.0f} h, simulated)",
        f"{seconds:.1f} s ({cpu:.1f} s of CPU), {peak / 1e9:.2f} GB",
        target="under 15 s and 1.5 GB",
    )


def beside(what: str, ours: Callable[[], object], peer: str, call: Callable[[], object]) -> Figure:
    mine, theirs = best_times(ours, call, repeats=3)
    return Figure(what, f"{mine * 1000:.0f} ms", f"{peer} {theirs * 1000:.0f} ms")


def ecg_of(path: Path) -> object:
    ecg = ak.read(path).ecg
    assert ecg is not None
    return ecg.values


def measure_study(folder: Path, kind: str) -> Figure:
    """The ECG of an 8 h study with six channels and an annotation channel."""
    study, signal, read = {
        "EDF": (edfio.Edf, edfio.EdfSignal, edfio.read_edf),
        "BDF": (edfio.Bdf, edfio.BdfSignal, edfio.read_bdf),
    }[kind]
    values = np.sin(np.arange(8 * 3600 * 200) / 7)
    channels = [signal(values, 200, label=x) for x in ("C3", "C4", "E1", "E2", "EMG", "ECG")]
    path = folder / f"study.{kind.lower()}"
    study(channels, annotations=[edfio.EdfAnnotation(60, 20, "Hypopnea")]).write(path)

    def with_edfio() -> object:
        night = read(path)
        return night.get_signal("ECG").data, night.annotations

    what = f"read the ECG and annotations of an 8 h {kind}+ study (simulated)"
    return beside(what, partial(ecg_of, path), "edfio", with_edfio)


def measure() -> list[Figure]:
    night, record = data_folder() / "apnea-ecg" / "a01", data_folder() / "mitdb" / "101"
    figures = [
        beside(
            "read the beats and labels of Apnea-ECG a01",
            partial(ak.read, night),
            "wfdb",
            lambda: (wfdb.rdann(str(night), "qrs"), wfdb.rdann(str(night), "apn")),
        ),
        beside(
            "read the ECG and annotations of MIT-BIH 101",
            partial(ecg_of, record),
            "wfdb",
            lambda: (wfdb.rdrecord(str(record), channels=[0]), wfdb.rdann(str(record), "atr")),
        ),
    ]
    with tempfile.TemporaryDirectory() as folder:
        figures += [measure_study(Path(folder), kind) for kind in ("EDF", "BDF")]
        write_table(Path(folder, "warm-up.csv"), *LAYOUTS["dates and mV"], 3_000_000)
        screen(Path(folder, "warm-up.csv"))
        figures += [measure_table(Path(folder), layout) for layout in LAYOUTS]
    return figures


if __name__ == "__main__":
    print(table(measure()))
