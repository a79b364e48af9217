"""The bundled model, its file, and training another."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from apneakit._core import learn, screen
from apneakit._monitor.monitor import BUNDLED, Decision
from apneakit._screening.models import BUNDLED as SCREENING
from apneakit._training.monitor import recipe
from apneakit._training.monitor.run import Rows, train_monitor
from apneakit._training.monitor.scores import Scores, Watched, watch
from apneakit.datasets import Night
from support import need_data, need_tool
from support.monitor import calm_beats

HERE = Path(__file__).parent


def parts_of(file):
    """The description and the trees, read as docs/monitor.md describes them."""
    content = file.read_bytes()
    length = int.from_bytes(content[12:16], "little")
    return json.loads(content[16 : 16 + length]), content[20 + length : -4]


@pytest.fixture(scope="module")
def nights():
    return ak.datasets.load("apnea-ecg", need_data())


def test_a_version_1_file_still_gives_its_probabilities():
    sample = json.loads((HERE / "version1.json").read_text())
    monitor = ak.Monitor(model=HERE / "version1.akm")
    decisions = monitor.push_beats(np.cumsum(sample["intervals_ms"]) / 1000)
    assert [it.probability for it in decisions[3:]] == pytest.approx(sample["expected"], abs=1e-4)


def test_the_bundled_model_is_the_recipes_and_carries_its_card():
    description, _ = parts_of(BUNDLED)
    assert description["columns"] == [it._asdict() for it in recipe.columns()]
    assert description["rule"] == recipe.RULE
    assert ak.Monitor().model_card == BUNDLED.with_suffix(".md").read_text(encoding="utf-8")


def test_a_severe_night_alarms_and_a_healthy_one_does_not(nights):
    """Both were in the training data: this tests the wiring, and the card has the accuracy."""
    severe, healthy = (
        watch(it, it.recording.beats, ak.Monitor()) for it in (nights["a01"], nights["c01"])
    )
    assert severe.alarm.mean() > 0.8 and not healthy.alarm.any()
    assert Scores.of([severe, healthy], 0).minutes.accuracy > 0.9


def test_training_sees_the_rows_that_the_stream_judges(nights, tmp_path):
    night = nights["a05"]
    beats = night.recording.beats
    beats = beats[(beats < 1000) | ((beats > 1200) & (beats < 3000))]
    rows = Rows.of(night, beats)
    description, trees = parts_of(BUNDLED)
    description["weights"] = [1] + [0] * len(recipe.BLEND)
    (file := tmp_path / "trees.akm").write_bytes(screen.pack(json.dumps(description), [trees]))
    decisions = ak.Monitor(model=file).push_beats(beats, until=3000)
    streamed = np.array([it.probability for it in decisions if it.time % recipe.STEP == 0])
    model = ak.ml.GradientBoosting()
    model._model, model.classes_, model.n_features_in_ = (
        learn.Model(trees),
        [0, 1],
        rows.columns.shape[1],
    )
    trained = np.where(rows.judged, model.predict_proba(rows.columns)[:, 1], np.nan)
    np.testing.assert_allclose(streamed, trained[: len(streamed)], atol=1e-9)
    # The decision at 330 s is about minute 4.
    assert (decisions[10].time, decisions[10].start, rows.labels[10]) == (330, 240, night.labels[4])


def test_alarms_are_scored_against_episodes():
    labels = np.zeros(60)
    labels[10:20] = labels[40] = 1
    scoring = type("Labels", (), {"labels": labels, "duration": 3600, "ahi": 2.0})
    night = Night("n", "d", "p", None, lambda _: scoring)
    on = {*range(690, 1300, 30), 3300}
    decisions = [
        Decision(t, "normal", 0.9 * (t == 690), t in on, t in (690, 3300), 0, 60, t - 90, t - 30)
        for t in range(90, 3700, 30)
    ]
    watched = Watched.of(night, decisions)
    assert np.flatnonzero(watched.probability).tolist() == [10]
    scores = Scores.of([watched], 0)
    assert (scores.alarmed, scores.long_alarmed, scores.wait) == (0.5, 1, 90)
    assert (scores.false_alarms_an_hour, scores.founded) == (2, 0.5)


def test_training_leaves_out_the_final_test_and_writes_a_card(nights, tmp_path, monkeypatch):
    monkeypatch.setitem(recipe.TREES, "n_estimators", 10)
    unread = Night("x99", "apnea-ecg", "someone", None, None, final_test=True)
    card = train_monitor(
        [nights["a05"], nights["b02"], unread], tmp_path / "m.akm", folds=2, seed=0
    )
    assert "on 2 labelled nights of 2 people" in card
    monitor = ak.Monitor(model=tmp_path / "m.akm")
    assert monitor.model_card == card == (tmp_path / "m.md").read_text(encoding="utf-8")
    assert 0 < monitor.push_beats(calm_beats(200))[-1].probability < 1
    with pytest.raises(ak.InputError, match="only 0 people"):
        train_monitor([unread], tmp_path / "m.akm", folds=2, seed=0)
    with pytest.raises(ak.InputError, match="leave out --networks"):
        arguments = ["train", "ucddb", "--monitor", "--networks", "--out", "m.akm"]
        CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_each_kind_of_model_is_refused_by_the_other_use():
    with pytest.raises(ak.InputError, match="looks ahead"):
        ak.Monitor(model=SCREENING)
    with pytest.raises(ak.InputError, match="apneakit monitor"):
        ak.screen(ak.Recording.from_arrays(beats=calm_beats(900)), model=BUNDLED)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"monitor": 2}, "upgrade apneakit"),
        ({"step": 0}, "damaged"),
        ({"weights": []}, "damaged"),
        ({"memory": 10**12}, "cannot read"),
        ({"blend": [recipe.BLEND[0]._replace(last=1)._asdict()], "weights": [1, 0]}, "cannot read"),
    ],
)
def test_an_impossible_description_is_refused(tmp_path, change, message):
    description, trees = parts_of(BUNDLED)
    (file := tmp_path / "bad.akm").write_bytes(
        screen.pack(json.dumps(description | change), [trees])
    )
    with pytest.raises(ak.InputError, match=rf"bad\.akm.*{message}"):
        ak.Monitor(model=file)


def test_the_trees_export_as_c_that_passes_its_own_test(tmp_path):
    script = HERE.parents[1] / "scripts" / "export_monitor_trees.py"
    subprocess.run([sys.executable, script, tmp_path], check=True)
    sources = ["monitor.c", "test/monitor_test.c"]
    subprocess.run(
        [need_tool("cc"), "-I.", *sources, "-lm", "-o", "check"], cwd=tmp_path, check=True
    )
    subprocess.run([tmp_path / "check"], check=True)
