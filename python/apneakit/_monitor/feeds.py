"""A recording or a pipe, as pieces for a monitor."""

from __future__ import annotations

import math
import os
import queue
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._recording import Recording

# A pipe that brings no values for this many seconds on the clock has stalled.
STALL_SECONDS = 3.0
POLL_SECONDS = 0.2
READ_BYTES = 1 << 16


class Piece(NamedTuple):
    """Samples at `fs` hertz, or with no `fs` the times of beats, up to `until` seconds."""

    values: Floats
    fs: float | None
    until: float


def replay(recording: Recording, seconds: float) -> Iterator[Piece]:
    """The ECG, or else the beats, in pieces of about `seconds`."""
    if (ecg := recording.ecg) is not None:
        size = math.ceil(seconds * ecg.fs)
        for start in range(0, len(ecg.values), size):
            values = ecg.values[start : start + size]
            yield Piece(values, ecg.fs, (start + len(values)) / ecg.fs)
    elif recording._has_heart:
        beats, first, until = recording.beats, 0, 0.0
        while until < recording.duration:
            until = min(until + seconds, recording.duration)
            last = int(np.searchsorted(beats, until, "right"))
            yield Piece(beats[first:last], None, until)
            first = last
    else:
        raise InputError(
            f"{recording.name} has no ECG and no beats, which a monitor needs: name the channel "
            "with --ecg or --rr, or use `apneakit screen` for SpO2"
        )


def arrivals(descriptor: int) -> Iterator[bytes]:
    """The bytes of a pipe as they come, and empty bytes now and then while none do."""
    # Only a thread can wait for a pipe with a time limit on every system.
    waiting: queue.Queue[bytes | OSError] = queue.Queue(maxsize=4)

    def read() -> None:
        try:
            while data := os.read(descriptor, READ_BYTES):
                waiting.put(data)
            waiting.put(b"")
        except OSError as error:
            waiting.put(error)

    threading.Thread(target=read, daemon=True).start()
    while True:
        data: bytes | OSError | None = None
        with suppress(queue.Empty):
            data = waiting.get(timeout=POLL_SECONDS)
        if isinstance(data, OSError):
            raise InputError(f"standard input cannot be read: {data.strerror}")
        if data == b"":
            return
        yield data or b""
