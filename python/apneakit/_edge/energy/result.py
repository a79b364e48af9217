"""An estimate of a network's energy and time on a device."""

import math
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_DERIVED = ("joules", "seconds", "duty", "night_joules", "night_seconds", "battery_nights")


@dataclass(frozen=True, repr=False, eq=False)
class Energy:
    """Energy and time for each layer, one inference and a night, and the battery's life."""

    model: str
    device: str
    description: str
    error: float | None
    """The estimate's mean relative error on models outside its fit; None if never measured."""
    notes: list[str]
    """What the estimate rests on, and what it leaves out."""
    every: float
    hours: float
    battery_mah: float
    battery_volts: float
    idle_microwatts: float
    _rows: list[dict[str, Any]]

    @property
    def layers(self) -> "pd.DataFrame":
        """Each layer's counts, `seconds` and `joules`, indexed by its position in the file."""
        import pandas as pd

        return pd.DataFrame(self._rows).set_index("layer")

    @property
    def joules(self) -> float:
        """For one inference."""
        return math.fsum(row["joules"] for row in self._rows)

    @property
    def seconds(self) -> float:
        """For one inference."""
        return math.fsum(row["seconds"] for row in self._rows)

    @property
    def duty(self) -> float:
        """The share of the time spent computing. Above 1, the device cannot keep up."""
        return self.seconds / self.every

    @property
    def night_seconds(self) -> float:
        """The time spent computing in a night."""
        return min(1.0, self.duty) * self.hours * 3600

    @property
    def night_joules(self) -> float:
        """A night's inferences, and the idle time between them."""
        return self._night_joules(self.every)

    @property
    def battery_nights(self) -> float:
        """The nights that one charge lasts, with the device off by day."""
        return self._nights(self.every)

    def _night_joules(self, every: float) -> float:
        period = max(every, self.seconds)
        idle = (period - self.seconds) * self.idle_microwatts * 1e-6
        return (self.joules + idle) * self.hours * 3600 / period

    def _nights(self, every: float) -> float:
        spent = self._night_joules(every)
        return self.battery_mah * 3.6 * self.battery_volts / spent if spent else math.inf

    def plot(self) -> "Figure":
        """Each layer's energy, and the battery's life against the time between inferences."""
        from matplotlib.ticker import EngFormatter

        from ..._figure import new_figure

        rows = [row for row in self._rows if row["joules"]]
        figure = new_figure(10, min(20, max(3.5, 1.2 + 0.22 * len(rows))))
        left, right = figure.subplots(1, 2)
        left.barh(range(len(rows)), [row["joules"] for row in rows])
        names = [f"{row['layer']} {row['operator']}" for row in rows]
        left.set_yticks(range(len(rows)), names, fontsize=8)
        left.invert_yaxis()
        left.xaxis.set_major_formatter(EngFormatter("J"))
        left.locator_params(axis="x", nbins=5)
        left.set_xlabel("energy in one inference")
        periods = np.geomspace(min(0.1, self.every), max(600, self.every))
        right.loglog(periods, [self._nights(period) for period in periods])
        right.plot(self.every, self.battery_nights, "o")
        right.set_xlabel("seconds between inferences")
        right.set_ylabel(f"nights on {self.battery_mah:g} mAh,\nwithout sensor or radio")
        right.grid(alpha=0.3)
        figure.suptitle(f"{self.model} on {self.device} ({self._trust()})", parse_math=False)
        return figure

    def _fields(self) -> dict[str, object]:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {name: getattr(self, name) for name in _DERIVED} | {"layers": self._rows}

    def _trust(self) -> str:
        if self.error is None:
            return "an estimate whose error was not measured"
        return f"an estimate, {self.error:.0%} off on average for a new model"

    def _lines(self) -> list[str]:
        return [
            f"{self.model} on {self.device}: {self.description}",
            f"One inference: {spell(self.joules, 'J')} and {spell(self.seconds, 's')} "
            f"({self._trust()}).",
            f"A night of {self.hours:g} h, with one every {self.every:g} s and "
            f"{self.idle_microwatts:g} uW between: {spell(self.night_joules, 'J')}, and "
            f"{spell(self.night_seconds, 's')} of computing.",
            f"{self.battery_mah:g} mAh at {self.battery_volts:g} V last "
            f"{float(f'{self.battery_nights:.3g}'):,g} nights.",
            *self.notes,
        ]

    def _table(self) -> "pd.DataFrame":
        table = self.layers.reset_index()
        return table[["layer", "operator", "arithmetic", "multiply_adds"]].assign(
            time=[spell(seconds, "s") for seconds in table["seconds"]],
            energy=[spell(joules, "J") for joules in table["joules"]],
            share=[f"{joules / (self.joules or 1):.0%}" for joules in table["joules"]],
        )

    def __repr__(self) -> str:
        return "\n".join([self._table().to_string(index=False), "", *self._lines()])

    def _repr_html_(self) -> str:
        return (
            f"<p>{'<br>'.join(map(escape, self._lines()))}</p>{self._table().to_html(index=False)}"
        )


def spell(value: float, unit: str) -> str:
    """Three digits and a prefix, as in 1.25 mJ."""
    value = float(f"{value:.3g}")
    for power, prefix in enumerate(["", "m", "u", "n", "p"]):
        if value >= float(f"1e-{3 * power}") or not value or prefix == "p":
            break
    return f"{value * 1000**power:,.6g} {prefix}{unit}"
