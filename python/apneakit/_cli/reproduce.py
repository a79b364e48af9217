"""`apneakit reproduce`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .._files import make_folder
from .console import print_json


class Paper(StrEnum):
    pan = "pan"
    hassan = "hassan"
    carey = "carey"
    yang = "yang"


def reproduce(
    paper: Annotated[Paper, typer.Argument(metavar="PAPER", help="pan, hassan, carey or yang.")],
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer examples and epochs: a few minutes.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    data: Annotated[
        Path | None, typer.Option(help="The folder of the databases, or Carey's CSV file.")
    ] = None,
    epochs: Annotated[int | None, typer.Option(help="Train for this many epochs.")] = None,
    seed: Annotated[int, typer.Option(help="Seeds the splits and the training.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the tables and the trained networks.")
    ] = None,
) -> None:
    """Train a paper's networks, and print its tables with our figures. Needs PyTorch."""
    from rich.console import Console

    from .. import papers

    if out:
        # A folder that cannot be made must not cost a training.
        make_folder(out)
    result = papers.reproduce(paper.value, quick=quick, data=data, epochs=epochs, seed=seed)
    if as_json:
        print_json(result._fields())
    elif (console := Console()).is_terminal:
        console.print(result)
    else:
        print(result)
    if out:
        result.save(out)
