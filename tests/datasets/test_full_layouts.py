"""The originals' full layouts, with simulated signals in them."""

import pickle

import numpy as np
import pytest
import xlwt

import apneakit as ak
from apneakit._screening.airflow import airflow_channel
from support.layouts import write_apnea_ecg, write_edf, write_marks, write_wfdb

RESPEVT = """\
                              Respiratory Event List
        Respiratory Event           Desaturation   Snore Arousal     B/T
 Time       Type   PB/CS  Duration  Low    %Drop                 Rate  Change
23:58:10  HYP-C             16       89.9    4.1     -     -      64.7   -5.7
23:59:50  APNEA-O   CS      20                       -     -
00:02:00  PB EVENT  PB      12                       -     -
00:03:00  POSSIBLE           6       90.8    4       -     -
00:04:48  APNEA-M           15       90      4.8     -     -      69     -13.7
\x1a"""


def test_apnea_ecg_with_signals_and_an_r_record(tmp_path, simulated):
    folder = tmp_path / "apnea-ecg"
    write_apnea_ecg(folder, "a01", simulated, "NNAANNNNA", breathing=True)
    write_apnea_ecg(folder, "x01", simulated, "AN")
    (folder / "a01er.hea").write_text("a01er 5 100 60000\n")
    (folder / "a01er.qrs").write_bytes((folder / "a01.qrs").read_bytes())
    first, final = ak.datasets.load("apnea-ecg", tmp_path)
    assert list(first.recording.signals) == ["ECG", "Resp C", "Resp A", "Resp N", "SpO2"]
    np.testing.assert_allclose(first.recording.ecg.values, simulated.ecg.values, atol=1e-3)
    np.testing.assert_allclose(first.recording.spo2.values[::100], simulated.spo2.values, atol=0.01)
    np.testing.assert_array_equal(first.labels, [0, 0, 1, 1, 0, 0, 0, 0, 1, np.nan])
    assert np.isnan(first.ahi) and set(first.stages) == {"?"}
    assert final.final_test and final.recording.spo2 is None and final.labels[0] == 1


def test_apnea_ecgs_events_are_scored_in_its_oronasal_airflow(tmp_path, simulated):
    write_apnea_ecg(tmp_path, "a01", simulated, "NNAANNNNA", breathing=True)
    assert airflow_channel(ak.datasets.load("apnea-ecg", tmp_path)[0].recording) == "Resp N"


def test_a_night_that_is_read_again_does_not_warn_again(tmp_path, simulated):
    for name in ("a01", "a02", "a03", "a04", "a05"):
        write_apnea_ecg(tmp_path, name, simulated, "NA")
    header = tmp_path / "a01.hea"
    header.write_text(header.read_text().replace("\n", " 1:05:30 20/7/89\n", 1))
    nights = ak.datasets.load("apnea-ecg", tmp_path)
    with pytest.warns(UserWarning, match="a01") as caught:
        recordings = [night.recording for night in [*nights, nights[0]]]
    assert recordings[0] is not recordings[-1]
    assert [str(it.message) for it in caught] == recordings[-1].warnings


def test_a_database_is_known_by_its_files_under_any_folder_name(tmp_path, simulated):
    write_apnea_ecg(tmp_path / "copy", "x01", simulated, "AN")
    for nights in (
        ak.datasets.load(tmp_path / "copy"),
        ak.datasets.load("Apnea-ECG", tmp_path / "copy"),
    ):
        assert (nights[0].database, nights[0].final_test) == ("apnea-ecg", True)


def test_ucddb_with_rec_files_and_the_workbook(tmp_path, simulated):
    folder = tmp_path / "ucddb"
    write_edf(folder / "ucddb002.rec", simulated)
    (folder / "ucddb002_lifecard.edf").write_text("not aligned, so never read")
    (folder / "ucddb002_respevt.txt").write_text(RESPEVT)
    (folder / "ucddb002_stage.txt").write_text("0\r\n1\r\n2\r\n5\r\n8\r\n")
    with pytest.raises(ak.InputError, match=r"SubjectDetails\.xls is missing"):
        _ = ak.datasets.load("ucddb", tmp_path)[0].events
    book = xlwt.Workbook()
    sheet = book.add_sheet("details")
    for column, cells in enumerate([("Study Number", "UCDDB002"), ("PSG AHI", 23)]):
        for row, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.write(0, 2, "PSG Start Time")
    sheet.write(1, 2, (86400 - 130) / 86400, xlwt.easyxf(num_format_str="h:mm:ss"))
    book.save(folder / "SubjectDetails.xls")

    (night,) = ak.datasets.load("ucddb", tmp_path)
    assert night.recording.ecg.fs == 100 and night.recording.spo2.fs == 1 and night.ahi == 23
    assert night.events.to_numpy().tolist() == [
        [20, 16, "hypopnea"],
        [120, 20, "obstructive apnea"],
        [418, 15, "mixed apnea"],
    ]
    np.testing.assert_array_equal(night.labels, [1, 0, 1, 0, 0, 0, 0, 1, 0, 0])
    assert list(night.stages[:6]) == ["W", "REM", "NREM", "NREM", "?", "?"]

    (folder / "ucddb002_respevt.txt").write_text("")
    with pytest.raises(ak.InputError, match="no list of respiratory events"):
        _ = ak.datasets.load("ucddb", tmp_path)[0].labels


def test_slpdb_with_signals(tmp_path, simulated):
    write_wfdb(tmp_path, "slp04", {"ECG": simulated.ecg.values, "BP": simulated.ecg.values})
    notes = ["W", "2 LA", "2 H X", "R", "MT"]
    write_marks(tmp_path, "slp04", "st", [1, 3000, 6000, 9000, 12000], '"' * 5, aux_note=notes)
    (night,) = ak.datasets.load("slpdb", tmp_path)
    assert night.recording.ecg is night.recording.signals["ECG"]
    np.testing.assert_array_equal(night.labels[:4], [0, 1, np.nan, np.nan])
    assert list(night.stages[:5]) == ["W", "NREM", "NREM", "REM", "?"]
    assert (night.ahi, night.ahi_is_rough) == (80, True)


def test_a_label_file_that_is_cut_short_is_refused(tmp_path, simulated):
    write_apnea_ecg(tmp_path, "a01", simulated, "NNAANNNNA")
    (tmp_path / "a01.apn").write_bytes((tmp_path / "a01.apn").read_bytes()[:18])
    with (
        pytest.warns(match="cut short"),
        pytest.raises(ak.InputError, match=r"a01\.apn.*cut short"),
    ):
        _ = ak.datasets.load("apnea-ecg", tmp_path)[0].labels


def test_a_data_set_is_a_sequence_that_joins_and_pickles(tmp_path, simulated, monkeypatch):
    for name in ("a01", "a14", "x02"):
        write_apnea_ecg(tmp_path / "apnea-ecg", name, simulated, "AN")
    monkeypatch.setenv("APNEAKIT_DATA", str(tmp_path))
    nights = ak.datasets.load("apnea-ecg")
    assert repr(nights) == "<Dataset apnea-ecg: 3 nights of 2 people; 1 are the final test>"
    assert [night.name for night in nights[2:] + nights.development] == ["x02", "a01", "a14"]
    assert nights["a14"] is nights["apnea-ecg/a14"] is nights[1]
    assert pickle.loads(pickle.dumps(nights)).table()["apnea_minutes"].tolist() == [1, 1, 1]
    with pytest.raises(ak.InputError, match="a01 of apnea-ecg is given 2 times"):
        nights + nights
    with pytest.raises(ak.InputError, match="no night 'a02'"):
        nights["a02"]


def test_an_absent_database_says_what_to_put_where(tmp_path):
    with pytest.raises(ak.InputError, match="apneakit fetch ucddb") as error:
        ak.datasets.load("ucddb", tmp_path)
    assert f"_stage.txt in {tmp_path / 'ucddb'}" in str(error.value)
    with pytest.raises(ak.InputError, match="choose from apnea-ecg"):
        ak.datasets.load("apnea")
