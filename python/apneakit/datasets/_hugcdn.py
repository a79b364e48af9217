"""HuGCDN2014-OXI: RR intervals and SpO2 in overlapping frames, with labels."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from .._arrays import Floats
from .._checks import check_duration, spo2_in_percent
from .._recording import Recording, Signal
from ._night import Night
from ._records import parsing, record_names
from ._scoring import MINUTE, Scoring

SPO2_FS = 50


def nights(folder: Path) -> list[Night]:
    if not (folder / "LABELS").is_dir():
        return []
    names = [
        name
        for name in record_names(folder / "LABELS", r"((?:C|D|ND)\d+)\.mat")
        if any((folder / kind / f"{name}.mat").exists() for kind in ("RR", "SAT"))
    ]
    return [
        Night(
            name,
            "hugcdn2014-oxi",
            f"hugcdn2014-oxi/{name}",
            partial(_read, folder, name),
            partial(_score, folder),
        )
        for name in sorted(names, key=lambda name: (re.sub(r"\d", "", name), len(name), name))
    ]


def _variable(path: Path, name: str) -> np.ndarray:
    from scipy.io import loadmat

    with parsing(path):
        variables = loadmat(path, variable_names=[name])
        if name not in variables:
            raise ValueError(f"it has no variable {name}")
        return variables[name].ravel()


def _frames(path: Path, name: str) -> list[Floats]:
    with parsing(path):
        return [np.asarray(frame, float).ravel() for frame in _variable(path, name)]


def _labels(folder: Path, night: str, name: str) -> Floats:
    path = folder / "LABELS" / f"{night}.mat"
    values = _variable(path, name)
    return np.where(np.isin(values, (0, 1)), values, np.nan)


def _read(folder: Path, name: str) -> Recording:
    from ._stitch import stitch_beats, stitch_samples

    minutes = len(_labels(folder, name, "salida_man_1m"))
    duration = minutes * MINUTE
    check_duration(duration, f"LABELS/{name}.mat", "replace it with an intact copy")
    beats, spo2, notes = None, None, list[str]()
    if (path := folder / "RR" / f"{name}.mat").exists():
        frames = _frames(path, "RR_notch_abs_pr_ada")[: minutes + 1]
        with parsing(path):
            if not all(((frame > 0) & (frame < 1000 * MINUTE)).all() for frame in frames):
                raise ValueError("some values are not RR intervals in ms")
            beats = stitch_beats(frames)
        beats = beats[beats <= duration]
    if (path := folder / "SAT" / f"{name}.mat").exists():
        values = stitch_samples(_frames(path, "SAT"), SPO2_FS, minutes)
        spo2, notes = spo2_in_percent(Signal(values, SPO2_FS), f"SAT/{name}.mat")
    if beats is not None and len(beats) and (held := round(beats[-1] / MINUTE)) < minutes - 2:
        notes.append(
            f"{name} has {held} minutes of signal but {minutes} labels, which may not line up"
        )
    signals = {} if spo2 is None else {"SpO2": spo2}
    return Recording(signals, spo2=spo2, beats=beats, duration=duration, name=name, warnings=notes)


def _score(folder: Path, night: Night) -> Scoring:
    labels = _labels(folder, night.name, "salida_man_1m")
    epoch_labels = _labels(folder, night.name, "salida_man")
    return Scoring(len(labels) * MINUTE, labels=labels, epoch_labels=epoch_labels)
