"""MorphNet, its training and its compression."""

import pandas as pd
from numpy.typing import ArrayLike

from ..._arrays import as_positive
from ..._errors import InputError
from ..._fitting import fit, seeded, torch
from ...compress import prune
from ._minutes import LENGTH

nn = torch.nn

_DENSE_LAYERS = ("hidden", "output")


class MorphNet(torch.nn.Module):
    """Takes (batch, 1, 600) SpO2 values in percent, and gives one logit. 5,816,851 parameters."""

    def __init__(self, *, seed: int = 0) -> None:
        super().__init__()
        with seeded(seed):
            blocks = *_block(1, 16, 200), *_block(16, 32, 100)
            self.features = nn.Sequential(nn.BatchNorm1d(1), *blocks, nn.Flatten())
            self.dropout = nn.Dropout(0.2)
            self.hidden = nn.Linear(32 * LENGTH // 4, 1200)
            self.output = nn.Linear(1200, 1)

    def forward(self, spo2: torch.Tensor) -> torch.Tensor:
        hidden = self.hidden(self.dropout(self.features(spo2))).relu()
        return self.output(self.dropout(hidden))


class Int8Dense(torch.nn.Module):
    """A dense layer that stores its weights as int8 with one scale, and computes in floats."""

    weight: torch.Tensor
    scale: torch.Tensor

    def __init__(self, dense: torch.nn.Linear) -> None:
        super().__init__()
        weight = dense.weight.detach()
        self.register_buffer("scale", weight.abs().max().clamp(min=1e-30) / 127)
        self.register_buffer("weight", (weight / self.scale).round().to(torch.int8))
        self.bias = dense.bias

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return nn.functional.linear(x, self.weight * self.scale, self.bias)


def train(
    model: torch.nn.Module,
    x: ArrayLike,
    y: ArrayLike,
    *,
    epochs: int = 25,
    learning_rate: float = 5e-6,
    seed: int = 0,
) -> pd.DataFrame:
    """Train in place as the paper does: Adam, batches of 32 and an L2 penalty of 1e-4.

    The result has each epoch's loss and accuracy.
    """
    _check(model)
    rate = as_positive(learning_rate, "learning_rate")
    optimiser = torch.optim.Adam(model.parameters(), rate, weight_decay=1e-4, fused=True)
    return fit(model, x, y, epochs=epochs, batch_size=32, optimiser=optimiser, seed=seed)


def compress(model: MorphNet, sparsity: float = 0.3) -> torch.nn.Module:
    """A copy whose dense layers have lost their smallest weights, and store the rest as int8."""
    small = pruned(model, sparsity)
    for name in _DENSE_LAYERS:
        setattr(small, name, Int8Dense(getattr(small, name)))
    return small


def pruned(model: MorphNet, sparsity: float = 0.3) -> torch.nn.Module:
    """A float copy with that share of each dense layer's weights at zero."""
    _check(model)
    return prune(model, sparsity, layers=_DENSE_LAYERS)


def _check(model: object) -> None:
    if not isinstance(model, MorphNet) or isinstance(model.hidden, Int8Dense):
        raise InputError("model must be a MorphNet that has not been compressed")


def _block(before: int, after: int, width: int) -> list[torch.nn.Module]:
    # An even kernel keeps the length only with one more zero on one side.
    padding = nn.ConstantPad1d((width // 2 - 1, width // 2), 0.0)
    return [padding, nn.Conv1d(before, after, width), nn.ReLU(), nn.MaxPool1d(2)]
