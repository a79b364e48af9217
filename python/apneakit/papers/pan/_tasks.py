"""The three tasks: what each network is given, and what it has to say."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from ..._arrays import Floats, as_choice
from ..._recording import Recording
from ...datasets import Dataset, Night
from .._examples import Examples, labelled_examples
from ._windows import Inputs, Signals, Windows

Task = Literal["events", "sleep", "stages"]

CLASSES = {
    "events": ("normal", "apnea"),
    "sleep": ("non-sleep", "sleep"),
    "stages": ("W", "NREM", "REM"),
}
# The paper's "sleep" is stages 1 to 4, without REM.
_STAGE_CLASSES = {"sleep": {"W": 0, "NREM": 1, "REM": 0}, "stages": {"W": 0, "NREM": 1, "REM": 2}}


def inputs(recording: Recording, task: Task, *, signals: Signals = "auto") -> Inputs:
    """A network's inputs. Entry k is the 60 s from k x 30 s, and is NaN if it is rejected.

    Args:
        task: `"events"` gives EDR spectrograms of shape (1, 16, 28). `"sleep"` and `"stages"` give
            the sequences as channels, of shape (5, 1, 200), or (3, 1, 200) from beats.
        signals: `"ecg"`, `"beats"` for beat times alone, or `"auto"` for the ECG if there is one.
    """
    check_task(task)
    return task_inputs(Windows(recording, signals), task)


def examples(nights: Iterable[Night], task: Task, *, signals: Signals = "auto") -> Examples:
    """`x`, `y` and `persons` of the usable, labelled windows.

    The classes are normal and apnea for `"events"`, non-sleep and sleep for `"sleep"`, and W, NREM
    and REM for `"stages"`. `"auto"` uses the ECG if every night has one.
    """
    check_task(task)
    nights = Dataset(nights)
    chosen = common_signals(nights) if signals == "auto" else signals
    return labelled_examples(
        nights, lambda night: (inputs(night.recording, task, signals=chosen), labels(night, task))
    )


def task_inputs(windows: Windows, task: Task) -> Inputs:
    return windows.spectrograms if task == "events" else windows.stacked_sequences()


def labels(night: Night, task: Task) -> Floats:
    """Each window's class, or NaN: an event in either half, or the stage of its first half."""
    if task != "events":
        return np.array([_STAGE_CLASSES[task].get(stage, np.nan) for stage in night.stages], float)
    halves = night.epoch_labels
    if np.isnan(halves).all():
        halves = np.repeat(night.labels, 2)[: len(halves)]
    return np.maximum(halves, np.append(halves[1:], np.nan))


def common_signals(nights: Iterable[Night]) -> Literal["ecg", "beats"]:
    return "ecg" if all(night.recording.ecg is not None for night in nights) else "beats"


def check_task(task: object) -> None:
    as_choice(task, "task", CLASSES)
