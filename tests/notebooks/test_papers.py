"""The papers' notebooks, each with its whole quick schedule."""

import pytest

from support import need_data, need_module
from support.notebooks import names, read, run

pytestmark = pytest.mark.notebooks

# What each notebook's prose says of its results.
CLAIMS = {
    "paper_carey": """
assert correlations(examples.y).std() < 1.5 * correlations(shuffled).std()
assert aucs[0] < 0.6 and aucs[-1] > 0.97 and offsets[-1] < 0.2
assert shortcut["with the constant"] > 0.95 and shortcut["without it"] < 0.7
assert decisions["alarm"].iloc[-1] and not decisions["alarm"][minutes < 4].any()
""",
    "paper_hassan": """
assert orders["balanced, then split at random"] > orders["split at random, then balanced"] + 0.05
assert min(picojoules.values()) > 1
""",
    "paper_pan": """
assert ak.signal.pan_contaminated(band, fs).tolist() == [False, False, True, True, False]
assert estimates["by person"].count() > 5
""",
    "paper_yang": """
assert layers["weights"].max() > 0.98 * layers["weights"].sum()
assert np.allclose(bars["ours"].iloc[:2], bars["paper"].iloc[:2], rtol=0.1)
""",
}


@pytest.mark.parametrize("name", names("paper_*"))
def test_it_runs_the_quick_schedule_and_shows_the_leakage(name):
    need_module("torch")
    for database in ("apnea-ecg", "hugcdn2014-oxi", "ucddb", "slpdb"):
        need_data(database)
    assert "Quick schedule:" in run(read(name), f"{CLAIMS[name]}assert by_name > by_nothing + 0.1")
