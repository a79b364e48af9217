import csv
import json
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from support import need_data
from support.one_operator import Case

DEVICE = """
version = 1
mhz = 10
milliwatts = 2

[int8.cycles]
multiply_add = 4
output = 50

[int8.picojoules]
weight = 100
"""


def load(name):
    return ak.load_model(need_data("models", name))


@pytest.fixture
def dense(tmp_path):
    """One layer from 100 values to 20."""
    case = Case(0, "int8")
    inputs, kind = case.weighted([1, 100], [20, 100], 0)
    case.op("FULLY_CONNECTED", inputs, case.tensor([1, 20], *kind), "FullyConnected")
    (tmp_path / "dense.tflite").write_bytes(case.finish())
    return ak.load_model(tmp_path / "dense.tflite")


def test_each_board_is_within_20_percent_of_its_measurements():
    errors = {}
    with need_data("energy", "mlperf-tiny.csv").open() as file:
        for row in csv.DictReader(file):
            estimate = load(row["model"]).energy(row["device"])
            energy = estimate.joules * 1e6 / float(row["microjoules_per_inference"])
            time = estimate.seconds * float(row["inferences_per_second"])
            errors.setdefault(row["device"], []).append([energy - 1, time - 1])
    assert len(errors) == 4
    assert np.abs(list(errors.values())).mean(axis=1).max() <= 0.2


def test_the_bundled_coefficients_and_errors_are_the_fits(dense):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts/fit_devices.py"))
    for device, (_, work, picojoules, _) in script["measurements"](need_data()).items():
        stored = tomllib.loads((script["DEVICES"] / f"{device}.toml").read_text())
        costs = [stored["int8"]["picojoules"][it] for it in ("multiply_add", "weight", "output")]
        assert costs == pytest.approx(script["fit"](work, picojoules), rel=1e-3)
        estimate = dense.energy(device)
        assert estimate.error == pytest.approx(script["errors"](work, picojoules)[1], abs=1e-3)
        assert f"{estimate.error:.0%} off" in repr(estimate)


@pytest.mark.parametrize(
    ("arithmetic", "picojoules"),
    [
        ("float32", 2000 * (3.7 + 0.9) + (2000 + 120) * 5),
        (None, 2000 * (0.2 + 0.1) + (2000 + 120) * 5 / 4),
        ("binary", 2000 * 0.1 + 2000 * 5 / 32 + 120 * 5 / 4),
    ],
)
def test_the_asic_adds_up_its_operations(dense, arithmetic, picojoules):
    estimate = dense.energy("asic-45nm", arithmetic=arithmetic)
    assert estimate.joules * 1e12 == pytest.approx(picojoules)
    assert estimate.error is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_device_gives_the_night_and_the_battery(dense, tmp_path, encoding):
    (tmp_path / "ring.toml").write_text(DEVICE, encoding)
    use = {"every": 2, "hours": 10, "battery_mah": 20, "battery_volts": 3, "idle_microwatts": 5}
    estimate = dense.energy(tmp_path / "ring.toml", **use)
    seconds = (2000 * 4 + 20 * 50) / 10e6
    joules = seconds * 2e-3 + 2000 * 100e-12
    night = 18000 * joules + (36000 - 18000 * seconds) * 5e-6
    assert [estimate.seconds, estimate.joules] == pytest.approx([seconds, joules])
    assert [estimate.night_joules, estimate.night_seconds] == pytest.approx(
        [night, 18000 * seconds]
    )
    assert estimate.battery_nights == pytest.approx(0.02 * 3600 * 3 / night)
    assert "2 uJ and 900 us" in repr(estimate)
    assert "radio" in estimate._repr_html_()


def test_layers_add_up_and_a_slow_device_is_called_out():
    network = load("keras_student_int8.tflite")
    estimate = network.energy("stm32l4r5-tflm", every=0.001)
    assert estimate.layers["joules"].sum() == pytest.approx(estimate.joules)
    assert estimate.layers["multiply_adds"].sum() == network.summary().multiply_adds
    assert "cannot keep up" in repr(estimate)
    assert estimate.night_joules == pytest.approx(estimate.joules / estimate.seconds * 8 * 3600)


def test_our_own_c_is_timed_by_its_instructions(dense, tmp_path):
    estimate = dense.energy("cortex-m4")
    assert estimate.layers["instructions"].sum() == dense.export_c(tmp_path).instructions


def test_a_float_model_on_a_board_claims_no_measured_error():
    estimate = load("pretrainedResnet.tflite").energy("stm32u575")
    assert estimate.error is None
    assert "counted as if they were int8" in repr(estimate)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version = 1"),
        ("mhz = 10", "", "mhz must be a number above zero"),
        ("mhz = 10", "mhz = nan", "mhz must be"),
        ("mhz = 10", "mhz 10", "not a TOML file"),
        ("milliwatts", "miliwatts", "unknown key 'miliwatts'"),
        ("output = 50", "outputs = 50", "unknown key 'outputs'"),
        ("output = 50", "output = -1", "int8.cycles.output must be"),
        ("multiply_add = 4\noutput = 50", "", "takes no time"),
    ],
)
def test_a_faulty_device_file_is_refused(dense, tmp_path, old, new, message):
    (tmp_path / "ring.toml").write_text(DEVICE.replace(old, new))
    with pytest.raises(ak.InputError, match=f"ring.toml: .*{message}"):
        dense.energy(tmp_path / "ring.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "stm32"}, "one of asic-45nm, cortex-m4"),
        ({"every": 0}, "every must be"),
        ({"battery_mah": "big"}, "battery_mah must be"),
        ({"idle_microwatts": -1}, "idle_microwatts must be"),
        ({"arithmetic": "binary"}, "arithmetic must be 'int8' on stm32l4r5"),
    ],
)
def test_bad_arguments_are_refused(dense, options, message):
    with pytest.raises(ak.InputError, match=message):
        dense.energy(**options)


def test_the_command_prints_json_and_saves_the_plot(dense, tmp_path):
    options = ["--device", "stm32h7a3", "--every", "5", "--json", "--plot", tmp_path / "plot.png"]
    done = CliRunner().invoke(app, ["energy", *map(str, [tmp_path / "dense.tflite", *options])])
    fields, estimate = json.loads(done.stdout), dense.energy("stm32h7a3", every=5)
    assert (fields["joules"], fields["night_joules"]) == (estimate.joules, estimate.night_joules)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
