"""The int8 engine beside LiteRT with XNNPACK and TensorFlow Lite Micro, on one thread.

Each time is for one input from Python: pass it in, run, and take the output.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from ai_edge_litert.interpreter import Interpreter
from tflite_micro.python.tflite_micro import runtime

import apneakit as ak
from harness import Figure, best_times, data_folder, table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.networks import dilated_cnn, mobilenet_v2
from support.tflite import random_inputs

TARGETS = {"keras_student_int8": 1.5, "keras_teacher_int8": 1.5}
# It loads, but computes only half of this model.
NOT_FOR_TFLM = {"keras_open_batch_dilated_int8"}
BURST = 5

Call = Callable[[], object]


def litert_call(path: Path, x: np.ndarray) -> Call | None:
    try:
        litert = Interpreter(str(path), num_threads=1)
    except ValueError:
        return None
    litert.allocate_tensors()
    first, last = litert.get_input_details()[0]["index"], litert.get_output_details()[0]["index"]
    return lambda: (litert.set_tensor(first, x), litert.invoke(), litert.get_tensor(last))


def tflm_call(path: Path, x: np.ndarray) -> Call:
    micro = runtime.Interpreter.from_file(str(path), arena_size=1 << 24)
    return lambda: (micro.set_input(x, 0), micro.invoke(), micro.get_output(0))


def warm_times(*calls: Call) -> list[float]:
    """Each call's best time. It runs a few times in a row, so that its weights are in the cache."""
    times = best_times(*(call for call in calls for _ in range(BURST)), repeats=100)
    return [min(times[start : start + BURST]) for start in range(0, len(times), BURST)]


def compare(path: Path, *, has_target: bool = True) -> Figure:
    network = ak.load_model(path)
    (x,) = random_inputs(network, np.random.default_rng(0))
    integer = any(layer.output.dtype == np.int8 for layer in network._layers)
    litert = litert_call(path, x)
    ours, *theirs = warm_times(lambda: network.run(x), *filter(None, [litert]))
    peers = [f"LiteRT {time * 1e6:,.1f} µs ({time / ours:.2f}x)" for time in theirs]
    figure, target = f"{ours * 1e6:,.1f} µs", ""
    if integer:
        share = network.summary().multiply_adds / ours / network._model.peak_rate()
        figure += f", {share:.0%} of peak"
        if path.stem not in NOT_FOR_TFLM:
            (micro,) = best_times(tflm_call(path, x), repeats=3)
            peers.append(f"TFLM {micro * 1e6:,.0f} µs ({micro / ours:,.0f}x)")
        if litert and has_target:
            target = f"{TARGETS.get(path.stem, 1):g}x LiteRT"
    return Figure(f"one inference, {path.stem}", figure, "; ".join(peers), target)


def batch(path: Path, count: int = 2000) -> Figure:
    network = ak.load_model(path)
    (x,) = random_inputs(network, np.random.default_rng(0), count)
    (time,) = best_times(lambda: network.run(x))
    return Figure(
        f"a batch of {count:,} on all cores, {path.stem}", f"{count / time:,.0f} a second"
    )


def measure() -> list[Figure]:
    models = data_folder() / "models"
    core = ak.load_model(models / "hello_world_int8.tflite")._model
    peak = f"{core.peak_rate() / 1e9:.0f} billion a second"
    figures = [Figure(f"peak int8 multiply-adds of one core, {core.kernels()}, in registers", peak)]
    figures += [compare(path) for path in sorted(models.glob("*.tflite"))]
    with tempfile.TemporaryDirectory() as folder:
        for build in (dilated_cnn, mobilenet_v2):
            path = Path(folder, f"{build.__name__}_random_weights.tflite")
            path.write_bytes(build())
            figures.append(compare(path, has_target=False))
    return [*figures, batch(models / "keras_teacher_int8.tflite")]


if __name__ == "__main__":
    print(table(measure()))
