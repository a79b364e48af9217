"""Tables as people pipe them."""

import numpy as np
import pytest

import apneakit as ak
from apneakit._monitor.pipe import PipeReader
from apneakit._readers.contents import Options

VALUES = np.random.default_rng(0).normal(0, 1, 1000).round(3)
INTERVALS = np.random.default_rng(0).integers(800, 1100, 50)


def read(text, size=1 << 16, **options):
    data, reader = (
        text if isinstance(text, bytes) else text.encode(),
        PipeReader(Options(**options)),
    )
    pieces = [it for at in range(0, len(data), size) for it in reader.take(data[at : at + size])]
    pieces += reader.take(b"", last=True)
    return np.concatenate([piece.values for piece in pieces]), pieces[0].fs


def rows(spell, head="", end="\n"):
    return head + end.join(spell(index, value) for index, value in enumerate(VALUES))


LAYOUTS = {
    "bare": (rows(lambda k, x: f"{x}"), {"fs": 250}),
    "header and CRLF": (rows(lambda k, x: f"{x}", "ECG\r\n", "\r\n") + "\r\n", {"fs": 250}),
    "any header": (rows(lambda k, x: f" {x} ", "value\n"), {"fs": 250}),
    "CR CR LF": (rows(lambda k, x: f"{x}", end="\r\r\n"), {"fs": 250}),
    "CR": (rows(lambda k, x: f"{x}", end="\r"), {"fs": 250}),
    "blank lines": (rows(lambda k, x: f"{x}", "\n\n", "\n\n"), {"fs": 250}),
    "rate in a comment": (rows(lambda k, x: f"{x}", "\ufeff# fs = 250\necg\n"), {}),
    "UTF-16": (rows(lambda k, x: f"{x}", "ecg\r\n", "\r\n").encode("utf-16"), {"fs": 250}),
    "seconds": (rows(lambda k, x: f"{k / 250},{x}", "time,ecg\n"), {}),
    "no header": (rows(lambda k, x: f"{k / 250:.3f} {x}"), {}),
    "no header, with fs": (rows(lambda k, x: f"{k * 4}\t{x}"), {"fs": 250}),
    "Unix milliseconds": (rows(lambda k, x: f"{1700000000000 + 4 * k},{x}", "timestamp,ECG\n"), {}),
    "counter": (rows(lambda k, x: f"{k},{x}", "sample,ecg\n"), {"fs": 250}),
    "trailing separator": (rows(lambda k, x: f"{k},{x},", "sample,ecg,\n"), {"fs": 250}),
    "rows of separators": (rows(lambda k, x: f"{k},{x}", "sample,ecg\n") + "\n,\n,", {"fs": 250}),
    "decimal comma": (rows(lambda k, x: f"{k / 250};{x}".replace(".", ","), "Zeit;EKG\n"), {}),
    "chosen column": (rows(lambda k, x: f"{k % 7},{x}", "a,b\n"), {"fs": 250, "ecg": "b"}),
    "packets": (rows(lambda k, x: f"{k // 50 * 0.2:.1f},{x}", "time (s),ecg\n"), {"fs": 250}),
    "midnight": (
        rows(lambda k, x: f"{np.datetime64('2030-01-01T23:59:59.500') + 4 * k},{x}", "time,ecg\n"),
        {},
    ),
    "footer": (rows(lambda k, x: f"{k / 250},{x}", "time,ecg\n") + "\nMean,0.02\nSD,1", {}),
    "second header": (
        rows(lambda k, x: "# again\ntime,ecg\n" * (k == 600) + f"{k / 250},{x}", "time,ecg\n"),
        {},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("size", [7, 1 << 16])
def test_each_layout_gives_the_samples_and_the_rate(layout, size):
    text, options = LAYOUTS[layout]
    values, fs = read(text, size, **options)
    assert (values.tolist(), fs) == (VALUES.tolist(), 250)


def test_rounded_times_give_the_whole_rate_and_no_gaps():
    values, fs = read(rows(lambda k, x: f"{k / 360:.3f},{x}", "time,ecg\n"))
    assert (len(values), fs) == (1000, 360)


@pytest.mark.parametrize("size", [5, 1 << 16])
def test_missing_samples_keep_their_place_as_in_a_file(tmp_path, size):
    lines = [f"{x}" for x in VALUES]
    lines[400:404], lines[500:520] = ["nan", "#N/A", "--", "#DIV/0!"], [""] * 20
    (file := tmp_path / "ecg.csv").write_text("\n".join(["ecg", *lines]))
    values, _ = read(file.read_bytes(), size, fs=250)
    np.testing.assert_array_equal(values, ak.read(file, fs=250).ecg.values)
    assert np.isnan(values).sum() == 24


@pytest.mark.parametrize("at", [100, 700])
def test_a_gap_in_the_times_is_missing_signal(at):
    values, _ = read(rows(lambda k, x: f"{k / 250 + 10 * (k >= at):.3f},{x}", "time,ecg\n"), 99)
    np.testing.assert_array_equal(values, np.insert(VALUES, at, np.full(2500, np.nan)))


def test_other_text_is_missing_with_a_warning():
    with pytest.warns(UserWarning, match="LEAD OFF"):
        values, _ = read(rows(lambda k, x: "LEAD OFF" if k == 500 else f"{x}"), fs=250)
    assert np.flatnonzero(np.isnan(values)).tolist() == [500]


@pytest.mark.parametrize(
    ("head", "unit", "options"), [("RR (ms)\n", 1, {}), ("rr\n", 1e-3, {}), ("", 1, {"rr": "1"})]
)
def test_intervals_add_up_to_beats(head, unit, options):
    beats, fs = read(head + "\n".join(f"{unit * it:g}" for it in INTERVALS), 3, **options)
    assert fs is None
    assert beats == pytest.approx(np.cumsum([0, *INTERVALS]) / 1000)


def test_a_footers_number_is_no_interval():
    ends = np.cumsum(INTERVALS) / 1000
    table = "".join(f"{end},{interval}\n" for end, interval in zip(ends, INTERVALS, strict=True))
    beats, _ = read(f"time (s),RR\n{table}Mean,950\nTotal,{INTERVALS.sum()}\n")
    np.testing.assert_allclose(beats, [0, *ends])


def test_a_straps_times_show_its_gaps():
    ends = np.cumsum(INTERVALS) / 1000 + 60 * (np.arange(50) >= 30)
    beats, _ = read(
        "time,rr\n" + "\n".join(f"{t},{x}" for t, x in zip(ends, INTERVALS, strict=True))
    )
    assert beats[1:] == pytest.approx(ends)


@pytest.mark.parametrize("no_reading", ["", "0"])
def test_a_strap_that_goes_on_sending_rows_without_intervals_is_lost(no_reading):
    lines = [f"{t},{no_reading if 200 < t <= 262 else 1000}" for t in range(1, 300)]
    reader, monitor, states = PipeReader(Options()), ak.Monitor(), {}
    for time, line in enumerate(["time (s),rr", *lines]):
        for piece in reader.take(f"{line}\n".encode()):
            monitor.push_beats(piece.values, until=piece.until)
        states[time] = monitor.state
    assert states[200] != "lost"
    assert {states[time] for time in range(207, 263)} == {"lost"}
    assert monitor.time == 299


def test_a_row_without_an_interval_between_two_slow_beats_is_no_gap():
    ends = {int(1.25 * k) for k in range(1, 41)}
    lines = [f"{t},{1250 if t in ends else ''}" for t in range(1, 51)]
    beats, _ = read("\n".join(["time (s),rr", *lines]))
    assert beats == pytest.approx(1.25 * np.arange(41))


def test_whole_numbers_before_a_trailing_separator_stay_two_columns(tmp_path):
    counts = (900 + 200 * VALUES).astype(int)
    text = "sample,ecg,\n" + "".join(f"{k},{x},\n" for k, x in enumerate(counts))
    (file := tmp_path / "ecg.csv").write_text(text)
    np.testing.assert_array_equal(read(text, fs=250)[0], counts)
    np.testing.assert_array_equal(ak.read(file, fs=250).ecg.values, counts)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("ecg\n", {"fs": 250}, "no rows"),
        (LAYOUTS["bare"][0], {}, "--fs"),
        (LAYOUTS["seconds"][0], {"ecg": "II"}, "no channel 'II'"),
        (LAYOUTS["seconds"][0].replace("time", "time (s)"), {"fs": 100}, "250 Hz, not at 100"),
        (LAYOUTS["chosen column"][0], {"fs": 250}, "--ecg"),
        (rows(lambda k, x: "97", "SpO2\n"), {"fs": 250}, "no clear column"),
        (LAYOUTS["seconds"][0] + "\n1e9,0", {}, "14 days"),
        (bytes(range(14, 250)) * 100, {"fs": 250}, "not text"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_is_named(text, options, message):
    with pytest.raises(ak.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("size", [3, 1 << 16])
@pytest.mark.parametrize("no_reading", ["", "0", "65535"])
def test_a_strap_may_start_without_contact(no_reading, size):
    ends = 9 + np.cumsum(INTERVALS) / 1000
    lines = [f"{t},0,{no_reading}" for t in range(10)]
    lines += [f"{t:.3f},60,{x}" for t, x in zip(ends, INTERVALS, strict=True)]
    beats, _ = read("\n".join(["time (s),hr,rr", *lines]), size)
    assert beats[1:] == pytest.approx(ends)


def test_a_strap_without_contact_is_not_alive_and_a_wrong_column_is_soon_refused():
    reader = PipeReader(Options())
    assert not list(reader.take(b"RR (ms)\n" + b"0\n" * 8))
    rows = reader.rows
    assert not list(reader.take(b"0\n" * 8)) and reader.rows == rows
    with pytest.raises(ak.InputError, match=r"\[61.0, .* are no heart's"):
        list(reader.take(b"61\n" * 20))


def test_a_digit_in_the_header_does_not_hold_intervals_back():
    text = "time (s),rr,spo2\n" + "".join(f"{t},1000,97\n" for t in range(1, 5))
    (piece,) = PipeReader(Options()).take(text.encode())
    assert piece.values.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("word", ["!", "LEAD OFF"])
@pytest.mark.parametrize("count", [5, 2000])
def test_a_stream_may_start_with_its_leads_off(word, count):
    off, on = [word] * count, [f"{x}" for x in VALUES]
    with pytest.warns(UserWarning, match="read as missing"):
        values, _ = read("\n".join(off + on + off), 99, fs=250)
    np.testing.assert_array_equal(values[-1000 - count :], [*VALUES, *[np.nan] * count])


@pytest.mark.parametrize("size", [7, 1 << 16])
def test_a_clock_that_turns_uneven_after_the_first_rows_does_not_stretch_the_signal(size):
    def time(k):
        return max(k, k // 100 * 100 + 20 * (k >= 400)) / 250

    values, _ = read(rows(lambda k, x: f"{time(k):.3f},{x}", "time,ecg\n"), size)
    # The first late row cannot be told from a gap.
    np.testing.assert_array_equal(values, np.insert(VALUES, 400, np.full(20, np.nan)))


@pytest.mark.filterwarnings("ignore:the time in standard input went back")
@pytest.mark.parametrize("size", [7, 1 << 16])
@pytest.mark.parametrize("at", [0, 600])
def test_a_line_that_lost_its_start_makes_no_gap(at, size):
    text = rows(lambda k, x: f"{1700000000000 + 4 * k}\t{x}"[9 * (k == at) :])
    values, fs = read(text, size)
    assert (values.tolist(), fs) == (VALUES.tolist(), 250)


def test_a_clock_that_is_set_back_by_over_an_hour_makes_no_gap():
    start = np.datetime64("2030-10-27T02:59:58.000")
    text = rows(lambda k, x: f"{start + 4 * k - 3_600_010 * (k >= 500)},{x}", "time,ecg\n")
    with pytest.warns(UserWarning, match="went back"):
        assert read(text)[0].tolist() == VALUES.tolist()
