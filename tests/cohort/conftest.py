import pickle
import shutil
from functools import partial

import pytest

import apneakit as ak
from apneakit._cohort import worker
from support.cohort import Watch
from support.layouts import write_edf


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for seed, name in enumerate("abc"):
        write_edf(folder / f"{name}.edf", ak.simulate(hours=0.25, ahi=10 + 20 * seed, seed=seed))
    return folder


@pytest.fixture
def folder(originals, tmp_path):
    """Three simulated nights: a.edf, b.edf and c.edf."""
    return shutil.copytree(originals, tmp_path / "nights")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results.csv"


@pytest.fixture
def worked(monkeypatch):
    """Work in this process, which is quick, and list the name of each file worked on."""
    names = []

    def run(_, call):
        task = pickle.loads(call)
        assert isinstance(task, partial)
        names.append(task.args[-1].name.rpartition("/")[2])
        return worker._answer(call)

    monkeypatch.setattr(worker.Workers, "run", run)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    return names


@pytest.fixture
def watch(tmp_path):
    watch = Watch(tmp_path / "watch")
    yield watch
    watch.end()
