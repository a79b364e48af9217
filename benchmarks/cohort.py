"""`apneakit screen FOLDER --out`: nights a second, memory, and the cost of 10,000 nights of EDF.

The nights are links to a few files, which are therefore read from memory and not from a disk.
With a number as its argument, this runs that share of the nights, such as 0.05. It needs Linux.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import edfio
import joblib
import numpy as np
import psutil

import apneakit as ak
from harness import Figure, data_folder, table

FEW, MANY, EDF_NIGHTS, PLANNED = 100, 1000, 40, 10_000
OTHER_CHANNELS = 8


class Cost(NamedTuple):
    seconds: float
    core_seconds: float
    bytes_read: float
    peak: float  # the resident bytes of all processes together
    parent_peak: float


def used_by_children() -> np.ndarray:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    counters = psutil.Process().io_counters()  # these take in each child that has ended
    return np.array([time.perf_counter(), usage.ru_utime + usage.ru_stime, counters.read_chars])


def screen(records: list[list[Path]], nights: int, *options: str) -> Cost:
    """Run the command on a new folder of `nights` links to the records' files."""
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name, "nights"), Path(name, "results.csv")
        folder.mkdir()
        for number in range(nights):
            for file in records[number % len(records)]:
                (folder / f"{number:05}{file.suffix}").symlink_to(file)
        command = [sys.executable, "-m", "apneakit", "screen", folder, "--out", out, *options]
        before, peak, parent_peak = used_by_children(), 0, 0
        run = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        parent = psutil.Process(run.pid)
        while run.poll() is None:
            with suppress(psutil.Error):
                sizes = [it.memory_info().rss for it in (parent, *parent.children(recursive=True))]
                peak, parent_peak = max(peak, sum(sizes)), max(parent_peak, sizes[0])
            time.sleep(0.1)
        used = used_by_children() - before
        if run.returncode or len(out.read_text().splitlines()) != nights + 1:
            sys.exit("not every night was screened")
    return Cost(*used, peak, parent_peak)


def beat_figures(few: int, many: int) -> Iterator[Figure]:
    headers = sorted((data_folder() / "apnea-ecg").glob("a[0-9][0-9].hea"))
    records = [[header, header.with_suffix(".qrs")] for header in headers]
    small, large = screen(records, few), screen(records, many)
    on_dask = screen(records, few, "--scheduler", "local")
    yield Figure(
        f"{many:,} nights (links to the beat files of {len(records)} Apnea-ECG nights) to a CSV,"
        f" on {joblib.cpu_count()} cores, start-up included",
        f"{many / large.seconds:.1f} nights a second; {large.seconds:.0f} s",
    )
    yield Figure(
        f"{few:,} of them, without and with `--scheduler local`",
        f"{small.seconds:.1f} s and {on_dask.seconds:.1f} s",
    )
    yield Figure(
        f"peak resident memory of all processes together, at {few:,} and at {many:,} nights",
        f"{small.peak / 1e6:.0f} and {large.peak / 1e6:.0f} MB; of that, the parent"
        f" {small.parent_peak / 1e6:.0f} and {large.parent_peak / 1e6:.0f} MB",
        target="does not grow",
    )


def write_study(path: Path) -> None:
    """A simulated night in a file as large as a sleep study's."""
    night = ak.simulate(hours=8, ahi=22, seed=0, fs=250)
    signals = [edfio.EdfSignal(it.values, it.fs, label=name) for name, it in night.signals.items()]
    noise = np.random.default_rng(0).normal(size=round(night.duration) * 125)
    signals += [edfio.EdfSignal(noise, 125, label=f"EEG {k}") for k in range(OTHER_CHANNELS)]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0, None, "Lights off")]).write(path)


def edf_figures(nights: int) -> Iterator[Figure]:
    cores = joblib.cpu_count()
    with tempfile.TemporaryDirectory() as name:
        write_study(study := Path(name, "study.edf"))
        size = study.stat().st_size
        start_up, sample = screen([[study]], cores), screen([[study]], cores + nights)
    seconds, core_seconds, read = (np.array(sample) - start_up)[:3] / nights
    yield Figure(
        f"a simulated 8 h EDF+ of {size / 1e6:.0f} MB (ECG at 250 Hz, SpO2, airflow and"
        f" {OTHER_CHANNELS} other channels): {nights} links to it, start-up subtracted",
        f"{1 / seconds:.1f} nights a second; {core_seconds:.2f} core-seconds a night;"
        f" peak {sample.peak / 1e6:.0f} MB",
    )
    yield Figure(
        f"{PLANNED:,} such nights, worked out from that",
        f"{PLANNED * seconds / 60:.0f} minutes on {cores} cores, if the disk gives"
        f" {read / seconds / 1e6:.0f} MB/s; {PLANNED * core_seconds / 3600:.1f} core-hours;"
        f" {PLANNED * read / 1e9:.0f} GB read",
    )


def measure(share: float = 1.0) -> list[Figure]:
    few, many, edf = (max(round(share * count), 4) for count in (FEW, MANY, EDF_NIGHTS))
    return [*beat_figures(few, many), *edf_figures(edf)]


if __name__ == "__main__":
    print(table(measure(*map(float, sys.argv[1:2]))))
