"""Fits the microcontrollers' coefficients to MLPerf Tiny's measurements, and writes their files.

Four points cannot fix three free coefficients. So each device gets a free speed, and what a weight
and an output cost beside a multiply-add is drawn towards a physical guess.
"""

import csv
import os
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import apneakit as ak
from apneakit._edge.energy import work_of

DEVICES = Path(__file__).parents[1] / "python/apneakit/_edge/energy/devices"
# In multiply-adds: fetching a weight from flash, and rescaling, clamping and storing an output.
GUESS = np.array([0.5, 15.0])
# How far, as logarithms, a measurement may lie from the model, and a ratio from the guess.
SCATTER, DOUBT = 0.1, 0.35


def counts(path: Path) -> list[float]:
    """Arithmetic, weights and outputs. A step of a pool counts as one multiply-add."""
    network = ak.load_model(path)
    work = work_of(network._model, network._layers, instructions=False)
    groups = [("multiply_add", "operation"), ("weight",), ("output",)]
    return [sum(layer.counts[name] for layer in work for name in group) for group in groups]


def fit(work: np.ndarray, measured: np.ndarray) -> np.ndarray:
    def costs(logs: np.ndarray) -> np.ndarray:
        return np.exp(logs[0]) * np.r_[1, GUESS * np.exp(logs[1:])]

    def residuals(logs: np.ndarray) -> np.ndarray:
        return np.r_[np.log(work @ costs(logs) / measured) / SCATTER, logs[1:] / DOUBT]

    return costs(least_squares(residuals, np.zeros(3)).x)


def errors(work: np.ndarray, measured: np.ndarray) -> tuple[float, float, float]:
    """Mean relative errors: fitted, with each model left out, and that for multiply-adds alone."""
    left_out, plain = [], []
    for row in range(len(work)):
        rest = np.arange(len(work)) != row
        left_out.append(work[row] @ fit(work[rest], measured[rest]))
        per_unit = work[rest, 0] / measured[rest]
        plain.append(work[row, 0] * per_unit.sum() / (per_unit @ per_unit))
    estimates = np.array([work @ fit(work, measured), left_out, plain])
    return tuple(np.abs(estimates / measured - 1).mean(axis=1))


def measurements(
    data: Path,
) -> dict[str, tuple[dict[str, str], np.ndarray, np.ndarray, np.ndarray]]:
    """For each device: a row that describes it, and its models' counts, picojoules and cycles."""
    with (data / "energy/mlperf-tiny.csv").open() as file:
        rows = list(csv.DictReader(file))
    work = {model: counts(data / "models" / model) for model in {row["model"] for row in rows}}
    found = {}
    for device in dict.fromkeys(row["device"] for row in rows):
        own = [row for row in rows if row["device"] == device]
        found[device] = (
            own[0],
            np.array([work[row["model"]] for row in own]),
            np.array([1e6 * float(row["microjoules_per_inference"]) for row in own]),
            np.array(
                [1e6 * float(row["mhz"]) / float(row["inferences_per_second"]) for row in own]
            ),
        )
    return found


def table(costs: np.ndarray) -> str:
    names = ["multiply_add", "operation", "weight", "output"]
    return "\n".join(
        f"{it} = {cost:.5g}" for it, cost in zip(names, costs[[0, 0, 1, 2]], strict=True)
    )


def main() -> None:
    for device, (row, work, picojoules, cycles) in measurements(
        Path(os.environ["APNEAKIT_DATA"])
    ).items():
        energy, time = errors(work, picojoules), errors(work, cycles)
        print(device, "energy", np.round(energy, 3), "time", np.round(time, 3))
        (DEVICES / f"{device}.toml").write_text(f"""\
# Written by scripts/fit_devices.py.
version = 1
description = "{row["board"]}, {row["core"]} at {row["mhz"]} MHz and {row["volts"]} V, \
{row["runtime"]}"
mhz = {row["mhz"]}
error = {energy[1]:.3f}
notes = [
    "Fitted to four int8 models measured in MLPerf Tiny {row["round"]}. With each left out in \
turn, the mean error is {energy[1]:.0%} in energy and {time[1]:.0%} in time. None of them is a \
1-D convolutional network.",
]

[int8.cycles]
{table(fit(work, cycles))}

[int8.picojoules]
{table(fit(work, picojoules))}
""")


if __name__ == "__main__":
    main()
