"""The loaders on the real databases, against what their own tables and other signals say."""

import re
from collections import defaultdict

import numpy as np
import pytest
import wfdb

import apneakit as ak
from support import need_data

pytestmark = pytest.mark.filterwarnings("ignore:slp32")


def load(name):
    need_data(name)
    return ak.datasets.load(name)


def additional_information():
    lines = need_data("apnea-ecg", "additional-information.txt").read_text().splitlines()
    return {line[:3]: line.split() for line in lines if re.match(r"[abcx]\d\d\s", line)}


def test_apnea_ecg_labels_agree_with_its_table():
    nights, table = load("apnea-ecg"), additional_information()
    for night in nights:
        # The table counts the last, partial minute, which the label files may leave out.
        assert abs(np.nansum(night.labels) - int(table[night.name][3])) <= 1, night.name
        assert night.ahi == float(table[night.name][7])
        assert night.final_test == night.name.startswith("x")
        assert night.events is None
    final = np.concatenate([night.labels for night in nights if night.final_test])
    assert (np.isfinite(final).sum(), np.nansum(final)) == (17268, 6550)


def test_apnea_ecg_repeated_people_are_merged():
    nights, alike = load("apnea-ecg"), defaultdict(set)
    for name, row in additional_information().items():
        alike[tuple(row[8:12])].add(nights[name].person)
    assert all(len(people) == 1 for people in alike.values())
    for first, second in [("c05", "c06"), ("x22", "x35"), ("x33", "x34")]:
        assert nights[first].person == nights[second].person
    assert len({night.person for night in nights}) == 29
    known = {night.person for night in nights.development}
    new = " ".join(night.name for night in nights if night.person not in known)
    assert new == "x02 x06 x09 x10 x13 x23 x24 x26 x31 x32"


@pytest.mark.parametrize(
    "name", ["apnea-ecg", "ucddb", "slpdb", "hugcdn2014-oxi", "mitdb", "nstdb"]
)
def test_labels_and_stages_cover_the_recording(name):
    for night in load(name)[:2]:
        duration = night.recording.duration
        assert len(night.labels) == np.ceil(duration / 60)
        assert len(night.stages) == len(night.epoch_labels) == np.ceil(duration / 30)


def test_ucddb_events_give_the_scored_ahi_and_fall_in_sleep():
    in_sleep = []
    for night in load("ucddb"):
        asleep = np.isin(night.stages, ["NREM", "REM"])
        assert len(night.events) / (asleep.sum() / 120) == pytest.approx(night.ahi, 0.05, 1.5)
        in_sleep += list(asleep[(night.events["onset"] // 30).astype(int)])
    assert np.mean(in_sleep) > 0.9


def test_ucddb_events_count_from_the_start_across_midnight():
    nights = load("ucddb")
    assert nights["ucddb002"].events.iloc[0].tolist() == [18 * 60 + 9, 16, "hypopnea"]
    assert all(night.events["onset"].between(0, night.duration).all() for night in nights)


@pytest.mark.parametrize(("name", "late"), [("ucddb020", 74), ("ucddb024", 10)])
def test_ucddb_spo2_exports_are_placed_by_their_clock(name, late):
    night = load("ucddb")[name]
    spo2 = night.recording.spo2.values
    assert np.flatnonzero(np.isfinite(spo2))[0] == late
    ends = (night.events["onset"] + night.events["duration"]).to_numpy(int)
    for half in np.array_split(ends[ends < len(spo2) - 60], 2):
        around = np.nanmean([spo2[end - 30 : end + 60] for end in half], axis=0)
        # The oximeter lags: the saturation still peaks as an event ends, and is lowest 20 s on.
        assert abs(np.argmax(around[:50]) - 30) <= 8
        assert 12 <= np.argmin(around[30:70]) <= 30


def test_slpdb_unknown_events_are_not_absent():
    nights = load("slpdb")
    for name in ("slp41", "slp45"):
        night = nights[name]
        assert night.events is None
        assert np.isnan(night.labels).all() and np.isnan(night.ahi)
        assert set(night.stages) >= {"W", "NREM", "REM"}
    late = nights["slp16"]
    assert np.isnan(late.labels[:13]).all() and np.isfinite(late.labels[13:]).all()
    assert set(late.stages[:26]) == {"?"}


def test_slpdb_counts_breathing_events_only():
    nights = load("slpdb")
    night = nights["slp01a"]
    notes = wfdb.rdann(str(need_data("slpdb") / "slp01a"), "st").aux_note
    assert len(night.events) == sum(word in ("H", "HA") for n in notes for word in n.split())
    assert night.ahi_is_rough
    assert night.person == nights["slp01b"].person != nights["slp02a"].person
    assert len(nights["slp32"].recording.beats) > 10_000


def test_noisy_records_keep_their_person_and_reference_beats():
    clean, noisy = load("mitdb")["118"], load("nstdb")["118e_6"]
    assert clean.person == noisy.person
    assert len(clean.reference_beats) == len(noisy.reference_beats) == 2278


@pytest.mark.parametrize("name", ["D1", "D11", "D34"])
def test_hugcdn_heart_and_spo2_stay_aligned_with_labels_all_night(name):
    night = load("hugcdn2014-oxi")[name]
    recording = night.recording
    spo2, beats = recording.spo2.values[::50], recording.beats
    rr = np.interp(np.arange(len(spo2)), beats[1:], np.diff(beats))
    spo2 = np.nan_to_num(spo2, nan=np.nanmean(spo2))
    labels = np.repeat(night.epoch_labels, 30)

    def delay(cause, effect, part, lags):
        cause, effect = (x - np.convolve(x, np.ones(121) / 121, "same") for x in (cause, effect))
        return max(lags, key=lambda lag: cause[part] @ effect[part + lag])

    halves = np.array_split(np.arange(300, len(spo2) - 300), 2)
    # The heart slows during an event, and the saturation falls some seconds later.
    early, late = (delay(rr, -spo2, half, range(60)) for half in halves)
    assert abs(early - late) <= 5
    assert all(0 <= delay(labels, -spo2, half, range(-20, 90)) <= 20 for half in halves)


def test_hugcdn_night_with_fewer_frames_than_labels():
    night = load("hugcdn2014-oxi")["ND5"]
    recording = night.recording
    assert len(night.labels) == 447 and np.nansum(night.epoch_labels) == 148
    assert recording.beats[-1] == pytest.approx(235 * 60, abs=2)
    assert np.isnan(recording.spo2.values[235 * 3000 :]).all()
    assert "235 minutes of signal but 447 labels" in recording.warnings[0]
    assert np.isnan(night.ahi)
