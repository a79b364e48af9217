"""`apneakit quantize`."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError
from .._files import as_path
from .console import print_json

# The examples on which the error is measured.
_MOST_COMPARED = 256


def quantize(
    model: Annotated[Path, typer.Argument(help="A float .onnx or .tflite file.")],
    calibration: Annotated[
        Path,
        typer.Option(
            "--calibration",
            "-c",
            help="Typical inputs along the first axis: .npy, or .npz with an array for each input.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "--out", "-o", help="Default: NAME_int8.tflite beside the model."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Quantise a float model to int8, and write it for TensorFlow Lite Micro."""
    from .._edge.quantize import quantize_source, signal_to_noise
    from .._edge.sources import float_source

    target = as_path(output or model.parent / f"{model.stem}_int8.tflite")
    for source_file in map(as_path, (model, calibration)):
        if target.exists() and source_file.exists() and target.samefile(source_file):
            raise InputError(f"{target}: this would replace an input; choose another --output")
    source = float_source(model, calibration)
    network = quantize_source(source)
    size = network.save(target).stat().st_size
    examples = len(source.examples[0])
    step = -(-examples // _MOST_COMPARED) if network.inputs[0].shape[:1] == (1,) else 1
    sample = [array[::step] for array in source.examples]
    decibels = signal_to_noise(source.network.predict(*sample), network.predict(*sample))
    if as_json:
        fields = {"file": str(target), "bytes": size, "examples": examples, "snr_db": decibels}
        print_json({"model": str(model), **fields})
        return
    print(f"Wrote {target}: {size:,} bytes, calibrated on {examples:,} examples")
    for role, tensors in (("input", network.inputs), ("output", network.outputs)):
        for tensor in tensors:
            print(f"  {role} {repr(tensor)[1:-1]}")
    print(f"  signal-to-noise ratio of the output, on calibration data: {decibels:.1f} dB")
