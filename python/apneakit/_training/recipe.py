"""What a screening model is made of: its features, its trees and how they are blended."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._core import features
from .._screening.inputs import STAGES, Signals, Source
from .examples import Example
from .steps import Column, Draft, Task

SOURCES: dict[Signals, tuple[Source, ...]] = {
    "ecg": ("ecg",),
    "spo2": ("spo2",),
    "both": ("ecg", "spo2"),
}

# The HRV features that are also taken on short windows, per night and over neighbouring minutes.
IN_CONTEXT = """
    mean_nn sdnn rmssd cvnn range_nn skewness kurtosis sd1_sd2 pip ials porta_index guzik_index
    vlf_norm hf_norm lf_hf hf_peak spectral_centroid spectral_entropy serial_corr_1 serial_corr_3
    serial_corr_5 cvhr_power cvhr_amplitude allan_factor
""".split()  # noqa: SIM905
BEFORE_AND_AFTER = "mean_nn sdnn rmssd vlf_norm hf_norm cvhr_amplitude serial_corr_3".split()  # noqa: SIM905
# These take as long as all other features together, and change with how finely beats are timed.
COMPLEXITY = """
    sample_entropy approximate_entropy permutation_entropy shannon_entropy dfa_alpha1 dfa_alpha2
    higuchi_fd lempel_ziv
""".split()  # noqa: SIM905
# These depend on the oximeter's step and smoothing, or on altitude, more than on apnea.
DEVICE_BOUND = """
    spo2_mean spo2_median spo2_min spo2_max spo2_iqr spo2_kurtosis t90 mean_change fast_power
    cycle_share spo2_entropy
""".split()  # noqa: SIM905

# The minutes, around the one that is judged, over which a blend averages each earlier output.
BLEND_SPANS = [(0, 0), (-1, 0), (0, 1), (-3, 3), (-10, 10), (-45, 45)]

TREES = {
    "n_estimators": 250,
    "learning_rate": 0.05,
    "max_leaf_nodes": 16,
    "min_samples_leaf": 150,
    "subsample": 0.5,
    "max_features": 0.1,
    "max_bins": 63,
    "l2_regularization": 30.0,
}
STAGE_TREES = TREES | {
    "n_estimators": 150,
    "learning_rate": 0.08,
    "max_leaf_nodes": 4,
    "min_samples_leaf": 200,
}
# Unweighted, doubtful epochs all go to NREM, and too little wake and REM is found.
STAGE_WEIGHTS = {0: 1.3, 1: 1.0, 2: 1.5}


def apnea_task(signals: Signals) -> Task:
    return Task(SOURCES[signals], 2, lambda example: example.night.labels)


def _minute_stages(example: Example) -> Floats:
    first = example.stages[::2]
    return np.where(first >= 0, first, np.nan)


STAGE_TASK = Task(("ecg",), len(STAGES), _minute_stages)


def add_apnea_trees(draft: Draft, source: Source) -> None:
    columns = _oxygen_columns()
    if source == "ecg":
        edr = dict.fromkeys(name for example in draft.examples for name in example.edr)
        columns = _heart_columns() + [Column(name, it) for name in edr for it in (False, True)]
    draft.add_trees(apnea_task(source), [f"trees.{source}"], columns, TREES)


def add_apnea_blend(draft: Draft, signals: Signals, learners: Sequence[str]) -> None:
    """`learners` are "trees", and "network" if there is one."""
    names = [f"{learner}.{source}" for source in SOURCES[signals] for learner in learners]
    draft.add_blend(apnea_task(signals), [f"apnea.{signals}"], _in_spans(names))


def add_stages(draft: Draft, learners: Sequence[str]) -> None:
    columns = [Column("elapsed"), Column("remaining")]
    columns += [Column(f"{name}@300", True) for name in _hrv_names()]
    for name in IN_CONTEXT:
        spans = ((0, 0), (-8, -1), (1, 8), (-20, 20))
        columns += [Column(f"{name}@120", True, *span) for span in spans]
    draft.add_trees(STAGE_TASK, [f"trees.{stage}" for stage in STAGES], columns, STAGE_TREES)
    names = [f"{learner}.{stage}" for learner in learners for stage in STAGES]
    outputs = [f"stage.{stage}" for stage in STAGES]
    draft.add_blend(STAGE_TASK, outputs, _in_spans(names), STAGE_WEIGHTS)


def _in_spans(names: Sequence[str]) -> list[Column]:
    return [Column(name, False, *span) for name in names for span in BLEND_SPANS]


def _hrv_names() -> list[str]:
    names = features.hrv_features(np.empty(0), 0.0, 300.0, 60.0, "adaptive")[0]
    return [name for name in names if name not in COMPLEXITY]


def _heart_columns() -> list[Column]:
    columns = [Column(f"{name}@300") for name in _hrv_names()]
    for name in IN_CONTEXT:
        columns += [Column(f"{name}@300", True), Column(f"{name}@300", False, -8, 8)]
        columns += [Column(f"{name}@120", scaled) for scaled in (False, True)]
    for name in BEFORE_AND_AFTER:
        columns += [Column(f"{name}@120", True, *span) for span in ((-2, -1), (1, 2), (-10, 10))]
    return columns


def _oxygen_columns() -> list[Column]:
    series = features.Spo2Series(np.full(1, np.nan), 1.0, "standard", 0.0)
    names = [name for name in series.features(0.0, 300.0, 60.0)[0] if name not in DEVICE_BOUND]
    columns = [Column(f"{name}@300", False, *span) for name in names for span in ((0, 0), (-8, 8))]
    return columns + [Column(f"{name}@120", False, at, at) for name in names for at in (-1, 0, 1)]
