import pickle

import numpy as np
import pytest
import torch

import apneakit as ak


def signs(values):
    return torch.tensor(np.where(values < 0, -1.0, 1.0))


@pytest.mark.parametrize("isa", ["reference", "portable", "avx2", "avx512"])
def test_layers_equal_pytorch_on_the_signs(isa, monkeypatch):
    monkeypatch.setenv("APNEAKIT_ISA", isa)
    rng, functional = np.random.default_rng(0), torch.nn.functional
    for axes in [0, 1, 2] * 15:
        out, depth = rng.integers(1, 40), rng.integers(1, 50 if axes else 1200)
        weights = rng.normal(size=(out, depth, *rng.integers(1, 5, axes)))
        x = rng.integers(-128, 128, (3, depth, *rng.integers(4, 9, axes)), np.int8)
        window = {
            "stride": rng.integers(1, 4, axes).tolist(),
            "padding": rng.integers(0, 5, axes).tolist(),
        }
        window = window if axes else {}
        theirs = [functional.linear, functional.conv1d, functional.conv2d][axes]
        ours = ak.XnorLayer(weights, **window)(x)
        assert ours.dtype == np.int32
        np.testing.assert_array_equal(ours, theirs(signs(x), signs(weights), **window))


def test_a_batch_that_is_shared_out():
    rng = np.random.default_rng(1)
    weights, x = rng.normal(size=(500, 1000)), rng.normal(size=(333, 1000))
    np.testing.assert_array_equal(ak.XnorLayer(weights)(x), signs(x) @ signs(weights).T)


def test_any_signed_values_will_do():
    layer = pickle.loads(pickle.dumps(ak.XnorLayer([[1, -1, 1], [-1, -1, 1]])))
    columns = np.asfortranarray([[1, -1, 1]] * 2, np.int8)
    for x in [[[1, -1, 1]] * 2, torch.tensor([[0.0, -1e-9, 256]] * 2), columns, columns * 256.0]:
        assert layer(x).tolist() == [[3, 1]] * 2
    assert layer(np.zeros((0, 3))).shape == (0, 2)


@pytest.mark.parametrize(
    ("weights", "window", "x", "message"),
    [
        ([1, -1], {}, None, "weights must have the shape"),
        ([[True]], {}, None, "for bits, pass"),
        ([[1]], {"stride": 2}, None, "a dense layer has no stride"),
        ([[[1]]], {"padding": (1, 1)}, None, "one for each of 1 axes"),
        ([[[1]]], {"stride": 0}, None, "stride must be"),
        ([[1, 1]], {}, [1, 1], r"\(batch, 2\)"),
        ([[1, 1]], {}, [[1, np.nan]], "NaN"),
        ([[[1, 1, 1]]], {}, [[[1, 1]]], "a window of 3 does not fit"),
    ],
)
def test_bad_arguments(weights, window, x, message):
    with pytest.raises(ak.InputError, match=message):
        ak.XnorLayer(weights, **window)(x)
