"""`apneakit screen`."""

from __future__ import annotations

import sys
from contextlib import closing
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import InputError
from .._files import as_path
from .console import BAD_INPUT, INTERRUPTED, print_error, print_json, shown
from .summary import Summary, print_summary, summarise

if TYPE_CHECKING:
    from .._cohort.nights import Source
    from .._cohort.pool import Cores
    from .._cohort.screening import Job
    from .._cohort.store import Store
    from .._cohort.worker import Failure
    from .._recording import Recording
    from .._screening.result import Screening


class Signals(StrEnum):
    auto = "auto"
    ecg = "ecg"
    spo2 = "spo2"
    both = "both"


def screen(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE...", help="One night each, or folders of nights.", readable=False
        ),
    ] = None,
    signals: Annotated[Signals, typer.Option(help="What to screen by.")] = Signals.auto,
    model: Annotated[Path | None, typer.Option(help="A model from `apneakit train`.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write a row a night to a .csv or .parquet file; resumes.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(help="The cores to use; all by default.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="local|ADDRESS", help="Run on Dask.")
    ] = None,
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
    from .._cohort.nights import Cohort, Source, find_nights, is_folder
    from .._cohort.pool import Cores
    from .._cohort.screening import Job

    if bool(files) == demo:
        raise InputError("give the files to screen, or --demo for a simulated night, but not both")
    if demo and out:
        raise InputError("--out keeps the results of files: give some, or use --json with --demo")
    paths = files or []
    reading: Any = {"fs": fs, "ecg": ecg, "spo2": spo2, "rr": rr}
    reading |= {"dates": dates, "decimal": decimal, "timezone": timezone}
    job, cores, store = Job.checked(signals.value, model, reading), Cores(jobs, scheduler), None
    if out:
        from .._cohort.store import Store

        store = Store(out)
    if demo:
        cohort = Cohort([Source("", load=_demo)])
    elif not join and (store or any(map(is_folder, paths))):
        cohort = find_nights(paths, store.files if store else [])
    elif store or scheduler or not (join or len(paths) == 1):
        groups = [paths] if join else [[path] for path in paths]
        cohort = Cohort([Source.of_files(*group) for group in groups])
    else:  # this process reads it, so its messages spell the paths as the user did
        cohort = Cohort([Source(" + ".join(map(str, paths)), tuple(map(str, paths)))])
    nights = cohort.nights
    outputs = [it for it in (report, csv, annotations) if it]
    _check_outputs(outputs, nights, [*paths, *filter(None, [out])])
    for note in cohort.notes():
        _print_note(note)

    failures = 0
    is_alone = len(nights) == 1 and not (store or scheduler)
    if not is_alone:
        failures = _screen_many(nights, job, cores, store, json)
    if is_alone or (outputs and not failures):
        try:
            result = job.screen(nights[0])
        except InputError as error:
            print_error(error)
            raise typer.Exit(BAD_INPUT) from None
        if is_alone:
            _print_result(nights[0].name or result.recording.name, result, json)
        if report:
            result.save_report(report)
        if csv:
            result.save_csv(csv)
        if annotations:
            result.save_annotations(annotations)
    if failures:
        raise typer.Exit(BAD_INPUT)


def _print_result(name: str, result: Screening, json: bool) -> None:
    if json:
        print_json({"file": name, **result._fields()})
    else:
        print_summary(name, summarise(result))


def _screen_many(
    nights: list[Source], job: Job, cores: Cores, store: Store | None, json: bool
) -> int:
    """Screen the nights in worker processes, and return the number of bad ones."""
    from .._cohort.pool import in_order, work_through
    from .._cohort.rows import RESULTS
    from .._cohort.screening import screened_rows
    from .._cohort.worker import Failure
    from .._screening.result import DISCLAIMER

    # Results that scroll by show the progress themselves, and would break a bar.
    bar = bool(store and not json) or not sys.stdout.isatty()
    failures = 0
    if not (store or json):
        with closing(work_through(partial(_summary, job), nights, cores, bar=bar)) as outcomes:
            for night, outcome in zip(nights, in_order(outcomes), strict=True):
                if isinstance(outcome, Failure):
                    _print_failure(night, outcome.message)
                    failures += 1
                else:
                    print_summary(night.name, outcome)
        return failures
    try:
        with closing(screened_rows(nights, job, cores, store, bar=bar)) as rows:
            for night, row in zip(nights, rows, strict=True):
                if row["error"]:
                    _print_failure(night, row["error"])
                    failures += 1
                elif json:
                    fields = {column: row[column] for column in RESULTS if column != "error"}
                    print_json(fields | {"file": night.name})
    except KeyboardInterrupt:
        if store:
            _print_note("stopped: the same command goes on from here")
        raise typer.Exit(INTERRUPTED) from None
    if store and not json:
        earlier = f" ({store.reused:,} of them in an earlier run)" if store.reused else ""
        counts = f"{len(nights) - failures:,} of {len(nights):,} nights screened{earlier}"
        print(f"{shown(str(store.name))}: {counts}, {failures:,} failed", DISCLAIMER, sep="\n")
    return failures


def _summary(job: Job, night: Source) -> Summary | Failure:
    return job.mismatch() or summarise(job.screen(night))


def _print_failure(night: Source, message: str) -> None:
    """One message that tells this night from those of the same name in other folders."""
    for known in (*night.paths[:1], Path(night.name).name):
        if len(night.paths) == 1 and message.startswith(known):
            message = night.name + message.removeprefix(known)
            break
    else:
        message = f"{night.name}: {message}"
    print_error(InputError(shown(message)))


def _print_note(text: str) -> None:
    print(f"apneakit: note: {shown(text)}", file=sys.stderr)


def _check_outputs(outputs: list[Path], nights: list[Source], others: list[Path]) -> None:
    """Refuse outputs that would be written over each other, or over the recording."""
    if outputs and len(nights) > 1:
        raise InputError(
            f"{outputs[0]} can hold one night, but {len(nights)} files are given: screen them one"
            " by one, pass --join if they are one night, or --out for a table of all"
        )
    taken = {as_path(path).resolve() for path in (*nights[0].paths, *others) if outputs}
    for output in map(as_path, outputs):
        if output.resolve() in taken:
            raise InputError(f"{output} is named twice, and would be overwritten: choose another")
        taken.add(output.resolve())


def _demo() -> Recording:
    from .._simulate import simulate

    return simulate(hours=8, ahi=22, seed=0)
