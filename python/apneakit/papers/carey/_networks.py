"""The report's three networks, their training and their quantisation."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._edge import quantize as int8
from ..._edge.network import Network
from ..._errors import InputError
from ..._fitting import as_examples, as_tensor, check_module, check_one_logit, fit, seeded, torch
from ...compress._magnitude import Polynomial, Pruner
from ...compress._modules import as_share
from ._segments import LENGTH

nn = torch.nn

BATCH = 32


class Scaling(torch.nn.Module):
    """Takes off the mean and standard deviation that `x` has at each of its positions."""

    mean: torch.Tensor
    gain: torch.Tensor

    def __init__(self, x: ArrayLike) -> None:
        super().__init__()
        values = as_tensor(x, "x").cpu().double()
        if values.shape[1:] != (LENGTH,):
            raise InputError(f"x must have the shape (segments, 2500), not {tuple(values.shape)}")
        mean, spread = values.mean(0)[:, None], values.std(0, correction=0)[:, None]
        self.register_buffer("mean", mean.float())
        self.register_buffer(
            "gain", torch.where(spread > 1e-12 * mean.abs(), 1 / spread, 1).float()
        )

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        # As one channel of 2,500 positions, a quantised constant takes a byte for each. As 2,500
        # channels, each would have its own scale, at fourteen times the size.
        return ((x.unsqueeze(2) - self.mean) * self.gain).flatten(1)


class _Scaled(torch.nn.Module):
    def __init__(self, x: ArrayLike | None, seed: int) -> None:
        super().__init__()
        self.scaling = nn.Identity() if x is None else Scaling(x)
        with seeded(seed):
            self.layers = nn.Sequential(*self._layers())
            for layer in self.layers:
                if isinstance(layer, nn.Conv2d | nn.Linear):  # as Keras starts them
                    nn.init.xavier_uniform_(layer.weight)
                    nn.init.zeros_(layer.bias)  # type: ignore[arg-type]
        self.to(memory_format=torch.channels_last)

    def _layers(self) -> list[torch.nn.Module]:
        raise NotImplementedError

    def forward(self, ecg: torch.Tensor) -> torch.Tensor:
        return self.layers(self.scaling(ecg))


class Baseline(_Scaled):
    """The dense network of 328,449 parameters. See `CNN` for the arguments."""

    def __init__(self, x: ArrayLike | None = None, *, seed: int = 0) -> None:
        super().__init__(x, seed)

    def _layers(self) -> list[torch.nn.Module]:
        first, second = [*_dense(LENGTH, 128), nn.Dropout(0.3)], [*_dense(128, 64), nn.Dropout(0.3)]
        return [*first, *second, nn.Linear(64, 1)]


class CNN(_Scaled):
    """Takes (batch, 2500) samples of ECG, and gives one logit. 11,041 parameters.

    With `x`, the training segments, it first scales each position as they need it. That step is
    `.scaling`, and the rest is `.layers`.
    """

    def __init__(self, x: ArrayLike | None = None, *, seed: int = 0) -> None:
        super().__init__(x, seed)

    def _layers(self) -> list[torch.nn.Module]:
        last = [nn.Conv2d(32, 64, (1, 3), padding=(0, 1)), nn.ReLU(inplace=True), *_average()]
        return [*_stem(16, 32), *last, *_dense(64, 32), nn.Dropout(0.3), nn.Linear(32, 1)]


class Student(_Scaled):
    """The small network of 1,009 parameters. See `CNN` for the arguments."""

    def __init__(self, x: ArrayLike | None = None, *, seed: int = 0) -> None:
        super().__init__(x, seed)

    def _layers(self) -> list[torch.nn.Module]:
        return [*_stem(8, 16), *_average(), *_dense(16, 16), nn.Linear(16, 1)]


def _stem(first: int, second: int) -> list[torch.nn.Module]:
    # One-row 2-D convolutions train about twice as fast on a CPU as 1-D ones. A ReLU after a
    # maximum gives the same values as one before it, for half the work.
    layers: list[torch.nn.Module] = [nn.Unflatten(1, (1, 1, LENGTH))]
    for before, after, width in ((1, first, 7), (first, second, 5)):
        convolution = nn.Conv2d(before, after, (1, width), padding=(0, width // 2))
        layers += [convolution, nn.MaxPool2d((1, 2)), nn.ReLU()]
    return layers


def _average() -> list[torch.nn.Module]:
    return [nn.AdaptiveAvgPool2d(1), nn.Flatten()]


def _dense(before: int, after: int) -> list[torch.nn.Module]:
    return [nn.Linear(before, after), nn.ReLU()]


def train(
    model: torch.nn.Module,
    x: ArrayLike,
    y: ArrayLike,
    *,
    epochs: int = 20,
    sparsity: float = 0.0,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Train in place as the report does: Adam, batches of 32 and classes weighted to be equal.

    With `sparsity`, which is 0.5 in the report, that share of each layer's weights is pruned on a
    cubic schedule over the whole training. The result has each epoch's loss and accuracy.
    """
    inputs, labels = as_examples(model, x, y, classes=True)
    check_one_logit(model, inputs)
    if not 0 < (share := labels.float().mean().item()) < 1:
        raise InputError("y must hold both classes: 0 for normal and 1 for apnea")

    def loss(logits: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
        wanted = wanted.reshape(-1).to(logits.dtype)
        weights = 0.5 * (wanted / share + (1 - wanted) / (1 - share))
        return nn.functional.binary_cross_entropy_with_logits(logits.reshape(-1), wanted, weights)

    options: dict[str, Any] = {"batch_size": BATCH, "validation": validation, "seed": seed}
    if as_share(sparsity, "sparsity"):
        options["after_step"] = Pruner(model, Polynomial(sparsity, begin=0, end=1)).after_step
    return fit(model, inputs, labels, epochs=epochs, loss=loss, **options)


def quantize(model: torch.nn.Module, x: ArrayLike) -> Network:
    """`model` in int8, from raw ECG to the probability of apnea, as `ak.Monitor` takes it.

    Up to 256 of the segments `x`, evenly spread, calibrate it.
    """
    check_module(model)
    segments = as_tensor(x, "x")
    chosen = np.unique(np.linspace(0, len(segments) - 1, 256).astype(np.intp))
    network = int8.quantize(nn.Sequential(model, nn.Sigmoid()), segments[chosen])
    return Network(network._model, type(model).__name__)
