import json
import re

import numpy as np
import pytest
import torch
from torch import nn

import apneakit as ak
from support import run_cli
from support.binarized import example, network, single_layers
from support.verilog import cells, simulate


def passes(folder, cases, **options):
    status, printed = simulate(folder, **options)
    assert (status, printed) == (0, f"PASS: all {cases} cases equal apneakit's outputs\n")


def test_all_65536_inputs_of_the_8_bit_network(tmp_path):
    net = network("paper")
    export = net.export_verilog(tmp_path)
    assert (export.cycles, export.cases) == (1, 65_536)
    # The bench holds what `run` gives, with the first input in the low byte.
    lines = re.findall(r"check_run\(\d+, 256'h(\w+)\)", (export / "model_tb.v").read_text())
    held = [int(line, 16) >> bit & 1 for line in lines for bit in range(256)]
    decisions = net.run(np.arange(65_536, dtype="<u2").view(np.int8).reshape(-1, 2))[:, 0]
    assert held == decisions.tolist()
    assert 0.1 < decisions.mean() < 0.9
    passes(export, 65_536)


def test_the_serial_design_takes_a_cycle_for_each_weight(tmp_path):
    export = network("paper").export_verilog(tmp_path, "sabinn", serial=True)
    assert export.cycles == 1 + 92
    passes(export, len(range(0, 65_536, 61)), name="sabinn", every=61)


@pytest.mark.parametrize("serial", [False, True])
@pytest.mark.parametrize(
    ("name", "bits", "sign", "every"),
    [
        ("chip", 16, None, 3),
        ("chip", 8, False, 257),
        ("standardised", 16, False, 17),
        ("conv1d", 8, False, 31),
        ("conv2d", 16, None, 21),
        ("branches", 8, None, 41),
    ],
)
def test_other_networks(name, bits, sign, every, serial, tmp_path):
    export = network(name, bits, sign).export_verilog(tmp_path, serial=serial)
    every = max(every, 9 * serial)
    passes(export, len(range(0, export.cases, every)), every=every)


@pytest.mark.parametrize(("bits", "serial"), [(8, False), (16, True)])
def test_random_layers(bits, serial, tmp_path):
    export = single_layers(bits, bits, rounds=1, most=10).export_verilog(tmp_path, serial=serial)
    passes(export, len(range(0, export.cases, 23)), every=23)


def test_the_bench_fails_on_a_wrong_weight(tmp_path):
    export = network("chip", 16, False).export_verilog(tmp_path)
    before, _, after = export.files[0].read_text().rpartition("1'b1, t")
    export.files[0].write_text(f"{before}1'b0, t{after}")
    status, printed = simulate(export, every=20)
    assert status != 0
    assert "FAIL" in printed


@pytest.mark.parametrize("serial", [False, True])
@pytest.mark.parametrize("name", ["paper", "standardised"])
def test_yosys_finds_no_multiplier_and_no_latch(name, serial, tmp_path):
    export = network(name, 8 if name == "paper" else 16).export_verilog(tmp_path, serial=serial)
    found = set(cells(export, "proc; flatten; opt_clean; check -assert"))
    assert {"$add", "$and", "$not"} <= found
    assert not found & {"$mul", "$macc", "$div", "$mod", "$pow", "$dlatch", "$xor", "$xnor"}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_tensors_name_stays_inside_its_comment(tmp_path):
    names = ["x\nendmodule `error */"]
    content = tmp_path / "float.onnx"
    torch.onnx.export(
        nn.Linear(3, 1), (torch.ones(1, 3),), content, input_names=names, dynamo=False
    )
    export = ak.binarize(content, np.eye(3)).export_verilog(tmp_path)
    passes(export, export.cases)


def test_a_name_that_cannot_name_a_module_is_refused(tmp_path):
    net = network("paper")
    for name in ["module", "xor", "2fast", "a b", "../up", "", 5]:
        with pytest.raises(ak.InputError, match="name must"):
            net.export_verilog(tmp_path, name)
    assert not list(tmp_path.iterdir())


def test_what_is_too_large_or_not_binarised_is_refused(tmp_path):
    with pytest.raises(ak.InputError, match=r"for binarised networks.*ak\.binarize"):
        ak.quantize(*example("paper")).export_verilog(tmp_path)
    large = ak.binarize(nn.Conv1d(8, 8, 9), np.ones((2, 8, 3000), np.float32))
    with pytest.raises(ak.InputError, match="the limit is 1048576"):
        large.export_verilog(tmp_path)


def test_the_command_writes_c_or_verilog(tmp_path):
    path = network("paper").save(tmp_path / "net.akb")
    done = run_cli("export", path, tmp_path / "hdl", "--verilog", "--serial", "--json")
    assert json.loads(done.stdout)["cycles"] == 93
    assert {it.name for it in (tmp_path / "hdl").iterdir()} == {"model.v", "model_tb.v"}
    assert "bytes of flash" in run_cli("export", path, tmp_path / "c").stdout
    assert run_cli("export", path, tmp_path / "c", "--serial").returncode == 2
