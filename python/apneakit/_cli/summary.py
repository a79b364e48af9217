"""A night's result in the terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from .console import shown

if TYPE_CHECKING:
    from .._screening.result import Screening

COLOURS = {"normal": "green", "mild": "yellow", "moderate": "dark_orange", "severe": "red"}
STRIP = " ▁▂▃▄▅▆▇█"
STRIP_WIDTH = 60


class Summary(NamedTuple):
    """What is shown of a result. Unlike that, it is small enough to send between processes."""

    facts: list[tuple[str, str]]
    severity: str
    strip: str


def summarise(result: Screening) -> Summary:
    return Summary(result._facts(), result.severity, _strip(result))


def print_summary(name: str, summary: Summary) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from .._screening.result import DISCLAIMER

    console = Console(highlight=False)
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    styles = {"AHI": "bold", "severity": f"bold {COLOURS[summary.severity]}", "warning": "yellow"}
    rows = [(key, shown(text)) for key, text in summary.facts]
    if console.encoding.startswith("utf"):
        rows.insert(3, ("over the night", summary.strip))
    for key, text in rows:
        table.add_row(key, Text(text, styles.get(key, "")))
    console.print(Text(shown(name), "bold"), table, Text(DISCLAIMER, "dim"), "", sep="\n")


def _strip(result: Screening) -> str:
    """The probability of apnea from start to end, as bars. A dot is unusable time."""
    import numpy as np

    def bar(minutes: np.ndarray) -> str:
        known = minutes[np.isfinite(minutes)]
        return STRIP[round(known.mean() * (len(STRIP) - 1))] if len(known) else "·"

    parts = np.array_split(result.probability, min(STRIP_WIDTH, len(result.probability)))
    return f"|{''.join(map(bar, parts))}|"
