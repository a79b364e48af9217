"""Several files as one night."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apneakit as ak
from support import exports, need_data
from support.exports import RR, SPO2, START, ecg_microvolts, oximeter, read_quietly, table


def ring(start, step=1, spelling="{t}"):
    return oximeter("Time,SpO2", spelling + ",{s}", step, start=start)


def test_parts_in_any_order_with_a_gap_and_an_empty_file(save):
    rows = {"c": np.r_[1200:1560], "a": np.r_[:500], "b": np.r_[500:1000], "d": np.r_[:0]}
    night = read_quietly(*[save(exports.ecglogger(k), name) for name, k in rows.items()])
    expected = ecg_microvolts(130) / 1000
    expected[1000:1200] = np.nan
    assert_allclose(night.ecg.values, expected)
    assert night.warnings == ["d has a header but no rows, so it was left out"]


@pytest.mark.parametrize("dated", [True, False])
def test_a_strap_and_a_ring(save, dated):
    strap = save(exports.polar_rr(dated=dated), "strap.txt")
    night = ak.read(strap, save(ring(START - timedelta(seconds=30))))
    assert night.start == START - timedelta(seconds=30)
    assert_array_equal(night.spo2.values, SPO2)
    assert_allclose(night.beats, 30 + np.cumsum([0, *RR]) / 1000)


def test_a_time_of_day_after_midnight_follows_the_evening(save):
    later = ring(START + timedelta(seconds=230), spelling="{t:%H:%M:%S}")
    night = ak.read(save(later, "b.csv"), save(ring(START), "a.csv"))
    assert_array_equal(night.spo2.values, np.r_[SPO2, [np.nan] * 30, SPO2])


def test_rr_parts_never_make_up_an_interval(save):
    parts = [
        save(exports.polar_rr(k, jitter=0), f"{k[0]}.txt") for k in (np.r_[:99], np.r_[100:300])
    ]
    intervals = np.diff(ak.read(*parts).beats) * 1000
    assert np.count_nonzero(intervals >= 5000) == 1
    assert set(np.round(intervals[intervals < 5000])) <= set(RR)


def test_other_steps_and_units_meet_on_one_grid(save):
    paths = save(ring(START, 4), "a.csv"), save(ring(START + timedelta(seconds=800)), "b.csv")
    assert_array_equal(ak.read(*paths).spo2.values, np.r_[np.repeat(SPO2, 4), SPO2])
    paths = [
        save(table(f"time,ecg ({unit})", [f"{first + 4 * k},{x}" for k in range(count)]), unit)
        for unit, first, x, count in [
            ("mV", 1933539300000, 1, 500),
            ("uV", 1933539302000, 2e3, 250),
        ]
    ]
    assert_allclose(ak.read(*paths).ecg.values, [1] * 500 + [2] * 250)


def test_utc_beside_a_wall_clock_needs_the_zone(save):
    paths = save(exports.ecglogger(), "a.csv"), save(ring(datetime(2031, 4, 10, 0, 15, 5)))
    night = ak.read(*paths, timezone="Europe/Berlin")
    assert night.start == datetime(2031, 4, 9, 22, 15, tzinfo=UTC)
    assert_array_equal(night.spo2.values, np.r_[[np.nan] * 5, SPO2])
    here = night.start.astimezone().replace(tzinfo=None)
    with pytest.warns(UserWarning, match=r"computer's time zone.*--timezone"):
        night = ak.read(paths[0], save(ring(here)))
    assert_array_equal(night.spo2.values, SPO2)


def test_a_part_after_the_clocks_went_back(save):
    stamps = [datetime(2031, 10, 26, 2, 58) + timedelta(seconds=k) for k in range(400)]
    rows = [f"{t - timedelta(hours=t.hour - 2)},{90 + k % 9}" for k, t in enumerate(stamps)]
    early = [f"{stamps[0] - timedelta(seconds=k)},80" for k in range(3600, 0, -1)]
    paths = save(table("t,spo2", early + rows[:200]), "a"), save(table("t,spo2", rows[200:]), "b")
    assert_array_equal(read_quietly(*paths).spo2.values[3600:], 90 + np.arange(400) % 9)


def test_overlap_is_reported(save):
    with pytest.warns(UserWarning, match="overlaps an earlier file by 3 min"):
        assert_array_equal(ak.read(save(ring(START)), save(ring(START))).spo2.values, SPO2)


def test_other_nights_and_files_without_a_clock_are_refused(save):
    first = save(ring(START), "a.csv")
    with pytest.raises(ak.InputError, match="not one night"):
        ak.read(first, save(ring(START + timedelta(days=1))))
    with pytest.raises(ak.InputError, match=r"rr\.txt has no clock time"):
        ak.read(first, save(exports.ELITE, "rr.txt"))


def test_a_study_and_its_hypnogram():
    folder = need_data("formats", "edf")
    night = ak.read(folder / "short_psg.edf", folder / "SC4001EC-Hypnogram.edf")
    assert (len(night.signals), len(night.annotations), night.duration) == (7, 154, 300)
