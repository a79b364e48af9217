"""Screening a night, and monitoring a stream."""

from collections.abc import Sequence
from typing import Literal, Self, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from . import edge

__all__ = [
    "Evidence",
    "Model",
    "Monitor",
    "MonitorModel",
    "estimate_ahi",
    "measure_night",
    "pack",
    "past_columns",
]

_State: TypeAlias = Literal["warming_up", "normal", "apnea", "lost"]
_Decision: TypeAlias = tuple[float, _State, float, bool, bool, float, float, float, float]
_Rule: TypeAlias = tuple[float, float, float, float | None]
_Column: TypeAlias = tuple[str, bool, int, int]

@type_check_only
class Found(TypedDict):
    probability: Floats
    stages: NDArray[np.int8]
    events: list[tuple[float, float, str]]
    ahi: float
    ahi_interval: tuple[float, float]
    severity: Literal["normal", "mild", "moderate", "severe"]
    sleep_hours: float | None
    load: float
    oximetry: tuple[float, float] | None
    sources: list[Literal["ecg", "spo2"]]
    warnings: list[str]

@final
class Evidence:
    """A night's cleaned signals, and named series with a value for each minute."""

    def __new__(
        cls, duration: float, beats: Floats | None, spo2: tuple[Floats, float] | None
    ) -> Self: ...
    def usable(self, signal: str) -> NDArray[np.bool_]: ...
    def spo2(self) -> Floats | None: ...
    def insert(self, name: str, values: Floats) -> None: ...
    def table(self, columns: Sequence[_Column]) -> NDArray[np.float32]:
        """Flat, one minute after another."""
    def channels(self, signal: str) -> NDArray[np.float32]:
        """Flat, one channel after another."""

@final
class Model:
    def __new__(cls, data: bytes) -> Self: ...
    def cards(self) -> dict[str, str]: ...
    def calibration(self, signals: str) -> tuple[list[float] | None, list[float]]: ...
    def reads(self, prefix: str) -> list[str]: ...
    def apply(self, evidence: Evidence) -> None: ...
    def screen(self, evidence: Evidence) -> Found: ...

@final
class MonitorModel:
    def __new__(cls, data: bytes) -> Self: ...
    def card(self) -> str: ...
    def delay(self) -> float: ...
    def trees(self) -> tuple[bytes, list[_Column]]: ...

@final
class Monitor:
    def __new__(cls, model: MonitorModel, fs: float | None) -> Self: ...
    @staticmethod
    def of_network(
        network: edge.Model, fs: float, stride: int | None, output: str | None
    ) -> tuple[Monitor, int, str]:
        """The monitor, the samples in its window, and how it reads the output."""
    def rule(self) -> _Rule:
        """The threshold, the ratio, the part of it that releases, and the seconds that count."""
    def set_rule(self, rule: _Rule) -> None: ...
    def step(self) -> float: ...
    def elapsed(self) -> float: ...
    def state(self) -> _State: ...
    def heart_rate(self) -> float: ...
    def push(self, samples: Floats) -> list[_Decision]: ...
    def push_beats(self, beats: Floats, until: float | None) -> list[_Decision]: ...

def measure_night(
    names: Sequence[str], beats: Floats, duration: float, step: int
) -> NDArray[np.float32]:
    """What a monitor measures. Flat, one decision after another, from that at `step` seconds."""

def past_columns(
    names: Sequence[str], values: NDArray[np.float32], columns: Sequence[_Column], memory: int
) -> NDArray[np.float32]:
    """What a monitor makes of the past of those values. Both are flat in the same way."""

def pack(description: str, blobs: Sequence[bytes]) -> bytes: ...
def estimate_ahi(
    calibration: Sequence[float], load: float, usable_hours: float
) -> tuple[float, float, float]:
    """The AHI and its interval, from a calibration's floor, scale, power and spread."""
