"""What a monitor's model is made of. Spans count steps back from the decision."""

from typing import Any

from ..recipe import TREES as NIGHT_TREES
from ..steps import Column

STEP = 30
DELAY = 30
"""A decision is about the minute that ended this many seconds before it."""
MEMORY = 4 * 3600 // STEP
"""The steps over which a feature is scaled."""

TREES: dict[str, Any] = NIGHT_TREES | {"max_features": 0.12}
BLEND = [Column("trees", False, first, 0) for first in (0, -1, -3, -9, -29, -119)]
RULE = {"threshold": 0.5, "ratio": 0.6, "release": 0, "recent": 180}

CYCLES = """
    swing surge slope_skew cycle_strength cycle_trough breath_modulation breath_with_slope
    breath_with_level breath_regularity breath_length
"""
SHORT = (
    "cvhr_amplitude cvhr_power allan_factor serial_corr_3 serial_corr_5 spectral_centroid hf_norm"
)
LONG = """
    cvhr_count cvhr_amplitude allan_factor vlf_peak lf_peak vlf_norm spectral_entropy serial_corr_2
    skewness pas pip porta_index
"""
SCALED = "mean_nn@120 rmssd@120 cvhr_amplitude@120 swing@60 breath_depth@60 breath_modulation@120"
SHAPE = "level surge slowing fastest breath_depth"


def columns() -> list[Column]:
    """The inputs of the trees."""
    found = [Column(f"{it}@{seconds}") for it in CYCLES.split() for seconds in (60, 120, 300)]
    found += [Column(f"{it}@120", False, first) for it in CYCLES.split() for first in (-10, -40)]
    found += [Column(f"{it}@120", False, first) for it in SHORT.split() for first in (0, -30)]
    found += [Column(f"{it}@300", False, first) for it in LONG.split() for first in (0, -30)]
    found += [Column(it, True, first) for it in SCALED.split() for first in (0, -8)]
    found += [Column(f"{it}@30", False, -lag, -lag) for it in SHAPE.split() for lag in range(4)]
    return [*found, Column("level@120", False, -30), Column("cycle_strength@120", False, -120)]


def names() -> list[str]:
    """The features that those are made from."""
    return sorted({column.name for column in columns()})
