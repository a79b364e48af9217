"""`apneakit energy`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import print_json, save_figure

_DEVICES = "stm32l4r5, stm32l4r5-tflm, stm32u575, stm32h7a3, cortex-m4, asic-45nm or a TOML file."


def energy(
    model: Annotated[Path, typer.Argument(help="A model file.")],
    device: Annotated[str, typer.Option(help=_DEVICES)] = "stm32l4r5",
    every: Annotated[float, typer.Option(help="Seconds between inferences.")] = 60.0,
    hours: Annotated[float, typer.Option(help="The length of a night.")] = 8.0,
    battery_mah: Annotated[float, typer.Option(help="The battery's capacity.")] = 100.0,
    battery_volts: Annotated[float, typer.Option(help="The battery's voltage.")] = 3.7,
    idle_microwatts: Annotated[float, typer.Option(help="The power between inferences.")] = 10.0,
    arithmetic: Annotated[
        str | None, typer.Option(help="Count every layer as float32, int8 or binary.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a plot, as .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Estimate a network's energy and time on a device, and the battery's life."""
    from .._edge.load import load_model

    result = load_model(model).energy(
        device,
        every=every,
        hours=hours,
        battery_mah=battery_mah,
        battery_volts=battery_volts,
        idle_microwatts=idle_microwatts,
        arithmetic=arithmetic,
    )
    if as_json:
        print_json({"file": str(model)} | result._fields())
    else:
        print(result)
    if plot:
        save_figure(result.plot(), plot)
