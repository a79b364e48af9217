import socket

import pytest

import apneakit as ak
from apneakit.datasets import _fetch


@pytest.fixture(scope="session")
def simulated():
    return ak.simulate(hours=1 / 6, ahi=40, seed=1)


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """Downloads go to a loopback port that has just been closed, and retry without waiting."""
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        port = listener.getsockname()[1]
    monkeypatch.setattr(_fetch, "PHYSIONET", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: None)
