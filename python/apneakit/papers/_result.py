"""A paper's tables with our figures beside its own."""

import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._display import LEFT, json_ready
from .._errors import InputError
from .._files import PathLike, make_folder, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import RenderableType

    from .._edge.network import Network

FORMAT_VERSION = 1
HEADINGS = ("system", "metric", "paper", "ours, its protocol", "ours, by person", "data")


@dataclass(frozen=True)
class Row:
    """One figure. `ours` follows the paper's protocol. What is not given or not known is NaN."""

    system: str
    metric: str
    paper: float = math.nan
    ours: float = math.nan
    by_person: float = math.nan
    data: str = ""
    note: str = ""

    def cells(self) -> list[str]:
        figures = map(_spelled, (self.paper, self.ours, self.by_person))
        return [self.system, self.metric, *figures, "; ".join(filter(None, (self.data, self.note)))]


def compared(
    system: str,
    paper: Mapping[str, float],
    ours: Mapping[str, float],
    by_person: Mapping[str, float],
    data: str,
) -> list[Row]:
    """A row for each metric in `paper`."""
    return [
        Row(system, metric, figure, ours[metric], by_person[metric], data)
        for metric, figure in paper.items()
    ]


@dataclass(frozen=True)
class Table:
    """The rows under one title."""

    title: str
    rows: Sequence[Row]


@dataclass(frozen=True)
class Trained:
    """A network for a device. `accuracy` is its own, on people that it was not trained on."""

    name: str
    network: "Network"
    accuracy: float
    data: str
    runs_per_hour: float


class Reproduction:
    """What `reproduce` found.

    Attributes:
        paper: The paper's name.
        tables: A frame for each title, with `system`, `metric`, the figures `paper`, `ours` (under
            the paper's protocol) and `by_person`, `data` and `note`.
        schedule: How long the networks were trained, and on how much.
        notes: What the figures must be read with.
        networks: The int8 or binarised networks, by name.
        histories: Loss and accuracy by epoch, for some of the trainings.
        confusions: Counts with the true classes as rows, for some of the tests.
        predictions: Frames of `label`, `probability` and `person`, for some of the tests.
        nights: Each night's `database`, `scored` AHI and estimates, if the paper makes them.
    """

    __module__ = "apneakit.papers"

    def __init__(
        self,
        paper: str,
        tables: Sequence[Table],
        schedule: str,
        notes: Sequence[str] = (),
        networks: Sequence[Trained] = (),
        histories: Mapping[str, pd.DataFrame] | None = None,
        confusions: Mapping[str, pd.DataFrame] | None = None,
        predictions: Mapping[str, pd.DataFrame] | None = None,
        nights: pd.DataFrame | None = None,
    ) -> None:
        self._tables, self._trained = tables, networks
        self.paper, self.schedule, self.notes = paper, schedule, list(notes)
        self.tables = {table.title: pd.DataFrame(map(asdict, table.rows)) for table in tables}
        self.networks = {trained.name: trained.network for trained in networks}
        self.histories = dict(histories or {})
        self.confusions = dict(confusions or {})
        self.predictions = dict(predictions or {})
        self.nights = nights

    def plot(self, metric: str = "accuracy") -> "Figure":
        """The paper's figure, ours under its protocol and ours by person, for each system."""
        from ._plot import plot_rows

        rows = [row for table in self._tables for row in table.rows]
        if not (chosen := [row for row in rows if row.metric == metric]):
            known = ", ".join(dict.fromkeys(row.metric for row in rows))
            raise InputError(f"the tables have no metric {metric!r}: choose from {known}")
        return plot_rows(chosen, f"{self.paper.title()}: {metric}")

    def save(self, folder: PathLike) -> Path:
        """Write the tables as `reproduction.json`, and a file for each network."""
        target = make_folder(folder)
        fields = self._fields()
        for trained, entry in zip(self._trained, fields["networks"], strict=True):
            stem = "-".join("".join(c if c.isalnum() else " " for c in trained.name).split())
            suffix = ".akb" if trained.network._model.is_binarized() else ".tflite"
            entry["file"] = trained.network.save(target / f"{stem.lower()}{suffix}").name
        write_whole(target / "reproduction.json", json.dumps(fields, indent=1, allow_nan=False))
        return target

    def _fields(self) -> dict[str, Any]:
        return {
            "version": FORMAT_VERSION,
            "paper": self.paper,
            "schedule": self.schedule,
            "tables": [
                {"title": table.title, "rows": [json_ready(asdict(row)) for row in table.rows]}
                for table in self._tables
            ],
            "notes": self.notes,
            "networks": [
                json_ready({key: value for key, value in vars(trained).items() if key != "network"})
                for trained in self._trained
            ],
        }

    def _remarks(self) -> list[str]:
        return [f"Schedule: {self.schedule}", *self.notes]

    def __rich_console__(self, *_: object) -> list["RenderableType"]:
        import rich.table
        from rich.box import SIMPLE_HEAD
        from rich.text import Text

        parts: list[RenderableType] = []
        for table in self._tables:
            grid = rich.table.Table(box=SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
            for heading in HEADINGS:
                if heading in HEADINGS[2:5]:
                    grid.add_column(heading.replace(", ", ",\n"), justify="right", no_wrap=True)
                else:
                    grid.add_column(heading, overflow="fold")
            for row in table.rows:
                grid.add_row(*map(Text, row.cells()))
            parts += [Text(table.title, style="bold"), grid]
        return [*parts, *map(Text, self._remarks())]

    def __repr__(self) -> str:
        from rich.console import Console

        text = io.StringIO()
        Console(file=text, width=140, force_jupyter=False, color_system=None).print(self)
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines())

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(f'<{tag} {LEFT}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        tables = (
            f"<p><b>{escape(table.title)}</b></p><table>{line('th', HEADINGS)}"
            f"{''.join(line('td', row.cells()) for row in table.rows)}</table>"
            for table in self._tables
        )
        return "".join([*tables, *(f"<p>{escape(text)}</p>" for text in self._remarks())])


def _spelled(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return "-"
    if isinstance(value, int) or abs(value) >= 1000:
        return f"{value:,.0f}"
    if abs(value) >= 10:
        return f"{value:.1f}"
    return f"{value:.3f}" if abs(value) >= 0.01 or not value else f"{value:.2g}"
