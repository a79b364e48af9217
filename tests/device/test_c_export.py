import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from support import c, need_data, need_module
from support.many_operators import IN_FLOATS, WITH_WEIGHTS, chain, integer_sums, many_operators
from support.one_operator import OPERATORS, Case
from support.tflite import pack, random_inputs, unpack

SEEDED_PROFILES = [(0, "tflm"), (1, "litert"), (2, "onnx")]


def model(name):
    return need_data("models", f"{name}.tflite")


def load(content, folder, rounding=None):
    (folder / "model.tflite").write_bytes(content)
    return ak.load_model(folder / "model.tflite", rounding)


def assert_same_bits(network, folder, target, inputs=None):
    """Gives the instructions of one inference."""
    inputs = inputs or random_inputs(network, np.random.default_rng(2), 2)
    ours, expected, instructions = c.run_network(network, folder, inputs, target)
    for tensor, got, wanted in zip(network.outputs, ours, expected, strict=True):
        assert got.tobytes() == wanted.tobytes(), tensor
    return instructions


def assert_predicted(export, instructions):
    flash, ram = c.linked_size(export.folder)
    assert export.flash_bytes == pytest.approx(flash, rel=0.1)
    assert export.ram_bytes == ram
    assert export.instructions == pytest.approx(instructions, rel=0.1)


@pytest.mark.parametrize("target", c.TARGETS)
@pytest.mark.parametrize(("seed", "rounding"), SEEDED_PROFILES)
def test_every_operator_gives_the_engines_bits(tmp_path, seed, rounding, target):
    names = [*OPERATORS, *WITH_WEIGHTS * 6, *["MAX_POOL_2D", "AVERAGE_POOL_2D", "MEAN", "ADD"] * 2]
    content = many_operators(seed, names, floats=IN_FLOATS, weight_zeros=rounding == "onnx")
    network = load(content, tmp_path, rounding)
    network.export_c(tmp_path)
    assert_same_bits(network, tmp_path, target)


@pytest.mark.parametrize("target", c.TARGETS)
def test_onnx_runtimes_fused_sum_gives_the_engines_bits(tmp_path, target):
    network = ak.load_model(integer_sums(tmp_path / "sums.onnx"))
    network.export_c(tmp_path)
    assert "pairwise_fused(" in (tmp_path / "model.c").read_text()
    assert_same_bits(network, tmp_path, target)


@pytest.mark.parametrize("target", c.TARGETS)
@pytest.mark.parametrize("rounding", ["tflm", "onnx"])
def test_borders_take_floats_at_ties_and_extremes_and_uint8(tmp_path, rounding, target):
    case = Case(0, "int8")
    x = np.r_[np.arange(-300, 300) / 8, 0.124999, 1e30, -1e30, np.inf, -np.inf].astype(np.float32)
    steps = case.tensor([1, len(x)], "int8", 0.25, 3)
    case.op("QUANTIZE", [case.input([1, len(x)], "float32")], steps)
    inner = case.tensor([1, 256], "int8", 0.3, -5)
    case.op("QUANTIZE", [case.input([1, 256], "uint8", 0.2, 100)], inner)
    unsigned = case.op("QUANTIZE", [inner], case.tensor([1, 256], "uint8", 0.25, 90))
    network = load(case.finish(steps, unsigned), tmp_path, rounding)
    network.export_c(tmp_path)
    header = (tmp_path / "model.h").read_text()
    assert (
        "(const float *input0, const uint8_t *input1, int8_t *output0, uint8_t *output1)" in header
    )
    assert "MODEL_INPUT1_ZERO_POINT (100)" in header
    assert_same_bits(network, tmp_path, target, [x[None], np.arange(256, dtype=np.uint8)[None]])


@pytest.mark.parametrize(
    "name",
    [
        "hello_world_int8",
        "keras_student_int8_float_io",
        "keras_open_batch_dilated_int8",
        "kws_ref_model",
        "pretrainedResnet_quant",
    ],
)
def test_real_models_run_on_a_cortex_m4_as_predicted(tmp_path, name):
    network = ak.load_model(model(name))
    export = network.export_c(tmp_path)
    assert_predicted(export, assert_same_bits(network, tmp_path, c.CORTEX_M4))


@pytest.mark.parametrize(("seed", "rounding"), SEEDED_PROFILES)
def test_random_networks_run_on_a_cortex_m4_as_predicted(tmp_path, seed, rounding):
    network = load(chain(seed), tmp_path, rounding)
    export = network.export_c(tmp_path)
    assert_predicted(export, assert_same_bits(network, tmp_path, c.CORTEX_M4))


def test_the_student_needs_no_more_ram_than_tflm(tmp_path):
    runtime = need_module("tflite_micro.python.tflite_micro.runtime")
    path = model("keras_student_int8")
    ram = ak.load_model(path).export_c(tmp_path).ram_bytes
    runtime.Interpreter.from_bytes(path.read_bytes(), arena_size=2 * ram)
    with pytest.raises(RuntimeError):
        runtime.Interpreter.from_bytes(path.read_bytes(), arena_size=ram)


@pytest.mark.parametrize("target", c.TARGETS)
def test_the_self_test_passes_and_notices_a_changed_bias(tmp_path, target):
    ak.load_model(model("hello_world_int8")).export_c(tmp_path, "sine")
    assert "sine: 32 of 32 cases passed" in c.self_test(tmp_path, target, "sine")
    source = tmp_path / "sine.c"
    source.write_text(re.sub(r"(step2_bias\[1\] = \{)", r"\g<1>900 + ", source.read_text()))
    with pytest.raises(AssertionError, match="values differ"):
        c.self_test(tmp_path, target, "sine")


def test_names_in_the_file_stay_text(tmp_path):
    file = unpack(model("hello_world_int8").read_bytes())
    for tensor in file.subgraphs[0].tensors:
        tensor.name = '*/\n#error out\n/* "??/\né\\'
    load(pack(file), tmp_path).export_c(tmp_path)
    assert "cases passed" in c.self_test(tmp_path, c.HOST)


@pytest.mark.parametrize("name", ["", "9lives", "a b", "../up", "x(); /*", "é", "stdint", None])
def test_a_bad_name_is_refused_and_nothing_is_written(tmp_path, name):
    with pytest.raises(ak.InputError, match="name must"):
        ak.load_model(model("hello_world_int8")).export_c(tmp_path / "out", name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("keras_teacher_dynamic_range", r"layer \d+ \(CONV_2D\).*Lite Micro cannot run.*quantize"),
        ("pretrainedResnet", r"layer 0 \(CONV_2D\).*floats.*quantize"),
    ],
)
def test_float_layers_are_refused_by_name(tmp_path, name, message):
    with pytest.raises(ak.InputError, match=message):
        ak.load_model(model(name)).export_c(tmp_path)


def test_the_command_writes_the_three_files(tmp_path):
    arguments = [model("keras_student_int8"), tmp_path, "--name", "student", "--json"]
    fields = json.loads(CliRunner().invoke(app, ["export", *map(str, arguments)]).stdout)
    names = ["student.h", "student.c", "test/student_test.c"]
    assert fields["files"] == [str(tmp_path / name) for name in names]
    header = (tmp_path / "student.h").read_text()
    assert "void student_run(const int8_t *input, int8_t *output);" in header
    assert "#define STUDENT_INPUT_SIZE 2500" in header
    assert f"#define STUDENT_RAM_BYTES {fields['ram_bytes']}" in header


@pytest.mark.parametrize("kind", ["RandomForest", "GradientBoosting"])
def test_trees_take_the_same_branches_on_a_cortex_m4(tmp_path, kind):
    random = np.random.default_rng(0)
    x = random.normal(size=(400, 6)).astype(np.float32)
    y = (x[:, 0] + x[:, 1] * x[:, 2] > 0).astype(int)
    x[random.random(x.shape) < 0.05] = np.nan
    trees = getattr(ak.ml, kind)(n_estimators=10, random_state=0).fit(x, y)
    trees.export_c(tmp_path)
    assert "cases passed" in c.self_test(tmp_path, c.CORTEX_M4)
    expected = trees.predict_proba(x).astype(np.float32)
    (probabilities,), _ = c.call(tmp_path, [x], [expected], c.CORTEX_M4)
    np.testing.assert_allclose(probabilities, expected, atol=1e-6)
