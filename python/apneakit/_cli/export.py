"""`apneakit export`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError
from .console import print_json


def export(
    model: Annotated[Path, typer.Argument(help="An int8 .tflite or .onnx, or a binarised .akb.")],
    folder: Annotated[
        Path | None, typer.Argument(help="Where the files go. Default: NAME.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "--out", "-o", help="The same as FOLDER.")
    ] = None,
    name: Annotated[str, typer.Option(help="Gives NAME.h, NAME.c and NAME_run.")] = "model",
    rounding: Annotated[str | None, typer.Option(help="tflm, litert or onnx.")] = None,
    verilog: Annotated[
        bool, typer.Option("--verilog", help="Write a binarised network as Verilog instead.")
    ] = False,
    serial: Annotated[
        bool, typer.Option("--serial", help="With --verilog: one adder for all neurons.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Write a network as C99 with a self-test, and predict its flash and RAM; or as Verilog."""
    from .._edge.load import load_model

    if folder and output:
        raise InputError(f"two folders are named, {folder} and {output}; leave one out")
    if serial and not verilog:
        raise InputError("--serial chooses a design of Verilog; add --verilog, or leave it out")
    network, place = load_model(model, rounding), folder or output or name
    result = (
        network.export_verilog(place, name, serial=serial)
        if verilog
        else network.export_c(place, name)
    )
    if as_json:
        paths = {"folder": str(result.folder), "files": list(map(str, result.files))}
        print_json({"file": str(model)} | asdict(result) | paths)
    else:
        print(result)
