"""The two validation notebooks, with the real converter, runtimes and compiler."""

from importlib.util import find_spec

import pytest

from support import absent, need_data, need_tool
from support.notebooks import read, run

pytestmark = pytest.mark.notebooks


def need(*packages):
    """Without importing them: TensorFlow and LiteRT do not always share a process."""
    need_data("apnea-ecg")
    for package in packages:
        if not find_spec(package):
            absent(f"needs the Python package {package}")


def test_keras_to_tflite():
    need("tensorflow", "tflite_micro", "ai_edge_litert")
    check = """
assert on_board.exact and on_board.layers["snr_db"].min() > 15 and flipped.mean() < 0.05
assert on_laptop.status == "ran"
assert dynamic.status == "refused" and mended.exact
assert dilated.status == "ran" and "open batch size" in dilated.cause and fixed.exact
"""
    run(read("validate_keras_to_tflite"), check)


def test_pytorch_to_c():
    need("torch", "onnxscript", "onnxruntime", "tflite_micro")
    need_tool("cc")
    check = """
assert as_float.agrees and np.allclose(in_onnx, in_torch, atol=1e-3)
assert as_int8.exact and scores["int8"]["flipped decisions"] < 0.05 * len(y_test)
assert equal == len(y_test) and len(set(in_c)) > 20
"""
    assert "cases passed" in run(read("validate_pytorch_to_c"), check)
