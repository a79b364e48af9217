import pytest

import apneakit as ak


@pytest.fixture(scope="session")
def night():
    return ak.simulate(hours=5, ahi=35, seed=1)


@pytest.fixture(scope="session")
def result(night):
    return ak.screen(night)
