"""`ak.Monitor`."""

from __future__ import annotations

import os
from numbers import Real
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, as_choice, as_count, as_positive, as_vector
from .._core import screen
from .._display import facts_html
from .._edge.load import load_model
from .._edge.network import Network
from .._errors import InputError, naming
from .._files import PathLike, read_model

State = Literal["warming_up", "normal", "apnea", "lost"]

BUNDLED = Path(__file__).parent / "bundled" / "monitor.akm"
# The samples between two looks for Ctrl-C.
ROUND = 1 << 16


class Decision(NamedTuple):
    """One judgement of a `Monitor`. Times are seconds from the start of the stream."""

    time: float
    """When it was made. Nothing from this time on has a part in it."""
    state: State
    probability: float
    """Of apnea. NaN while warming up or lost."""
    alarm: bool
    """Whether the alarm is on."""
    alarm_started: bool
    """Whether this decision turned it on."""
    share: float
    """The share of apnea among the decisions that the alarm counts."""
    heart_rate: float
    """Beats a minute, or NaN."""
    start: float
    """The start of the stretch that it is about."""
    end: float


Decision.__module__ = "apneakit"


class Monitor:
    """Judges ECG or beats as they arrive, and raises an alarm. It is not a medical device.

    No decision depends on what comes after it, or on how the stream is cut into pieces. The monitor
    keeps no decisions, so its memory stays flat. Use one for each stream, on one thread at a time.

    Args:
        fs: The ECG's samples a second, for `push`. Leave it out for `push_beats`.
        model: None for the bundled model, or a file from `apneakit train --monitor`. A `Network`,
            or a `.tflite` or `.onnx` file, runs on windows of raw ECG under Carey's rule.
        threshold: A decision is apnea when its probability is over this.
        ratio: The alarm starts when the share of such decisions is over this.
        recent: The seconds over which that share is taken. Carey's is over the whole stream.
        stride: For a network, the samples between windows: 250 unless given.
        output: For a network whose last layer does not show it, what it gives.

    >>> monitor = Monitor(100)
    >>> [decision.state for decision in monitor.push([0.0] * 1500)]
    ['lost']
    """

    __module__ = "apneakit"

    def __init__(
        self,
        fs: float | None = None,
        *,
        model: Network | PathLike | None = None,
        threshold: float | None = None,
        ratio: float | None = None,
        recent: float | None = None,
        stride: int | None = None,
        output: Literal["probability", "logit"] | None = None,
    ) -> None:
        rate = None if fs is None else as_positive(fs, "fs")
        loaded = load(model)
        self._card: str | None = None
        if isinstance(loaded, Network):
            self._core, method = _of_network(loaded, rate, stride, output)
            self._name = loaded._name
        elif stride is not None or output is not None:
            raise InputError("stride and output are for a network: pass one as model (--model)")
        else:
            self._core, self._card = screen.Monitor(loaded, rate), loaded.card()
            self._name = "bundled" if model is None else Path(str(model)).name
            method = f"the beats of the minute that ended {loaded.delay():g} s before"
        self._method = f"each {self._core.step():.3g} s, on {method}"
        own = self._core.rule()
        self._core.set_rule(
            (
                own[0] if threshold is None else _number(threshold, "threshold"),
                own[1] if ratio is None else _number(ratio, "ratio"),
                own[2],
                own[3] if recent is None else _number(recent, "recent"),
            )
        )

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Take one ECG sample or many, with NaN for a missing one, and return the new decisions."""
        values = _one_or_many(samples, "samples")
        rounds = [values[at : at + ROUND] for at in range(0, len(values), ROUND)]
        return [Decision._make(it) for part in rounds for it in self._core.push(part)]

    def push_beats(self, beats: ArrayLike = (), *, until: float | None = None) -> list[Decision]:
        """Take rising beat times, in seconds from the start, and return the new decisions.

        `until` moves the clock on without a beat. Pass it while a strap is silent, so that the
        loss is reported at once, and not when the beats come back.
        """
        times = _one_or_many(beats, "beats")
        clock = None if until is None else _number(until, "until")
        return list(map(Decision._make, self._core.push_beats(times, clock)))

    @property
    def state(self) -> State:
        """The state of the latest decision, and "warming_up" before the first."""
        return self._core.state()

    @property
    def time(self) -> float:
        """The seconds of the stream so far."""
        return self._core.elapsed()

    @property
    def rule(self) -> str:
        """When the alarm starts and stops, in words."""
        threshold, ratio, release, recent = self._core.rule()
        counted = "all decisions so far"
        if recent is not None:
            counted = f"the decisions of the last {recent:g} s"
        off = f"at {100 * ratio * release:.3g}% or less" if ratio * release else "when none has"
        return (
            f"on when over {100 * ratio:.3g}% of {counted} have a probability over {threshold:g},"
            f" and off {off}"
        )

    @property
    def model_card(self) -> str | None:
        """How the model was trained and how accurate it is, in Markdown. None for a network."""
        return self._card

    def _facts(self) -> list[tuple[str, str]]:
        return [("model", self._name), ("decides", self._method), ("alarm", self.rule)]

    def _title(self) -> str:
        return f"Monitor at {self.time:.0f} s: {self.state.replace('_', ' ')}"

    def __repr__(self) -> str:
        return "\n".join([self._title(), *(f"  {key:7}  {text}" for key, text in self._facts())])

    def _repr_html_(self) -> str:
        return facts_html(self._title(), self._facts())


def load(model: Network | PathLike | None) -> Network | screen.MonitorModel:
    """The model that a monitor is given. A file is known by its content."""
    if isinstance(model, Network):
        return model
    if not isinstance(model, str | os.PathLike | None):
        raise InputError(
            f"model must be a Network or a model file's path, not a {type(model).__name__}: "
            "ak.quantize makes a Network of a PyTorch module"
        )
    path = BUNDLED if model is None else model
    content = read_model(path)
    if not content.startswith(b"AKSCREEN"):
        return load_model(path)
    with naming(path):
        return screen.MonitorModel(content)


def _of_network(
    network: Network, fs: float | None, stride: int | None, output: str | None
) -> tuple[screen.Monitor, str]:
    """The monitor, and what it judges in words."""
    if fs is None:
        raise InputError(
            f"{network._name} reads raw ECG, not beats: give ECG with its rate as fs (--fs), "
            "or use the bundled model"
        )
    stride = None if stride is None else as_count(stride, "stride", 1, 1 << 30)
    output = None if output is None else as_choice(output, "output", ("probability", "logit"))
    with naming(network._name):
        core, window, scale = screen.Monitor.of_network(network._model, fs, stride, output)
    reason = "as asked" if output else "by its last layer"
    return core, f"the last {window:,} samples; the output is read as a {scale}, {reason}"


def _number(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    return float(value)


def _one_or_many(values: ArrayLike, name: str) -> Floats:
    is_one = isinstance(values, Real) or getattr(values, "ndim", None) == 0
    return as_vector(np.reshape(values, 1) if is_one else values, name)
