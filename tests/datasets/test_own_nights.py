"""Users' folders and recordings, and the rule that turns events into labels."""

import numpy as np
import pandas as pd
import pytest

import apneakit as ak
from apneakit.datasets._label_files import event_kind, stage_of
from apneakit.datasets._scoring import event_frame, labels_from_events
from support.layouts import write_edf, write_marks, write_wfdb

NOTES = [
    (0, 120, "Sleep stage W"),
    (120, 360, "Sleep stage N2"),
    (480, 120, "Sleep stage R"),
    (130.5, 20, "Obstructive Apnea"),
    (150, 20, "SpO2 desaturation"),
    (290, 25, "Hypopnoea"),
]
CLEAN = "onset,duration,label\n" + "".join(f"{a},{b},{c}\n" for a, b, c in NOTES)


def nsrr(*events):
    rows = "".join(
        f"<ScoredEvent><EventType>Respiratory|Respiratory</EventType>\n"
        f"<EventConcept>{concept}</EventConcept>\n<Start>{start}</Start>"
        f"<Duration>{length}</Duration></ScoredEvent>\n"
        for start, length, concept in events
    )
    return (
        f'<?xml version="1.0"?>\n<PSGAnnotation><ScoredEvents>{rows}</ScoredEvents></PSGAnnotation>'
    )


def assert_scored(night):
    assert night.events.to_numpy().tolist() == [
        [130.5, 20, "obstructive apnea"],
        [290, 25, "hypopnea"],
    ]
    np.testing.assert_array_equal(night.labels, [0, 0, 1, 0, 1, 1, 0, 0, 0, 0])
    assert list(night.stages) == ["W"] * 4 + ["NREM"] * 12 + ["REM"] * 4
    assert night.ahi == pytest.approx(15)


@pytest.fixture
def folder(tmp_path, simulated):
    write_edf(tmp_path / "one.edf", simulated)
    return tmp_path


def test_edf_annotations(tmp_path, simulated):
    write_edf(tmp_path / "one.edf", simulated, NOTES)
    (night,) = ak.datasets.load(tmp_path)
    assert_scored(night)
    assert not night.ahi_is_rough and night.person == f"{tmp_path.name}/one"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").upper().encode("utf-16"),
        ("\n" + CLEAN.replace("onset", "Start (s)").replace("label", "Event") + ",,\n").encode(),
        (CLEAN + "1,1,Lumière éteinte\n").replace("\n", "\r").encode("cp1252"),
    ],
)
def test_a_table_as_people_save_it(folder, content):
    (folder / "one.labels.csv").write_bytes(content)
    assert_scored(ak.datasets.load(folder)["one"])


def test_a_table_is_a_night_when_it_has_labels(tmp_path):
    readings = "".join(f"{second},{95 + second % 3}\n" for second in range(600))
    (tmp_path / "ring.csv").write_text(f"time,SpO2\n{readings}")
    (tmp_path / "ring.events.csv").write_text(CLEAN)
    (tmp_path / "notes.txt").write_text("not a night")
    (night,) = ak.datasets.load(tmp_path)
    assert_scored(night)


def test_beat_marks_are_not_stages(tmp_path, simulated):
    write_wfdb(tmp_path, "holter", {"ECG": simulated.ecg.values})
    write_marks(tmp_path, "holter", "atr", [100, 200], "RR")
    assert set(ak.datasets.load(tmp_path)[0].stages) == {"?"}


def test_nsrr_xml_in_its_own_folder(tmp_path, simulated):
    xml = nsrr(
        (0, 600, "Recording Start Time"),
        (290, 25, "Unsure|Unsure"),
        (130.5, 20, "Obstructive apnea|Obstructive Apnea"),
        (150, 20, "SpO2 desaturation|SpO2 desaturation"),
        (400, 30, "Respiratory artifact|Respiratory artifact"),
        (0, 120, "Wake|0"),
        (120, 360, "Stage 4 sleep|4"),
        (480, 120, "REM sleep|5"),
    )
    (tmp_path / "annotations").mkdir()
    for name in ("shhs1-200001", "shhs1-200002", "shhs2-200001"):
        write_edf(tmp_path / "edfs" / f"{name}.edf", simulated)
        (tmp_path / "annotations" / f"{name}-nsrr.xml").write_text(xml)
        (tmp_path / "annotations" / f"{name}-profusion.xml").write_text("<CMPStudyConfig/>")
    first, other, again = ak.datasets.load(tmp_path)
    assert_scored(first)
    assert first.ahi_is_rough and first.person == again.person != other.person


def test_minute_labels_and_the_index(folder, simulated):
    write_edf(folder / "two.edf", simulated)
    (folder / "one_labels.csv").write_text("minute,label\n0,0\n1,A\n2,\n4,1\n")
    (folder / "nights.csv").write_text("night;person;ahi\none;007;12,5\ntwo.edf;007;\n")
    one, two = ak.datasets.load(folder)
    np.testing.assert_array_equal(one.labels[:6], [0, 1, np.nan, np.nan, 1, np.nan])
    assert one.person == two.person and one.ahi == 12.5 and np.isnan(two.ahi)


def test_no_labels_mean_unknown_and_an_empty_table_means_no_events(folder):
    night = ak.datasets.load(folder)[0]
    assert night.events is None and np.isnan(night.labels).all()
    (folder / "one.labels.csv").write_text("onset,duration,label\n")
    night = ak.datasets.load(folder)[0]
    assert night.events.empty and not night.labels.any() and night.ahi == 0


def test_equal_names_in_several_folders(tmp_path, simulated):
    for name, minute in (("first", 1), ("second", 2)):
        write_edf(tmp_path / name / "night.edf", simulated)
        (tmp_path / name / "night.labels.csv").write_text(f"minute,label\n{minute},1\n")
    found = {night.name: np.nanargmax(night.labels) for night in ak.datasets.load(tmp_path)}
    assert found == {"first/night": 1, "second/night": 2}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("one.labels.csv", "a,b\n1,2\n", "needs onset, duration and label"),
        ("one.labels.csv", "", r"one\.labels\.csv"),
        ("one.labels.csv", "onset,duration,label\n23:10:05,10,apnea\n", "line 2: onset must be"),
        ("one.labels.csv", "onset,duration,label\n130000,20000,apnea\n", "recording ends at 600"),
        ("one.labels.csv", "onset,duration,label\n130,-5,apnea\n", "duration -5"),
        ("one.labels.csv", "onset,duration,label\n130,5,20,apnea\n", "more cells"),
        ("one.labels.csv", "onset,duration,label\n130,20,1\n", "no label names an event"),
        ("one.labels.csv", "minute,label\n10,1\n", "count from 0 to 9"),
        ("one.labels.csv", "minute,label\n1,2\n", "must be 1, 0 or empty"),
        ("two.labels.csv", "minute,label\n", "needs one recording named two"),
        ("one.xml", "<CMPStudyConfig/>", "not NSRR XML"),
        ("one-nsrr.xml", "<PSGAnnotation>", r"one-nsrr\.xml: cannot read"),
        ("nights.csv", "night,person\non,1\n", "'on' is repeated or is no night"),
    ],
)
def test_bad_labels(folder, name, content, message):
    (folder / name).write_text(content)
    with pytest.raises(ak.InputError, match=message):
        ak.datasets.load(folder).table()


def test_an_empty_folder(tmp_path):
    with pytest.raises(ak.InputError, match="holds no recording"):
        ak.datasets.load(tmp_path)


def test_simulated_nights_keep_their_ahi():
    recordings = [ak.simulate(hours=1, ahi=ahi, seed=1, fs=50) for ahi in (0, 30)]
    nights = ak.datasets.from_recordings(recordings, ["p", "p"], database="simulated")
    assert [night.ahi for night in nights] == pytest.approx([0, 30], abs=1)
    assert nights[0].person == nights[1].person and nights[1].recording is recordings[1]


@pytest.mark.parametrize(
    ("label", "kind", "stage"),
    [
        ("Central apnea|Central Apnea", "central apnea", None),
        ("Apnea Mixed", "mixed apnea", None),
        ("Obstructive Hypopnea", "hypopnea", None),
        ("Arousal (apnea)", None, None),
        ("no apnea", None, None),
        ("Sleep stage ?", None, "?"),
        ("Movement|6", None, "?"),
        ("N3", None, "NREM"),
        ("1", None, None),
    ],
)
def test_vocabulary(label, kind, stage):
    assert (event_kind(label), stage_of(label)) == (kind, stage)


@pytest.mark.parametrize("seed", range(5))
def test_a_minute_needs_five_seconds_of_events(seed):
    rng = np.random.default_rng(seed)
    events = list(zip(rng.integers(0, 3600, 40), rng.integers(10, 130, 40), "a" * 40, strict=True))
    seconds = np.zeros(3600)
    for onset, length, _ in events:
        seconds[onset : onset + length] = 1
    labels = labels_from_events(event_frame(events), 3600, 60)
    np.testing.assert_array_equal(labels, seconds.reshape(-1, 60).sum(axis=1) >= 5)


def test_events_of_unknown_length_and_a_short_last_minute():
    labels = labels_from_events(event_frame([(119, np.nan, "apnea")]), 190, 60)
    np.testing.assert_array_equal(labels, [0, 1, 0, np.nan])


def test_the_stage_texts_of_edf_plus_are_read_and_a_bare_n_is_not():
    night = ak.simulate(2 / 60)
    labels = ["Sleep stage W", "Sleep stage N", "Non-REM", "N"]
    notes = pd.DataFrame({"onset": [0.0, 30, 60, 90], "duration": 30.0, "label": labels})
    recording = ak.Recording(night.signals, annotations=notes)
    (scored,) = ak.datasets.from_recordings([recording], database="simulated")
    assert scored.stages.tolist() == ["W", "NREM", "NREM", "?"]
