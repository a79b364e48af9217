"""What holds for every path that apneakit reads or writes."""

import os
import shutil
import stat

import numpy as np
import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from apneakit._core import edge
from apneakit._edge.inputs import read_arrays
from apneakit._files import MAX_MODEL_BYTES, write_whole
from apneakit._screening.models import BUNDLED


@pytest.fixture(scope="module")
def result():
    return ak.screen(ak.simulate(0.2, 30, seed=1))


@pytest.fixture(scope="module")
def tree():
    return ak.ml.DecisionTree().fit([[0], [1]], [0, 1])


def test_the_tilde_is_the_home_folder(result, tree, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    result.save_csv("~/minutes.csv")
    tree.export_onnx("~/tree.onnx")
    assert tree.export_c("~/c") == tmp_path / "c"
    assert tree.save("~/tree.akml") == tmp_path / "tree.akml"
    assert ak.ml.load("~/tree.akml").predict([[1]]) == [1]
    shutil.copy(BUNDLED, tmp_path / "own.akm")
    assert ak.screen(result.recording, model="~/own.akm").ahi == result.ahi
    assert {"minutes.csv", "tree.onnx"} < {path.name for path in tmp_path.iterdir()}


def test_the_command_writes_over_no_recording_by_another_spelling(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (night := tmp_path / "night.csv").write_text("RR\n800\n")
    refused = CliRunner().invoke(app, ["screen", str(night), "--csv=~/night.csv"]).exception
    assert isinstance(refused, ak.InputError) and "would be overwritten" in str(refused)


def test_a_name_may_start_with_a_tilde(tree, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tree.save("~old.akml")
    assert (tmp_path / "~old.akml").is_file()
    with pytest.raises(ak.InputError, match=r"~old\.tflite: cannot read"):
        ak.load_model("~old.tflite")


@pytest.mark.parametrize("path", [None, 3, "a\0b"])
def test_what_is_no_path_is_refused(result, tree, path):
    for call in (result.save_csv, tree.save, tree.export_c, ak.ml.load, ak.load_model):
        with pytest.raises(ak.InputError, match="must be a path"):
            call(path)


def test_writing_goes_through_a_link_and_keeps_a_file_private(tmp_path):
    file, link = tmp_path / "report.html", tmp_path / "latest.html"
    file.touch(0o600)
    link.symlink_to(file)
    write_whole(link, "new")
    assert link.is_symlink() and file.read_text() == "new"
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_writing_to_a_pipe_leaves_it_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_whole(pipe, "rows")
        assert reader.read() == b"rows"
    assert pipe.is_fifo()


def test_an_npz_file_gives_inputs_by_name_or_in_order(tmp_path):
    np.savez(tmp_path / "order.npz", [1], [2])
    np.savez(tmp_path / "names.npz", b=[2], a=[1])
    assert read_arrays(tmp_path / "order.npz", 2) == ([1], [2])
    assert read_arrays(tmp_path / "names.npz", 2) == {"a": [1], "b": [2]}


def test_python_and_rust_have_one_limit_for_a_model():
    assert MAX_MODEL_BYTES == edge.MAX_FILE_BYTES
