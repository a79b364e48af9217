"""WFDB records, with bytes laid out by hand from the specification or written by wfdb."""

import struct
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apneakit as ak
from support import need_module


@pytest.fixture
def record(save, read):
    def make(header, content=None, **options):
        if content is not None:
            save(content, "r.dat")
        return read(header, "r.hea", **options)

    return make


def pack_212(samples):
    padded = [x & 0xFFF for x in [*samples, 0]]
    pairs = zip(padded[::2], padded[1::2], strict=False)
    return b"".join(bytes([a & 255, a >> 8 | b >> 8 << 4, b & 255]) for a, b in pairs)


def pack_10_bits(samples, storage):
    packed = b""
    for a, b, c in np.reshape([x & 0x3FF for x in samples], (-1, 3)).tolist():
        if storage == 310:
            packed += struct.pack("<HH", a << 1 | (c & 31) << 11, b << 1 | c >> 5 << 11)
        else:
            packed += struct.pack("<I", a | b << 10 | c << 20)
    return packed


@pytest.mark.parametrize("size", [8, 9])
def test_format_212_with_negative_samples_and_an_odd_count(record, size):
    samples = [-1, -2047, 2047, -300, -5]
    night = record("r 1 100 5\nr.dat 212 1 12 0 0 0 0 ECG", pack_212(samples)[:size])
    assert_array_equal(night.ecg.values, samples)


@pytest.mark.parametrize("count", [5, 3])
def test_format_24_keeps_all_bits_in_a_full_or_partial_read(record, count):
    samples = [8388607, -8388607, 65536, -65537, -1]
    content = b"".join(x.to_bytes(3, "little", signed=True) for x in samples)
    night = record(f"r 1 100 {count}\nr.dat 24 1 24 0 0 0 0 ECG", content)
    assert_array_equal(night.ecg.values, samples[:count])


def test_format_8_adds_up_from_each_initial_value(record):
    header = "r 2 100 3\nr.dat 8 1 8 0 1000 0 0 A\nr.dat 8 1 8 0 -7 0 0 B"
    night = record(header, struct.pack("6b", 0, 0, 127, -128, 127, -128))
    assert_array_equal(night.signals["A"].values, [1000, 1127, 1254])
    assert_array_equal(night.signals["B"].values, [-7, -135, -263])


@pytest.mark.parametrize("storage", [310, 311])
@pytest.mark.parametrize("count", [4, 5, 6])
def test_formats_310_and_311_can_end_inside_a_group(record, storage, count):
    samples = [-511, 511, -3, 200, -200, 77]
    header = f"r 1 100 {count}\nr.dat {storage} 1 10 0 0 0 0 ECG"
    assert_array_equal(record(header, pack_10_bits(samples, storage)).ecg.values, samples[:count])


@pytest.mark.parametrize("promised", [1000, 10**17])
def test_a_short_signal_file_is_named_with_both_counts(record, promised):
    with pytest.raises(ak.InputError, match=rf"r\.dat holds 300 .* promises {promised}"):
        record(f"r 1 100 {promised}\nr.dat 16", bytes(600))


@pytest.mark.parametrize(
    "start", ["22:15:00 09-Apr-2031", "09/04/2031 22:15:00", "22:15:00 2031", "1:00:00 31/02/2031"]
)
def test_a_start_outside_the_specification_is_unknown(record, start):
    night = record(f"r 1 100 2 {start}\nr.dat 16 1 16 0 0 0 0 ECG", struct.pack("<2h", 5, 6))
    assert (list(night.ecg.values), night.start) == ([5, 6], None)
    assert f"base time and date {start!r}" in night.warnings[0]


def test_no_length_with_an_offset_and_several_samples_a_frame(record):
    header = "r 2 50\nr.dat 16x2+7 1 16 0 0 0 0 ECG\nr.dat 16+7 10(-900)/% 16 0 0 0 0 SpO2"
    night = record(header, bytes(7) + struct.pack("<7h", 1, 2, 50, 3, -32768, 60, 9))
    assert_array_equal(night.ecg.values, [1, 2, 3, np.nan])
    assert (night.ecg.fs, night.spo2.fs, list(night.spo2.values)) == (100, 50, [95, 96])


def test_start_unit_repeated_names_and_checksum(record):
    header = "r 2 100 1 1:2:3.5 9/4/2031\n" + "r.dat 16 2/µV 16 0 0 4 0 ECG\n" * 2
    night = record(header, struct.pack("<2h", 4, 5))
    assert (list(night.signals), night.ecg.unit) == (["ECG", "ECG_2"], "µV")
    assert night.start == datetime(2031, 4, 9, 1, 2, 3, 500000)
    assert night.warnings == ["r.hea: 'ECG' in r.dat fails its checksum, so may be damaged"]
    assert record(header, ecg="ecg_2").ecg.values[0] == 2.5


def test_segments_with_a_gap_and_a_changing_layout(save, record):
    save("l 2 10 0\n~ 0 1 16 0 0 0 0 II\n~ 0 1/% 16 0 0 0 0 SpO2", "l.hea")
    save("a 1 10 2\na.dat 16 1 16 0 0 0 0 II", "a.hea")
    save("b 2 10 1\nb.dat 16 1/% 16 0 0 0 0 SpO2\nb.dat 16 2 16 0 0 0 0 II", "b.hea")
    save(struct.pack("<2h", 1, 2), "a.dat")
    save(struct.pack("<2h", 95, 8), "b.dat")
    night = record("r/4 2 10 5\nl 0\na 2\n~ 2\nb 1")
    assert_array_equal(night.ecg.values, [1, 2, np.nan, np.nan, 4])
    assert_array_equal(night.spo2.values, [np.nan] * 4 + [95])


def test_marks_that_are_no_beats_neither_create_nor_split_an_interval(tmp_path, record):
    symbols, notes = list('N+N~|V"N'), ["", "(AFIB", "", "", "", "", "lights off", ""]
    samples = np.array([100, 150, 200, 250, 260, 300, 350, 5000])
    need_module("wfdb").wrann("r", "atr", samples, symbols, aux_note=notes, write_dir=tmp_path)
    night = record("r 1 100 6000\nr.dat 16")
    assert_allclose(night.beats, [1, 2, 3, 50])
    assert list(night.annotations.label) == ["N", "(AFIB", "N", "~", "|", "V", "lights off", "N"]


@pytest.mark.parametrize(
    ("header", "content", "message"),
    [
        ("r 1 100 5\nr.dat 16", None, r"lacks its signal file 'r\.dat'.*r\.qrs"),
        ("r 999999999 100\nr.dat 16", b"12", "promises 999999999 signals"),
        ("r 1 0 5\nr.dat 16", b"12", "sampling rate as 0"),
        ("r 1 1e-9\nr.dat 16", b"12", "limit is 14 days"),
        ("r 1 100 1\nr.dat 17", b"12", "format 17"),
        ("r 1 100 1\nr.dat 516", b"12", "not a whole FLAC file"),
        ("r/1 1 100\nr 5", None, "differs from"),
        ("<html>Not found</html>", None, "not a valid WFDB header"),
        ("# only a comment", None, "is empty"),
    ],
)
def test_broken_records(record, header, content, message):
    with pytest.raises(ak.InputError, match=message):
        record(header, content)


def test_a_table_beside_a_record_is_still_a_table(save, read):
    save("r 1 100 5\nr.dat 16", "r.hea")
    assert list(read("rr\n800\n900\n", "r.csv").beats) == [0, 0.8, 1.7]


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_a_header_saved_as_utf_16(record, read, encoding, mark):
    header = f"{mark}r 1 100 3\r\nr_ecg.bin 16 1/µV 16 0 0 0 0 ECG\r\n".encode(encoding)
    with pytest.raises(ak.InputError, match=r"lacks its signal file 'r_ecg\.bin'"):
        record(header)
    for night in (read(struct.pack("<3h", 5, -6, 1), "r_ecg.bin"), record(header)):
        assert (list(night.ecg.values), night.ecg.unit) == ([5, -6, 1], "µV")
