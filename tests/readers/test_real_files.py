"""The test files of wfdb-python, edfio and pyEDFlib, against wfdb and pyEDFlib."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import apneakit as ak
from support import need_data, need_module

BEAT_SYMBOLS = list("NLRaVFJASEj/QB?enfr")
WITHOUT_SIGNALS = {"1003", "12726", "3269321_layout", "p000878-2137-10-26-16-57"}


def test_every_wfdb_record_equals_wfdb_and_passes_its_checksums():
    wfdb = need_module("wfdb")
    headers = sorted(need_data("formats", "wfdb").rglob("*.hea"))
    assert len(headers) > 30
    for header in (path for path in headers if path.stem not in WITHOUT_SIGNALS):
        ours = ak.read(header)
        assert ours.warnings == []
        if header.stem == "flac_3_constant":
            assert [np.ptp(signal.values) for signal in ours.signals.values()] == [0, 0, 0]
            assert [s.values[-1] * 200 for s in ours.signals.values()] == [25, 50, 75]
            continue
        theirs = wfdb.rdrecord(header.with_suffix(""), smooth_frames=False)
        assert list(ours.signals) == theirs.sig_name, header
        for k, signal in enumerate(ours.signals.values()):
            assert signal.fs == theirs.fs * theirs.samps_per_frame[k], header
            assert signal.unit == theirs.units[k], header
            assert_allclose(signal.values, theirs.e_p_signal[k], rtol=1e-12, err_msg=header.name)


@pytest.mark.parametrize(
    "name",
    [
        "formats/wfdb/100.atr",
        "formats/wfdb/100.qrs",
        "formats/wfdb/1003.atr",
        "formats/wfdb/03700181.gqrsh",
        "formats/wfdb/03700181.gqrsl",
        "formats/wfdb/03700181.sqrs",
        "formats/wfdb/12726.wabp",
        "formats/wfdb/12726.wqrs",
        "mitdb/207.atr",
        "apnea-ecg/a01.qrs",
        "slpdb/slp59.ecg",
        "ucddb/ucddb002.qrs",
    ],
)
def test_beats_equal_wfdb_without_the_marks_that_are_no_beats(name):
    path = need_data(name)
    theirs = need_module("wfdb").rdann(str(path.with_suffix("")), path.suffix[1:])
    is_beat = [symbol in BEAT_SYMBOLS for symbol in theirs.symbol]
    assert_array_equal(ak.read(path).beats, np.unique(theirs.sample[is_beat]) / theirs.fs)


@pytest.mark.parametrize("name", ["a01", "a01.hea", "a01.dat", "a01.qrs", "a01.apn"])
def test_a_record_without_its_signal_file_is_read_from_its_beats(name):
    night = ak.read(need_data("apnea-ecg") / name)
    assert (night.ecg, len(night.beats), night.duration) == (None, 29938, 29570)
    assert night.annotations.label.value_counts().to_dict() == {"A": 470, "N": 19}
    assert_array_equal(night.annotations.onset, 60 * np.arange(489))
    assert set(night.annotations.duration) == {60}


@pytest.mark.parametrize("name", ["slpdb/slp59.st", "formats/wfdb/12726.anI"])
def test_notes_equal_wfdb(name):
    path = need_data(name)
    theirs = need_module("wfdb").rdann(str(path.with_suffix("")), path.suffix[1:])
    notes = ak.read(path).annotations
    assert list(notes.label) == [note.strip(" \0") for note in theirs.aux_note]
    assert_array_equal(notes.onset, theirs.sample / theirs.fs)


def test_a_two_digit_year_costs_only_the_start():
    with pytest.warns(UserWarning, match="base time and date '1:05:30 20/7/89'"):
        night = ak.read(need_data("slpdb", "slp32.hea"))
    assert (night.start, len(night.beats)) == (None, 21718)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("huge.qrs", {}, r"lacks the header huge\.hea.*fs= \(--fs\)"),
        ("huge.qrs", {"fs": 360}, "limit is 14 days"),
        ("multi-segment/p000878/3269321_layout.hea", {}, "lacks signals"),
        ("multi-segment/p000878/p000878-2137-10-26-16-57.hea", {}, "lacks 30 of its 33 segments"),
    ],
)
def test_incomplete_records_say_what_they_lack(name, options, message):
    with pytest.raises(ak.InputError, match=message):
        ak.read(need_data("formats", "wfdb", name), **options)


def test_every_edf_and_bdf_equals_pyedflib():
    pyedflib = need_module("pyedflib")
    paths = sorted(need_data("formats").rglob("*.[eb]df"))
    assert len(paths) == 13
    for path in paths:
        ours = ak.read(path)
        assert ours.warnings == []
        with pyedflib.EdfReader(str(path)) as theirs:
            # In a file that is not marked EDF+, pyEDFlib takes annotations for samples.
            labels = [name for name in theirs.getSignalLabels() if name != "EDF Annotations"]
            assert list(ours.signals) == labels
            assert ours.start.replace(microsecond=0) == theirs.getStartdatetime().replace(
                microsecond=0
            )
            assert ours.start.microsecond == round(theirs.starttime_subsecond / 10)
            for k, signal in enumerate(ours.signals.values()):
                assert signal.fs == pytest.approx(theirs.getSampleFrequency(k))
                assert signal.unit == theirs.getPhysicalDimension(k)
                assert_allclose(signal.values, theirs.readSignal(k), atol=1e-9, err_msg=path.name)
            if path.name != "test_legacy.edf":
                onsets, durations, texts = theirs.readAnnotations()
                order = np.argsort(onsets, kind="stable")
                assert list(ours.annotations.label) == list(texts[order])
                assert_allclose(ours.annotations.onset, onsets[order], atol=1e-6)
                assert_allclose(ours.annotations.duration, np.maximum(durations[order], 0))
