"""`apneakit fetch`."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError
from .console import BAD_INPUT, print_error


def fetch(
    databases: Annotated[
        list[str] | None,
        typer.Argument(help="apnea-ecg, ucddb, slpdb, mitdb or nstdb. None lists what is here."),
    ] = None,
    root: Annotated[
        Path | None, typer.Option(help="Where they go. Default: APNEAKIT_DATA, else the cache.")
    ] = None,
    record: Annotated[
        list[str] | None, typer.Option(help="Only this record; may be repeated.")
    ] = None,
    beats_only: Annotated[
        bool, typer.Option("--beats-only", help="Beat files in place of the large signal files.")
    ] = False,
    mirror: Annotated[
        str | None, typer.Option(help="A copy of https://physionet.org/files.")
    ] = None,
) -> None:
    """Download public databases from PhysioNet, and check each file."""
    from .. import datasets
    from ..datasets._catalog import DATABASES, data_root, database_named

    folder = data_root(root)
    if not databases:
        print(f"In {folder}:")
        for database in DATABASES.values():
            print(f"  {database.name:15} {len(database.find(folder)):3} nights  {database.credit}")
    failed = False
    for name in databases or ():
        try:
            nights = datasets.fetch(
                name, folder, records=record or None, beats_only=beats_only, mirror=mirror
            )
        except InputError as error:
            print_error(error)
            failed = True
            continue
        fetched = database_named(name)
        assert fetched is not None
        print(f"{fetched.name}: {len(nights)} nights in {folder / fetched.name}")
        print(f"  by {fetched.credit}, https://doi.org/{fetched.doi}")
    if failed:
        raise typer.Exit(BAD_INPUT)
