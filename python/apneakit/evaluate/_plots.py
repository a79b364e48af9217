"""The plots of the metrics."""

import math
import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from .._figure import new_figure
from .._severity import SEVERITY_LIMITS
from ._minutes import MinuteMetrics
from ._nights import NightMetrics

GUIDE = "0.6"
NAMES = {"f1": "F1", "auc": "AUC", "brier": "Brier score", "calibration_error": "calibration error"}


def plot_minutes(
    results: Mapping[str, MinuteMetrics], title: str, nights: Mapping[str, NightMetrics]
) -> Figure:
    """Results by minute side by side, and under them a row for each result by night."""
    figure = new_figure(14, 4.3 * (1 + len(nights)))
    figure.suptitle(textwrap.fill(title, 150), parse_math=False)
    grid = figure.add_gridspec(1 + len(nights), 1)
    top = figure.add_subfigure(grid[0])
    for row, (name, by_night) in enumerate(nights.items(), 1):
        _draw_nights(figure.add_subfigure(grid[row]), by_night, f"{name}: {by_night._scope()}")
    figures, roc, calibration, confusion = top.subplots(1, 4)
    for index, (name, result) in enumerate(results.items()):
        table, colour = result.table(), f"C{index % 10}"
        rows = np.arange(len(table)) + 0.6 * ((index + 0.5) / len(results) - 0.5)
        figures.hlines(rows, table["low"], table["high"], color=colour)
        figures.plot(table["value"], rows, "o", color=colour, markersize=4)
        label = f"{name}: AUC {result.auc:.3f}".lstrip(": ").replace("$", r"\$")
        roc.plot(1 - result.roc["specificity"], result.roc["sensitivity"], c=colour, label=label)
        bins = result.calibration
        calibration.plot(bins["predicted"], bins["observed"], "o-", color=colour, markersize=4)
    figures.set_yticks(range(len(table)), [NAMES.get(name, name) for name in table.index])
    figures.set(title="Figures, with 95% intervals", ylim=(len(table) - 0.5, -0.5))
    figures.set_xlim(min(0, figures.get_xlim()[0]), 1.02)
    figures.grid(axis="x", color="0.9")
    roc.set(title="ROC curve", xlabel="1 - specificity", ylabel="sensitivity")
    top.legend(loc="outside lower center", ncols=min(len(results), 5), frameon=False)
    calibration.set(
        title="Calibration", xlabel="predicted probability", ylabel="share of apnea minutes"
    )
    for axes in (roc, calibration):
        axes.plot([0, 1], [0, 1], ":", color=GUIDE)
    name, first = next(iter(results.items()))
    _draw_confusion(confusion, first.confusion, f"Minutes, {name}" if name else "Minutes")
    return figure


def plot_nights(result: NightMetrics) -> Figure:
    """Results by night."""
    figure = new_figure(13, 4.2)
    _draw_nights(figure, result, result._scope())
    return figure


def _draw_nights(figure: Figure | SubFigure, result: NightMetrics, title: str) -> None:
    figure.suptitle(title)
    scatter, agreement, confusion = figure.subplots(1, 3)
    scored, estimated = result.pairs["scored"], result.pairs["estimated"]
    top = 1.05 * max(scored.max(), estimated.max(), SEVERITY_LIMITS[-1])
    for limit in SEVERITY_LIMITS:
        scatter.axvline(limit, color="0.9", zorder=0)
        scatter.axhline(limit, color="0.9", zorder=0)
    scatter.plot([0, top], [0, top], ":", color=GUIDE)
    scatter.plot(scored, estimated, "o", markersize=4, alpha=0.8)
    scatter.set(
        title=f"r {result.r:.2f}, ICC {result.icc:.2f}",
        xlabel="scored AHI",
        ylabel="estimated AHI",
    )
    agreement.plot((scored + estimated) / 2, estimated - scored, "o", markersize=4, alpha=0.8)
    for name, style in (("bias", "-"), ("lower_limit", "--"), ("upper_limit", "--")):
        agreement.axhline(getattr(result, name), color="0.3", linestyle=style, linewidth=1)
        if not math.isnan(result.intervals[name][0]):
            agreement.axhspan(*result.intervals[name], color="0.5", alpha=0.12, linewidth=0)
    agreement.set(
        title=f"Bland-Altman: {result.bias:+.1f} "
        f"({result.lower_limit:+.1f} to {result.upper_limit:+.1f})",
        xlabel="mean of the two AHIs",
        ylabel="estimated - scored",
    )
    _draw_confusion(confusion, result.confusion, "Severity")


def _draw_confusion(axes: Axes, confusion: pd.DataFrame, title: str) -> None:
    counts = confusion.to_numpy()
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column, row, f"{count:,}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(counts)), confusion.columns)
    axes.set_yticks(range(len(counts)), confusion.index)
    axes.set(title=title, xlabel="predicted", ylabel="scored")
