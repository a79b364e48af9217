import json

import numpy as np
import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from support import need_data, need_module, run_cli
from support.one_operator import one_operator_model
from support.tflite import Builder, LiteRt, Tflm, pack, random_inputs, unpack


def model(name):
    return need_data("models", f"{name}.tflite")


def some_inputs(path, count):
    return random_inputs(ak.load_model(path), np.random.default_rng(1), count)[0]


def replace_tflm(monkeypatch, folder, source):
    """Put a package that runs `source` in front of the real wheel."""
    package = folder / "tflite_micro"
    package.mkdir()
    (package / "__init__.py").write_text(source)
    monkeypatch.syspath_prepend(folder)


@pytest.mark.parametrize("name", ["keras_student_int8", "keras_student_int8_float_io"])
def test_every_layer_equals_tflm(name):
    need_module("tflite_micro")
    result = ak.verify(model(name))
    assert result.exact is True
    assert (result.status, result.flips, result.first_layer) == ("ran", 0, None)
    summary = ak.load_model(model(name)).summary().layers
    assert list(result.layers["values"]) == [100 * np.prod(shape) for shape in summary["shape"]]
    assert not result.layers["differing"].any()
    assert f"TensorFlow Lite Micro {result.version}" in repr(result)
    assert "Exact" in result._repr_html_()


def test_the_counts_are_those_of_the_two_runtimes_run_side_by_side():
    path = model("ad01_int8")
    x = some_inputs(path, 30)
    micro, desktop = Tflm(path.read_bytes()), LiteRt(path.read_bytes())
    pairs = [(micro(row[None]), desktop(row[None])) for row in x]
    gaps = np.array([[abs(a[i].astype(int) - b[i]).max() for i in a] for a, b in pairs])
    counts = np.array([[(a[i] != b[i]).sum() for i in a] for a, b in pairs])
    last = micro.results[-1]

    result = ak.verify(path, x, against="litert")
    assert not result.exact
    assert list(result.layers["differing"]) == list(counts.sum(axis=0))
    assert list(result.layers["max_difference"]) == list(gaps.max(axis=0))
    assert result.first_layer == counts.any(axis=0).argmax()
    assert result.differing_outputs == np.count_nonzero(counts[:, -1])
    assert result.flips == sum(a[last].argmax() != b[last].argmax() for a, b in pairs)
    assert 'rounding="litert"' in result.cause
    assert ak.verify(path, x, against="litert", rounding="litert").exact


def test_default_kernels_are_what_a_plain_interpreter_runs():
    path = model("kws_ref_model")
    x = some_inputs(path, 20)
    interpreter = need_module("ai_edge_litert.interpreter").Interpreter(str(path))
    interpreter.allocate_tensors()
    differing = 0
    for row, ours in zip(x, ak.load_model(path).run(x), strict=True):
        interpreter.set_tensor(interpreter.get_input_details()[0]["index"], row[None])
        interpreter.invoke()
        theirs = interpreter.get_tensor(interpreter.get_output_details()[0]["index"])
        differing += (theirs != ours).any()
    result = ak.verify(path, x, against="litert-default")
    assert result.differing_outputs == differing
    assert result.layers["differing"].iloc[0] > 0


def test_an_open_batch_gets_its_layer_cause_and_cure():
    need_module("tflite_micro")
    path = model("keras_open_batch_dilated_int8")
    result = ak.verify(path)
    assert not result.exact
    assert result.layers.loc[result.first_layer, "operator"] == "SPACE_TO_BATCH_ND"
    assert "stored batch of 1, where the model needs 2" in result.cause
    assert "batch_size=1" in result.cure
    assert ak.verify(path, against="litert", rounding="litert").exact


def test_tflms_unset_padding_is_named(tmp_path):
    need_module("tflite_micro")
    graph = Builder()
    inputs = [
        graph.input([1, 6, 3], "int8", 0.1, 77),
        graph.constant([2]),
        graph.constant([[2, 2]]),
    ]
    graph.op("SPACE_TO_BATCH_ND", inputs, graph.tensor([2, 5, 3], "int8", 0.1, 77))
    (tmp_path / "padded.tflite").write_bytes(graph.finish())
    assert "needs the zero point" in ak.verify(tmp_path / "padded.tflite").cause


def test_a_dynamic_range_model_is_not_for_tflm():
    result = ak.verify(model("keras_teacher_dynamic_range"))
    assert (result.exact, result.status) == (False, "refused")
    assert f"layer {result.first_layer} (CONV_2D) is dynamic-range" in result.cause
    assert "quantize" in result.cure


def test_a_refusal_is_reported_in_the_runtimes_words(tmp_path):
    need_module("ai_edge_litert")
    result = ak.verify(model("person_detect"), against="litert")
    assert (result.exact, result.status, result.compared) == (False, "refused", None)
    assert "quantized_dimension" in result.cause
    path = tmp_path / "relu.tflite"
    path.write_bytes(one_operator_model("RELU_0_TO_1", 0))
    assert "RELU_0_TO_1" in ak.verify(path).cause


@pytest.mark.parametrize("ending", ["os.abort()", "os._exit(0)"])
def test_a_crash_stays_in_its_process(monkeypatch, tmp_path, ending):
    replace_tflm(monkeypatch, tmp_path, f"import os\nprint('last words', flush=True)\n{ending}")
    result = ak.verify(model("hello_world_int8"))
    assert (result.exact, result.agrees, result.status) == (False, False, "crashed")
    assert "last words" in result.cause


def test_a_runtime_that_hangs_is_stopped(monkeypatch, tmp_path):
    replace_tflm(monkeypatch, tmp_path, "import time\ntime.sleep(600)")
    monkeypatch.setattr("apneakit._edge.verify.runtimes._PATIENCE_SECONDS", 0.5)
    assert "no answer" in ak.verify(model("hello_world_int8")).cause


@pytest.mark.parametrize(("name", "differs"), [("ad01_int8", True), (None, False)])
def test_without_the_wheel_our_profiles_are_compared(monkeypatch, tmp_path, name, differs):
    path = tmp_path / "pool.tflite"
    path.write_bytes(model(name).read_bytes() if name else one_operator_model("MAX_POOL_2D", 0))
    replace_tflm(monkeypatch, tmp_path, "raise ModuleNotFoundError('no tflite_micro')")
    result = ak.verify(path)
    assert (result.exact, result.agrees, result.status) == (False, False, "absent")
    assert result.layers["differing"].any() == differs
    assert 'own "litert" profile' in repr(result)
    assert "exact" not in repr(result).lower()


def test_a_float_model_agrees_within_float_noise():
    need_module("ai_edge_litert")
    x = np.random.default_rng(0).uniform(0, 255, (2, 32, 32, 3))
    result = ak.verify(model("pretrainedResnet"), x, against="litert-default")
    assert (result.agrees, result.exact) == (True, False)


def test_quantisation_error_finds_a_layer_whose_range_is_too_small(tmp_path):
    path, source = model("pretrainedResnet_quant"), ak.load_model(model("pretrainedResnet"))
    x = np.random.default_rng(0).uniform(90, 160, (2, 32, 32, 3)).astype(np.float32)
    sound = ak.verify(path, x, float_model=source)
    assert sound.exact
    assert sound.layers["snr_db"].iloc[:-1].min() > 10
    assert sound.layers["saturated"].max() < 0.01
    error = ak.load_model(path).predict(x) - source.predict(x)
    assert sound.layers["rms_error"].iloc[-1] == pytest.approx(np.sqrt((error**2).mean()), 1e-4)

    file = unpack(path.read_bytes())
    graph = file.subgraphs[0]
    steps = graph.tensors[graph.operators[2].outputs[0]].quantization
    steps.scale = steps.scale / 20
    (tmp_path / "narrow.tflite").write_bytes(pack(file))
    narrow = ak.verify(tmp_path / "narrow.tflite", x, float_model=source)
    true = list(source.trace(x).values())[3] / steps.scale + steps.zeroPoint
    assert narrow.layers["saturated"].idxmax() == 2
    assert narrow.layers["saturated"][2] == pytest.approx(
        ((true < -129) | (true > 128)).mean(), 1e-3
    )
    assert len(narrow.plot().axes) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"against": "onnxruntime"}, "against must be 'tflm' or"),
        ({"inputs": np.zeros((0, 1), np.int8)}, "no rows"),
        ({"inputs": np.zeros((3, 2), np.float32)}, r"shape \(batch, 1\)"),
        ({"inputs": np.zeros((3, 1), np.int64)}, "is int8, but got int64"),
        ({"inputs": np.full((3, 1), np.nan)}, "NaN"),
        ({"inputs": "nowhere.npy"}, "nowhere.npy: cannot read"),
        ({"inputs": __file__}, "not a whole .npy"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ak.InputError, match=message):
        ak.verify(model("hello_world_int8"), **options)


def test_another_float_model_is_refused():
    with pytest.raises(ak.InputError, match="is not the source"):
        ak.verify(model("hello_world_int8"), float_model=model("pretrainedResnet"))
    with pytest.raises(ak.InputError, match="is quantised"):
        ak.verify(model("hello_world_int8"), float_model=model("hello_world_int8"))


def test_the_command_prints_json_and_sets_its_status(tmp_path):
    need_module("tflite_micro")
    np.save(tmp_path / "x.npy", np.linspace(0, 6, 7)[:, None])
    options = ["--inputs", tmp_path / "x.npy", "--json", "--plot", tmp_path / "plot.svg"]
    done = run_cli("verify", model("hello_world_int8"), *options)
    fields = json.loads(done.stdout)
    assert (done.returncode, fields["exact"], fields["inputs"]) == (0, True, 7)
    assert len(fields["layers"]) == 3
    assert "<svg" in (tmp_path / "plot.svg").read_text()
    for name in ["keras_open_batch_dilated_int8", "keras_teacher_dynamic_range"]:
        failed = CliRunner().invoke(app, ["verify", str(model(name))])
        assert (failed.exit_code, "Cure:" in failed.output) == (1, True)
