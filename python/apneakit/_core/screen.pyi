"""Screening a night."""

from collections.abc import Sequence
from typing import Literal, Self, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats

__all__ = ["Evidence", "Model", "estimate_ahi", "pack"]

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
    def table(self, columns: Sequence[tuple[str, bool, int, int]]) -> NDArray[np.float32]:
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

def pack(description: str, blobs: Sequence[bytes]) -> bytes: ...
def estimate_ahi(
    calibration: Sequence[float], load: float, usable_hours: float
) -> tuple[float, float, float]:
    """The AHI and its interval, from a calibration's floor, scale, power and spread."""
