"""What screening a night gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .._display import facts_html
from .._files import PathLike, write_whole
from .._recording import Recording
from .inputs import Signals

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DISCLAIMER = "For research and teaching. apneakit is not a medical device."
SIGNAL_WORDS = {"ecg": "beat times", "spo2": "SpO2", "both": "beat times and SpO2"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Screening:
    """The result of `ak.screen`.

    Attributes:
        probability: Entry k is the chance of an apnea or hypopnea in minute k; NaN if unusable.
        stages: Each 30 s: "W", "NREM" or "REM", and "?" where the beats are unusable or absent.
        events: A frame of `onset`, `duration`, `label` and `source`. They are scored from
            `"airflow"` where the recording has it; else they are the likeliest places of the
            events that the AHI counts, by their marks in `"spo2"` or `"ecg"`.
        ahi: The estimated apneas and hypopneas in an hour: of sleep, or of recording if
            `sleep_hours` is NaN.
        ahi_interval: Its 90% interval.
        severity: "normal", or "mild", "moderate" and "severe" from an AHI of 5, 15 and 30.
        sleep_hours: The usable time asleep. NaN where sleep could not be told from wake.
        odi: The falls in SpO2 of 3 points or more in a usable hour. NaN without SpO2.
        t90: The percentage of usable time with SpO2 under 90%. NaN without SpO2.
        signals: What the result rests on: "ecg", "spo2" or "both".
        warnings: What makes the result less sure, from reading and from screening.
        model_card: The card of the model that was used, in Markdown.
        recording: The night.
    """

    probability: Floats
    stages: NDArray[np.str_]
    events: pd.DataFrame
    ahi: float
    ahi_interval: tuple[float, float]
    severity: Literal["normal", "mild", "moderate", "severe"]
    sleep_hours: float
    odi: float
    t90: float
    signals: Signals
    warnings: list[str]
    model_card: str
    recording: Recording

    @property
    def apnea(self) -> NDArray[np.bool_]:
        """Entry k is whether minute k is more likely apnea than not. False if it is unusable."""
        return self.probability >= 0.5

    def plot(self) -> Figure:
        """The night's timeline, and a close-up of typical events."""
        from .._report.figures import plot

        return plot(self)

    def save_report(self, path: PathLike) -> None:
        """Write one HTML page that loads nothing else, and prints well."""
        from .._report.page import report_html

        write_whole(path, report_html(self))

    def save_csv(self, path: PathLike) -> None:
        """Write a table with one row a minute: its probability, decision and two stages."""
        from .._report.exports import minutes_csv

        write_whole(path, minutes_csv(self))

    def save_annotations(self, path: PathLike) -> None:
        """Write the events, stages and unusable time as EDF+ annotations, for an EDF viewer."""
        from .._report.exports import annotations_edf

        write_whole(path, annotations_edf(self))

    @property
    def _usable_minutes(self) -> int:
        return int(np.isfinite(self.probability).sum())

    @property
    def _ahi_basis(self) -> Literal["sleep", "recording"]:
        return "recording" if math.isnan(self.sleep_hours) else "sleep"

    @property
    def _ahi_text(self) -> str:
        # Rounded down, so that 4.96 never reads "5.0, normal".
        return f"{math.floor(self.ahi * 10) / 10:.1f}"

    def _fields(self) -> dict[str, object]:
        """The result in plain values, for `--json` and for a row of a cohort's table."""
        return {
            "ahi": self.ahi,
            "ahi_low": self.ahi_interval[0],
            "ahi_high": self.ahi_interval[1],
            "ahi_per_hour_of": self._ahi_basis,
            "severity": self.severity,
            "minutes": len(self.probability),
            "usable_minutes": self._usable_minutes,
            "apnea_minutes": int(self.apnea.sum()),
            "events": len(self.events),
            "sleep_hours": self.sleep_hours,
            "odi": self.odi,
            "t90": self.t90,
            "signals": self.signals,
            "warnings": self.warnings,
        }

    def _facts(self) -> list[tuple[str, str]]:
        """The result in words, for every kind of display."""
        low, high = self.ahi_interval
        facts = [
            ("AHI", f"{self._ahi_text} events an hour of {self._ahi_basis}"),
            ("90% interval", f"{low:.1f} to {high:.1f}"),
            ("severity", self.severity),
            ("apnea minutes", f"{self.apnea.sum()} of {self._usable_minutes} usable"),
            ("recorded", f"{len(self.probability)} minutes"),
        ]
        if self._ahi_basis == "sleep":
            facts.append(("sleep", f"{self.sleep_hours:.1f} hours"))
        if not math.isnan(self.odi):
            facts.append(("ODI", f"{self.odi:.1f} desaturations of 3 points an hour"))
            facts.append(("SpO2 under 90%", f"{self.t90:.1f}% of the time"))
        facts.append(("based on", SIGNAL_WORDS[self.signals]))
        return facts + [("warning", warning) for warning in self.warnings]

    def __repr__(self) -> str:
        rows = (f"  {key:15} {text}" for key, text in self._facts())
        return "\n".join([f"Screening of {self.recording.name}", *rows, DISCLAIMER])

    def _repr_html_(self) -> str:
        title = f"Screening of {self.recording.name}"
        return f"{facts_html(title, self._facts())}<p><small>{DISCLAIMER}</small></p>"
