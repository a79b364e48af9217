"""Recordings from memory."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import apneakit as ak

from_arrays = ak.Recording.from_arrays
VALUES = np.arange(12.0)


@pytest.mark.parametrize(
    "ecg",
    [
        list(range(12)),
        VALUES.astype(np.int16),
        VALUES.astype(np.float32),
        np.repeat(VALUES, 2)[::2],
        np.frombuffer(VALUES.tobytes()),
        VALUES[:, None],
    ],
)
def test_any_kind_of_array(ecg):
    night = from_arrays(ecg=ecg, ecg_fs=4)
    assert_array_equal(night.ecg.values, VALUES)
    assert (night.ecg.values.dtype, night.duration) == (np.float64, 3)


def test_indices_with_their_rate():
    assert_array_equal(from_arrays(beats=[0, 200, 400], beats_fs=250).beats, [0, 0.8, 1.6])


@pytest.mark.parametrize("spo2", [[97, 57, 0, -999, 127, 100], [0.97, 0.57, 0, -1, 255, 1]])
def test_spo2_is_in_percent_without_codes(spo2):
    signal = from_arrays(spo2=spo2, spo2_fs=1).spo2
    assert_array_equal(signal.values, [97, 57, np.nan, np.nan, np.nan, 100])
    assert signal.unit == "%"


def test_a_sensor_that_is_mostly_off_does_not_make_percent_a_fraction():
    night = from_arrays(spo2=[0.1] * 900 + [95] * 100, spo2_fs=1)
    assert np.nanmin(night.spo2.values) == 95
    assert "90%" in night.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "at least one of"),
        ({"beats": []}, "at least one of"),
        ({"ecg": [], "ecg_fs": 100}, "ecg is empty"),
        ({"ecg": VALUES}, "pass ecg_fs"),
        ({"spo2_fs": 1}, "without spo2"),
        ({"ecg": VALUES, "ecg_fs": np.nan}, "ecg_fs must be a number above zero"),
        ({"ecg": np.zeros((9, 2)), "ecg_fs": 100}, "one channel"),
        ({"ecg": ["a"], "ecg_fs": 100}, "real numbers"),
        ({"ecg": VALUES, "ecg_fs": 1e-6}, "limit is 14 days"),
        ({"beats": [0, 200, 400]}, "200 s apart.*beats_fs"),
        ({"beats": np.arange(0, 3e6, 80)}, "80 s apart.*beats_fs"),
        ({"beats": VALUES, "beats_fs": 250}, "no heart rate"),
        ({"beats": [1, 3, 2]}, "must rise"),
        ({"beats": [1, 2, 2]}, "must rise"),
        ({"beats": [1, np.nan, 2]}, "beat 1 is nan"),
        ({"beats": [-1, 0, 1]}, "count from the start"),
        ({"beats": VALUES + 1.9e9}, "limit is 14 days"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ak.InputError, match=message):
        from_arrays(**arguments)


def test_arrays_are_read_only_and_the_callers_are_untouched():
    mine = VALUES.copy()
    night = from_arrays(ecg=mine, ecg_fs=100, beats=mine)
    for array in (night.ecg.values, night.beats):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    assert mine.flags.writeable


def test_reprs_list_the_contents_and_keep_labels_as_text():
    signal = ak.Signal(np.zeros(36_000), 10, "mV")
    night = ak.Recording({"<b>": signal}, ecg=signal, name="<i>.edf", warnings=["a & b"])
    assert repr(night).splitlines() == [
        "Recording <i>.edf: 1 h 00 min",
        "  <b> (.ecg)  36,000 samples at 10 Hz, in mV",
        "  warning     a & b",
    ]
    page = night._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<i>" not in page
    assert list(night.annotations.columns) == ["onset", "duration", "label"]
