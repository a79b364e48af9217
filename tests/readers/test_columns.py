"""Columns that stand in an unusual place or are empty, and the rate above them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apneakit as ak
from support.exports import ecg_microvolts

ECG = ecg_microvolts(250)
SECONDS = np.arange(len(ECG)) / 250
SPO2 = np.round(95 + 2 * np.sin(np.arange(300) / 20))
RR = np.random.default_rng(0).integers(800, 1100, 300)


def table(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, sep=";", **options)


@pytest.mark.parametrize("header", [False, True])
def test_an_unlabelled_time_can_be_the_last_column(read, header):
    ecg = read(table({"value": ECG, "x": SECONDS}, header=header)).ecg
    assert_array_equal(ecg.values, ECG)
    assert ecg.fs == 250
    spo2 = read(table({"value": SPO2, "x": np.arange(300) * 4}, header=header)).spo2
    assert_array_equal(spo2.values, SPO2)
    assert spo2.fs == 0.25
    beats = read(table({"value": RR, "x": np.cumsum(RR) / 1000}, header=header)).beats
    assert_allclose(np.diff(beats), RR / 1000)


def test_an_empty_ecg_column_gives_way(read):
    night = read(table({"time": SECONDS, "ECG1": np.nan, "ECG2": ECG}))
    assert_array_equal(night.ecg.values, ECG)
    assert "'ECG1' has no values" in night.warnings[0]
    night = read(table({"time": np.arange(300), "ecg": np.nan, "spo2": SPO2}))
    assert night.ecg is None
    assert_array_equal(night.spo2.values, SPO2)
    assert_allclose(np.diff(read(table({"ecg": np.nan, "rr": RR})).beats), RR / 1000)


def test_an_empty_ecg_column_that_is_alone_or_asked_for_is_refused(read):
    with pytest.raises(ak.InputError, match="no values in 'ecg'"):
        read(table({"ecg": np.nan, "time": SECONDS}))
    with pytest.raises(ak.InputError, match="no values in 'ECG1'"):
        read(table({"time": SECONDS, "ECG1": np.nan, "ECG2": ECG}), ecg="ECG1")


@pytest.mark.parametrize("first", [0, 86_000])
def test_elapsed_time_as_pandas_writes_it(read, first):
    night = read(table({"time": pd.to_timedelta(first + np.arange(300) * 4, "s"), "spo2": SPO2}))
    assert_array_equal(night.spo2.values, SPO2)
    assert (night.spo2.fs, night.start) == (0.25, None)


@pytest.mark.parametrize(
    ("rate", "fs"),
    [
        *[(x, 1000) for x in ("1,000 Hz", "1.000 Hz", "1 000 Hz", "1'000", "1,000.00", "1e3")],
        *[(x, 250) for x in ("2.5e+02", "250.000", "250,000 Hz", "0.250 kHz", "250,250,250")],
        ("1.024 kHz", 1024),
    ],
)
def test_a_rate_in_any_spelling(read, rate, fs):
    assert read(f"Sampling rate: {rate}\n" + table({"ecg": ECG})).ecg.fs == fs


def test_a_rate_of_spo2_has_no_thousands(read):
    assert read("Sampling rate: 1.000 Hz\n" + table({"spo2": SPO2})).spo2.fs == 1
