"""Energy and time from a network's operation and memory counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..._core import edge
from ..._errors import InputError
from ..c_export import Footprint
from ..info import LayerInfo
from .device import Device, amount
from .result import Energy, spell

_LEFT_OUT = (
    "Left out: the sensor and its amplifier, filtering and features, the radio, waking up, "
    "regulator losses and the battery's self-discharge. In a wearable they often take more than "
    "the network does."
)


@dataclass(frozen=True)
class Work:
    """What one layer does in one inference. `counts` has the keys of a device's costs."""

    index: int
    operator: str
    arithmetic: str
    counts: dict[str, float]


def work_of(model: edge.Model, layers: Sequence[LayerInfo], *, instructions: bool) -> list[Work]:
    """Each layer's counts, with the `instructions` of its exported C if they are wanted."""
    work, binarized = [], model.is_binarized()
    for layer, fields in zip(layers, edge.work(model), strict=True):
        arithmetic = "float32" if fields.pop("float") and not layer.dynamic_range else "int8"
        counts: dict[str, float] = {name.removesuffix("s"): it for name, it in fields.items()}
        if binarized:
            arithmetic = "binary"
            # Devices state their costs for activations of one byte.
            for side in ("input", "output"):
                counts[side] *= layer.output.dtype.itemsize
        work.append(Work(layer.index, layer.operator, arithmetic, counts))
    if instructions:
        predicted = Footprint(**edge.c_footprint(model)).instructions()
        for each, count in zip(work, predicted, strict=False):
            each.counts["instruction"] = round(count)
    return work


def estimate(
    name: str, work: Sequence[Work], device: Device, arithmetic: str | None, **use: float
) -> Energy:
    """`use` holds the rate, the night and the battery, by the names of `Energy`'s fields."""
    use = {key: amount(value, key, zero=key == "idle_microwatts") for key, value in use.items()}
    known = list(device.costs)
    if arithmetic is not None and arithmetic not in known:
        raise InputError(
            f"arithmetic must be {' or '.join(map(repr, known))} on {device.name}, not "
            f"{arithmetic!r}; asic-45nm has float32, int8 and binary"
        )
    if not work:
        raise InputError(f"{name} has no layers, so there is nothing to estimate")
    rows: list[dict[str, Any]] = []
    strangers = set()
    for layer in work:
        used = arithmetic or layer.arithmetic
        table = used if used in known else "int8" if "int8" in known else known[0]
        # An instruction costs the same in any layer.
        if table != used and not (used == "binary" and device.uses("instruction")):
            used = table
            if layer.counts["multiply_add"]:
                strangers.add(f"{layer.arithmetic} layers are counted as if they were {used}")
        seconds, joules = device.spends(table, layer.counts)
        counts = {f"{count}s": times for count, times in layer.counts.items()}
        row = {"layer": layer.index, "operator": layer.operator, "arithmetic": used}
        rows.append(row | counts | {"seconds": seconds, "joules": joules})
    notes = [f"Warning: {it}, for which alone this device has figures." for it in sorted(strangers)]
    error = None if strangers else device.error
    result = Energy(name, device.name, device.description, error, notes, _rows=rows, **use)
    if result.duty > 1:
        notes.append(
            f"Warning: the device cannot keep up, as one inference takes "
            f"{spell(result.seconds, 's')}. The night is counted as computing without a pause."
        )
    notes += [*device.notes, _LEFT_OUT]
    return result
