"""`multiprocessing` forks by default on Linux, and a child has none of its parent's threads."""

import multiprocessing

import numpy as np
import pytest

import apneakit as ak


def screen_again(night, expected, generations):
    np.testing.assert_array_equal(ak.screen(night).probability, expected)
    if generations:
        child = multiprocessing.get_context("fork").Process(
            target=screen_again, args=[night, expected, generations - 1]
        )
        child.start()
        child.join(20 * generations)
        hangs = child.is_alive()
        child.kill()
        assert not hangs
        assert child.exitcode == 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_and_its_own_child_screen_as_the_parent_did():
    night = ak.simulate(hours=0.5, ahi=30, seed=1)
    screen_again(night, ak.screen(night).probability, generations=2)
