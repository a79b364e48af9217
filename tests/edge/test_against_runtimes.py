"""Every tensor, against the wheels of TensorFlow Lite Micro and LiteRT."""

import numpy as np
import pytest

from support import need_data
from support.networks import dilated_cnn, mobilenet_v2
from support.one_operator import NOT_IN_TFLM, OPERATORS, one_operator_model
from support.tflite import LiteRt, Tflm, network_of, random_inputs, traced_by_number

RUNTIMES = {"tflm": Tflm, "litert": LiteRt}
FOR_BOTH = [
    "ad01_int8",
    "hello_world_int8",
    "keras_student_int8",
    "keras_student_int8_float_io",
    "keras_teacher_int8",
    "kws_ref_model",
    "pretrainedResnet",
    "pretrainedResnet_quant",
    "vww_96_int8",
]
OPEN_BATCH = "keras_open_batch_dilated_int8"
DYNAMIC_RANGE = ["keras_teacher_dynamic_range", "kws_ref_model_float32"]


def model(name):
    return need_data("models", f"{name}.tflite").read_bytes()


def assert_same_tensors(content, rounding, count=1, runtime=None, note=""):
    network, runtime = network_of(content, rounding), (runtime or RUNTIMES[rounding])(content)
    rng = np.random.default_rng(0)
    for _ in range(count):
        inputs = random_inputs(network, rng)
        expected, traced = runtime(*inputs), traced_by_number(network, *inputs)
        for index, values in traced.items():
            message = f"tensor {index} {note}"
            np.testing.assert_array_equal(values.ravel(), expected[index].ravel(), message)
            assert values.dtype == expected[index].dtype
        np.testing.assert_array_equal(network.run(*inputs), traced[network.outputs[0].index])


@pytest.mark.parametrize("name", [*FOR_BOTH, "person_detect"])
def test_real_models_equal_tflm(name):
    assert_same_tensors(model(name), "tflm", count=3)


@pytest.mark.parametrize("name", [*FOR_BOTH, OPEN_BATCH, *DYNAMIC_RANGE])
def test_real_models_equal_litert(name):
    assert_same_tensors(model(name), "litert", count=3)


@pytest.mark.parametrize("isa", ["reference", "portable", "avx2"])
@pytest.mark.parametrize("name", ["keras_student_int8_float_io", "person_detect"])
def test_every_instruction_set_equals_tflm(name, isa, monkeypatch):
    monkeypatch.setenv("APNEAKIT_ISA", isa)
    assert network_of(model(name))._model.kernels().lower() in (isa, "portable")
    assert_same_tensors(model(name), "tflm")


@pytest.mark.parametrize(("build", "size"), [(dilated_cnn, 301), (mobilenet_v2, 32)])
def test_deep_residual_networks_equal_tflm(build, size):
    assert_same_tensors(build(size), "tflm")


@pytest.mark.parametrize("dtype", ["int8", "float32"])
@pytest.mark.parametrize("rounding", RUNTIMES)
@pytest.mark.parametrize("name", OPERATORS)
def test_random_one_operator_models(name, rounding, dtype):
    # TFLM never sets the value with which this operator pads, so it varies from run to run.
    beyond_tflm = name in NOT_IN_TFLM or name == "SPACE_TO_BATCH_ND"
    for seed in range(40 if dtype == "int8" else 8):
        content = one_operator_model(name, seed, dtype)
        runtime = LiteRt if beyond_tflm else None
        assert_same_tensors(content, rounding, runtime=runtime, note=f"of seed {seed}")


def test_the_open_batch_model_means_a_batch_of_two():
    network = network_of(model(OPEN_BATCH))
    dealt = next(layer for layer in network._layers if layer.output.stored_shape)
    assert (dealt.index, dealt.operator) == (3, "SPACE_TO_BATCH_ND")
    assert (dealt.output.shape, dealt.output.stored_shape) == ((2, 62, 8), (1, 62, 8))
