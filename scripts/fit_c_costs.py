"""Measures what the exported C's routines cost on a Cortex-M4, and writes c_costs.json.

Run it after changing rust/edge/src/c. The fit sees seeded random single layers, and no network.
"""

import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

import apneakit as ak
from apneakit._core import edge

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support import c  # noqa: E402
from support.binarized import single_layers  # noqa: E402
from support.many_operators import IN_FLOATS, WITH_WEIGHTS, integer_sums, many_operators  # noqa: E402
from support.one_operator import OPERATORS, Case  # noqa: E402
from support.tflite import random_inputs  # noqa: E402

MARK = """
#include <stdio.h>
uint32_t ticks(void);
static __attribute__((noipa)) void mark(void)
{
    static uint32_t last;
    printf("ticks %lu\\n", (unsigned long)(ticks() - last));
    fflush(stdout);
    last = ticks();
}
"""


def special_cases(seed: int) -> bytes:
    """Layers with routines of their own that are rare among the random ones, and uint8 borders."""
    case = Case(seed, "int8")
    for _ in range(24):
        length, channels = case.pick(case.between(1, 12), case.between(1, 300)), case.between(1, 60)
        inputs, kind = case.weighted([1, length], [channels, length], 0)
        case.op("FULLY_CONNECTED", inputs, case.tensor([1, channels], *kind), "FullyConnected")
        image, taps, channels = case.shape(2, 12), case.shape(2, 5), case.between(2, 24)
        options, size = case.window(image, taps)
        inputs, kind = case.weighted([1, *image, channels], [1, *taps, channels], 3)
        result = case.tensor([1, *size, channels], *kind)
        case.op(
            "DEPTHWISE_CONV_2D", inputs, result, "DepthwiseConv2D", depthMultiplier=1, **options
        )
    unsigned = case.input([1, 5000], "uint8", 0.1, 3)
    case.op("QUANTIZE", [unsigned], case.tensor([1, 5000], "uint8", 0.2, 3))
    return case.finish(*(it.outputs[0] for it in case.graph.operators))


def models(folder: Path) -> list[tuple[bytes, str | None]]:
    pools = ["MAX_POOL_2D", "AVERAGE_POOL_2D", "MEAN", "REDUCE_MAX", "ADD", "MUL", "SOFTMAX"]
    names = [*OPERATORS, *WITH_WEIGHTS * 10, *pools * 6, *["PRELU", "TRANSPOSE", "PAD"] * 3]
    return [
        (many_operators(100, names, floats=IN_FLOATS * 2), "tflm"),
        (many_operators(101, names, floats=["QUANTIZE"] * 2, weight_zeros=True), "onnx"),
        (integer_sums(folder / "sums.onnx").read_bytes(), "onnx"),
        (many_operators(102, ["FULLY_CONNECTED"] * 10), "litert"),
        *[(special_cases(103 + at), name) for at, name in enumerate(["tflm", "onnx", "litert"])],
        *[(single_layers(bits, bits)._model.to_binarized(), None) for bits in (8, 16)],
    ]


def measure(
    content: bytes, rounding: str | None, folder: Path
) -> tuple[dict, list[float], dict[str, int]]:
    """The footprint, the instructions of each of its parts, and the size of each routine."""
    network = ak.Network(edge.load(content, rounding), "layers")
    files, footprint = edge.export_c(network._model, "model")
    (_, header), (_, source), _ = files
    definitions, body = source.split("void model_run(")
    body = re.sub(r"^(?=    /\* |\}$)", "mark();\n", body, flags=re.MULTILINE)
    (folder / "model.h").write_text(header)
    (folder / "model.c").write_text(f"{definitions}{MARK}void model_run({body}")
    inputs = random_inputs(network, np.random.default_rng(0))
    ours, expected, _ = c.run_network(network, folder, inputs, c.CORTEX_M4)
    assert all(map(np.array_equal, ours, expected))
    printed = c.run_program(folder, ["model.c", "driver.c"], c.CORTEX_M4)
    counts = np.array(re.findall(r"ticks (\d+)", printed)[1:], float) * c.INSTRUCTIONS_PER_TICK
    return footprint, list(counts), c.function_sizes(folder)


def library_bytes(folder: Path) -> tuple[float, int]:
    """The code for one call or argument, and libgcc's arithmetic in float64."""
    case = Case(0, "int8")
    x = case.input([1, 8], "int8", 0.1)
    for _ in range(6):
        weights = case.constant(case.values([8, 8]), 0.001)
        x = case.op(
            "FULLY_CONNECTED", [x, weights], case.tensor([1, 8], "int8", 0.1), "FullyConnected"
        )
    (folder / "model.tflite").write_bytes(case.finish())
    files, footprint = edge.export_c(
        ak.load_model(folder / "model.tflite", "litert")._model, "model"
    )
    for name, text in files[:2]:
        (folder / name).write_text(text)
    sizes = c.function_sizes(folder)
    rest = c.linked_size(folder)[0] - footprint["data_bytes"] - sum(sizes.values())
    return sizes["model_run"] / footprint["operands"], rest


def main() -> None:
    steps, counts, sizes = [], [], {}
    with tempfile.TemporaryDirectory() as folder:
        for content, rounding in models(Path(folder)):
            footprint, measured, found = measure(content, rounding, Path(folder))
            steps += footprint["steps"]
            counts += measured
            sizes |= {name: size for name, size in found.items() if name in footprint["routines"]}
        operand_bytes, double_bytes = library_bytes(Path(folder))
    sizes["rescale_double"] += double_bytes
    # A reshape does nothing, so its count is that of the marks themselves.
    idle = min(count for count, taken in zip(counts, steps, strict=True) if not taken)
    busy = [(taken, count - idle) for taken, count in zip(steps, counts, strict=True) if taken]
    names = sorted({name for taken, _ in busy for name in taken})
    shares = np.array([[taken.get(name, 0) / count for name in names] for taken, count in busy])
    norms = np.linalg.norm(shares, axis=0) + 1e-12
    costs = nnls(shares / norms, np.ones(len(busy)), maxiter=100_000)[0] / norms
    errors = np.abs(shares @ costs - 1)
    print(f"{len(busy)} layers: mean error {errors.mean():.1%}, largest {errors.max():.1%}")
    result = {
        "operand_bytes": round(operand_bytes, 2),
        "routine_bytes": dict(sorted(sizes.items())),
        "instructions": dict(zip(names, costs.round(2).tolist(), strict=True)),
    }
    (ROOT / "python/apneakit/_edge/c_costs.json").write_text(json.dumps(result, indent=2) + "\n")


if __name__ == "__main__":
    main()
