"""The lessons and their solutions, on real and on simulated nights."""

import pytest

from support import need_data
from support.notebooks import names, read, run

pytestmark = pytest.mark.notebooks

# What each lesson's prose says of its results, which must hold for either kind of data.
CLAIMS = {
    "lesson_1_beats_and_breathing": """
assert score(my_beats(ecg))["F1"] > 0.99
ours, library = (score(detect(ecg + 0.8 * muscle)) for detect in detectors.values())
assert library["precision"] > ours["precision"] + 0.1
assert sweep["precision"].iloc[-1] > sweep["precision"].iloc[0]
assert sweep["sensitivity"].is_monotonic_decreasing
assert not apneas["onset"].lt(180).any()
""",
    "lesson_2_hrv_and_apnea": """
for kind in examples:
    by_hand = rows[kind, "by hand"]
    assert np.allclose(by_hand, rows[kind, "library, not cleaned"][by_hand.index], rtol=0.01)
assert band_powers(examples["apnea"])["VLF"] > band_powers(examples["normal"])["VLF"]
whole, missed, cleaned = cleaning.loc["rmssd"]
assert missed > 1.2 * whole and abs(cleaned - whole) < 0.05 * whole
assert aucs["cvhr_power"] > 0.7 and (medians[1] / medians[0]).median() > 2
""",
    "lesson_3_classifiers_and_splits": """
assert curves.loc[16].is_monotonic_decreasing and curves.loc[16].iloc[0] > 0.98
assert before > inside + 0.15
assert same_person.mean() > 3 * by_chance
assert nonsense["at random"] > 0.85 and nonsense["by person"] < 0.7 and thinned > 0.65
""",
    "lesson_4_int8_and_binary": """
assert (by_hand == by_kernel).all() and len(np.unique(by_kernel)) > 100
assert (added == added_by_kernel).all() and len(np.unique(added)) > 100
assert (counted == counted_by_kernel).all()
assert gaps.max() == 1 and 0 < gaps.mean() < 0.01
assert changed[0] < 1 and changed[0] < changed[-1]
assert trial.inputs[0].scale > 1
""",
}


@pytest.mark.parametrize("name", names("lesson_*"))
def test_on_real_data(name):
    need_data("mitdb"), need_data("apnea-ecg")
    text = run(read(name), CLAIMS[name])
    assert "Data: MIT-BIH" in text or "Data: Apnea-ECG" in text


@pytest.mark.parametrize("name", names("lesson_*"))
def test_offline_it_runs_on_simulated_data_and_says_so(name, tmp_path):
    text = run(read(name), CLAIMS[name], APNEAKIT_DATA=str(tmp_path))
    assert "No real data" in text and "Data: simulated" in text
    assert not list(tmp_path.iterdir())
