"""The check for rhythms in which HRV misleads."""

import numpy as np
import pytest

import apneakit as ak
from apneakit._core.features import rhythm
from support import need_data
from support.beats import from_intervals, mitdb_beats

FIBRILLATION, PACING, ECTOPY = "atrial fibrillation", "pacing", "frequent ectopy"


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([201, 203], [FIBRILLATION, ECTOPY]),
        ([102, 104], [PACING]),
        ([106, 119, 208, 223], [ECTOPY]),
        ([101, 108, 109, 112, 114, 115, 122, 124, 205, 215, 220, 230], []),
    ],
)
def test_annotated_records(records, expected):
    for record in records:
        assert rhythm(mitdb_beats(record)[0])[1] == expected, record


def test_sleep_records_are_quiet_but_for_one_in_trigeminy():
    patterns = {"apnea-ecg": "[abc][0-9][0-9].hea", "ucddb": "*.hea", "slpdb": "*.hea"}
    paths = [path for name, glob in patterns.items() for path in need_data(name).glob(glob)]
    concerns = {path.stem: rhythm(ak.read(path).beats)[1] for path in paths}
    assert len(concerns) > 35
    assert {name: found for name, found in concerns.items() if found} == {"c04": [ECTOPY]}


def sinus(count=1280):
    beat = np.arange(count)
    return 900 + 40 * np.sin(1.5 * beat) + 60 * np.sin(beat / 23)


def test_a_share_is_of_the_time():
    chaotic = np.random.default_rng(0).gamma(25, 24, 1280)
    shares, _ = rhythm(from_intervals(np.concatenate([sinus(), chaotic, [1000] * 1280])).beats)
    assert shares == pytest.approx([600 / 2500, 1000 / 2500, 0], abs=0.03)


@pytest.mark.parametrize("every", [2, 3, 4, 10])
def test_premature_beats_are_ectopy(every):
    beats = np.cumsum(sinus()) / 1000
    beats[1::every] -= 0.25
    assert rhythm(beats)[1] == [ECTOPY]


def test_a_detectors_missed_and_false_beats_are_not():
    beats = np.cumsum(sinus()) / 1000
    assert rhythm(np.delete(beats, np.s_[::7]))[1] == []
    assert rhythm(np.sort(np.concatenate([beats, beats[::7] + 0.3])))[1] == []
    assert rhythm(beats[:50]) == ([0, 0, 0], [])
