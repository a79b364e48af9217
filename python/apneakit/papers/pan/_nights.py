"""The tables of whole nights: the AHI, and the steps that need raw signals."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ..._events import respiratory_events
from ..._progress import track
from ..._screening.airflow import airflow_channel
from ..._severity import SEVERITIES, SEVERITY_LIMITS
from ..._simulate import simulate
from ...datasets import Dataset, Night
from ...evaluate import night_metrics
from ...evaluate._nights import LEAST_NIGHTS
from ...signal import butterworth
from .._protocol import count_frame, scores
from .._result import Row, Table, compared
from ._ahi import estimate, positive_probability
from ._network import MobileNetV2
from ._tasks import task_inputs
from ._trials import SOURCES, Cohort, Experiment
from ._windows import Windows

PROTOCOLS = ("its protocol", "by person")

_AT_RISK = {
    "precision": 0.978,
    "sensitivity": 0.978,
    "specificity": 0.8,
    "f1": 0.978,
    "accuracy": 0.96,
}
_NOT_AT_RISK = {"precision": 0.8, "sensitivity": 0.8, "specificity": 0.978, "f1": 0.8}
_AGREEMENT = {"r": 0.8831, "mean absolute error": math.nan, "accuracy in four classes": math.nan}
_SIMULATED_AHIS = (2, 10, 20, 40, 60)
_BREATHING_HERTZ = (0.1, 0.7)


def estimated_nights(cohort: Cohort, events: Experiment, sleep: Experiment) -> pd.DataFrame:
    """Each night's scored AHI, and its estimate under each protocol, or NaN."""
    nights = [night for night in cohort.nights if math.isfinite(night.ahi)]
    rows = [
        (
            cohort.name,
            _source(night, events, sleep),
            night.ahi,
            *_estimates(night, cohort, events, sleep),
        )
        for night in track(nights, f"Screening {cohort.name}")
    ]
    return pd.DataFrame(rows, columns=["database", "source", "scored", *PROTOCOLS])


def _source(night: Night, events: Experiment, sleep: Experiment) -> str:
    staged = SOURCES[sleep.cohort.signals]
    counted = "airflow" if airflow_channel(night.recording) else SOURCES[events.cohort.signals]
    return staged if staged == counted else f"{staged} for sleep and {counted} for events"


def _data(nights: pd.DataFrame) -> str:
    return f"{', '.join(nights['database'].unique())}, {' or '.join(nights['source'].unique())}"


def _estimates(
    night: Night, cohort: Cohort, events: Experiment, sleep: Experiment
) -> tuple[float, ...]:
    known: dict[MobileNetV2, Floats] = {}

    def predicted(experiment: Experiment, new: bool) -> Floats | None:
        model = experiment.model_for(night.person, new=new)
        if model is not None and model not in known:
            x = task_inputs(cohort.windows(night, experiment.cohort.signals), experiment.task)
            stride = experiment.schedule.stride
            known[model] = np.full(len(x), np.nan)
            known[model][::stride] = positive_probability(model, x[::stride])
        return None if model is None else known[model]

    def ahi(new: bool) -> float:
        if (apnea := predicted(events, new)) is None or (asleep := predicted(sleep, new)) is None:
            return math.nan
        windows, recording = cohort.windows(night, sleep.cohort.signals), night.recording
        return estimate(recording, windows, asleep, apnea, airflow_channel(recording)).ahi

    return ahi(new=False), ahi(new=True)


def ahi_tables(nights: pd.DataFrame) -> list[Table]:
    """The paper's Table 2, and the agreement that its Figures 11 to 13 show."""
    data = _data(nights)
    over, up_to = ([_screening(nights, name, side) for name in PROTOCOLS] for side in (True, False))
    screening = [
        *compared("AHI over 5", _AT_RISK, over[0], over[1], data),
        *compared("AHI up to 5", _NOT_AT_RISK, up_to[0], up_to[1], data),
        Row("all called over 5", "accuracy", 45 / 50, over[0]["share"], over[1]["share"], data),
        Row("AHI", "nights", 50, over[0]["nights"], over[1]["nights"], data),
    ]
    ours, by_person = (_agreement(nights["scored"], nights[name]) for name in PROTOCOLS)
    agreement = compared("AHI", _AGREEMENT, ours, by_person, data)
    for _, part in nights.groupby("database", sort=False):
        ours, by_person = (_agreement(part["scored"], part[name]) for name in PROTOCOLS)
        agreement += compared("AHI", {"r": math.nan}, ours, by_person, _data(part))
    return [
        Table("Screening of whole nights (Table 2)", screening),
        Table("Estimated against scored AHI (Figures 11 to 13)", agreement),
    ]


def _screening(nights: pd.DataFrame, protocol: str, at_risk: bool) -> dict[str, float]:
    """The scores of one side of an AHI of 5, over the nights that have an estimate."""
    pairs = nights[["scored", protocol]].dropna().to_numpy(float)
    if not len(pairs):
        return dict.fromkeys(_AT_RISK, math.nan) | {"share": math.nan, "nights": 0}
    truth, called = ((pairs > SEVERITY_LIMITS[0]) == at_risk).T.astype(int)
    return scores(truth, called) | {"share": truth.mean(), "nights": len(pairs)}


def severity_confusion(nights: pd.DataFrame, protocol: str) -> pd.DataFrame:
    scored, estimated = np.digitize(nights[["scored", protocol]].dropna(), SEVERITY_LIMITS).T
    return count_frame(scored, estimated, SEVERITIES)


def _agreement(scored: "pd.Series[float]", estimated: "pd.Series[float]") -> dict[str, float]:
    if estimated.count() < LEAST_NIGHTS:
        return dict.fromkeys(_AGREEMENT, math.nan)
    metrics = night_metrics(scored, estimated, resamples=0)
    figures = metrics.r, metrics.mean_absolute_error, metrics.severity_accuracy
    return dict(zip(_AGREEMENT, figures, strict=True))


def raw_signal_table(ucddb: Dataset, hours: float, seed: int) -> Table:
    """The Q and R amplitudes and the event scorer. Nothing in them is trained."""
    pairs, following = [], []
    for number, ahi in enumerate(_SIMULATED_AHIS):
        night = simulate(hours, ahi, seed + number)
        notes = night.annotations
        drawn = notes[notes["label"].isin(["apnea", "hypopnea"])]
        pairs.append((drawn, respiratory_events(night, "Airflow")))
        flow = night.signals["Airflow"]
        low, high = _BREATHING_HERTZ
        volume = butterworth(np.cumsum(flow.values), flow.fs, low=low, high=high)
        series = Windows(night).series()
        following.append(
            {
                name: np.corrcoef(values, volume[(times * flow.fs).astype(int)])[0, 1]
                for name, (times, values) in series.items()
                if name in ("q_amplitude", "r_amplitude")
            }
        )
    data = f"simulated, {len(pairs)} nights of {hours:g} h"
    rows = [
        Row(f"{name[0].upper()} amplitude", "size of r with breathing", ours=r, data=data)
        for name, r in zip(following[0], pd.DataFrame(following).abs().mean(), strict=True)
    ]
    rows += _scorer_rows(pairs, data)
    real = [
        (events, respiratory_events(night.recording, channel))
        for night in ucddb
        if (channel := airflow_channel(night.recording)) and (events := night.events) is not None
    ]
    if real:
        rows += _scorer_rows(real, f"UCDDB, {len(real)} nights, airflow")
    else:
        need = "needs the airflow in UCDDB's .rec files: apneakit fetch ucddb"
        rows.append(Row("event scorer", "sensitivity", data="no real data", note=need))
    return Table("Steps that need raw signals (section 2.2)", rows)


def _scorer_rows(pairs: Sequence[tuple[pd.DataFrame, pd.DataFrame]], data: str) -> list[Row]:
    found = np.concatenate([_overlapped(true, scored) for true, scored in pairs])
    right = np.concatenate([_overlapped(scored, true) for true, scored in pairs])
    return [
        Row("event scorer", metric, ours=hits.mean() if len(hits) else math.nan, data=data)
        for metric, hits in (("sensitivity", found), ("precision", right))
    ]


def _overlapped(events: pd.DataFrame, others: pd.DataFrame) -> Floats:
    """1 for each of `events` that shares some time with one of `others`."""
    (onset, length), (other_onset, other_length) = (
        frame[["onset", "duration"]].to_numpy(float).T for frame in (events, others)
    )
    shared = (onset[:, None] < other_onset + other_length) & (
        other_onset < (onset + length)[:, None]
    )
    return shared.any(axis=1).astype(float)
