import numpy as np
import pytest

from support import c
from support.binarized import network, single_layers, stored_inputs

CASES = [
    ("paper", 8, None),
    ("chip", 16, None),
    ("wide", 8, None),
    ("standardised", 16, False),
    ("conv1d", 8, False),
    ("conv2d", 16, None),
    ("conv2d", 8, None),
    ("branches", 16, None),
]


@pytest.mark.parametrize(("name", "bits", "sign"), CASES)
def test_a_cortex_m4_gives_the_same_bits_at_the_predicted_cost(name, bits, sign, tmp_path):
    net = network(name, bits, sign)
    export = net.export_c(tmp_path)
    ours, expected, instructions = c.run_network(net, export, stored_inputs(net), c.CORTEX_M4)
    np.testing.assert_equal(ours, expected)
    flash, ram = c.linked_size(export)
    assert export.flash_bytes == pytest.approx(flash, rel=0.1)
    assert export.ram_bytes == pytest.approx(ram, rel=0.1)
    assert export.instructions == pytest.approx(instructions, rel=0.1)
    energy = net.energy("cortex-m4")
    assert energy.layers.instructions.sum() == pytest.approx(export.instructions, abs=20)
    assert set(energy.layers.arithmetic) == {"binary"}


@pytest.mark.parametrize("bits", [8, 16])
def test_random_layers_under_sanitizers(bits, tmp_path):
    net = single_layers(100 + bits, bits, rounds=3)
    ours, expected, _ = c.run_network(net, net.export_c(tmp_path), stored_inputs(net), c.HOST)
    np.testing.assert_equal(ours, expected)


@pytest.mark.parametrize(("name", "bits"), [("paper", 8), ("branches", 16)])
def test_the_self_test_passes(name, bits, tmp_path):
    export = network(name, bits).export_c(tmp_path, "sabinn")
    assert f"const int{bits}_t *input" in (export / "sabinn.h").read_text()
    assert "32 of 32 cases passed" in c.self_test(export, c.HOST, "sabinn")
