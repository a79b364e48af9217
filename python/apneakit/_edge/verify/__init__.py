"""Compares each layer of a model with a real runtime."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..._files import PathLike, as_path, read_model
from ..._progress import track
from ..info import TensorInfo
from ..load import load_model
from ..network import Network
from . import diagnosis
from .quantisation import losses
from .result import Verification
from .runtimes import RUNTIMES, Child, DidNotRun, Runtime
from .samples import Samples, samples_for, stacked
from .tally import Comparison, computed
from .worker import Job, Key

_VALUES_AT_ONCE = 1 << 22
_SLOWEST_MULTIPLY_ADDS_PER_SECOND = 2e6


def verify(
    path: PathLike,
    inputs: Any = None,
    *,
    against: str | None = None,
    float_model: PathLike | Network | None = None,
    rounding: str | Mapping[str | int, str] | None = None,
) -> Verification:
    """Run a `.tflite` or `.onnx` file here and on a real runtime, and compare every layer.

    `inputs` is as for `Network.run` or `Network.predict`, or names a `.npy` or `.npz` file. By
    default, seeded random inputs cover the input's whole range.

    `against` is `"tflm"` (the default for TFLite), `"litert"` (its reference kernels),
    `"litert-default"` (with XNNPACK), `"onnxruntime"` (the default for ONNX, with sums that never
    saturate) or `"onnxruntime-default"`. `rounding` is that of our side, as for `load_model`.
    With the `float_model` that was quantised, the result also has each layer's quantisation error
    and saturation.

    The runtime has its own process. If it is absent, refuses or crashes, the result says so and is
    never `exact`.
    """
    network = load_model(path, rounding)
    if network._model.is_binarized():
        raise InputError(
            f"{path}: it is a sound binarised network, which no other runtime can run, so there is "
            "nothing to compare it with; `apneakit export` writes it as C with a self-test, or "
            "with --verilog as Verilog with a test bench, and those check your device against it"
        )
    content = read_model(path)
    runtime = _choose(against, "TFLite" if content[4:8] == b"TFL3" else "ONNX", network._name)
    samples = samples_for(network, inputs)
    values = sum(math.prod(layer.output.shape) for layer in network._layers)
    parts = list(samples.parts(min(256, max(1, _VALUES_AT_ONCE // max(1, values)))))
    errors = {}
    if float_model is not None:
        source = float_model if isinstance(float_model, Network) else load_model(float_model)
        errors = losses(network, source, parts)
    profiles = " and ".join(sorted({layer.rounding for layer in network._layers}))
    result = Verification(
        network._name, runtime.name, runtime.version(), profiles, len(samples), samples.generated
    )
    comparison = None
    try:
        comparison = _run(result, network, runtime, as_path(path), content, parts)
    except DidNotRun as failure:
        _explain(result, network, runtime, failure)
        if failure.status == "absent":
            comparison = _compare_profiles(result, network, runtime, parts)
    _fill(result, network, comparison, errors)
    return result


def _choose(against: str | None, model_format: str, name: str) -> Runtime:
    fitting = [it.name for it in RUNTIMES.values() if it.format == model_format]
    if against is not None and against not in fitting:
        raise InputError(
            f"against must be {' or '.join(map(repr, fitting))} for the {model_format} model "
            f"{name}, not {against!r}"
        )
    return RUNTIMES[against or fitting[0]]


def _key(tensor: TensorInfo) -> Key:
    return tensor.name if tensor.index is None else tensor.index


def _with_profile(network: Network, profile: str | None) -> Network | None:
    """`network` under another profile, if it is another and the model can follow it."""
    if profile is None or all(layer.rounding == profile for layer in network._layers):
        return None
    try:
        return network._with_rounding({layer.index: profile for layer in network._layers})
    except InputError:
        return None


def _run(
    result: Verification,
    network: Network,
    runtime: Runtime,
    path: Path,
    content: bytes,
    parts: list[Samples],
) -> Comparison:
    if runtime.name == "tflm" and diagnosis.dynamic_range(network):
        raise DidNotRun("refused", "")
    comparison, second = Comparison(network), Comparison(network)
    sides = [(network, comparison)]
    if emulation := _with_profile(network, runtime.profile):
        sides.append((emulation, second))
    tensors, outputs = comparison.tensors, list(map(_key, network.outputs))
    keys = list(map(_key, tensors))
    job = Job(
        runtime=runtime.name,
        content=content,
        folder=str(path.resolve().parent),
        inputs=list(map(_key, network.inputs)),
        inner=[key for key in keys if key not in outputs],
        outputs=outputs,
        tensor_bytes=sum(
            math.prod(it.shape) * it.dtype.itemsize for it in [*network.inputs, *tensors]
        ),
    )
    work = len(parts[0]) * network.summary().multiply_adds
    with Child(job, work / _SLOWEST_MULTIPLY_ADDS_PER_SECOND) as child:
        for part in track(parts, f"Running {runtime.title}"):
            rows = range(len(part))
            answers = child.ask([[it[row, ...].copy() for it in part.stored] for row in rows])
            theirs = [[answer[key] for key in keys] for answer in answers]
            for side, counts in sides:
                counts.add(computed(side, stacked(part.stored), tensors), theirs)

    result.compared = f"{runtime.title} {result.version or ''}".strip()
    first = comparison.first_difference()
    result.agrees = first is None
    result.exact = not any(tally.differing for tally in comparison.tallies)
    if first:
        explained = emulation is not None and second.first_difference() is None
        result.cause, result.cure = diagnosis.difference(network, runtime, *first, explained)
    return comparison


def _explain(result: Verification, network: Network, runtime: Runtime, failure: DidNotRun) -> None:
    result.status, result.cause = failure.status, str(failure)
    known = runtime.name == "tflm" and (
        diagnosis.dynamic_range(network) or diagnosis.stale_shape(network)
    )
    if known:
        layer, result.cause, result.cure = known
        result.first_layer = layer.index
    elif failure.status == "absent":
        result.cure = (
            f'pip install "apneakit[verify]" brings {runtime.package} where it has a wheel for '
            "this machine."
        )


def _compare_profiles(
    result: Verification, network: Network, runtime: Runtime, parts: list[Samples]
) -> Comparison | None:
    """The next best thing: whether rounding matters for this model."""
    for profile in (runtime.profile, "litert", "tflm"):
        if other := _with_profile(network, profile):
            break
    else:
        return None
    comparison = Comparison(network)
    for part in track(parts, "Comparing profiles"):
        x = stacked(part.stored)
        comparison.add(*(computed(side, x, comparison.tensors) for side in (network, other)))
    result.compared = f'apneakit\'s own "{profile}" profile'
    return comparison


def _fill(
    result: Verification,
    network: Network,
    comparison: Comparison | None,
    errors: dict[int, dict[str, float]],
) -> None:
    counts = {}
    if comparison:
        result.differing_outputs, result.flips = comparison.differing_outputs, comparison.flips
        if first := comparison.first_difference():
            result.first_layer = first[0].index
        counts = {
            tensor.id: {
                "values": it.values,
                "differing": it.differing,
                "max_difference": it.largest,
            }
            for tensor, it in zip(comparison.tensors, comparison.tallies, strict=True)
        }
    for layer in network._layers:
        tensor = layer.output
        if tensor.in_file:
            row = {"layer": layer.index, "operator": layer.operator, "tensor": tensor.name}
            row |= {"dtype": tensor.dtype.name}
            result._rows.append(row | counts.get(tensor.id, {}) | errors.get(tensor.id, {}))
