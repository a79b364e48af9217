"""Magnitude pruning and sizes, against torch.nn.utils.prune and closed forms."""

import copy
import gzip

import numpy as np
import pytest

import apneakit as ak
from support import need_module
from support.torch_models import MODELS, Graph, examples, model, nn, output_of, torch

torch_prune = need_module("torch.nn.utils.prune")
WEIGHTED = nn.Linear | nn.Conv1d | nn.Conv2d


def same_state(first, second):
    ours, theirs = first.state_dict(), second.state_dict()
    return list(ours) == list(theirs) and all(torch.equal(ours[key], theirs[key]) for key in ours)


def problem():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(640, 20)).astype(np.float32)
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(20, 50), nn.ReLU(), nn.Linear(50, 1)), x, x[:, 0] * x[:, 1] > 0


@pytest.mark.parametrize("name", MODELS)
def test_pruning_at_once_equals_pytorchs_and_leaves_the_model_alone(name):
    module, _ = model(name)
    before, theirs = copy.deepcopy(module), copy.deepcopy(module)
    for layer in theirs.modules():
        if isinstance(layer, WEIGHTED):
            torch_prune.remove(torch_prune.l1_unstructured(layer, "weight", 0.3), "weight")
    ours = ak.compress.prune(module, 0.3)
    assert same_state(module, before)
    assert list(ours.state_dict()) == list(module.state_dict())
    for key, values in theirs.state_dict().items():
        assert torch.equal(ours.state_dict()[key], values)


def test_named_layers_recurrent_layers_shared_weights_and_ties():
    first, second = nn.Linear(4, 4), nn.Linear(4, 4)
    second.weight = nn.init.ones_(first.weight)
    module = Graph(None, first, second, nn.LSTM(4, 5), nn.LayerNorm((4, 4)), nn.Linear(1, 1))

    def zeros(**options):
        pruned = ak.compress.prune(module, 0.75, **options)
        assert pruned.layers[0].weight is pruned.layers[1].weight
        counts = {key: int((it == 0).sum()) for key, it in pruned.layers.named_parameters()}
        return {key: count for key, count in counts.items() if count and key != "3.bias"}

    assert zeros() == {"0.weight": 12, "2.weight_ih_l0": 60, "2.weight_hh_l0": 75}
    assert zeros(layers="layers.1") == zeros(layers=["layers.0"]) == {"0.weight": 12}


def test_the_schedule_is_tensorflows_polynomial_decay():
    from apneakit.compress._magnitude import Polynomial

    # TensorFlow Model Optimization documents, for every 100th step from begin_step on:
    # final + (initial - final) * (1 - (step - begin_step) / (end_step - begin_step)) ** power.
    schedule = Polynomial(0.5, begin=0.1, end=0.69)
    found = {step: it for step in range(2001) if (it := schedule.at(step, 2000)) is not None}
    steps = [*range(300, 1380, 100), 1380]
    assert found == pytest.approx({it: 0.5 - 0.5 * (1 - (it - 200) / 1180) ** 3 for it in steps})
    for steps in range(1, 40):
        reached = [it for step in range(1, steps + 1) if (it := schedule.at(step, steps))]
        assert reached[-1] == 0.5


def test_sparsity_follows_the_schedule_while_training_and_zeros_stay():
    module, x, y = problem()
    zeros = []
    module[0].register_forward_pre_hook(
        lambda layer, _: zeros.append(layer.weight == 0) if layer.training else None
    )
    pruned = ak.compress.prune(module, 0.8, x, y, epochs=2, end=0.5, power=2)
    rising = [round(800 * (1 - (1 - step / 10) ** 2)) for step in range(10)]
    assert [int(it.sum()) for it in zeros] == rising + [800] * 10
    assert all(zeros[step + 1][zeros[step]].all() for step in range(19))
    assert int((pruned[2].weight == 0).sum()) == 40
    assert not pruned.training


def test_a_schedule_keeps_what_pruning_at_once_loses():
    module, x, y = problem()
    ak.papers.train(module, x, y, epochs=20, learning_rate=0.01)
    before = copy.deepcopy(module)

    def accuracy(module):
        return np.mean((output_of(module, x)[:, 0] > 0) == y)

    gradual = ak.compress.prune(module, 0.9, x, y, epochs=20, learning_rate=0.01)
    assert accuracy(gradual) > accuracy(ak.compress.prune(module, 0.9)) + 0.03
    assert same_state(module, before)
    assert same_state(gradual, ak.compress.prune(module, 0.9, x, y, epochs=20, learning_rate=0.01))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((50,), {}, "sparsity must be a share from 0 to below 1"),
        ((1,), {}, "sparsity must be"),
        ((float("nan"),), {}, "sparsity must be"),
        ((0.5,), {"epochs": 3}, "pass x and y too"),
        ((0.5, np.zeros((4, 20)), np.zeros(4)), {}, "pass epochs too"),
        ((0.5, np.zeros((4, 7)), np.zeros(4)), {"epochs": 1}, "cannot run on x"),
        ((0.5,), {"begin": 0.9}, "less than end"),
        ((0.5,), {"layers": ["head"]}, "'head', which is no name of a layer"),
        ((0.5,), {"layers": ["1"]}, "no weights to prune"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(ak.InputError, match=message):
        ak.compress.prune(problem()[0], *arguments, **options)


def test_modules_that_cannot_be_pruned():
    normed = nn.Sequential(nn.utils.parametrizations.weight_norm(nn.Linear(3, 3)))
    broken = nn.Linear(2, 2)
    nn.init.constant_(broken.weight, float("nan"))
    for module, message in [
        ("model.pt", "must be a PyTorch module, not str"),
        (nn.LazyLinear(3), "lazy layers"),
        (normed, "layer '0' .* computes its weight"),
        (torch_prune.identity(nn.Linear(3, 3), "weight"), "cannot be copied"),
        (broken, "NaN or infinity"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            ak.compress.prune(module, 0.5)


def test_the_size_of_a_module():
    torch.manual_seed(0)
    dense = nn.Linear(100, 100)
    module = nn.Sequential(dense, nn.BatchNorm1d(100), dense)
    whole, pruned = ak.compress.size(module), ak.compress.size(ak.compress.prune(module, 0.8))
    assert (whole.parameters, whole.nonzero, whole.bytes) == (10_300, 10_200, 4 * 10_500 + 8)
    assert (pruned.parameters, pruned.nonzero, pruned.bytes) == (10_300, 2_200, whole.bytes)
    assert pruned.gzipped_bytes < 0.35 * whole.gzipped_bytes < 0.35 * whole.bytes
    assert ak.compress.size(module.bfloat16()).bytes == 2 * 10_500 + 8
    assert "10,300 parameters" in repr(whole)
    assert "10,300" in whole._repr_html_()


def test_the_size_of_a_network_is_that_of_its_file(tmp_path):
    module, shape = model("pooled")
    network = ak.quantize(module, examples(shape, 4, seed=1))
    content = network.save(tmp_path / "m.tflite").read_bytes()
    found = ak.compress.size(network)
    assert (found.bytes, found.gzipped_bytes) == (len(content), len(gzip.compress(content, 6)))
    assert (found.parameters, found.nonzero) == (network.summary().parameters, None)
    with pytest.raises(ak.InputError, match="load_model reads a file"):
        ak.compress.size(tmp_path / "m.tflite")
