"""The size and latency of each network."""

import math
import time
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..._edge.network import Network
from ..._fitting import predict, torch
from ...compress import size
from .._result import Row
from ._networks import quantize

BASELINE, UNPRUNED, PRUNED = "dense baseline", "CNN", "pruned CNN"
REPORTS, LOGITS = "student, the report's loss", "student, on logits"

_WHOLE = "with its input scaling"
# A clock that ticks slowly, as Windows's does, needs many runs between two readings.
_LEAST_TICKS = 10


def cost_rows(
    models: Mapping[str, torch.nn.Module],
    networks: Mapping[str, Network],
    x: NDArray[np.float32],
    rounds: int,
    label: str,
) -> list[Row]:
    """The report keeps its input scaling outside its files, so these rows do unless they say."""
    timed = {}
    for name in (PRUNED, REPORTS):
        timed[f"{name}, int8"] = _bare(models[name], x)
        timed[f"{name}, int8, {_WHOLE}"] = networks[name]
    latency = latencies(timed, x[:1], rounds)
    rows = []

    def add(system: str, metric: str, ours: float, paper: float = math.nan, note: str = "") -> None:
        rows.append(Row(system, metric, paper, ours, data=label, note=note))

    add(BASELINE, "parameters", size(models[BASELINE]).parameters, 328_449)
    add(f"{UNPRUNED}, int8", "zipped, KB", size(_bare(models[UNPRUNED], x)).gzipped_bytes / 1024)
    for name, parameters, kilobytes, int8_kilobytes, milliseconds in (
        (PRUNED, 11_041, 78.78, 19.46, math.nan),
        (REPORTS, 1_009, math.nan, 9.65, 0.3713),
    ):
        int8, whole = f"{name}, int8", f"{name}, int8, {_WHOLE}"
        floats, file = size(models[name].layers), size(timed[int8])
        add(name, "parameters", floats.parameters, parameters)
        if name == PRUNED:
            add(name, "parameters that are not zero", floats.nonzero or 0)
        keras = "the report's is a Keras file, ours the weights" if name == PRUNED else ""
        add(name, "size, KB", floats.bytes / 1024, kilobytes, keras)
        add(int8, "size, KB", file.bytes / 1024, int8_kilobytes)
        add(int8, "zipped, KB", file.gzipped_bytes / 1024)
        prose = "the report's text says 0.22" if name == REPORTS else ""
        add(int8, "latency, ms", latency[int8], milliseconds, prose)
        add(whole, "size, KB", size(timed[whole]).bytes / 1024)
        add(whole, "latency, ms", latency[whole])
    return rows


def _bare(model: torch.nn.Module, x: NDArray[np.float32]) -> Network:
    scaling, layers = model.children()
    return quantize(layers, predict(scaling, x))


def latencies(
    networks: Mapping[str, Network], segment: NDArray[np.float32], rounds: int
) -> dict[str, float]:
    """Each network's least milliseconds of this thread's CPU time, from floats to a probability."""
    least = dict.fromkeys(networks, math.inf)
    # In turns, so that each one meets the quiet moments of a busy machine.
    for _ in range(rounds):
        for name, network in networks.items():
            start = last = time.thread_time()
            runs = ticks = 0
            while ticks < _LEAST_TICKS:
                network.predict(segment)
                now = time.thread_time()
                runs, ticks, last = runs + 1, ticks + (now > last), now
            least[name] = min(least[name], 1000 * (last - start) / runs)
    return least
