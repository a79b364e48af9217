"""The night's timeline and the close-up of events, for `Screening.plot` and for the report."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._arrays import Floats
from .._core import features
from .._screening.airflow import airflow_channel
from .._spo2 import clean_spo2

if TYPE_CHECKING:
    from .._screening.result import Screening

APNEA, HEART, OXYGEN, SLEEP, BREATH = "#c2410c", "#9d174d", "#1d4ed8", "#334155", "#0f766e"
UNUSABLE = "#d4d4d8"
STAGE_LEVELS = {"NREM": 0, "REM": 1, "W": 2}
CLOSE_UP_SECONDS = 300
# A line of more points than this shows no more, and makes the page heavy.
MOST_POINTS = 1200


@dataclass(frozen=True)
class Trace:
    """One signal to draw. NaN breaks the line."""

    label: str
    colour: str
    times: Floats
    values: Floats


def traces(result: Screening) -> list[Trace]:
    """The signals that the result rests on."""
    recording, found = result.recording, []
    if result.signals != "spo2":
        ends, ms, normal = features.intervals(recording._usable_beats, "adaptive")
        found.append(
            Trace("heart rate\n(per min)", HEART, ends, np.where(normal, 6e4 / ms, np.nan))
        )
    if result.signals != "ecg":
        values = clean_spo2(recording).values()
        found.append(Trace("SpO$_2$\n(%)", OXYGEN, np.arange(len(values), dtype=float), values))
    return found


def timeline_panels(result: Screening) -> int:
    return 1 + (result.stages != "?").any() + (2 if result.signals == "both" else 1)


def draw_timeline(figure: Figure | SubFigure, result: Screening, signals: list[Trace]) -> None:
    """Stages, the probability of apnea, and the signals, with unusable time in grey."""
    panels = list(figure.subplots(timeline_panels(result), 1, sharex=True))
    edges = np.arange(len(result.probability) + 1) * 60.0
    for axes in panels:
        _tidy(axes)
        _shade(axes, _runs(np.isnan(result.probability)) * 60.0, UNUSABLE)
    _clock_axis(panels[-1], result, 0, edges[-1])
    if (result.stages != "?").any():
        axes = panels.pop(0)
        levels = [STAGE_LEVELS.get(stage, np.nan) for stage in result.stages]
        axes.stairs(levels, np.arange(len(levels) + 1) * 30.0, baseline=None, color=SLEEP)
        axes.set_yticks([0, 1, 2], ["NREM", "REM", "wake"])
        axes.set_ylim(-0.4, 2.4)
    axes = panels.pop(0)
    axes.stairs(np.nan_to_num(result.probability), edges, fill=True, color=APNEA, alpha=0.85)
    axes.axhline(0.5, color="0.4", linewidth=0.6, linestyle=":")
    axes.set(ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="chance of\napnea")
    for axes, trace in zip(panels, signals, strict=True):
        _draw_range(axes, trace, edges[-1])
    figure.align_ylabels()


def close_up_start(result: Screening) -> float | None:
    """The start of five minutes with as many events as is typical around one. None if no event."""
    onsets = result.events["onset"].to_numpy()
    if not len(onsets):
        return None
    latest = max(result.recording.duration - CLOSE_UP_SECONDS, 0)
    starts = np.clip(onsets - 45, 0, latest)
    counts = np.searchsorted(onsets, starts + CLOSE_UP_SECONDS) - np.searchsorted(onsets, starts)
    typical = starts[counts == np.sort(counts)[len(counts) // 2]]
    minutes = [result.probability[int(start // 60) :][:5] for start in typical]
    return float(typical[np.argmax([np.nansum(chances) for chances in minutes])])


def with_airflow(result: Screening, signals: list[Trace]) -> list[Trace]:
    """What the close-up shows."""
    if channel := airflow_channel(result.recording):
        airflow = result.recording.signals[channel]
        step = max(int(airflow.fs // 8), 1)
        times = np.arange(0, len(airflow.values), step) / airflow.fs
        return [Trace("airflow", BREATH, times, airflow.values[::step]), *signals]
    return signals


def draw_close_up(
    figure: Figure | SubFigure, result: Screening, shown: list[Trace], start: float
) -> None:
    """Five minutes of the signals, with the events shaded."""
    end = start + CLOSE_UP_SECONDS
    panels = figure.subplots(len(shown), 1, sharex=True, squeeze=False)[:, 0]
    onsets, durations = result.events["onset"], result.events["duration"]
    spans = np.column_stack([onsets, onsets + durations])
    for axes, trace in zip(panels, shown, strict=True):
        _tidy(axes)
        _shade(axes, spans[(spans[:, 1] > start) & (spans[:, 0] < end)], "#fed7aa")
        inside = slice(*np.searchsorted(trace.times, [start, end]))
        axes.plot(trace.times[inside], trace.values[inside], color=trace.colour, linewidth=1)
        axes.set_ylabel(trace.label)
    _clock_axis(panels[-1], result, start, end)
    figure.align_ylabels()


def plot(result: Screening) -> Figure:
    """The timeline, and under it the close-up if the night has events."""
    from .._figure import new_figure  # with pyplot, which the report does without

    start, signals = close_up_start(result), traces(result)
    shown = [] if start is None else with_airflow(result, signals)
    heights = [timeline_panels(result) + 0.6]
    if start is not None:
        heights.append(len(shown) + 0.9)
    figure = new_figure(10, 1.05 * sum(heights) + 0.3)
    low, high = result.ahi_interval
    title = f"AHI {result._ahi_text} ({low:.0f} to {high:.0f}), {result.severity}"
    figure.suptitle(f"{result.recording.name}: {title}", parse_math=False)
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    draw_timeline(figure.add_subfigure(grid[0]), result, signals)
    if start is not None:
        close_up = figure.add_subfigure(grid[1])
        close_up.suptitle("Typical events, shaded", fontsize="medium")
        draw_close_up(close_up, result, shown, start)
    return figure


def _draw_range(axes: Axes, trace: Trace, duration: float) -> None:
    """The lowest and highest value in each short span, so that no dip is averaged away."""
    step = max(duration / MOST_POINTS, 4.0)
    low, high = np.full((2, int(duration / step) + 1), np.nan)
    index = np.clip((trace.times / step).astype(int), 0, len(low) - 1)
    np.fmin.at(low, index, trace.values)
    np.fmax.at(high, index, trace.values)
    times = (np.arange(len(low)) + 0.5) * step
    axes.fill_between(times, low, high, color=trace.colour, linewidth=0.5, alpha=0.85)
    axes.set_ylabel(trace.label)


def _clock_axis(axes: Axes, result: Screening, start: float, end: float) -> None:
    """Ticks on round times: of the clock if the recording has one, else from its start."""
    began = result.recording.start
    offset = began.hour * 3600 + began.minute * 60 + began.second if began else 0
    most = 5 if axes.figure.bbox.width / axes.figure.dpi < 6 else 10
    steps = [60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 5760)]
    step = next(step for step in steps if (end - start) / step <= most)
    axes.set_xticks(np.arange(-(-(start + offset) // step) * step - offset, end + 1, step))

    def spell(seconds: float, _: object) -> str:
        if began:
            return f"{began + timedelta(seconds=seconds):%H:%M}"
        return f"{int(seconds // 3600)}:{int(seconds % 3600 // 60):02}"

    axes.xaxis.set_major_formatter(FuncFormatter(spell))
    axes.set(
        xlim=(start, end), xlabel="clock time" if began else "hours and minutes from the start"
    )


def _runs(flags: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _shade(axes: Axes, spans: np.ndarray, colour: str) -> None:
    bars = [(start, end - start) for start, end in spans]
    axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), color=colour, linewidth=0)


def _tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.tick_params(labelsize="small")
