"""Simulated nights, written by other libraries in the layouts of the public databases."""

import edfio
import numpy as np
import wfdb


def write_wfdb(folder, name, channels, fs=100):
    units = ["%" if label == "SpO2" else "mV" for label in channels]
    wfdb.wrsamp(
        name,
        fs,
        units,
        list(channels),
        np.column_stack(list(channels.values())),
        fmt=["16"] * len(channels),
        write_dir=str(folder),
    )


def write_marks(folder, name, suffix, samples, symbols, **options):
    samples = np.round(samples).astype(int)
    wfdb.wrann(name, suffix, samples, list(symbols), write_dir=str(folder), **options)


def write_apnea_ecg(folder, name, night, letters, breathing=False):
    """An Apnea-ECG record: its ECG, beats, minute labels and maybe its `r` record."""
    folder.mkdir(parents=True, exist_ok=True)
    write_wfdb(folder, name, {"ECG": night.ecg.values})
    write_marks(folder, name, "qrs", 100 * night.true_beats, "N" * len(night.true_beats))
    write_marks(folder, name, "apn", 6000 * np.arange(len(letters)), letters)
    if breathing:
        flow = np.repeat(night.signals["Airflow"].values, 10)
        channels = dict.fromkeys(["Resp C", "Resp A", "Resp N"], flow)
        write_wfdb(folder, f"{name}r", channels | {"SpO2": np.repeat(night.spo2.values, 100)})


def write_edf(path, night, notes=None):
    signals = [
        edfio.EdfSignal(night.ecg.values, night.ecg.fs, label="ECG", physical_dimension="mV"),
        edfio.EdfSignal(night.spo2.values, 1, label="SpO2", physical_range=(0, 100)),
    ]
    annotations = None if notes is None else [edfio.EdfAnnotation(*note) for note in notes]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=annotations).write(path)
