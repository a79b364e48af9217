import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import apneakit as ak
from apneakit.ml import _file
from support.classifiers import EVERY, problem, quick

VERSION_1 = Path(__file__).parent / "version_1"


@pytest.fixture
def saved(tmp_path):
    return quick("GradientBoosting", n_estimators=2).fit(*problem()).save(tmp_path / "model.akml")


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize(
    "classes",
    [
        np.array(["é", "N", "A"]),
        np.array(["x", "y"], dtype=object),
        np.array([True, False]),
        np.int8([-1, 1]),
    ],
    ids=lambda classes: str(classes.dtype),
)
def test_a_saved_classifier_comes_back_the_same(name, classes, tmp_path):
    x, y = problem(100, len(classes))
    frame, model = pd.DataFrame(x, columns=list("abcdefgh")), quick(name)
    if name != "KNN":
        model.set_params(class_weight={classes[0]: 2.0})
    loaded = ak.ml.load(model.fit(frame, classes[y]).save(tmp_path / "model.akml"))
    assert type(loaded) is type(model)
    assert loaded.get_params() == model.get_params()
    assert vars(loaded).keys() == vars(model).keys()
    np.testing.assert_array_equal(loaded.predict(frame), model.predict(frame), strict=True)
    np.testing.assert_array_equal(loaded.predict_proba(frame), model.predict_proba(frame))


@pytest.mark.parametrize("name", EVERY)
def test_files_of_version_1_still_open(name):
    expected = json.loads((VERSION_1 / "expected.json").read_text())
    model = ak.ml.load(VERSION_1 / f"{name}.akml")
    np.testing.assert_allclose(model.predict_proba(expected["X"]), expected[name], atol=1e-5)
    assert model.classes_.tolist() == ["NREM", "REM", "W"]


def test_a_cut_or_changed_file_is_refused_by_name(saved):
    content = saved.read_bytes()
    for at in [*range(40), *range(40, len(content), 29)]:
        changed = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
        for damaged in (content[:at], changed):
            saved.write_bytes(damaged)
            with pytest.raises(
                ak.InputError, match=r"model\.akml: (the file is damaged|this is not)"
            ):
                ak.ml.load(saved)


@pytest.mark.parametrize(
    "change",
    [
        {"class": "Pipeline"},
        {"class": "KNN", "parameters": {}},
        {"parameters": {"unknown": 1}},
        {"fitted": {"__class__": 1}},
        {"fitted": {"classes_": {"array": [0], "type": "int64"}, "n_features_in_": 8}},
        {"fitted": {"classes_": {"array": ["a", "b"], "type": "U999999999"}}},
    ],
    ids=str,
)
def test_a_header_that_does_not_fit_its_model_is_refused(saved, change):
    header, model = _file.read(saved)
    _file.write(saved, json.loads(header) | change, model)
    with pytest.raises(ak.InputError, match="header does not describe"):
        ak.ml.load(saved)


def test_a_newer_version_asks_for_an_upgrade(saved, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_file, "_VERSION", 2)
        quick("KNN").fit(*problem()).save(saved)
    with pytest.raises(ak.InputError, match=r"version 2.*upgrade"):
        ak.ml.load(saved)


def test_an_absent_or_huge_file_and_an_unfitted_model_are_refused(saved):
    with pytest.raises(ak.InputError, match="not fitted"):
        ak.ml.SVM().save(saved)
    with pytest.raises(ak.InputError, match=r"absent\.akml: cannot read"):
        ak.ml.load(saved.with_name("absent.akml"))
    with saved.open("ab") as file:
        file.truncate(257 << 20)
    with pytest.raises(ak.InputError, match="256 MB"):
        ak.ml.load(saved)
