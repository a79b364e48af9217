"""`ak.train`, `apneakit train` and model files. All nights here are simulated."""

import dataclasses
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from apneakit._screening.models import BUNDLED, screening_model
from apneakit._training.calibration import Scored, fit_calibration
from apneakit._training.card import _event_agreement
from apneakit._training.examples import Example
from apneakit._training.outcomes import Outcome
from support import need_module
from support.layouts import write_edf

AHIS = [0, 10, 20, 30, 45, 60] * 2


@pytest.fixture(scope="module")
def nights():
    recordings = [ak.simulate(1.5, ahi, seed) for seed, ahi in enumerate(AHIS, 10)]
    return ak.datasets.from_recordings(recordings, database="simulated")


@pytest.fixture(scope="module")
def model(nights, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "own.akm"
    ak.train(nights, path, folds=2)
    return path


def drawn_minutes(night):
    return ak.datasets.from_recordings([night], database="simulated")[0].labels


@pytest.mark.parametrize("signals", ["ecg", "spo2", "both"])
def test_a_trained_model_screens_a_new_night(model, night, signals):
    result = ak.screen(night, signals, model)
    assert np.mean(result.apnea == drawn_minutes(night)) > 0.75
    assert result.ahi == pytest.approx(35, rel=0.35)
    assert result.model_card == model.with_name(f"own.{signals}.md").read_text(encoding="utf-8")
    assert "| simulated |" in result.model_card


def test_raw_ecg_adds_the_edr_features(model, night):
    assert "edr.breath_rate" in screening_model(model).reads("edr.")
    from_beats = ak.screen(ak.Recording.from_arrays(beats=night.true_beats), model=model)
    assert "trained on raw ECG" in from_beats.warnings[0]


def test_one_seed_gives_one_file_and_the_final_test_takes_no_part(nights, tmp_path):
    def unread():
        raise AssertionError("a night of the final test was read")

    final = dataclasses.replace(nights[0], name="x01", final_test=True, _read=unread)
    files = [tmp_path / f"{name}.akm" for name in "abc"]
    for file, extra, seed in zip(files, ([], [final], []), (0, 0, 1), strict=True):
        ak.train([*nights[:6], *extra], file, signals="spo2", folds=2, seed=seed)
    assert files[0].read_bytes() == files[1].read_bytes() != files[2].read_bytes()


def test_the_card_shows_chance_when_labels_belong_to_other_nights(nights, tmp_path):
    # Trees learn such labels by heart, so any leak between folds would show as skill.
    alike = [ak.simulate(1.5, 30, seed) for seed in range(16)]
    labelled = ak.datasets.from_recordings(alike[:8], database="simulated")
    mixed = [
        dataclasses.replace(
            night, _read=lambda it=other: it, _score=lambda _, it=night: it._scoring
        )
        for night, other in zip(labelled, alike[8:], strict=True)
    ]
    card = ak.train(mixed, tmp_path / "m.akm", signals="spo2", folds=2)["spo2"]
    row = next(line for line in card.splitlines() if line.startswith("| simulated |"))
    assert float(row.split("|")[9].split()[0]) < 0.65


def test_networks_train_quantise_and_resume(nights, night, tmp_path, monkeypatch):
    need_module("torch")
    options = {"signals": "spo2", "networks": True, "folds": 2, "checkpoints": tmp_path / "kept"}
    ak.train(nights, tmp_path / "first.akm", **options)
    monkeypatch.delattr("apneakit._training.checkpoints.train_network")
    ak.train(nights, tmp_path / "second.akm", **options)
    assert (tmp_path / "first.akm").read_bytes() == (tmp_path / "second.akm").read_bytes()
    result = ak.screen(night, model=tmp_path / "first.akm")
    assert result.signals == "spo2"
    assert np.mean(result.apnea == drawn_minutes(night)) > 0.75
    with pytest.raises(ak.InputError, match="cannot screen by beat times"):
        ak.screen(night, "ecg", tmp_path / "first.akm")


def test_the_command_trains_on_a_folder_for_screen(tmp_path):
    folder, out = tmp_path / "lab", tmp_path / "lab.akm"
    folder.mkdir()
    for seed in range(4):
        night = ak.simulate(1, 30, seed)
        write_edf(folder / f"n{seed}.edf", night)
        night.annotations.to_csv(folder / f"n{seed}.labels.csv", index=False)
    arguments = ["train", str(folder), "--out", str(out), "--signals", "spo2", "--folds", "2"]
    trained = CliRunner().invoke(app, arguments)
    assert "borrowed from the bundled model" in trained.stdout
    done = CliRunner().invoke(app, ["screen", "--demo", "--model", str(out), "--json"])
    assert json.loads(done.stdout)["signals"] == "spo2"


def test_too_few_people_are_refused(nights, tmp_path):
    with pytest.raises(ak.InputError, match="only 3 people"):
        ak.train(nights[:3], tmp_path / "m.akm")
    with pytest.raises(ak.InputError, match="existing folder"):
        ak.train(nights, tmp_path / "absent" / "m.akm")
    assert not list(tmp_path.iterdir())


def test_the_calibration_recovers_a_known_curve_and_its_scatter():
    random = np.random.default_rng(0)
    loads = random.uniform(0.15, 0.9, 200)
    ahis = (np.sqrt(80 * (loads - 0.05) ** 1.2) + random.normal(0, 0.5, 200)) ** 2
    curve, _ = fit_calibration([Scored(str(i % 10), loads[i], ahis[i]) for i in range(200)])
    assert curve.scale * (0.5 - curve.floor) ** curve.power == pytest.approx(30.7, rel=0.05)
    assert curve.spread == pytest.approx(1.645 * 0.5, rel=0.15)


def test_the_bundled_model_is_small_and_its_cards_are_the_files_beside_it():
    assert sum(file.stat().st_size for file in BUNDLED.parent.iterdir()) < 5e6
    cards = screening_model(None).cards()
    assert set(cards) == {"ecg", "spo2", "both"}
    for name, card in cards.items():
        assert BUNDLED.with_suffix(f".{name}.md").read_text(encoding="utf-8") == card


def test_a_version_1_file_gives_what_it_gave_when_it_was_saved():
    stored = Path(__file__).with_name("version1.akm")
    seconds = np.arange(1800)
    beats = np.cumsum(0.9 + 0.08 * np.sin(seconds / 9) * (seconds > 900) + 0.02 * np.sin(seconds))
    spo2 = 95 + 3 * np.cos(seconds / 8) * (seconds > 800) + 0.3 * np.sin(seconds / 50)
    recording = ak.Recording.from_arrays(beats=beats, spo2=spo2, spo2_fs=1)
    saved = {
        "ecg": [0.002, 0.003, 0.041, 0.525, 0.609],
        "spo2": [0.003, 0.007, 0.433, 0.927, 0.95],
        "both": [0.001, 0.002, 0.23, 0.913, 0.95],
    }
    for signals, expected in saved.items():
        result = ak.screen(recording, signals, stored)
        np.testing.assert_allclose(result.probability[3:27:5], expected, atol=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"", "not a screening model"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:5000] + b"?" + data[5001:], "checksum"),
        (lambda data: data[:8] + struct.pack("<I", 99) + data[12:], "version 99.*upgrade"),
    ],
)
def test_a_bad_model_file_is_refused_by_name(night, tmp_path, change, message):
    path = tmp_path / "bad.akm"
    path.write_bytes(change(BUNDLED.read_bytes()))
    with pytest.raises(ak.InputError, match=f"bad.akm: .*{message}"):
        ak.screen(night, model=path)


def test_the_edr_features_can_be_evaluated_by_person(nights):
    model = ak.ml.GradientBoosting(n_estimators=20, random_state=0)
    assert ak.evaluate.run(model, nights[:6], features="edr").minutes.auc > 0.6


def test_a_checkpoint_serves_only_the_signals_that_it_learned_from(nights, tmp_path):
    need_module("torch")
    from apneakit._training.checkpoints import trained_network

    first = Example.of(nights[1], "spo2")
    for example in (first, first, dataclasses.replace(first, spo2=first.spo2 - 1)):
        trained_network([example], "spo2", 0, 0, tmp_path, lambda: None)
    assert len(list(tmp_path.iterdir())) == 2
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:100])
    with pytest.raises(ak.InputError, match="checkpoint is damaged"):
        trained_network([first], "spo2", 0, 0, tmp_path, lambda: None)


def test_a_card_matches_scored_events_that_have_no_duration():
    recording = ak.simulate(0.2, 30, seed=1)
    notes = recording.annotations
    notes.loc[notes["label"].str.endswith("pnea"), "duration"] = np.nan
    (night,) = ak.datasets.from_recordings([recording], database="simulated")
    placed = [(onset - 2, 20.0, "spo2") for onset in night.events["onset"]]
    agreement = _event_agreement([Outcome(Example.of(night, "spo2"), {"events": placed})])
    assert agreement == {"scored": len(placed), "sensitivity": 1, "precision": 1}


@pytest.mark.parametrize("dataset", [None, "apnea-ecg"])
def test_what_is_no_data_set_is_refused(dataset, tmp_path):
    with pytest.raises(ak.InputError, match=r"nights from ak\.datasets\.load"):
        ak.train(dataset, tmp_path / "own.akm")
