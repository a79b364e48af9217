"""EDF files laid out by hand from the specification."""

import gzip
import pickle
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apneakit as ak

IDENTITY = (-32768, 32767, -32768, 32767)


def edf(channels, *, seconds=1, count=None, time="22.15.00", onsets=None, unit="mV"):
    """`channels` are (label, one row a record), with (physical, digital) limits as a third."""
    channels = [(*channel, IDENTITY)[:3] for channel in channels]
    if onsets is not None:
        notes = [f"+{onset}\x14\x14\x00".encode().ljust(20, b"\0") for onset in onsets]
        channels.append(("EDF Annotations", [np.frombuffer(x, "<i2") for x in notes], IDENTITY))
    records = np.hstack([rows for _, rows, _ in channels]).astype("<i2")
    fields = [
        *[("0", 8), ("X F 02-MAY-1951 Jane_Doe", 80), ("", 80), ("09.04.31", 8), (time, 8)],
        *[(256 * (len(channels) + 1), 8), ("" if onsets is None else "EDF+D", 44)],
        *[(count or len(records), 8), (seconds, 8), (len(channels), 4)],
    ]
    described = [(x[0], "", unit, *x[2], "", len(x[1][0]), "") for x in channels]
    for k, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(channel[k], width) for channel in described]
    return "".join(str(x).ljust(width) for x, width in fields).encode("latin-1") + records.tobytes()


ECG = np.arange(-400, 400).reshape(4, 200)
SPO2 = np.array([[95], [94], [0], [93]])
BOTH = [("ECG", ECG), ("SaO2", SPO2)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_each_channel_has_its_own_rate_and_the_patient_is_not_kept(read, pack):
    night = read(pack(edf(BOTH)), "night.rec")
    assert (night.ecg.fs, night.spo2.fs, night.duration, night.name) == (200, 1, 4, "night.rec")
    assert b"Jane" not in pickle.dumps(night)
    assert_array_equal(night.ecg.values, ECG.ravel())
    assert_array_equal(night.spo2.values, [95, 94, np.nan, 93])


def test_gaps_are_kept_as_missing_time(read):
    night = read(edf(BOTH, onsets=[0, 1, 10, 11]))
    assert_array_equal(night.ecg.values, np.r_[-400:0, [np.nan] * 1600, 0:400])
    assert_array_equal(night.spo2.values, [95, 94, *[np.nan] * 9, 93])
    assert night.duration == 12


def test_records_of_two_seconds(read):
    assert read(edf([("ECG", np.zeros((3, 512)))], seconds=2)).ecg.fs == 256


def test_an_unknown_record_count_comes_from_the_size(read):
    night = read(edf(BOTH, count=-1))
    assert (night.duration, night.warnings) == (4, [])


@pytest.mark.parametrize("count", [4, -1, 99999999])
def test_a_file_that_ends_inside_a_record(save, count):
    with pytest.warns(UserWarning, match="cut short.*3 whole records"):
        night = ak.read(save(edf(BOTH, count=count)[:-7]))
    assert_array_equal(night.ecg.values, ECG[:3].ravel())


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_channel_without_a_range_is_flagged_and_never_chosen(read):
    night = read(edf([("EKG", ECG, (0, 1, 5, 5)), ("ECG II", ECG, (-1, 1, -400, 400))]))
    assert "channel 'EKG' has no usable minimum" in night.warnings[0]
    assert np.isnan(night.signals["EKG"].values).all()
    assert_allclose(night.ecg.values, ECG.ravel() / 400, atol=1e-12)


def test_a_start_time_with_colons(read):
    assert read(edf(BOTH, time="22:15:07")).start == datetime(2031, 4, 9, 22, 15, 7)
    night = read(edf(BOTH, time="99.99.99"))
    assert (night.start, len(night.warnings)) == (None, 1)


def test_a_latin_1_label_can_be_chosen(read):
    night = read(edf([("Dérivation", ECG), ("SaO2", SPO2)], unit="µV"), ecg="Dérivation")
    assert (night.ecg.unit, night.ecg.values[0], night.spo2.values[0]) == ("µV", -400, 95)


@pytest.mark.parametrize(
    ("labels", "ecg", "spo2"),
    [
        (["H.R.", "OX stat", "SaO2", "ECG"], "ECG", "SaO2"),
        (["EKG_Off", "OxStatus", "DHR", "Pleth", "SpO2", "ekg"], "ekg", "SpO2"),
        (["Pulse.1s", "SpO2.1s", "Crc16"], None, "SpO2.1s"),
        (["chan 1", "chan 2", "chan 3"], "chan 1", None),
        (["EEG Fpz-Cz", "Resp oro-nasal", "EKG_Off", "SpO2 Status", "O2", "CO2"], None, None),
        (["V5", "MLII", "SO2"], "MLII", "SO2"),
        (["ECG1", "ECG2", "OSAT"], "ECG1", "OSAT"),
    ],
)
def test_channels_are_found_by_their_usual_labels(read, labels, ecg, spo2):
    night = read(edf([(label, SPO2) for label in labels]))
    assert night.ecg is night.signals.get(ecg)
    assert night.spo2 is night.signals.get(spo2)


def test_resmed_no_reading_code(read):
    limits = (0, 100, 0, 100)
    night = read(edf([("Puls.1s", [[60, -1]], limits), ("SpO2.1s", [[-1, -1]], limits)]))
    assert_array_equal(night.signals["Puls.1s"].values, [60, np.nan])
    assert np.isnan(night.spo2.values).all()
    assert "holds no SpO2 reading" in night.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (edf(BOTH)[:100], "ends inside its header"),
        (edf(BOTH)[:600], "header of its 2 channels"),
        (edf(BOTH)[:800], "no whole data record"),
        (edf(BOTH, seconds=0), "record duration is 0"),
        (edf(BOTH, seconds="abc"), "record duration reads 'abc'"),
        (edf(BOTH, seconds=9999999), "limit is 14 days"),
        (edf(BOTH, onsets=[0, 1, 2, 99999999]), "limit is 14 days"),
        (edf(BOTH, onsets=[0, 1, 2, 1200000]), "holds only 4 s"),
        (edf(BOTH, onsets=[0, 5, 1, 2]), "overlap"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_files(read, content, message):
    with pytest.raises(ak.InputError, match=message):
        read(content, "night.edf")
