"""Channel pruning. Channels that were made silent must go, and nothing may change."""

import ast
import copy
import re
from types import SimpleNamespace

import numpy as np
import pytest

import apneakit as ak
from support.torch_models import F, Graph, examples, model, nn, output_of, settle, torch

SHAPE = (2, 40)
WEIGHTED = nn.Linear | nn.Conv1d | nn.Conv2d


def conv(*sizes, **options):
    return nn.Conv1d(*sizes, padding="same", **options)


def two(between, width=8):
    """A convolution of 8 channels, `between`, and a dense layer that reads `width` values."""
    return Graph(lambda x, a, b: b(between(a(x))), conv(2, 8, 3), nn.Linear(width, 3))


def three(between, second, width):
    layers = conv(2, 8, 3), second, nn.Linear(width, 3)
    return Graph(lambda x, a, b, c: c(between(x, a(x), b).mean(2)), *layers)


# Each with the parameters that it has at half width, counted by hand.
FORMS = {
    "flatten": (lambda: two(lambda x: x.relu().view(x.size(0), -1), 320), 28 + 483),
    "flatten by time": (lambda: two(lambda x: x.transpose(1, 2).flatten(1), 320), 28 + 483),
    "last step": (lambda: two(lambda x: F.interpolate(x, scale_factor=2)[:, :, -1]), 28 + 15),
    "two summaries": (lambda: two(lambda x: torch.cat([x.mean(-1), x.max(2)[0]], 1), 16), 28 + 27),
    "attention": (lambda: two(lambda x: (x * x.softmax(2)).sum(dim=(2,))), 28 + 15),
    "multiplier": (lambda: three(lambda _, y, b: b(y), conv(8, 16, 3, groups=8), 16), 28 + 32 + 27),
    "in place": (lambda: three(lambda _, y, b: b(y).add_(y).relu_(), conv(8, 8, 1), 8), 63),
    "used twice": (lambda: three(lambda _, y, b: b(b(y).tanh()), conv(8, 8, 1), 8), 63),
    "joined in time": (
        lambda: three(lambda x, y, b: torch.cat([y, b(x)], 2), conv(2, 8, 1), 8),
        28 + 12 + 15,
    ),
    "joined with the input": (
        lambda: three(lambda x, y, b: torch.cat([x, y, b(y)], 1), conv(8, 4, 1), 14),
        28 + 10 + 27,
    ),
    "gated": (
        lambda: three(lambda _, y, b: y * b(y.mean(2)).sigmoid().unsqueeze(-1), nn.Linear(8, 8), 8),
        28 + 20 + 15,
    ),
    "one gate for all": (
        lambda: three(lambda _, y, b: y * b(y).sigmoid(), conv(8, 1, 1), 8),
        28 + 5 + 15,
    ),
    "added to the input": (
        lambda: three(lambda x, y, b: x + b(y), conv(8, 2, 1), 2),
        28 + 10 + 9,
    ),
}


def silence_odd_channels(module, narrow):
    """Zeroes every second channel in each layer that `narrow` shows to be pruned."""
    for layer, after in zip(module.modules(), narrow.modules(), strict=True):
        if isinstance(layer, WEIGHTED | nn.BatchNorm1d | nn.BatchNorm2d):
            step = len(layer.weight) // layer.groups if getattr(layer, "groups", 1) > 1 else 1
            for tensor in (
                (layer.weight, layer.bias) if len(after.weight) < len(layer.weight) else ()
            ):
                if tensor is not None:
                    tensor.data.view(len(tensor) // step, -1)[1::2] = 0


def check_halved(module, shape):
    x = examples(shape, 5, seed=1)
    silence_odd_channels(module, ak.compress.prune_channels(module, 0.5, x))
    before = copy.deepcopy(module.state_dict())
    narrow = ak.compress.prune_channels(module, 0.5, x[:1])
    assert all(torch.equal(module.state_dict()[key], it) for key, it in before.items())
    np.testing.assert_allclose(output_of(narrow, x), output_of(module, x), atol=1e-5)
    assert output_of(module, x).std(axis=0).min() > 1e-4
    narrow.train()(torch.tensor(x)).square().sum().backward()
    assert all(it.grad.shape == it.shape for it in narrow.parameters())
    return narrow.eval()


@pytest.mark.parametrize("form", FORMS)
def test_ways_to_connect_layers(form):
    torch.manual_seed(0)
    build, parameters = FORMS[form]
    assert ak.compress.size(check_halved(build(), SHAPE)).parameters == parameters


@pytest.mark.parametrize("name", ["dilated", "pooled", "dense", "mobilenet"])
def test_whole_networks_shrink_and_still_quantise(name):
    module, shape = model(name)
    narrow = check_halved(module, shape)
    widths = [
        [len(layer.weight) for layer in it.modules() if isinstance(layer, WEIGHTED)]
        for it in (module, narrow)
    ]
    assert widths[1] == [width // 2 for width in widths[0][:-1]] + widths[0][-1:]
    x = examples(shape, 4, seed=1)
    whole, half = (ak.quantize(it, x).summary().multiply_adds for it in (module, narrow))
    assert half < 0.5 * whole


def test_the_copy_equals_a_model_that_was_built_narrow():
    def build(width):
        return nn.Sequential(
            *[nn.Conv1d(2, width, 3), nn.BatchNorm1d(width), nn.PReLU(width)],
            *[nn.Conv1d(width, width, 3, groups=width), nn.InstanceNorm1d(width, affine=True)],
            *[nn.ConvTranspose1d(width, 2 * width, 2, 2), nn.PReLU(), nn.AdaptiveAvgPool1d(3)],
            *[nn.Flatten(), nn.Linear(6 * width, 2), nn.Softmax(1)],
        )

    module = settle(build(8), SHAPE).train()
    narrow = ak.compress.prune_channels(module, 0.25, examples(SHAPE, 2, seed=0))
    assert repr(narrow) == repr(settle(build(6), SHAPE))
    build(6).load_state_dict(narrow.state_dict())
    assert narrow.training
    assert narrow[1].num_batches_tracked == module[1].num_batches_tracked
    assert len(ak.compress.prune_channels(module, 0.99, examples(SHAPE, 2, 0))[0].weight) == 1


def test_several_inputs_and_a_head_that_only_training_runs():
    class Two(nn.Module):
        def __init__(self):
            super().__init__()
            self.a, self.b, self.main, self.extra = (nn.Linear(4, 4) for _ in range(4))

        def forward(self, x, y):
            hidden = self.a(x) + self.b(y)
            return {"y": self.main(hidden)} | ({"z": self.extra(hidden)} if self.training else {})

    x = torch.ones(3, 4)
    narrow = ak.compress.prune_channels(Two(), 0.5, (x, x.numpy().astype(float)))
    assert narrow.extra.in_features == narrow.b.out_features == 2
    assert narrow(x, x)["z"].shape == (3, 4)


REFUSED = {
    "its channels go into softmax": lambda x: x.softmax(1).mean(2),
    "its channels go into an index": lambda x: torch.cat([x[:, 4:], x[:, :4]], 1).mean(2),
    "reshape that splits them": lambda x: x.reshape(-1, 2, 4, 40).flatten(1, 2).mean(2),
    "its channels go into layer_norm": lambda x: F.layer_norm(x.mean(2), (8,)),
    "its channels go into flip": lambda x: x.flip(1).mean(2),
    "linear that works along another axis": lambda x: x[:, :, :8],
    r"forward relies on its width, as in x.view\(": lambda x: x.mean(2).view(-1, 8),
    "forward relies on its width": lambda x: x.mean(2) / x.shape[1],
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_layer_that_cannot_be_followed_is_named_and_the_cure_works(reason):
    torch.manual_seed(0)
    module = nn.Sequential(conv(2, 6, 1), conv(6, 2, 1), two(REFUSED[reason]), nn.Linear(3, 2))
    x = examples(SHAPE, 2, seed=0)
    with pytest.raises(ak.InputError, match=rf"'2.layers.0' \(Conv1d\): .*{reason}") as refusal:
        ak.compress.prune_channels(module, 0.5, x)
    keep = ast.literal_eval(re.search(r"keep=(.*)", str(refusal.value))[1])
    assert keep == ["2.layers.0"]
    narrow = ak.compress.prune_channels(module, 0.5, x, keep=keep)
    assert (narrow[0].out_channels, narrow[2].layers[0].out_channels) == (3, 8)


def test_groups_recurrent_layers_borrowed_weights_and_bad_arguments():
    x = examples(SHAPE, 2, seed=0)
    lstm = three(lambda _, y, b: b(y.transpose(1, 2))[0].transpose(1, 2), nn.LSTM(8, 5), 5)
    borrowed = three(lambda x, y, b: b(y) + b.weight.sum(), conv(8, 8, 1), 8)
    for module, share, example, message in [
        (model("branches")[0], 0.5, x, "a convolution with 2 groups"),
        (lstm, 0.5, x, "its channels go into lstm"),
        (borrowed, 0.5, x, "weights are also used in sum"),
        (conv(2, 8, 1), 0.5, x, "no layer can lose channels"),
        (Graph(lambda x, a: SimpleNamespace(y=a(x)), conv(2, 8, 1)), 0.5, x, "return tensors"),
        (lstm, 50, x, "share must be"),
        (lstm, 0.5, x[:, 0], "cannot run on example of shape"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            ak.compress.prune_channels(module, share, example)
