"""ak.compress on modules as researchers write them, against plain ones that do the same."""

import numpy as np
import pytest

import apneakit as ak
from support.torch_models import Graph, nn, output_of, torch

X = np.random.default_rng(0).normal(size=(257, 5)).astype(np.float32)
Y = (X[:, 0] > 0).astype(int)


class Joined(nn.Module):
    def __init__(self, body):
        super().__init__()
        self.body = body

    def forward(self, first, second):
        return self.body(torch.cat([first, second], 1))


def body(*middle):
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(5, 8), nn.ReLU(), *middle, nn.Linear(8, 1))


def same_weights(first, second):
    return all(map(torch.equal, first.parameters(), second.parameters()))


@pytest.mark.parametrize(
    "method",
    [
        lambda model, x: ak.compress.prune(model, 0.5, x, Y, epochs=2),
        lambda model, x: ak.compress.distill(ak.compress.prune(model, 0.5), model, x, Y, epochs=2),
        lambda model, x: ak.compress.prune_channels(model, 0.5, x),
    ],
    ids=["prune", "distill", "prune_channels"],
)
def test_the_form_of_inputs_and_outputs_changes_nothing(method):
    whole = (4 * X).astype(np.int16)
    x = whole.astype(np.float32)
    expected, shifted = method(body(), x), x + 1
    for model, given in [
        (body(), whole),
        (Joined(body()), (x[:, :2], whole[:, 2:])),
        (Graph(lambda x, body: body(x).squeeze(), body()), x),
        (Graph(lambda x, body: body(x.sub_(1)), body()), shifted),
    ]:
        assert same_weights(method(model, given), expected)
    np.testing.assert_array_equal(shifted, x + 1)


def test_probabilities_need_their_own_loss():
    model = nn.Sequential(body(), nn.Sigmoid(), nn.Flatten(0))
    with pytest.raises(ak.InputError, match="default loss takes logits"):
        ak.compress.prune(model, 0.5, X, Y, epochs=1)
    pruned = ak.compress.prune(model, 0.5, X, Y.astype(float), epochs=1, loss=nn.BCELoss())
    expected = ak.compress.prune(body(), 0.5, X, Y, epochs=1)
    np.testing.assert_allclose(output_of(pruned[0], X), output_of(expected, X), atol=1e-5)


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        (nn.MSELoss, "must be a function"),
        (nn.BCEWithLogitsLoss(), r"shape \(64, 1\) and a batch of y of shape \(64,\)"),
        (lambda outputs, y: outputs, "one number"),
    ],
)
def test_a_loss_that_does_not_fit_is_named(loss, message):
    with pytest.raises(ak.InputError, match=message):
        ak.compress.prune(body(), 0.5, X, Y, epochs=1, loss=loss)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_teacher_may_have_weight_norm():
    student, teacher = ak.compress.prune(body(), 0.5), body()
    nn.utils.weight_norm(teacher[0])
    ours, theirs = (ak.compress.distill(student, it, X, epochs=1) for it in (teacher, body()))
    np.testing.assert_allclose(output_of(ours, X), output_of(theirs, X), atol=1e-5)


@pytest.mark.parametrize(
    "step",
    [
        lambda x: nn.functional.dropout(x, 0.5),
        lambda x: x * x.new_empty(len(x), 1).bernoulli_(0.8),
    ],
    ids=["dropout in eval mode", "stochastic depth"],
)
def test_random_masks_do_not_stop_channel_pruning(step):
    narrow = ak.compress.prune_channels(body(Graph(step)), 0.5, X)
    assert same_weights(narrow, ak.compress.prune_channels(body(), 0.5, X))
