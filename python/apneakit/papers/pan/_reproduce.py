"""Pan et al.'s tables."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ...datasets import Dataset
from .._protocol import count_frame, find_nights, missing_data, people_in, scores
from .._result import Reproduction, Row, Table, Trained, compared
from ._nights import PROTOCOLS, ahi_tables, estimated_nights, raw_signal_table, severity_confusion
from ._tasks import CLASSES, Task, labels
from ._trials import Cohort, Experiment, Outcome, Schedule
from ._windows import STEP

FULL = Schedule(epochs=20, width=1)
QUICK = Schedule(
    epochs=2,
    width=0.125,
    most_trained=2560,
    most_tested=800,
    folds_run=1,
    stride=12,
    simulated_hours=1,
)

_EIGHT, _APNEA_ECG, _UCDDB, _SLPDB = "Apnea-ECG (8)", "Apnea-ECG", "UCDDB", "slpdb"
_FOLDERS = {_EIGHT: "apnea-ecg", _APNEA_ECG: "apnea-ecg", _UCDDB: "ucddb", _SLPDB: "slpdb"}
_EIGHT_NIGHTS = ("a01", "a02", "a03", "a04", "b01", "c01", "c02", "c03")

_SLEEP_WINDOWS = {_UCDDB: (5974, 13614), _SLPDB: (3680, 6268)}
_EIGHT_WINDOWS = 7466
_EVENTS = {
    _EIGHT: ("events, Apnea-ECG (8)", {"accuracy": 0.97, "auc": 0.98}),
    _APNEA_ECG: ("events, Apnea-ECG (50)", {"accuracy": 0.78, "auc": 0.87}),
    _UCDDB: ("events, UCDDB (24)", {"accuracy": 0.831, "auc": 0.85}),
}
_STAGES = {
    "W": {"auc": 0.85, "specificity": 0.937, "sensitivity": math.nan},
    "NREM": {"auc": 0.85, "specificity": math.nan, "sensitivity": 0.906},
    "REM": {"auc": 0.85, "specificity": 0.956, "sensitivity": math.nan},
}
_WITHOUT_STAGES = {"sleep or not": math.nan, "three stages": math.nan, "AHI over 5": 0.96}
_QUOTED = (
    ("Novak 2008, LSTM", "Apnea-ECG", 0.897, math.nan),
    ("Pathinarupothi 2017, LSTM", "SpO2 and heart rate", 0.921, 0.99),
    ("Li 2018, ANN-HMM", "single-lead ECG", 0.889, 0.869),
    ("Thompson 2020, 1-D CNN", "Apnea-ECG", 0.938, 0.9945),
    ("Chen 2022, CNN-BiGRU", "UCDDB", 0.923, 0.89),
)


def run(schedule: Schedule, data: Path | None, seed: int) -> Reproduction:
    found = {name: find_nights(_FOLDERS[name], data) for name in (_APNEA_ECG, _UCDDB, _SLPDB)}
    found[_EIGHT] = Dataset(night for night in found[_APNEA_ECG] if night.name in _EIGHT_NIGHTS)
    cohorts = {
        name: Cohort(_APNEA_ECG if name == _EIGHT else name, nights, schedule, seed)
        for name, nights in found.items()
        if people_in(nights) > 1
    }
    events = {
        name: Experiment("events", cohorts[name], schedule, seed)
        for name in _EVENTS
        if name in cohorts
    }
    if not events:
        raise missing_data("pan", data, "apnea-ecg", "ucddb")
    tasks: tuple[Task, ...] = ("sleep", "stages") if _UCDDB in cohorts else ()
    staging = {task: Experiment(task, cohorts[_UCDDB], schedule, seed) for task in tasks}
    experiments = {_EVENTS[name][0]: it for name, it in events.items()}
    experiments |= {f"{task}, UCDDB": it for task, it in staging.items()}
    tests = {
        f"{name}, {protocol}": (experiment.task, outcome)
        for name, experiment in experiments.items()
        for protocol, outcome in zip(PROTOCOLS, experiment.outcomes, strict=True)
    }
    confusions = {
        name: count_frame(it.y, it.chosen, CLASSES[task]) for name, (task, it) in tests.items()
    }
    tables = [_window_table(cohorts), _event_table(events), _quoted_table()]
    notes, nights = _notes(cohorts, schedule), None
    if staging:
        nights, left_out = _whole_nights(cohorts, events, staging["sleep"])
        tables += [_staging_table(staging), *ahi_tables(nights)]
        confusions |= {f"severity, {it}": severity_confusion(nights, it) for it in PROTOCOLS}
        notes += left_out
    else:
        needs = [_needs(name, "accuracy", it, _UCDDB) for name, it in _WITHOUT_STAGES.items()]
        tables.append(Table("Sleep stages and whole nights (Figure 10 and Table 2)", needs))
    int8_table, networks = _int8([events.get(_APNEA_ECG) or events[_UCDDB], *staging.values()])
    tables += [raw_signal_table(found[_UCDDB], schedule.simulated_hours, seed), int8_table]
    return Reproduction(
        "pan",
        tables,
        schedule=_describe(schedule, seed),
        notes=notes,
        networks=networks,
        histories={name: it.trials[0].history for name, it in experiments.items()},
        confusions=confusions,
        predictions={name: it.frame() for name, (task, it) in tests.items() if task != "stages"},
        nights=nights,
    )


def _describe(schedule: Schedule, seed: int) -> str:
    windows = f"up to {schedule.most_trained:,}" if schedule.most_trained else "all its training"
    share = "" if schedule.width == 1 else f"{schedule.width:g} of "
    return (
        f"{schedule.epochs} epochs on {windows} windows for each network, in {schedule.folds_run} "
        f"of {schedule.folds} folds of people. The networks have 17 bottlenecks at {share}the "
        "paper's width. Ours use AdamW and batches of 128; the paper has 20 epochs of Adam in "
        f"batches of 32. Seed {seed}."
    )


def _needs(system: str, metric: str, figure: float, cohort: str) -> Row:
    need = f"needs two or more people of {cohort}: apneakit fetch {_FOLDERS[cohort]}"
    return Row(system, metric, figure, data="none", note=need)


def _window_table(cohorts: Mapping[str, Cohort]) -> Table:
    rows = []
    for name, (awake, asleep) in _SLEEP_WINDOWS.items():
        for kind, label, figure in (("sleep", 1, asleep), ("non-sleep", 0, awake)):
            if cohort := cohorts.get(name):
                count = int(np.sum(_usable_labels(cohort, "sleep") == label))
                rows.append(Row(f"{name}, {kind}", "windows", figure, count, data=cohort.data))
            else:
                rows.append(_needs(f"{name}, {kind}", "windows", figure, name))
    if cohort := cohorts.get(_EIGHT):
        count = int(np.isfinite(_usable_labels(cohort, "events")).sum())
        rows.append(Row(_EIGHT, "windows", _EIGHT_WINDOWS, count, data=cohort.data))
    else:
        rows.append(_needs(_EIGHT, "windows", _EIGHT_WINDOWS, _EIGHT))
    return Table("Usable windows (Table 1)", rows)


def _usable_labels(cohort: Cohort, task: Task) -> Floats:
    return np.concatenate(
        [labels(it, task)[cohort.windows(it, cohort.signals).usable] for it in cohort.nights]
    )


def _event_table(events: Mapping[str, Experiment]) -> Table:
    rows = []
    for name, (system, paper) in _EVENTS.items():
        if experiment := events.get(name):
            ours, by_person = (_scores(outcome, 1) for outcome in experiment.outcomes)
            rows += compared(system, paper, ours, by_person, experiment.cohort.data)
            rows.append(_commonest(system, experiment))
        else:
            rows += [_needs(system, metric, figure, name) for metric, figure in paper.items()]
    return Table("Respiratory events by window (Table 3, Figures 9 and 10)", rows)


def _quoted_table() -> Table:
    rows = [
        Row(study, f"quoted {metric}", figure, data=data, note="not run")
        for study, data, accuracy, auc in _QUOTED
        for metric, figure in (("accuracy", accuracy), ("auc", auc))
        if math.isfinite(figure)
    ]
    return Table("Other studies, as the paper quotes them (Table 3)", rows)


def _staging_table(staging: Mapping[Task, Experiment]) -> Table:
    from sklearn.metrics import cohen_kappa_score

    sleep, stages = staging["sleep"], staging["stages"]
    data = sleep.cohort.data
    ours, by_person = (_scores(outcome, 1) for outcome in sleep.outcomes)
    unpublished = dict.fromkeys(("accuracy", "kappa", "auc"), math.nan)
    rows = compared("sleep or not", unpublished, ours, by_person, data)
    rows.append(_commonest("sleep or not", sleep))
    ours, by_person = (
        {"accuracy": it.accuracy, "kappa": cohen_kappa_score(it.y, it.chosen)}
        for it in stages.outcomes
    )
    rows += compared("three stages", dict.fromkeys(ours, math.nan), ours, by_person, data)
    rows.append(_commonest("three stages", stages))
    for label, stage in enumerate(CLASSES["stages"]):
        ours, by_person = (_scores(outcome, label) for outcome in stages.outcomes)
        rows += compared(f"three stages: {stage}", _STAGES[stage], ours, by_person, data)
    return Table("Sleep stages (abstract and Figure 10; the paper's AUCs are lower bounds)", rows)


def _scores(outcome: Outcome, label: int) -> dict[str, float]:
    """One class against the rest."""
    truth = (outcome.y == label).astype(int)
    auc = scores(truth, outcome.probabilities[:, label])["auc"]
    return scores(truth, (outcome.chosen == label).astype(float)) | {"auc": auc}


def _commonest(system: str, experiment: Experiment) -> Row:
    ours, by_person = (np.bincount(it.y).max() / len(it.y) for it in experiment.outcomes)
    return Row(system, "commonest class", math.nan, ours, by_person, experiment.cohort.data)


def _whole_nights(
    cohorts: Mapping[str, Cohort], events: Mapping[str, Experiment], sleep: Experiment
) -> tuple[pd.DataFrame, list[str]]:
    """The AHI of each night that UCDDB's networks can read, and notes on those that they cannot."""
    frames, notes = [], []
    for name in (_APNEA_ECG, _UCDDB, _SLPDB):
        if (cohort := cohorts.get(name)) is None:
            notes.append(f"The AHI lacks {name}: apneakit fetch {_FOLDERS[name]}")
        elif (sleep.cohort.signals, cohort.signals) == ("ecg", "beats"):
            notes.append(f"The AHI lacks {name}, as the sleep network needs its ECG.")
        else:
            frames.append(estimated_nights(cohort, events.get(name, events[_UCDDB]), sleep))
    return pd.concat(frames, ignore_index=True), notes


def _int8(experiments: list[Experiment]) -> tuple[Table, list[Trained]]:
    rows, networks = [], []
    for experiment in experiments:
        trial, data = experiment.trials[0], experiment.cohort.data
        name, accuracy = f"MobileNetV2 for {experiment.task}", trial.int8_by_person().accuracy
        rows += [
            Row(name, "float accuracy", by_person=trial.by_person.accuracy, data=data),
            Row(name, "int8 accuracy", by_person=accuracy, data=data),
        ]
        networks.append(Trained(f"{name}, int8", trial.int8, accuracy, data, 3600 / STEP))
    return Table("The first fold's networks as int8 (not in the paper)", rows), networks


def _notes(cohorts: Mapping[str, Cohort], schedule: Schedule) -> list[str]:
    notes = [
        "The paper does not state its split. Its protocol here is a random fifth of the windows "
        "of the people that a network was trained on. By person is the same network on others.",
        "The paper's 50 nights of Apnea-ECG must include some of x01-x35, which are kept as a "
        "final test. Only a01-c10 are used here.",
    ]
    if any(cohort.signals == "beats" for cohort in cohorts.values()):
        notes.append(
            "Beats only: there are no Q and R amplitudes and no ECG cleaning, and the EDR is the "
            "sinus arrhythmia. All five sequences need the .dat and .rec files: apneakit fetch."
        )
    if schedule.most_tested:
        notes.append(
            f"Each test has up to {schedule.most_tested:,} windows, and each AHI comes from one "
            f"window in {schedule.stride}."
        )
    return notes
