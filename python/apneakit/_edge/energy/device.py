"""Devices: what each of a layer's counts costs in cycles and in energy."""

import math
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..._files import PathLike, as_path

ARITHMETICS = ("float32", "int8", "binary")
COUNTS = ("multiply_add", "operation", "weight", "input", "output", "instruction")
_UNITS = ("cycles", "picojoules")
_FIELDS = ("version", "description", "mhz", "milliwatts", "error", "notes", *ARITHMETICS)
_BUNDLED = Path(__file__).parent / "devices"
_LARGEST_FILE = 1 << 20


@dataclass(frozen=True)
class Device:
    name: str
    description: str
    mhz: float
    milliwatts: float
    error: float | None
    notes: list[str]
    costs: dict[str, dict[str, dict[str, float]]]
    """By arithmetic, unit and count."""

    def uses(self, count: str) -> bool:
        return any(count in table for units in self.costs.values() for table in units.values())

    def spends(self, arithmetic: str, counts: Mapping[str, float]) -> tuple[float, float]:
        """The seconds and the joules of one layer."""
        cycles, picojoules = (
            sum(cost * counts[count] for count, cost in self.costs[arithmetic][unit].items())
            for unit in _UNITS
        )
        seconds = cycles / (self.mhz * 1e6)
        return seconds, picojoules * 1e-12 + seconds * self.milliwatts * 1e-3


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def find_device(device: PathLike) -> Device:
    """A bundled device by its name, or a user's by its file."""
    if not isinstance(device, str | os.PathLike):
        raise InputError(f"device must be a name or a path, not {device!r}")
    name = device.lower() if isinstance(device, str) else None
    path = _BUNDLED / f"{name}.toml" if name in bundled_names() else as_path(device, "device")
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE)
    except (OSError, ValueError):
        raise InputError(
            f"device {str(device)!r} is neither a file that can be read nor one of "
            f"{', '.join(bundled_names())}"
        ) from None
    try:
        if len(content) == _LARGEST_FILE:
            raise InputError("it is too large for a device file")
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        return _parse(path.stem, tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: it is not a TOML file: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def amount(value: Any, name: str, *, zero: bool = False) -> float:
    """`value`, if it is a finite number above zero, or from zero up if `zero`."""
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        least = "from zero up" if zero else "above zero"
        raise InputError(f"{name} must be a number {least}, not {value!r}")
    return number


def _table(value: Any, name: str, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table, not {value!r}")
    for key in value:
        if key not in keys:
            raise InputError(f"{name} has the unknown key {key!r}; use {', '.join(keys)}")
    return value


def _parse(name: str, fields: dict[str, Any]) -> Device:
    if fields.get("version") != 1:
        raise InputError(f"it must say version = 1, but has {fields.get('version', 'none')}")
    _table(fields, "the file", _FIELDS)
    milliwatts = amount(fields.get("milliwatts", 0), "milliwatts", zero=True)
    costs = {it: _costs(it, fields[it], milliwatts) for it in ARITHMETICS if it in fields}
    if not costs:
        raise InputError("it has no costs; add a table such as [int8.cycles]")
    notes = fields.get("notes", [])
    return Device(
        name=name,
        description=str(fields.get("description", name)),
        mhz=amount(fields.get("mhz"), "mhz"),
        milliwatts=milliwatts,
        error=amount(fields["error"], "error", zero=True) if "error" in fields else None,
        notes=list(map(str, notes if isinstance(notes, list) else [notes])),
        costs=costs,
    )


def _costs(arithmetic: str, units: Any, milliwatts: float) -> dict[str, dict[str, float]]:
    _table(units, arithmetic, _UNITS)
    costs = {}
    for unit in _UNITS:
        table = _table(units.get(unit, {}), f"{arithmetic}.{unit}", COUNTS)
        costs[unit] = {
            count: amount(cost, f"{arithmetic}.{unit}.{count}", zero=True)
            for count, cost in table.items()
        }
    if not any(costs["cycles"].values()):
        raise InputError(f"{arithmetic} takes no time; add [{arithmetic}.cycles]")
    if not milliwatts and not any(costs["picojoules"].values()):
        raise InputError(
            f"{arithmetic} takes no energy; add milliwatts or [{arithmetic}.picojoules]"
        )
    return costs
