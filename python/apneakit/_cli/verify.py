"""`apneakit verify`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import DIFFERENCE, print_json, save_figure


def verify(
    model: Annotated[Path, typer.Argument(help="A .tflite or .onnx file.")],
    inputs: Annotated[
        Path | None, typer.Option(help="A .npy or .npz file. Default: seeded random inputs.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            help="tflm, litert or litert-default; for ONNX, onnxruntime or onnxruntime-default."
        ),
    ] = None,
    float_model: Annotated[
        Path | None,
        typer.Option("--float", help="The float source: adds quantisation error and saturation."),
    ] = None,
    rounding: Annotated[
        str | None, typer.Option(help="Our side's profile: tflm, litert or onnx.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a plot, as .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Compare each layer with a real runtime. Exit status 1 unless it ran and agreed."""
    from .._edge.verify import verify as compare

    result = compare(model, inputs, against=against, float_model=float_model, rounding=rounding)
    if as_json:
        print_json({"file": str(model)} | result._fields())
    else:
        print(result)
    if plot and (result.compared or float_model):
        save_figure(result.plot(), plot)
    elif plot:
        typer.echo(f"{plot} was not written, because nothing was compared.", err=True)
    if not result.agrees:
        raise typer.Exit(DIFFERENCE)
