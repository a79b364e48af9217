"""`apneakit monitor`."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import InputError
from .console import INTERRUPTED

if TYPE_CHECKING:
    from .._monitor.feeds import Piece
    from .._monitor.monitor import Monitor
    from .monitor_views import View

# The seconds of a recording in one piece: at least, as a share of the speed, and at most.
PIECE_SECONDS = (0.2, 0.1, 600.0)


class Output(StrEnum):
    probability = "probability"
    logit = "logit"


def monitor(
    file: Annotated[
        str, typer.Argument(metavar="FILE|-", help="A recording, or - for standard input.")
    ],
    model: Annotated[
        Path | None,
        typer.Option(help="From `train --monitor`, or a .tflite or .onnx for Carey's rule."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(help="Times real time; 0 is as fast as possible. 1 for a file, 0 for -."),
    ] = None,
    fs: Annotated[float | None, typer.Option(help="The rate in Hz, if the input has none.")] = None,
    ecg: Annotated[str | None, typer.Option(help="The name of the ECG channel.")] = None,
    rr: Annotated[str | None, typer.Option(help="The name of the column of intervals.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    dates: Annotated[str | None, typer.Option(help="Their order: dmy, mdy or ymd.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Such as Europe/Berlin.")] = None,
    threshold: Annotated[
        float | None, typer.Option(help="A probability over this is apnea.")
    ] = None,
    ratio: Annotated[
        float | None, typer.Option(help="A share of apnea over this starts the alarm.")
    ] = None,
    recent: Annotated[
        float | None, typer.Option(help="The seconds over which that share is taken.")
    ] = None,
    stride: Annotated[
        int | None, typer.Option(help="For a network, the samples between windows (250).")
    ] = None,
    output: Annotated[
        Output | None, typer.Option(help="What a network gives, if its last layer does not show.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object a decision.")] = False,
) -> None:
    """Watch ECG or beats as they arrive, and raise an alarm on apnea."""
    from .._monitor.monitor import Monitor, load
    from .monitor_views import choose_view

    pace = float(file != "-") if speed is None else speed
    if not 0 <= pace < math.inf:
        raise InputError(f"--speed must be 0 (as fast as possible) or above, not {speed}")
    load(model)
    settings: dict[str, Any] = {"threshold": threshold, "ratio": ratio, "recent": recent}
    settings |= {"model": model, "stride": stride, "output": output and output.value}
    reading = {"fs": fs, "ecg": ecg, "rr": rr, "decimal": decimal}
    calendar = {"dates": dates, "timezone": timezone}
    if file == "-" and (dates or timezone):
        raise InputError(
            "standard input is read by its time of day: leave out --dates and --timezone"
        )
    try:
        pieces = _from_pipe(reading) if file == "-" else _from_file(file, reading | calendar, pace)
        with choose_view(file, json=json) as view:
            _watch(pieces, lambda rate: Monitor(rate, **settings), view, pace)
    except KeyboardInterrupt:
        raise typer.Exit(INTERRUPTED) from None
    except BrokenPipeError:
        # Python flushes once more as it exits, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _watch(
    pieces: Iterator[Piece | None], make: Callable[[float | None], Monitor], view: View, pace: float
) -> None:
    """Shows the decisions on `pieces`, among which None stands for a stall."""
    watcher, begin = None, time.monotonic()
    for piece in pieces:
        if piece is None:
            view.stall()
            continue
        if watcher is None:
            watcher = make(piece.fs)
            view.begin(watcher)
        while pace and (wait := begin + piece.until / pace - time.monotonic()) > 0:
            time.sleep(min(wait, 1))
        if piece.fs is None:
            view.show(watcher.push_beats(piece.values, until=piece.until))
        else:
            view.show(watcher.push(piece.values))


def _from_file(file: str, reading: dict[str, Any], pace: float) -> Iterator[Piece]:
    from .._monitor.feeds import replay
    from .._readers import read

    least, share, most = PIECE_SECONDS
    return replay(read(file, **reading), min(max(least, share * pace), most) if pace else most)


def _from_pipe(reading: dict[str, Any]) -> Iterator[Piece | None]:
    from .._monitor.feeds import STALL_SECONDS, arrivals
    from .._monitor.pipe import PipeReader
    from .._readers.options import checked_options

    if sys.stdin is None:
        raise InputError("standard input is closed: pipe in one sample a line, or name a file")
    reader = PipeReader(checked_options(**reading, spo2=None, dates=None, zone=None))
    heard, stalled = time.monotonic(), False
    for data in arrivals(sys.stdin.fileno()):
        rows = reader.rows
        pieces = reader.take(data)
        yield from (piece for piece in pieces if len(piece.values) or reader.rows > rows)
        if reader.rows > rows:
            heard, stalled = time.monotonic(), False
        elif not stalled and time.monotonic() - heard > STALL_SECONDS:
            stalled = True
            yield None
    yield from reader.take(b"", last=True)
