"""The report: one HTML page that needs nothing else."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from .._screening.models import in_brief
from .._screening.result import DISCLAIMER, SIGNAL_WORDS
from .._severity import SEVERITIES, SEVERITY_LIMITS
from . import figures

if TYPE_CHECKING:
    from .._screening.result import Screening

# Each grade takes a quarter of the scale; the last ends at this AHI.
GRADE_LIMITS = (0, *SEVERITY_LIMITS, 60)
# In inches. A phone gets its own drawing, so that the lettering stays readable.
WIDTHS = {"wide": 8.6, "narrow": 4.2}


def report_html(result: Screening) -> str:
    """The page. Of the file's header it shows only the start time."""
    templates = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    low, high = result.ahi_interval
    lowest, highest = np.digitize([low, high], SEVERITY_LIMITS)
    signals = figures.traces(result)
    start, close_up = figures.close_up_start(result), None
    if start is not None:
        shown = figures.with_airflow(result, signals)
        draw = partial(figures.draw_close_up, result=result, shown=shown, start=start)
        close_up = _pictures(draw, len(shown))
    timeline = partial(figures.draw_timeline, result=result, signals=signals)
    return templates.get_template("page.html").render(
        result=result,
        recording=result.recording,
        facts=[fact for fact in result._facts() if fact[0] != "warning"][3:],
        signal_words=SIGNAL_WORDS[result.signals],
        grades=SEVERITIES,
        limits=GRADE_LIMITS,
        possible_grades=SEVERITIES[lowest : highest + 1],
        places=[_place(ahi) for ahi in (low, result.ahi, high)],
        timeline=_pictures(timeline, figures.timeline_panels(result)),
        close_up=close_up,
        from_airflow=bool((result.events["source"] == "airflow").any()),
        accuracy=in_brief(result.model_card),
        disclaimer=DISCLAIMER,
    )


def _place(ahi: float) -> float:
    """Where an AHI lies on the scale, in percent."""
    return round(float(np.interp(ahi, GRADE_LIMITS, (0, 25, 50, 75, 100))), 1)


def _pictures(draw: Callable[[Figure], None], panels: int) -> dict[str, str]:
    pictures = {}
    for name, width in WIDTHS.items():
        figure = Figure(figsize=(width, 0.95 * panels + 0.55), layout="constrained")
        draw(figure)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=200, metadata={"Software": None})
        pictures[name] = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return pictures
