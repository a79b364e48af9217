"""The plot of a reproduction."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from .._figure import new_figure
from ._result import HEADINGS, Row


def plot_rows(rows: Sequence[Row], title: str) -> Figure:
    """Three marks on one line for each row, so that the gaps between them show."""
    figure = new_figure(9, 1.5 + 0.45 * len(rows))
    axes = figure.subplots()
    figures = np.array([[row.paper, row.ours, row.by_person] for row in rows], dtype=float)
    lines = np.arange(len(rows))
    axes.hlines(lines, np.fmin.reduce(figures, 1), np.fmax.reduce(figures, 1), color="0.8")
    styles = zip(HEADINGS[2:5], "Dos", ("0.3", "C1", "C0"), (7, 9, 5), strict=True)
    for values, (label, marker, colour, size) in zip(figures.T, styles, strict=True):
        axes.plot(values, lines, marker, color=colour, markersize=size, label=label)
    labels = [f"{row.system}\n{textwrap.shorten(row.data, 70, placeholder=' ...')}" for row in rows]
    axes.set_yticks(lines, labels, fontsize=8, parse_math=False)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=rows[0].metric, title=title)
    axes.grid(axis="x", color="0.92")
    figure.legend(loc="outside lower right", ncols=3, frameon=False)
    return figure
