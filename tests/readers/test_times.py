"""Time columns: spellings, midnight, daylight saving, rounding and gaps."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import apneakit as ak
from support.exports import SPO2, START, ecg_microvolts, oximeter, table


@pytest.mark.parametrize(
    "spelling",
    [
        "{t:%Y-%m-%dT%H:%M:%S}.000",
        "{t:%Y/%m/%d %H:%M:%S}",
        "{t:%d/%m/%Y %H:%M:%S}",
        "{t:%m/%d/%y %I:%M:%S %p}",
        "{t:%d.%m.%y %H.%M.%S}",
        "{t:%d-%b-%Y %H:%M:%S}",
        "{t:%a %B %d %H:%M:%S %Y}",
        "{t.day} avril {t:%Y %H:%M:%S}",
        "{t:%Y}年{t.month}月{t.day}日 {t:%H:%M:%S}",
        "{t:%Y%m%dT%H%M%S}",
        "{t:%Y%m%d%H%M%S}",
        "{t.month}/{t.day}/{t.year} {t.hour}:{t:%M}",  # a spreadsheet drops the seconds
        "2031-04-09 {t:%H:%M:%S}",
    ],
)
def test_spellings_across_midnight(read, spelling):
    night = read(oximeter("Time,SpO2", spelling + ",{s}", 1))
    assert_array_equal(night.spo2.values, SPO2)
    assert (night.spo2.fs, night.start, night.warnings) == (1, START, [])


@pytest.mark.parametrize(
    "spelling", ["{t:%H:%M:%S}", "{hour12}:{t:%M:%S %p}", "{t:%H%M%S}", "{t:%M:%S}.0", "{t:%M:%S}"]
)
def test_times_without_dates(read, spelling):
    night = read(oximeter("Time,SpO2", spelling + ",{s}", 2))
    assert_array_equal(night.spo2.values, SPO2)
    assert (night.spo2.fs, night.start) == (0.5, None)


@pytest.mark.parametrize(
    ("header", "first", "step", "start"),
    [
        ("time", 0, 4, None),
        ("time", 0, 4000, None),
        ("minutes", 0, 4 / 60, None),
        ("time", 1933539300, 4, datetime(2031, 4, 9, 22, 15, tzinfo=UTC)),
        ("time", 47947.5, 4 / 86400, datetime(2031, 4, 9, 12)),
    ],
)
def test_numeric_times(read, header, first, step, start):
    night = read(table(f"{header},spo2", [f"{first + k * step},{x}" for k, x in enumerate(SPO2)]))
    assert_array_equal(night.spo2.values, SPO2)
    assert (night.spo2.fs, night.start) == (0.25, start)


def test_one_ambiguous_date_costs_only_the_start(read):
    text = oximeter("Time,SpO2", "{t:%d/%m/%Y %H:%M:%S},{s}", 1, start=datetime(2031, 4, 9, 1))
    night = read(text)
    assert_array_equal(night.spo2.values, SPO2)
    assert night.start is None
    assert "--dates mdy) for 2031-09-04" in night.warnings[0]
    assert read(text, dates="mdy").start == datetime(2031, 9, 4, 1)
    assert read(text, "ring_20310409.csv").start == datetime(2031, 4, 9, 1)


def local(change, spelling="%Y-%m-%d %H:%M:%S", zone="Europe/Berlin"):
    """Four hours around a moment in UTC, on the zone's wall clock."""
    moments = [change + timedelta(seconds=4 * k - 7198) for k in range(3600)]
    values = 90.0 + np.arange(3600) % 7
    stamps = [moment.astimezone(ZoneInfo(zone)).strftime(spelling) for moment in moments]
    return table("Time,SpO2", map("{},{}".format, stamps, values)), values


SPRING, AUTUMN = datetime(2031, 3, 30, 1, tzinfo=UTC), datetime(2031, 10, 26, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        local(SPRING),
        local(AUTUMN),
        local(AUTUMN, "%H:%M:%S"),
        local(datetime(2031, 11, 2, 6, tzinfo=UTC), zone="America/New_York"),
    ],
    ids=["spring", "autumn", "undated", "america"],
)
def test_daylight_saving_neither_adds_nor_loses_an_hour(read, text, values):
    night = read(text)
    assert_array_equal(night.spo2.values, values)
    assert "read as a change of daylight saving" in night.warnings[0]


def test_offsets_from_utc_need_no_guess(read):
    text, values = local(AUTUMN, "%Y-%m-%dT%H:%M:%S%z")
    night = read(text)
    assert_array_equal(night.spo2.values, values)
    assert (night.start, night.warnings) == (AUTUMN - timedelta(seconds=7198), [])


def test_a_missing_hour_is_a_gap_on_other_days_and_in_other_zones(read):
    text, _ = local(SPRING)
    assert read(text.replace("03-30", "03-27")).duration == 5 * 3600
    assert read(text, timezone="Asia/Tokyo").duration == 5 * 3600
    assert read(text, timezone="Europe/Berlin").duration == 4 * 3600


def test_rows_missing_at_random_stay_missing(read):
    kept = np.random.default_rng(0).random(200) > 0.2
    kept[[0, -1]] = True
    night = read(table("t,spo2", [f"{k},{SPO2[k]}" for k in np.flatnonzero(kept)]))
    assert_array_equal(night.spo2.values, np.where(kept, SPO2, np.nan))


def test_a_wobbling_clock_opens_no_holes(read):
    times = np.arange(200) + np.random.default_rng(0).uniform(-0.3, 0.3, 200)
    night = read(table("t,spo2", map("{:.3f},{}".format, times + 1, SPO2)))
    assert_array_equal(night.spo2.values, SPO2)


@pytest.mark.parametrize(
    ("fs", "stamp"),
    [
        *[(fs, lambda t: np.round(t, 3)) for fs in (128, 360, 512, 700, 1000, 1024)],
        (250, lambda t: np.round(t, 2)),
        (250, lambda t: np.floor(t + 0.4)),
        (130, lambda t: np.floor(np.round(t * 130) / 73) * 73 / 130),
    ],
)
def test_rounded_and_shared_stamps_give_the_rate_and_the_gap(read, fs, stamp):
    values = ecg_microvolts(fs, 40)
    rows = np.r_[: 15 * fs, 22 * fs : len(values)]
    night = read(table("time (s),ecg", map("{},{}".format, stamp(rows / fs), values[rows])))
    values[15 * fs : 22 * fs] = np.nan
    assert night.ecg.fs == fs
    assert_array_equal(night.ecg.values, values)


def test_arrival_times_never_reorder_a_waveform(read):
    values = ecg_microvolts(130, 60)
    late = np.repeat(np.random.default_rng(0).uniform(0, 0.1, 200), 73)[: len(values)]
    times = np.arange(len(values)) / 130 + late
    night = read(table("time (s),ecg", map("{:.3f},{}".format, times, values)))
    assert_array_equal(night.ecg.values, values)
    assert night.ecg.fs == pytest.approx(130, rel=2e-3)


def test_a_change_of_rate_is_refused(read):
    times = np.r_[np.arange(5000) / 250, 20 + np.arange(5000) / 200]
    with pytest.raises(ak.InputError, match="no steady rate"):
        read(table("time (s),ecg", [f"{t},1" for t in times]))
