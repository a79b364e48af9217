"""A table as people save it gives the clean table's values, or a message."""

import bz2
import gzip
import io
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apneakit as ak
from apneakit._readers.tables import columns
from support import need_data
from support.exports import ELITE, OXIMETERS, RR, SPO2, START, ecg_microvolts, oximeter, table

CLEAN = oximeter("Time,SpO2 (%),Pulse", "{t:%Y-%m-%d %H:%M:%S},{s},{p}", 1, ("", ""))
LINES = CLEAN.splitlines()
ECG = ecg_microvolts(250)


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("export/night.csv", content)
        file.writestr("__MACOSX/._night.csv", b"\0\5")
    return archive.getvalue()


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.replace("SpO2", "Saturación").encode("cp1252"),
    "cp1251": CLEAN.replace("SpO2", "Уровень кислорода").encode("cp1251"),
    "gbk": CLEAN.replace("SpO2", "血氧").encode("gbk"),
    "subscript": CLEAN.replace("SpO2", "SpO₂"),
    "upper case": CLEAN.upper(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip("\n"),
    "padding of lost power": CLEAN + "\0" * 500,
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "quotes": table("", ['"' + line.replace(",", '","') + '"' for line in LINES]),
    "title": "SpO2 report; night 2\nExported,2031-04-10 08:00:00\n2031\n,,\n\n" + CLEAN,
    "units row": table("Time,SpO2,Pulse\n,%,bpm", LINES[1:]),
    "empty rows": table("", [*LINES[:50], "", ",,", *LINES[50:], ",,", ""]),
    "second header": table("", [*LINES[:50], LINES[0], *LINES[50:]]),
    "footer": CLEAN + "\nAverage,94.1,110\nEnd of report\n",
    "newest first": table(LINES[0], LINES[:0:-1]),
    "sorted by value": table(LINES[0], sorted(LINES[1:], key=lambda line: line[20:])),
    "parts swapped": table(LINES[0], LINES[90:] + LINES[1:90]),
    "parts that overlap": table(LINES[0], LINES[1:120] + LINES[80:]),
    "row numbers of R": table(LINES[0], [f'"{k}",{x}' for k, x in enumerate(LINES[1:], 1)]),
    "index of pandas": table("," + LINES[0], [f"{k},{x}" for k, x in enumerate(LINES[1:])]),
    "decimal comma": oximeter("Zeit;SpO2", "{t:%d.%m.%Y %H:%M:%S};{s},0", 1, (0, 0)),
    "quoted decimal comma": oximeter("Time,SpO2", '{t},"{s},0"', 1, (0, 0)),
    "fraction": oximeter("Time,SpO2", "{t},0.{s}", 1, (0, 0)),
    "percent signs": oximeter("Time,SpO2", "{t},{s} %", 1, (-999, 0)),
    "words for nothing": oximeter("Time,SpO2", "{t},{s}", 1, ("#N/A", 0)),
    "code fence": f"```csv\n{CLEAN}```\n",
    "full-width digits": CLEAN.replace(",94,", ",\uff19\uff14,", 1),
    "dates as day counts": oximeter("Date,Time,SpO2", "{t:%d},{t:%H:%M:%S},{s}", 1)
    .replace("\n09,", "\n47947,")
    .replace("\n10,", "\n47948,"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_as_people_save_it(read, how):
    night = read(SAVED[how])
    assert_array_equal(night.spo2.values, SPO2)
    assert (night.spo2.fs, night.start) == (1, START)


def test_blocks_make_no_difference(read, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCK", 90)
    for how in ("second header", "empty rows", "quotes", "words for nothing"):
        assert_array_equal(read(SAVED[how]).spo2.values, SPO2)


def test_a_workbook_with_a_sheet_of_notes_first(read):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the night"])
    sheet = book.create_sheet()
    sheet.append(["Date", "Time", "SpO2"])
    for k, value in enumerate(SPO2):
        moment = START + timedelta(seconds=k)
        sheet.append([moment.date(), moment.time(), None if np.isnan(value) else value / 100])
    book.save(file := io.BytesIO())
    night = read(file.getvalue(), "night.xlsx")
    assert_array_equal(night.spo2.values, SPO2)
    assert night.start == START


@pytest.mark.parametrize("name", ["ucddb020_1hz.csv", "ucddb024_1hz.csv"])
def test_real_exports_keep_each_reading_at_its_time(name):
    path = need_data("ucddb", name)
    frame = pd.read_csv(path)
    stamps = pd.to_datetime(frame.Date + " " + frame.Time)
    expected = np.full(int((stamps.max() - stamps[0]).total_seconds()) + 1, np.nan)
    expected[(stamps - stamps[0]).dt.total_seconds().astype(int)] = frame.SpO2
    night = ak.read(path)
    assert np.isnan(expected).any()
    assert_allclose(night.spo2.values, expected)
    assert (night.spo2.fs, night.start) == (1, stamps[0])


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("time,ecg", "{s},{x}", {}),
        ("Time (ms);ECG (µV)", "{ms};{x}", {}),
        ("t\tLead II", "{ms}\t{x}", {}),
        ("timestamp,value", "{unix},{x}", {}),
        ("time (s)  ecg (mV)", "  {s:.3f}   {x}", {}),
        ("'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'", "'0:{s:06.3f}',{x}", {}),
        ("", "{s},{x}", {}),
        ("", "{s:.3f} {x}", {}),
        ("", "{x}", {"fs": 250}),
        ("ECG", "{x}", {"fs": 250}),
        ("# Sampling rate: 250 Hz", "{x}", {}),
        ("ecg", '"{x:,.0f}"', {"fs": 250}),
        ("sample,ecg", "{k},{x}", {"fs": 250}),
        ("time,ecg", "{k},{x}", {"fs": 250}),
        ("a,b", "7,{x}", {"fs": 250, "ecg": "B"}),
        ("EKG_Off,EKG", "0,{x}", {"fs": 250}),
    ],
)
def test_ecg_tables(read, header, row, options):
    rows = [
        row.format(k=k, s=k / 250, ms=4 * k, unix=1933539300000 + 4 * k, x=x)
        for k, x in enumerate(ECG)
    ]
    night = read(table(header, rows), **options)
    assert_array_equal(night.ecg.values, ECG)
    assert (night.ecg.fs, night.warnings) == (250, [])


@pytest.mark.parametrize(
    "text",
    [
        table("RR", [f"{rr / 1000:.3f}".replace(".", ",") for rr in RR]),
        table("", [f"{rr / 1000:.3f}".replace(".", ",") for rr in RR]),
        table("RR (ms)", [f"{rr:,.0f}" for rr in RR]),
        table("", [f"{rr:,.0f}".replace(",", ".") for rr in RR]),
        table("beat,ibi", [f"{k},{rr}" for k, rr in enumerate(RR)]),
        table("time,rr", [f"{t},{rr}" for t, rr in zip(np.cumsum(RR), RR, strict=True)]),
        table("", [f"{t / 1e3}\t{rr / 1e3}" for t, rr in zip(np.cumsum(RR), RR, strict=True)]),
        table("beat time (s)", [t / 1000 for t in np.cumsum([500, *RR])]),
        "Night of Jane Doe\n\n" + ELITE.replace("\n", "\n\n", 5) + "\nEnd of the export\n",
    ],
)
def test_rr_tables(read, text):
    night = read(text)
    assert_allclose(np.diff(night.beats) * 1000, RR)
    assert (night.signals, night.warnings) == ({}, [])


@pytest.mark.parametrize("cell", ["NaN", "--", "0", "65535", "9x7", "signal lost"])
def test_an_interval_without_a_value_becomes_a_gap(read, cell):
    night = read(table("rr", [*RR[:100], cell, *RR[101:]]))
    intervals = np.diff(night.beats) * 1000
    assert intervals[100] >= 5000
    assert_allclose(np.delete(intervals, 100), np.r_[RR[:100], RR[-(len(intervals) - 101) :]])
    assert night.warnings


def test_a_bare_column_of_real_values_is_known_by_them(read):
    intervals = np.diff(ak.read(need_data("apnea-ecg", "a01.hea")).beats)[:5000]
    assert_allclose(np.diff(read(table("", intervals)).beats), intervals, atol=1e-8)
    # These counts lie around 1000, as intervals in ms do.
    counts = np.round(ak.read(need_data("mitdb", "101.hea")).ecg.values[:9000] * 200 + 1024)
    with pytest.raises(ak.InputError, match="holds ECG without times"):
        read(table("", counts))


def test_beat_indices_need_their_rate(read):
    text = table("", np.cumsum(RR // 4).astype(int))
    assert_allclose(np.diff(read(text, fs=250).beats), RR[1:] // 4 / 250)
    with pytest.raises(ak.InputError, match=r"sample indices pass fs= \(--fs\)"):
        read(text)


def test_spo2_in_some_rows_of_an_ecg_table_keeps_its_own_rate(read):
    rows = [f"{k / 250},{x},{'' if k % 250 else 90 + k // 500}" for k, x in enumerate(ECG)]
    night = read(table("time,ecg,spo2", rows))
    assert (night.ecg.fs, night.spo2.fs) == (250, 1)
    assert_array_equal(night.spo2.values, 90 + np.arange(12) // 2)


def test_rr_beside_spo2_can_be_the_respiratory_rate(read):
    night = read(oximeter("Time,SpO2,RR", "{t},{s},14", 1))
    assert (list(night.signals), night._has_heart) == (["SpO2", "RR"], False)


def test_a_cell_that_is_no_number_is_missing_and_named(read):
    night = read(table("ecg", [*ECG[:7], "1O.5", *ECG[8:]]), fs=250)
    assert_array_equal(night.ecg.values, np.where(np.arange(len(ECG)) == 7, np.nan, ECG))
    assert "'1O.5' in line 9" in night.warnings[0]


def test_a_damaged_first_row_is_not_taken_for_a_title(read):
    night = read(CLEAN.replace(",94,", ",about 94,", 1))
    assert_array_equal(night.spo2.values, [np.nan, *SPO2[1:]])
    assert "'about 94' in line 2" in night.warnings[0]


def test_missing_samples_as_pandas_writes_them_keep_their_place(read):
    values = np.where(np.isin(np.arange(len(ECG)), [5, *range(100, 200)]), np.nan, ECG)
    night = read(pd.DataFrame({"ecg": values}).to_csv(index=False), fs=250)
    assert_array_equal(night.ecg.values, values)


def test_a_rate_that_the_file_contradicts_is_reported(read):
    night = read(CLEAN, fs=4)
    assert night.spo2.fs == 1
    assert "not fs=4" in night.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("time,ecg\n", "header but no rows"),
        ("Dear diary,\ntoday I slept well.\n", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a recording that apneakit reads"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(32)) * 9, "save it as .xlsx or CSV"),
        (SAVED["gzip"][:300], "cut short"),
        (table("ecg", ECG), r"pass fs= \(--fs\)"),
        (table("", ECG), r"pass fs= \(--fs\)"),
        (table("", ECG // 5 + 1024), r"holds ECG without times"),
        (table("", SPO2 / 100), r"holds SpO2 without times"),
        (table("time,ecg", [f"{k},{x}" for k, x in enumerate(ECG)]), r"no clear unit.*fs="),
        (table("time,ecg", [f"0,{k:03},0,5" for k in range(50)]), "header has 2 columns"),
        (table("a,b,c", [f"1,{x},{x}" for x in ECG]), r"'a', 'b', 'c' with ecg= \(--ecg\)"),
        (table("", ["95,57", "94,58", "94,61"]), r"one number or two.*--decimal"),
        (table("Pulse", [95, 96, 96, 96, 97]), "has heart rate"),
        (table("time (s),rr", [f"{k / 4},{rr}" for k, rr in enumerate(RR)]), "not one row a beat"),
        (table("time,ecg", [f"{k / 250}," for k in range(50)]), "no values in 'ecg'"),
        (table("time,ecg", [f"{k / 250},off" for k in range(50)]), "text such as 'off' in line 2"),
        (table("rr", [14, 15, 16]), "no heartbeat intervals"),
        (CLEAN + '2031-04-11 00:00:00,"95', "quotation mark"),
        (CLEAN + table("", [x[:20] + "88,60" for x in LINES[1:]]), "rows claim the same time"),
        (table("time (s),spo2", ["0,95", "1,95", "2,95", "2000000,95"]), "limit is 14 days"),
        (
            table("time (s),ecg", [f"{k / 1e3 + k // 500 * 1e6},1" for k in range(999)]),
            "holds only",
        ),
    ],
    ids=lambda value: "" if len(value) > 45 else None,
)
def test_what_cannot_be_read_gets_its_cause_and_cure(read, content, message):
    with pytest.raises(ak.InputError, match=message) as caught:
        read(content)
    assert "night.csv" in str(caught.value)


def test_decimal_settles_one_number_or_two(read):
    text = table("", ["95,57", "94,58", "94,61"])
    assert_array_equal(read(text, decimal=",", fs=1).spo2.values, [95.57, 94.58, 94.61])
    assert_array_equal(read(text, decimal=".", fs=1).spo2.values, [95, 94, 94])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ecg": "II"}, r"no channel 'II'.*--ecg.*'Pulse'"),
        ({"rr": "gap"}, "no channel 'gap'"),
        ({"spo2": 1}, "must be a channel's name"),
        ({"ecg": "Pulse", "spo2": "pulse"}, "different channels"),
        ({"fs": 0}, "above zero"),
        ({"dates": "us"}, '"dmy", "mdy" or "ymd"'),
        ({"decimal": ";"}, "--decimal"),
        ({"timezone": "Mars/Olympus"}, "Europe/Berlin"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ak.InputError, match=message):
        read(CLEAN, **options)


def test_paths_that_are_no_files(tmp_path):
    for path, message in [(tmp_path, "is a folder"), (tmp_path / "x.edf", "no such file")]:
        with pytest.raises(ak.InputError, match=message):
            ak.read(path)
    with pytest.raises(ak.InputError, match="from_arrays"):
        ak.read(np.zeros(3))


def test_damage_never_gives_another_exception_than_input_error(read):
    rng = np.random.default_rng(5)
    samples = [CLEAN, ELITE, OXIMETERS["emay"][0], OXIMETERS["o2insight"][0]]
    refused = 0
    for trial in range(120):
        content = bytearray(samples[trial % 4].encode()[: rng.integers(1, 700)])
        for place in rng.integers(len(content), size=rng.integers(6)):
            content[place] = rng.choice(list(b'09,;.:-"\n e\xff'))
        try:
            read(content)
        except ak.InputError:
            refused += 1
    assert 0 < refused < 120


def test_a_comma_in_the_footer_of_one_column_is_no_separator(read):
    intervals = [800 + 10 * (k % 7) for k in range(200)]
    night = read("\n".join(["RR", *map(str, intervals), "Exported 9 April, 200 beats"]))
    assert_allclose(np.diff(night.beats) * 1000, intervals)


@pytest.mark.parametrize("level", [1, 9])
def test_bzip2_at_any_level(read, level):
    night = read(bz2.compress(b"RR\n800\n820\n790\n", level))
    assert_allclose(night.beats, [0, 0.8, 1.62, 2.41])


def test_a_zip_in_deflate64_is_refused_with_its_cure(read):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("night.csv", "RR\n800\n")
        archive.infolist()[0].compress_type = 9
    with pytest.raises(ak.InputError, match=r"Deflate64.*unpack it"):
        read(file.getvalue())
