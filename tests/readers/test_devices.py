"""Each device's layout, in files made to its description."""

import json
import pickle
import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apneakit as ak
from support import exports
from support.exports import OXIMETERS, PULSE, RR, SPO2, START, ecg_microvolts, table


@pytest.mark.parametrize("layout", OXIMETERS)
def test_oximeter_tables_need_no_options(read, layout):
    text, step = OXIMETERS[layout]
    night = read(text)
    assert_array_equal(night.spo2.values, SPO2)
    assert_array_equal(list(night.signals.values())[1].values, PULSE)  # 127 is a real pulse
    assert (night.spo2.fs, night.spo2.unit, night.start) == (1 / step, "%", START)
    assert (night.ecg, night.warnings) == (None, [])


@pytest.mark.parametrize(("layout", "month", "day"), [("vihealth_slash", 4, 9), ("emay", 4, 9)])
def test_the_device_settles_the_order_of_a_single_date(read, layout, month, day):
    night = read(table("", OXIMETERS[layout][0].splitlines()[:30]))
    assert (night.start.month, night.start.day, night.warnings) == (month, day, [])


def test_content_that_is_stored_twice_counts_once(read):
    night = read(OXIMETERS["checkme"][0] * 2)
    assert_array_equal(night.spo2.values, SPO2)
    assert "twice" in night.warnings[0]


def test_a_year_of_1970_after_midnight_is_no_jump(read):
    night = read(OXIMETERS["checkme"][0].replace("Apr 10\uff0c2031", "Apr 10\uff0c1970"))
    assert_array_equal(night.spo2.values, SPO2)
    assert night.start == START


def test_spo2_that_is_empty_for_the_first_hour(read):
    rows = [f"4/9/2031,{9 + k // 3600}:{k // 60 % 60:02}:{k % 60:02} PM" for k in range(4000)]
    rows = [row + (",," if k < 3600 else ",95,57") for k, row in enumerate(rows)]
    night = read(table("Date,Time,SpO2(%),PR(bpm)", rows))
    assert_array_equal(night.spo2.values, [np.nan] * 3600 + [95] * 400)


@pytest.mark.parametrize("header", ["SPO2,PULSE", ""])
def test_contec_without_times_is_1_hz_and_says_so(read, header):
    night = read(exports.oximeter(header, "{s},{p}", 1, (127, 255)))
    assert_array_equal(night.spo2.values, SPO2)
    assert night.spo2.fs == 1
    assert "1 Hz" in night.warnings[0]


def test_polar_ecg(read):
    night = read(exports.polar_ecg())
    assert_array_equal(night.ecg.values, ecg_microvolts(130))
    assert night.ecg.fs == pytest.approx(130, rel=1e-5)
    assert (night.ecg.unit, night.start, list(night.signals)) == ("uV", START, ["ecg [uV]"])


def test_polar_ecg_goes_by_the_phone_when_the_sensor_clock_restarts(read):
    lines = exports.polar_ecg(np.r_[:600, 1000:1560]).splitlines()
    for k in range(601, len(lines)):
        cells = lines[k].split(";")
        cells[1] = str(599616000000000000 + (k - 601) * 7692288)
        lines[k] = ";".join(cells)
    expected = ecg_microvolts(130)
    expected[600:1000] = np.nan
    assert_array_equal(read(table("", lines)).ecg.values, expected)


@pytest.mark.parametrize("dated", [True, False])
def test_polar_rr_comes_from_the_intervals_not_the_stamps(read, dated):
    night = read(exports.polar_rr(dated=dated))
    assert_allclose(np.diff(night.beats) * 1000, RR)
    assert night.start == (START if dated else None)


@pytest.mark.parametrize("lost", [1, 2, 3, 40])
def test_lost_beats_leave_a_gap_that_cannot_pass_for_an_interval(read, lost):
    beats = read(exports.polar_rr(np.r_[:100, 100 + lost : 300])).beats
    intervals = np.diff(beats) * 1000
    assert_allclose(intervals[:100], RR[:100])
    assert intervals[100] >= 5000
    assert_allclose(intervals[101:], RR[-len(intervals[101:]) :])
    assert beats[-1] == pytest.approx(RR.sum() / 1000, abs=0.1)


def test_polar_heart_rate_is_not_rr(read):
    header = "Phone timestamp;HR [bpm];HRV [ms];Breathing interval [rpm];"
    rows = [f"2031-04-09T22:15:{k:02}.120;9{k % 3};900,5" for k in range(60)]
    with pytest.raises(ak.InputError, match="has heart rate, but no ECG"):
        read(table(header, rows))


def test_ecglogger_with_a_cut_off_row(read):
    lines = exports.ecglogger().splitlines()
    lines[500] = lines[500][:11]
    night = read(table("", [*lines, "19335393"]))
    expected = ecg_microvolts(130) / 1000
    expected[499] = np.nan
    assert_allclose(night.ecg.values, expected)
    assert night.start == datetime(2031, 4, 9, 22, 15, tzinfo=UTC)
    assert (night.ecg.unit, list(night.signals)) == ("mV", ["ecg"])


def test_ecglogger_gives_its_rr_when_asked(read):
    ends = np.round(np.cumsum(RR[:10]) * 0.13).astype(int)
    marks = dict(zip(ends, RR, strict=False))
    rows = [
        f"{1933539300000000000 + k * 7692300},0.1" + (f",60,{marks[k]}" if k in marks else "")
        for k in range(ends[-1] + 1)
    ]
    assert_allclose(np.diff(read(table("time,ecg,hr,rr", rows), rr="rr").beats) * 1000, RR[:10])


@pytest.mark.parametrize(
    "text", [exports.ELITE, exports.KUBIOS, table("", [f"{rr / 1000}" for rr in RR])]
)
def test_rr_text(read, text):
    night = read(text, "2031-04-09 22-15-00.txt")
    assert_allclose(np.diff(night.beats) * 1000, RR)
    assert (night.beats[0], night.start) == (0, datetime(2031, 4, 9, 22, 15))


@pytest.mark.parametrize(("german", "fs"), [(False, 512), (True, 511.734)])
def test_apple_watch_without_the_name_and_birth_date(read, german, fs):
    night = read(exports.apple(german=german))
    assert_allclose(night.ecg.values, ecg_microvolts(512, 4) + 0.215)
    assert (night.ecg.fs, night.ecg.unit) == (fs, "µV")
    assert night.start == datetime(2031, 4, 9, 20, 15, tzinfo=UTC)
    assert b"Example" not in pickle.dumps(night)
    assert b"1900" not in pickle.dumps(night)


def test_apple_decimal_commas_that_a_spreadsheet_split(read):
    night = read(exports.apple(german=True).replace(",", ";") + ";;\n")
    assert_allclose(night.ecg.values, ecg_microvolts(512, 4) + 0.215)
    assert night.ecg.fs == 511.734


def test_a_stray_byte_does_not_spoil_utf_8(read):
    text = OXIMETERS["checkme"][0].encode().replace("ó".encode(), b"\xf3")
    assert_array_equal(read(text).spo2.values, SPO2)


def test_movesense_rate_is_fitted_through_rounded_times(read):
    night = read(exports.movesense().replace("\n", "\r\n"))
    assert_allclose(night.ecg.values, ecg_microvolts(200) / 1000)
    assert (night.ecg.fs, night.ecg.unit) == (200, "mV")
    assert night.start == datetime(2031, 4, 9, 20, 15, 0, 123456, UTC)


def test_movesense_json(read):
    counts = ecg_microvolts(200).reshape(-1, 16)
    data = [{"ecg": {"Timestamp": 5000 + 80 * k, "Samples": list(x)}} for k, x in enumerate(counts)]
    del data[9]
    night = read(json.dumps({"data": data}), "night.json")
    counts[9] = np.nan
    assert_allclose(night.ecg.values, counts.ravel() * 0.38147)
    assert night.ecg.fs == 200
    with pytest.raises(ak.InputError, match="JSON, but not"):
        read('{"data": 3}', "other.json")


def records(form, missing, tail):
    pairs = [missing if np.isnan(s) else (int(s), int(p)) for s, p in zip(SPO2, PULSE, strict=True)]
    return [struct.pack(form, *pair, *tail) for pair in pairs]


def viatom(version, step, *, twice=False):
    rows = (
        records("<BBB", (255, 255), [3]) if version == 6 else records("<BHBB", (255, 65535), [3, 0])
    )
    size = 40 + len(b"".join(rows))
    header = struct.pack("<HH5BIH", version, *START.timetuple()[:6], size, step * len(rows))
    return header.ljust(40, b"\0") + b"".join(row * (1 + twice) for row in rows)


@pytest.mark.parametrize(
    ("version", "step", "twice"), [(3, 4, False), (3, 4, True), (5, 2, False), (6, 1, False)]
)
def test_viatom_binary(read, version, step, twice):
    night = read(viatom(version, step, twice=twice), "night")
    assert_array_equal(night.spo2.values, SPO2)
    assert_array_equal(night.signals["Pulse"].values, PULSE)
    assert set(night.signals["Motion"].values) == {3}
    assert (night.spo2.fs, night.start, night.warnings) == (1 / step, START, [])


def test_viatom_name_overrules_the_stored_time(read):
    assert read(viatom(3, 4), "20310501221500").start == datetime(2031, 5, 1, 22, 15)


def test_viatom_cut_short_keeps_its_step(read):
    night = read(viatom(3, 4)[: 40 + 5 * 100 + 2], "night")
    assert_array_equal(night.spo2.values, SPO2[:100])
    assert night.spo2.fs == 0.25
    assert "100 of 200" in night.warnings[0]
    with pytest.raises(ak.InputError, match="no readings"):
        read(viatom(3, 4)[:40], "night")


def test_viatom_warns_of_a_pulse_without_spo2(read):
    content = bytearray(viatom(3, 4))
    content[40] = 0xFF
    assert "below the oximeter's range" in read(content, "night").warnings[0]


@pytest.mark.parametrize("finished", [True, False])
def test_o2ring_s_never_reads_its_trailer_as_samples(read, finished):
    wall = (START - datetime(1970, 1, 1)) // timedelta(seconds=1)
    trailer = (bytes.fromhex("5f5f5f5f48125ada") + struct.pack("<IIB", wall, 200, 1)).ljust(
        48, b"_"
    )
    body = bytes.fromhex("01030000000000000400") + b"".join(records("<BBB", (0, 0), [0]))
    night = read(body + trailer[: 48 if finished else 20], "night")
    assert_array_equal(night.spo2.values, SPO2)
    assert (night.start, bool(night.warnings)) == (START if finished else None, not finished)


def test_pod2(read):
    night = read(b"".join(records("<6B", (0, 0), [0, 20, 0, 3])), "1933539300000.dat")
    assert_array_equal(night.spo2.values, SPO2)
    assert night.start == datetime(2031, 4, 9, 22, 15, tzinfo=UTC)


@pytest.mark.parametrize("form", ["<BB", "<xxBB"])
def test_contec_binary(read, form):
    header = b"\x58\x03".ljust(1056, b"\0") + struct.pack("<7I", *START.timetuple()[:6], 200)
    night = read(header + b"".join(records(form, (127, 255), [])), "night.SpO2")
    assert_array_equal(night.spo2.values, SPO2)
    assert_array_equal(night.signals["Pulse"].values, PULSE)
    assert night.start == START


def apple_with_cells(change, *, german):
    lines = exports.apple(german=german).splitlines()
    return "\n".join(change(line) if line else line for line in lines)


@pytest.mark.parametrize("german", [False, True])
@pytest.mark.parametrize("extra", [",checked", ",,checked", ",,"])
def test_apple_with_a_column_of_remarks(read, german, extra):
    clean = read(exports.apple(german=german))
    night = read(apple_with_cells(lambda line: line + extra, german=german))
    assert_array_equal(night.ecg.values, clean.ecg.values)
    assert (night.ecg.fs, night.ecg.unit, night.start) == (clean.ecg.fs, "µV", clean.start)


@pytest.mark.parametrize("german", [False, True])
def test_apple_with_a_second_column_of_numbers_is_refused(read, german):
    with pytest.raises(ak.InputError, match="is not one sample"):
        read(apple_with_cells(lambda line: line + ",7", german=german))


def test_apple_with_decimals_before_their_whole_parts_is_refused(read):
    with pytest.raises(ak.InputError):
        read(apple_with_cells(lambda line: ",".join(line.split(",")[::-1]), german=True))


@pytest.mark.parametrize("head", ["Unit,µV\ntime (ms),ECG", "Unit: mV\ntime (ms),ECG", "ms,µV"])
def test_a_rate_and_a_unit_do_not_make_a_table_an_apple_file(read, head):
    values = ecg_microvolts(200) + 2000
    rows = "".join(f"{5 * k},{x:.0f}\n" for k, x in enumerate(values))
    night = read(f"Sample rate,200 Hz\n{head}\n{rows}")
    assert_array_equal(night.ecg.values, values)


def test_apple_with_a_remark_between_the_halves_of_its_rate(read):
    text = exports.apple(german=True)
    assert "511,734" in text
    assert read(text.replace("511,734", "511,checked,734")).ecg.fs == 511.734
