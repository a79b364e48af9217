"""Inputs on which other int8 tools have gone wrong."""

import numpy as np
import pytest

from support.tflite import Builder, LiteRt, Tflm, network_of

EVERY_VALUE = np.arange(-128, 128, dtype=np.int8)[None]


def dense(weights, scales, bias, *, source=(1.0, 0), output=(1.0, 0)):
    model, weights = Builder(), np.int8(weights)
    inputs = [
        model.input([1, weights.shape[1]], "int8", *source),
        model.constant(weights, scales),
        model.constant(bias, np.multiply(scales, source[0])),
    ]
    model.op("FULLY_CONNECTED", inputs, model.tensor([1, len(weights)], "int8", *output))
    return model.finish()


def only(results):
    (values,) = results.values()
    return values


def test_an_accumulator_near_a_tie_is_rescaled_in_integers():
    # These scales give the multiplier 1527099593 and a right shift of 6.
    content = dense([[0]], 0.0032328963, [585], source=(0.062229916, 0), output=(0.018106457, -126))
    x = np.zeros((1, 1), np.int8)
    assert network_of(content).run(x) == only(Tflm(content)(x)) == -119
    assert network_of(content, "onnx").run(x) == -120


def test_the_desktop_dense_layer_is_no_proof_for_the_device():
    content, x = dense([[0]], 1 / 4, [5]), np.zeros((1, 1), np.int8)
    assert network_of(content).run(x) == only(Tflm(content)(x)) == 2
    assert network_of(content, "litert").run(x) == only(LiteRt(content)(x)) == 1


@pytest.mark.parametrize(
    ("source", "target"), [("int8", "int8"), ("uint8", "int8"), ("int8", "uint8")]
)
def test_quantize_between_two_scales_matches_on_all_inputs(source, target):
    model = Builder()
    x = model.input([1, 256], source, 0.0371, 17)
    model.op("QUANTIZE", [x], model.tensor([1, 256], target, 0.0529, 100))
    content, values = model.finish(), EVERY_VALUE.view(source)
    result = network_of(content).run(values)
    np.testing.assert_array_equal(result, only(Tflm(content)(values)), strict=True)


def test_each_output_of_a_dense_layer_has_its_own_scale():
    network = network_of(dense([[10], [10], [10]], [1, 0.5, 0.1], [0, 0, 0]))
    assert network.run(np.int8([[4]])).tolist() == [[40, 20, 4]]


def test_space_to_batch_pads_with_the_zero_point():
    model = Builder()
    inputs = [model.input([1, 2, 1], "int8", 1, -7), model.constant([2]), model.constant([[1, 1]])]
    model.op("SPACE_TO_BATCH_ND", inputs, model.tensor([2, 2, 1], "int8", 1, -7))
    result = network_of(model.finish()).run(np.int8([[[1], [2]]]))
    assert result[..., 0].tolist() == [[-7, 2], [1, -7]]


@pytest.mark.parametrize("dtype", ["int8", "uint8"])
@pytest.mark.parametrize(("rounding", "expected"), [("onnx", [2, 3, 6, 6]), ("tflm", [3, 3, 6, 6])])
def test_ties_go_to_even_only_in_onnx(rounding, expected, dtype):
    model = Builder()
    model.op("QUANTIZE", [model.input([1, 4], "float32")], model.tensor([1, 4], dtype, 1))
    assert network_of(model.finish(), rounding).run([[2.5, 2.6, 5.5, 5.9]]).tolist() == [expected]


@pytest.mark.parametrize("isa", ["reference", "portable", "avx2", "avx512"])
def test_the_largest_products_do_not_saturate(isa, monkeypatch):
    monkeypatch.setenv("APNEAKIT_ISA", isa)
    total = 1000 * 255 * 127
    content = dense([[127] * 1000, [-127] * 1000], 1, [5 - total, total - 5], source=(1, -128))
    assert network_of(content).run(np.full((1, 1000), 127, np.int8)).tolist() == [[5, -5]]
