"""Reading: 250 MB ECG tables in a fresh process, and WFDB and EDF beside wfdb and edfio.

The tables and the EDF and BDF nights are simulated.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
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
import re, sys, time
begin = time.perf_counter()
import apneakit as ak
ecg = ak.read(sys.argv[1]).ecg
seconds = time.perf_counter() - begin
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(seconds, time.process_time(), int(peak) * 1024, len(ecg.values), ecg.fs)
"""


def write_table(path: Path, header: str, row: str) -> int:
    """Fill the file with rows, and return their number."""
    phase = np.arange(FS) / FS
    beat = 1200 * np.exp(-(((phase - 0.3) / 0.015) ** 2)) - 150 * np.cos(2 * np.pi * phase)
    noise = np.random.default_rng(0).normal(0, 20, (97, FS))
    seconds = [
        "".join(row.format(ms=k * 1000 // FS, uv=x, mv=x / 1000) + "\n" for k, x in enumerate(part))
        for part in (beat + noise).astype(int).tolist()
    ]
    second = size = 0
    with path.open("w") as file:
        file.write(header + "\n")
        while size < TABLE_BYTES:
            stamp = str(np.datetime64("2031-04-09T22:00:00") + second)
            rows = seconds[second % 97].replace("STAMP", stamp).replace("SECOND", str(second))
            size += file.write(rows.replace("SENSOR", str(599616041 + second)))
            second += 1
    return second * FS


def measure_table(folder: Path, layout: str) -> Figure:
    path = folder / "night.csv"
    rows = write_table(path, *LAYOUTS[layout])
    output = subprocess.check_output([sys.executable, "-c", CHILD, path], text=True)
    seconds, cpu, peak, length, fs = map(float, output.split())
    assert (length, fs) == (rows, FS)
    return Figure(
        f"read a 250 MB ECG table ({layout}, {rows / 1e6:.0f} million rows, simulated)",
        f"{seconds:.1f} s ({cpu:.1f} s of CPU), {peak / 1e9:.2f} GB",
        target="under 15 s and 1.5 GB with the screen",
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
        figures += [measure_table(Path(folder), layout) for layout in LAYOUTS]
    return figures


if __name__ == "__main__":
    print(table(measure()))
