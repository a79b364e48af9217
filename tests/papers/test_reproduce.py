import json
import math
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from apneakit.papers._protocol import find_nights, person_folds, random_folds
from apneakit.papers._result import Row, Table
from support import need_data, need_module

PAPERS = ["pan", "hassan", "carey", "yang"]


@pytest.fixture
def result():
    rows = [
        Row("[b]<net>", "accuracy", 0.97, np.float32(0.875), 0.7, "some nights"),
        Row("scorer", "accuracy", 0.9, data="needs airflow"),
    ]
    return ak.papers.Reproduction("yang", [Table("Results", rows)], "one epoch", ["a remark"])


def test_every_form_shows_the_three_figures_and_the_data(result):
    lines = [line.split() for line in str(result).splitlines()]
    assert ["[b]<net>", "accuracy", "0.970", "0.875", "0.700", "some", "nights"] in lines
    assert ["scorer", "accuracy", "0.900", "-", "-", "needs", "airflow"] in lines
    assert "[b]&lt;net&gt;" in result._repr_html_() and "one epoch" in result._repr_html_()
    assert math.isnan(result.tables["Results"].ours[1])
    assert [line.get_xdata()[0] for line in result.plot().axes[0].lines] == [0.97, 0.875, 0.7]
    with pytest.raises(ak.InputError, match="choose from accuracy"):
        result.plot("auc")


def test_the_command_prints_and_saves_one_versioned_object(result, monkeypatch, tmp_path):
    monkeypatch.setattr(ak.papers, "reproduce", lambda *_, **__: result)
    done = CliRunner().invoke(app, ["reproduce", "yang", "--json", "--out", str(tmp_path / "new")])
    (line,) = done.stdout.splitlines()
    printed = json.loads(line)
    assert printed == json.loads((tmp_path / "new/reproduction.json").read_text())
    assert printed["version"] == 1
    assert [row["ours"] for row in printed["tables"][0]["rows"]] == [0.875, None]


@pytest.mark.parametrize("seed", range(5))
def test_folds_test_each_row_once_and_keep_people_apart(seed):
    rng = np.random.default_rng(seed)
    labels, persons = rng.integers(2, size=200), rng.integers(2 + seed, size=200)
    by_person = person_folds(labels, persons, 5, seed)
    for splits in (by_person, random_folds(labels, 5, seed)):
        assert sorted(np.concatenate([test for _, test in splits])) == list(range(200))
    assert all(not set(persons[train]) & set(persons[test]) for train, test in by_person)


def test_the_final_test_is_never_found():
    nights = find_nights("apnea-ecg", need_data("apnea-ecg"))
    assert len(nights) == 35 and not any(night.name.startswith("x") for night in nights)


@pytest.mark.parametrize("paper", PAPERS)
def test_without_data_the_error_says_how_to_get_it(paper, tmp_path):
    need_module("torch")
    with pytest.raises(ak.InputError, match="apneakit fetch"):
        ak.papers.reproduce(paper, quick=True, data=tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paper": "Pan et al."}, "choose from pan, hassan, carey, yang"),
        ({"data": "nowhere"}, "nowhere: there is no such file"),
        ({"epochs": 0}, "epochs must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
    ],
)
def test_bad_arguments_are_named(options, message):
    need_module("torch")
    with pytest.raises(ak.InputError, match=message):
        ak.papers.reproduce(**{"paper": "yang", **options})


def test_without_pytorch_the_networks_name_the_extra_and_the_inputs_work():
    program = """
import sys
class Absent:
    def find_spec(self, name, *_):
        if name == "torch":
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, Absent())
import apneakit as ak
night = ak.simulate(hours=0.1)
print(ak.papers.yang.inputs(night).shape, ak.papers.hassan.inputs(night).shape)
for use in ("papers.reproduce('pan')", "papers.yang.MorphNet()", "papers.hassan.network()",
            "papers.train(0, 0, 0, epochs=1)", "compress.prune(0, 0.5)"):
    try:
        eval(f"ak.{use}")
    except ImportError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    shapes, *errors = done.stdout.splitlines()
    assert shapes == "(6, 1, 600) (12, 2)", done.stderr
    assert ['pip install "apneakit[torch]"' in error for error in errors] == [True] * 5
