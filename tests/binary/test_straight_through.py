import copy

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn.utils import prune

import apneakit as ak
from apneakit._fitting import fit, predict, seeded
from support.binarized import conv1d, mlp


def accuracy(scores, y):
    return np.mean((scores[:, 0] > 0) == y)


def test_training_wins_back_what_binarising_loses():
    x = np.random.default_rng(0).normal(size=(2000, 2)).astype(np.float32)
    y = x[:, 0] ** 2 - 2.5 * x[:, 1] > 1.5
    with seeded(0):
        model = mlp(2, 8, 12, 6, 4, 1)
    fit(model, x, y, epochs=6, learning_rate=0.01)
    before = copy.deepcopy(model.state_dict())
    binary = ak.compress.straight_through(model)
    fit(binary, x, y, epochs=12, learning_rate=0.01)
    torch.testing.assert_close(model.state_dict(), before)
    trained = accuracy(ak.binarize(binary, x).predict(x), y)
    assert trained > max(0.9, accuracy(ak.binarize(model, x).predict(x), y) + 0.03)
    for bits, least in [(8, 0.97), (16, 0.998)]:
        assert accuracy(predict(binary, x), ak.binarize(binary, x, bits).predict(x)[:, 0]) > least


def test_a_network_with_batch_norm_trains_and_agrees():
    rng = np.random.default_rng(0)
    y = rng.random(600) < 0.5
    x = rng.normal(size=(600, 1, 50)) + y[:, None, None] * np.sin(np.arange(50) / 2)
    with seeded(0):
        binary = ak.compress.straight_through(conv1d()[:-1])
    fit(binary, x, y, epochs=8, learning_rate=0.01)
    decided = ak.binarize(binary, x).predict(x)
    assert accuracy(decided, y) > 0.9
    assert accuracy(predict(binary, x), decided[:, 0]) > 0.98


def test_weights_show_as_signs_and_a_state_dict_restores_them():
    model = nn.Linear(3, 2)
    model.weight.data = torch.tensor([[0.0, -1, 2], [3, -4, 2]])
    binary = ak.compress.straight_through(model)
    assert binary.weight.tolist() == [[2, -2, 2], [2, -2, 2]]
    other = ak.compress.straight_through(nn.Linear(3, 2))
    other.load_state_dict(binary.state_dict())
    assert other.weight.tolist() == ak.compress.straight_through(binary).weight.tolist()


def test_what_cannot_be_trained_so_is_refused():
    pruned = nn.Sequential(prune.identity(nn.Linear(2, 2), "weight"))
    cases = [("model.onnx", "PyTorch module"), (nn.ReLU(), "no dense"), (pruned, "hook")]
    for model, message in [*cases, (nn.LazyLinear(2), "lazy layers")]:
        with pytest.raises(ak.InputError, match=message):
            ak.compress.straight_through(model)
