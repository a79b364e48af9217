"""`apneakit screen`."""

from __future__ import annotations

import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import InputError
from .console import BAD_INPUT, print_error, print_json

if TYPE_CHECKING:
    from .._recording import Recording
    from .._screening.result import Screening

COLOURS = {"normal": "green", "mild": "yellow", "moderate": "dark_orange", "severe": "red"}
STRIP = " ▁▂▃▄▅▆▇█"
STRIP_WIDTH = 60


class Signals(StrEnum):
    auto = "auto"
    ecg = "ecg"
    spo2 = "spo2"
    both = "both"


def screen(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="One night each.")
    ] = None,
    signals: Annotated[Signals, typer.Option(help="What to screen by.")] = Signals.auto,
    model: Annotated[Path | None, typer.Option(help="A model from `apneakit train`.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write a table of the minutes.")] = None,
    annotations: Annotated[Path | None, typer.Option(help="Write EDF+ annotations.")] = None,
    join: Annotated[bool, typer.Option("--join", help="The files are one night.")] = False,
    fs: Annotated[float | None, typer.Option(help="The rate in Hz, if the file has none.")] = None,
    ecg: Annotated[str | None, typer.Option(help="The name of the ECG channel.")] = None,
    spo2: Annotated[str | None, typer.Option(help="The name of the SpO2 channel.")] = None,
    rr: Annotated[str | None, typer.Option(help="The name of the column of intervals.")] = None,
    dates: Annotated[str | None, typer.Option(help="Their order: dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None,
    timezone: Annotated[str | None, typer.Option(help="Such as Europe/Berlin.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Screen a simulated night.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object a night.")] = False,
) -> None:
    """Screen nights of ECG, beats or SpO2 for sleep apnea."""
    from .._screening.models import screening_model
    from .._screening.run import screen as screen_night

    if bool(files) == demo:
        raise InputError("give the files to screen, or --demo for a simulated night, but not both")
    screening_model(model)
    paths = files or []
    reading = {"fs": fs, "ecg": ecg, "spo2": spo2, "rr": rr}
    reading |= {"dates": dates, "decimal": decimal, "timezone": timezone}
    nights = [paths] if join or demo else [[path] for path in paths]
    _check_outputs([it for it in (report, csv, annotations) if it], nights)
    failed = False
    for night in nights:
        try:
            recording = _read(night, reading)
            result = screen_night(recording, signals.value, model)
        except InputError as error:
            print_error(error)
            failed = True
            continue
        name = " + ".join(map(str, night)) or recording.name
        if json:
            print_json({"file": name, **result._fields()})
        else:
            _print_summary(name, result)
        if report:
            result.save_report(report)
        if csv:
            result.save_csv(csv)
        if annotations:
            result.save_annotations(annotations)
    if failed:
        raise typer.Exit(BAD_INPUT)


def _check_outputs(outputs: list[Path], nights: list[list[Path]]) -> None:
    """Refuse outputs that would be written over each other, or over the recording."""
    if outputs and len(nights) > 1:
        raise InputError(
            f"{outputs[0]} can hold one night, but {len(nights)} files are given: "
            "screen them one by one, or pass --join if they are one night"
        )
    taken = {path.resolve() for path in nights[0]}
    for output in outputs:
        if output.resolve() in taken:
            raise InputError(f"{output} is named twice, and would be overwritten: choose another")
        taken.add(output.resolve())


def _read(night: list[Path], options: dict[str, Any]) -> Recording:
    """The night in these files, or with none the demo."""
    if not night:
        from .._simulate import simulate

        return simulate(hours=8, ahi=22, seed=0)
    from .._readers import read

    # The result repeats the reader's warnings.
    with warnings.catch_warnings(action="ignore"):
        return read(*night, **options)


def _print_summary(name: str, result: Screening) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from .._screening.result import DISCLAIMER

    console = Console(highlight=False)
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    styles = {"AHI": "bold", "severity": f"bold {COLOURS[result.severity]}", "warning": "yellow"}
    rows = result._facts()
    if console.encoding.startswith("utf"):
        rows.insert(3, ("over the night", _strip(result)))
    for key, text in rows:
        table.add_row(key, Text(text, styles.get(key, "")))
    console.print(Text(name, "bold"), table, Text(DISCLAIMER, "dim"), "", sep="\n")


def _strip(result: Screening) -> str:
    """The probability of apnea from start to end, as bars. A dot is unusable time."""
    import numpy as np

    def bar(minutes: np.ndarray) -> str:
        known = minutes[np.isfinite(minutes)]
        return STRIP[round(known.mean() * (len(STRIP) - 1))] if len(known) else "·"

    parts = np.array_split(result.probability, min(STRIP_WIDTH, len(result.probability)))
    return f"|{''.join(map(bar, parts))}|"
