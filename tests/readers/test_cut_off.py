"""Tables whose last row has no line end, because it was cut off or only saved that way."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import apneakit as ak
from apneakit._readers.tables import columns
from support.exports import table

RR = [str(800 + 7 * k % 90) for k in range(60)]
TABLES = {
    "intervals": ("RR", RR, "812"),
    "seconds": ("RR", [f"0.{ms}" for ms in RR], "0.812"),
    "decimal comma": ("t;SpO2", [f"{k};9{k % 8},{k % 10}0" for k in range(60)], "60;96,55"),
    "full saturation": ("time,SpO2", [f"{k},{k % 7 and 97}" for k in range(60)], "60,100"),
    "beat times": ("beats (ms)", [str(800 * k) for k in range(1, 60)], "48000"),
    "more cells": ("time,SpO2,Pulse", [f"{k},97,6{k % 10}" for k in range(60)], "60,100,65"),
    "quoted": ('"time","SpO2"', [f'"{k}","97"' for k in range(60)], '"60","96"'),
    "stamps": ("Time,SpO2", [f"23:10:{k:02},97" for k in range(59)], "23:10:59,96"),
}


def values(night):
    return night.spo2.values if night.spo2 else night.beats


@pytest.mark.parametrize("kind", TABLES)
def test_no_cut_in_the_last_row_gives_a_wrong_value(read, kind):
    header, rows, last = TABLES[kind]
    before, whole = read(table(header, rows)), read(table(header, [*rows, last]))
    unended = read(table(header, rows) + last)
    assert_array_equal(values(unended), values(whole))
    assert unended.warnings == whole.warnings
    for length in range(1, len(last)):
        if last[:length] == '"':
            continue
        night = read(table(header, rows) + last[:length])
        if any("cut short" in warning for warning in night.warnings):
            assert_array_equal(values(night), values(before))
        else:  # the cut fell between two cells
            assert last[length - 1] in ",;"
            assert np.isnan(values(night)[-1]) or values(night)[-1] == values(whole)[-1]


def test_a_cut_row_that_is_alone_in_its_block(read, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCK", 4 * len(RR) - 1)
    assert_array_equal(read(table("RR", RR) + "81\x00\x00").beats, read(table("RR", RR)).beats)


@pytest.mark.parametrize("last", ["60,0", "60,99", "60,--", "60,", "End of 1 file", "# 60 rows"])
def test_an_unusual_but_whole_last_row_is_not_called_cut(read, last):
    text = table("time,SpO2", [f"{k},100" for k in range(60)]) + last
    assert read(text).warnings == read(text + "\n").warnings


def test_an_ecg_can_end_at_any_sample(read):
    ecg = ak.simulate(hours=0.1, seed=0).ecg.values
    for cells in (ecg.round(2).astype(str), (1000 * ecg).astype(int).astype(str)):
        for end in range(1000, 1100, 2):
            assert len(read("\n".join(["ecg", *cells[:end]]), fs=100).ecg.values) == end


def test_a_mark_for_thousands_is_no_fixed_format(read):
    text = table("RR", [f"1,0{k:02}" for k in range(60)]) + "987"
    assert_array_equal(read(text).beats, read(text + "\n").beats)
