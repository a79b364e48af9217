"""ak.quantize beside ONNX Runtime's static quantiser, on networks with random weights.

Both get the same ONNX file and 64 simulated examples, and quantise weights per channel to int8.
The ratio is that of PyTorch's output to each one's error, on 256 other examples.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import apneakit as ak
from apneakit._edge.quantize import signal_to_noise
from harness import Figure, best_times, table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import onnx
from support.torch_models import MODELS, examples, export, model, output_of

SEEDS = range(5)


def compare(name: str, folder: Path) -> Figure:
    source, target = folder / "float.onnx", folder / "int8.onnx"
    ratios = []
    for seed in SEEDS:
        module, shape = model(name, seed)
        calibration, x = examples(shape, 64, seed=100 + seed), examples(shape, 256, seed=200 + seed)
        export(module, shape, source)
        outputs = [
            ak.quantize(source, calibration).predict(x),
            *onnx.run(onnx.ort_quantize(source, target, calibration), x),
        ]
        ratios.append([signal_to_noise(output_of(module, x), output) for output in outputs])
    ours, theirs = np.transpose(ratios)
    seconds = best_times(
        lambda: ak.quantize(source, calibration),
        lambda: onnx.ort_quantize(source, target, calibration),
        repeats=3,
    )
    return Figure(
        f"signal-to-noise ratio after quantising `{name}`, mean of {len(SEEDS)} seeds (simulated)",
        f"{ours.mean():.1f} dB (worst seed {(ours - theirs).min():+.1f} dB from the peer), "
        f"in {seconds[0] * 1e3:.0f} ms",
        f"ONNX Runtime: {theirs.mean():.1f} dB, in {seconds[1] * 1e3:.0f} ms",
        "within 1 dB, or better",
    )


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        return [compare(name, Path(folder)) for name in MODELS]


if __name__ == "__main__":
    print(table(measure()))
