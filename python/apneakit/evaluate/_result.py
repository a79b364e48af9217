"""What a protocol gives."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from ._minutes import MinuteMetrics
from ._nights import NightMetrics
from ._splits import PROTOCOLS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEATS = {
    "random": "Random segments put minutes of one person on both sides. "
    "Expect the figures by person on new people.",
    "official": "Most people of the final test are also in the training nights. "
    "Choose nothing by these figures.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A classifier's figures on minutes that it was not trained on.

    Attributes:
        protocol: The protocol's name.
        description: The model, the features and the data.
        minutes: The figures by minute.
        nights: The figures by night, or None with under three nights of scored AHI.
        predictions: Each tested minute with its `fold` and `probability`.
        beside: What this protocol's figures must be read with: "by person" for random segments,
            "new people" for the official split, and each database when one is left out.
    """

    protocol: str
    description: str
    minutes: MinuteMetrics
    nights: NightMetrics | None
    predictions: pd.DataFrame
    beside: dict[str, Evaluation] = field(default_factory=dict)

    def table(self) -> pd.DataFrame:
        """One row a figure; `value`, `low` and `high` for this result and each one beside it."""
        tables = {
            name: pd.concat([part.table() for part in (result.minutes, result.nights) if part])
            for name, result in self._columns().items()
        }
        return pd.concat(tables, axis=1)

    def plot(self) -> Figure:
        """The plots by minute, with the results beside this one, and those by night."""
        from ._plots import plot_minutes

        minutes = {name: result.minutes for name, result in self._columns().items()}
        shown = {"all databases": self} if self.protocol == "database" else self._columns()
        nights = {name: result.nights for name, result in shown.items() if result.nights}
        return plot_minutes(minutes, self.description, nights)

    def _columns(self) -> dict[str, Evaluation]:
        return {PROTOCOLS[self.protocol]: self} | self.beside

    def _cells(self) -> dict[str, str]:
        nights = self.predictions[["database", "night"]].drop_duplicates()
        cells = {
            "people": f"{self.minutes.people}",
            "nights": f"{len(nights)}",
            "minutes": f"{self.minutes.minutes:,}",
            "unusable minutes": f"{self.minutes.skipped:,}",
        } | self.minutes._cells()
        if self.nights:
            rough = self.predictions.dropna(subset="ahi")["ahi_is_rough"].all()
            cells["nights with AHI"] = f"{self.nights.nights}{' (rough counts)' if rough else ''}"
            cells |= {f"AHI {name}": cell for name, cell in self.nights._cells().items()}
        return cells

    def _shown(self) -> tuple[pd.DataFrame, str]:
        columns = {name: pd.Series(result._cells()) for name, result in self._columns().items()}
        note = f"In brackets: 95% intervals over people. {CAVEATS.get(self.protocol, '')}"
        return pd.concat(columns, axis=1).fillna(""), note.strip()

    def __repr__(self) -> str:
        table, note = self._shown()
        parts = textwrap.fill(self.description, 100), table.to_string(), textwrap.fill(note, 100)
        return "\n".join(parts)

    def _repr_html_(self) -> str:
        table, note = self._shown()
        return f"<p>{html.escape(self.description)}</p>{table.to_html()}<p>{note}</p>"
