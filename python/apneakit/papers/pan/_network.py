"""MobileNetV2 (Sandler et al., 2018), and its training."""

import math
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._arrays import as_choice, as_positive
from ..._errors import InputError
from ..._fitting import fit, seeded, torch
from ._tasks import CLASSES, Task, check_task
from ._windows import SEQUENCE_SHAPES, SPECTROGRAM_SHAPE

nn = torch.nn

# Each stage's expansion, channels, bottlenecks and first stride.
_STAGES = (
    (1, 16, 1, 1),
    (6, 24, 2, 2),
    (6, 32, 3, 2),
    (6, 64, 4, 2),
    (6, 96, 3, 1),
    (6, 160, 3, 2),
    (6, 320, 1, 1),
)
_FIRST_CHANNELS, _LAST_CHANNELS = 32, 1280
_WIDEST = 4
_BATCH = 128
_WARM_UP = 0.1
_SETTLING_BATCHES = 8


class MobileNetV2(torch.nn.Module):
    """17 bottlenecks. It takes what `inputs` gives for its task, and gives a logit a class.

    Args:
        task: `"events"`, `"sleep"` or `"stages"`.
        signals: `"ecg"` for five sequences, or `"beats"` for the three that beat times give.
        width: Multiplies every layer's channels. The paper's is 1, with 2.2 million parameters.
    """

    def __init__(
        self,
        task: Task,
        *,
        signals: Literal["ecg", "beats"] = "ecg",
        width: float = 1.0,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_task(task)
        as_choice(signals, "signals", SEQUENCE_SHAPES)
        if as_positive(width, "width") > _WIDEST:
            raise InputError(
                f"width multiplies the channels, and is at most {_WIDEST}: not {width}"
            )
        self.task = task
        self.input_shape = SPECTROGRAM_SHAPE if task == "events" else SEQUENCE_SHAPES[signals]
        # Sequences have no second axis to slide along.
        kernel = (3 if task == "events" else 1, 3)

        def scaled(channels: int) -> int:
            return 4 * max(1, round(channels * width / 4))

        with seeded(seed):
            before, last = scaled(_FIRST_CHANNELS), scaled(_LAST_CHANNELS)
            self.stem = nn.Sequential(*_spatial(self.input_shape[0], before, kernel, 2), nn.ReLU())
            self.bottlenecks = nn.Sequential()
            for expansion, channels, count, stride in _STAGES:
                for step in (stride, *[1] * (count - 1)):
                    after = scaled(channels)
                    self.bottlenecks.append(_Bottleneck(before, after, expansion, kernel, step))
                    before = after
            self.head = nn.Sequential(
                *_pointwise(before, last),
                nn.ReLU6(inplace=True),
                nn.AdaptiveAvgPool2d(1),
                nn.Flatten(),
                nn.Linear(last, len(CLASSES[task])),
            )
        # On a CPU this layout trains twice as fast.
        self.to(memory_format=torch.channels_last)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.head(self.bottlenecks(self.stem(x)))


class _Bottleneck(torch.nn.Module):
    """Expands, filters each channel, and projects linearly. It adds its input where that fits."""

    def __init__(
        self, before: int, after: int, expansion: int, kernel: tuple[int, int], stride: int
    ) -> None:
        super().__init__()
        wide = before * expansion
        self.body = nn.Sequential(
            *([*_pointwise(before, wide), nn.ReLU6(inplace=True)] if expansion > 1 else []),
            *_spatial(wide, wide, kernel, stride, groups=wide),
            nn.ReLU6(inplace=True),
            *_pointwise(wide, after),
        )
        self.residual = stride == 1 and before == after
        self._start_nearly_linear()

    @torch.no_grad()
    def _start_nearly_linear(self) -> None:
        """Seventeen random blocks scramble their input, which a short training cannot undo."""
        *expansion, depthwise, projection = (
            layer.weight for layer in self.body if isinstance(layer, nn.Conv2d)
        )
        *inner, last = (layer for layer in self.body if isinstance(layer, nn.BatchNorm2d))
        for norm in inner:
            norm.bias.fill_(1)
        if self.residual:
            last.weight.fill_(0.1)
            return
        # A blur, and a projection that undoes the expansion.
        depthwise.mul_(0.2).add_(depthwise[0].numel() ** -0.5)
        for weight in expansion:
            rotation = nn.init.orthogonal_(torch.empty(len(projection), weight.shape[1]))
            undoing = (rotation @ weight.flatten(1).T).view_as(projection)
            projection.copy_(undoing * projection.norm() / undoing.norm())

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x + self.body(x) if self.residual else self.body(x)


class _Pointwise(torch.nn.Conv2d):
    """A 1 x 1 convolution that trains as a matrix product, which is faster on small images."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if not self.training:
            return super().forward(x)
        pixels = nn.functional.linear(x.permute(0, 2, 3, 1), self.weight.flatten(1))
        return pixels.permute(0, 3, 1, 2)


def train(
    model: MobileNetV2,
    x: ArrayLike,
    y: ArrayLike,
    *,
    epochs: int = 20,
    batch_size: int = _BATCH,
    learning_rate: float = 1e-2,
    seed: int = 0,
) -> pd.DataFrame:
    """Train in place with AdamW. The result has each epoch's loss and accuracy.

    The paper has Adam, 20 epochs and batches of 32, and gives no learning rate. Ours rises for a
    tenth of the steps, and falls to zero along a cosine.
    """
    if not isinstance(model, MobileNetV2):
        raise InputError(f"model must be a MobileNetV2, not {type(model).__name__}")
    x = np.asarray(x)
    if x.shape[1:] != model.input_shape or len(x) < 2:
        raise InputError(
            f"x must hold two or more examples of shape {model.input_shape}, but has shape "
            f"{x.shape}: give the network the same task and signals as the examples"
        )
    peak = as_positive(learning_rate, "learning_rate")
    optimiser = torch.optim.AdamW(model.parameters(), _WARM_UP * peak, fused=True)

    def set_rate(done: int, steps: int) -> None:
        rise = min(1, (done + 1) / (_WARM_UP * steps))
        optimiser.param_groups[0]["lr"] = peak * rise * (1 + math.cos(math.pi * done / steps)) / 2

    history = fit(
        model,
        x,
        y,
        epochs=epochs,
        batch_size=batch_size,
        optimiser=optimiser,
        after_step=set_rate,
        seed=seed,
        description=f"Training for {model.task}",
    )
    # The running statistics of 52 batch norms lag far behind a short training: measure them anew.
    rows = np.random.default_rng(seed).permutation(len(x))[: _SETTLING_BATCHES * _BATCH]
    drawn = torch.tensor(x[rows]).to(next(model.parameters()))
    torch.optim.swa_utils.update_bn(drawn.chunk(math.ceil(len(rows) / _BATCH)), model)
    return history


def _spatial(
    before: int, after: int, kernel: tuple[int, int], stride: int, groups: int = 1
) -> list[torch.nn.Module]:
    strides = (stride if kernel[0] > 1 else 1, stride)
    padding = (kernel[0] // 2, kernel[1] // 2)
    convolution = nn.Conv2d(before, after, kernel, strides, padding, groups=groups, bias=False)
    return [convolution, nn.BatchNorm2d(after)]


def _pointwise(before: int, after: int) -> list[torch.nn.Module]:
    return [_Pointwise(before, after, 1, bias=False), nn.BatchNorm2d(after)]
