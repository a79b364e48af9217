"""A network on raw ECG, against Carey's rule written out with NumPy."""

import numpy as np
import pytest
from scipy.special import expit

import apneakit as ak
from support import need_data, need_module
from support.monitor import simulated_ecg, states

FS = 250
WEIGHTS = np.random.default_rng(0).normal(0, 0.2, (2500, 2)).astype(np.float32)


def ecg():
    return simulated_ecg(0.05, fs=FS)


def windows():
    return np.lib.stride_tricks.sliding_window_view(ecg(), 2500)[::250].astype(np.float32)


def dense_file(folder, shape, ending, outputs=1):
    onnx = need_module("onnx")
    make = onnx.helper
    nodes = [
        make.make_node("Flatten", ["x"], ["flat"]),
        make.make_node("Gemm", ["flat", "w"], ["z"]),
    ]
    nodes += [make.make_node(ending, ["z"], ["y"])] if ending else []
    graph = make.make_graph(
        nodes,
        "dense",
        [make.make_tensor_value_info("x", onnx.TensorProto.FLOAT, ["N", *shape])],
        [make.make_tensor_value_info(nodes[-1].output[0], onnx.TensorProto.FLOAT, ["N", outputs])],
        [onnx.numpy_helper.from_array(WEIGHTS[:, :outputs].copy(), "w")],
    )
    onnx.save(make.make_model(graph, opset_imports=[make.make_opsetid("", 17)]), folder / "m.onnx")
    return folder / "m.onnx"


def judged(monitor):
    return [it for it in monitor.push(ecg()) if it.time >= 10]


@pytest.mark.parametrize("name", ["keras_student_int8", "keras_student_int8_float_io"])
def test_each_window_has_the_networks_own_output(name):
    file = need_data("models", f"{name}.tflite")
    expected = ak.load_model(file).predict(windows()[:, :, None]).ravel()
    decisions = ak.Monitor(FS, model=file).push(ecg())
    assert states(decisions, 0, 10) == {"warming_up"}
    assert [it.probability for it in decisions[9:]] == expected.tolist()
    assert (decisions[10].start, decisions[10].end) == (1, 11)


@pytest.mark.parametrize("shape", [(1, 2500), (2500, 1), (2500,)])
@pytest.mark.parametrize(("ending", "scale"), [("Sigmoid", "probability"), (None, "logit")])
def test_both_layouts_and_both_endings_give_one_result(tmp_path, shape, ending, scale):
    monitor = ak.Monitor(FS, model=dense_file(tmp_path, shape, ending))
    assert f"read as a {scale}, by its last layer" in repr(monitor)
    found = [it.probability for it in judged(monitor)]
    assert found == pytest.approx(expit(windows() @ WEIGHTS[:, 0]), abs=1e-4)


@pytest.mark.parametrize("ending", ["Softmax", None])
def test_of_two_outputs_the_second_is_apnea(tmp_path, ending):
    monitor = ak.Monitor(FS, model=dense_file(tmp_path, (1, 2500), ending, outputs=2))
    expected = expit(windows() @ (WEIGHTS[:, 1] - WEIGHTS[:, 0]))
    assert [it.probability for it in judged(monitor)] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("ending", "scale"), [("Sigmoid", "probability"), (None, "logit")])
def test_quantising_keeps_the_ending_known(tmp_path, ending, scale):
    network = ak.quantize(dense_file(tmp_path, (1, 2500), ending), windows()[:, None])
    assert f"read as a {scale}" in repr(ak.Monitor(FS, model=network))


@pytest.mark.parametrize("ending", ["Relu", "Tanh"])
def test_an_unclear_ending_is_not_guessed(tmp_path, ending):
    file = dense_file(tmp_path, (1, 2500), ending)
    with pytest.raises(ak.InputError, match=r"m\.onnx.*--output"):
        ak.Monitor(FS, model=file)
    assert "logit, as asked" in repr(ak.Monitor(FS, model=file, output="logit"))
    with pytest.raises(ak.InputError, match="no probability"):
        ak.Monitor(FS, model=file, output="probability").push(ecg())


def test_the_alarm_is_over_the_ratio_of_all_windows_so_far(tmp_path):
    file = dense_file(tmp_path, (1, 2500), "Sigmoid")
    assert "over 60% of all decisions so far have a probability over 0.5" in repr(
        ak.Monitor(FS, model=file)
    )
    chances = expit(windows() @ WEIGHTS[:, 0])
    threshold = float(np.quantile(chances, 0.4)) + 1e-3
    decisions = judged(ak.Monitor(FS, model=file, threshold=threshold))
    expected = np.cumsum(chances > threshold) / np.arange(1, len(chances) + 1) > 0.6
    assert 0 < expected.mean() < 1
    assert [it.alarm for it in decisions] == expected.tolist()
    assert [it.alarm_started for it in decisions] == (np.diff(expected * 1, prepend=0) > 0).tolist()

    recent = judged(ak.Monitor(FS, model=file, threshold=threshold, recent=10))
    counts = np.convolve(chances > threshold, np.ones(10))[: len(chances)]
    assert [it.alarm for it in recent] == (counts > 6).tolist()


def test_windows_start_at_multiples_of_any_stride(tmp_path):
    decisions = judged(ak.Monitor(FS, model=dense_file(tmp_path, (2500,), None), stride=3000))
    assert [it.start for it in decisions[:3]] == [0, 12, 24]
    expected = expit(windows()[::12] @ WEIGHTS[:, 0])
    assert [it.probability for it in decisions] == pytest.approx(expected, abs=1e-4)


def test_a_network_that_is_not_for_raw_ecg_is_refused():
    with pytest.raises(ak.InputError, match=r"one window of one lead.*\[1, 120, 2\]"):
        ak.Monitor(FS, model=need_data("models", "keras_open_batch_dilated_int8.tflite"))
    with pytest.raises(ak.InputError, match="raw ECG, not beats"):
        ak.Monitor(model=need_data("models", "keras_student_int8.tflite"))
