"""The dilated network that reads many minutes of one signal, and its training. Needs PyTorch."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .._fitting import seeded
from .._screening.inputs import CHANNELS, STAGES, Source
from .augment import Variant, vary
from .examples import Example

CROP_MINUTES = 36
BATCH = 12
LEARNING_RATE = 6e-3
WEIGHT_DECAY = 0.08
DROPOUT = 0.1


def _layer(inputs: int, outputs: int, kernel: int, stride: int = 1, dilation: int = 1) -> nn.Module:
    # One-row 2-D convolutions train much faster on a CPU than 1-D ones.
    padding = (kernel - stride) // 2 * dilation
    convolution = nn.Conv2d(
        inputs, outputs, (1, kernel), (1, stride), (0, padding), (1, dilation), bias=False
    )
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class _Residual(nn.Module):
    def __init__(self, width: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.branch = nn.Sequential(_layer(width, width, 3, 1, dilation), nn.Dropout2d(dropout))

    def forward(self, x: Tensor) -> Tensor:
        return x + self.branch(x)


class MinuteNetwork(nn.Module):
    """From channels (batch, 5, 1, samples) to log odds (batch, outputs, 1, minutes).

    The first output is apnea. For beats, wake, NREM and REM follow.
    """

    def __init__(self, source: Source) -> None:
        super().__init__()
        if source == "ecg":
            narrow, self.wide, outputs = 32, 48, 1 + len(STAGES)
            stem = [_layer(CHANNELS, 16, 8, 2), _layer(16, narrow, 9, 3)]
            reaches = [1, 2, 4, 8, 16]
        else:
            narrow, self.wide, outputs = 16, 32, 1
            stem = [_layer(CHANNELS, narrow, 9, 3)]
            reaches = [1, 2, 4, 8]
        self.trunk = nn.Sequential(
            *stem,
            _layer(narrow, narrow, 4, 2),  # A step is 6 s from here,
            *(_Residual(narrow, dilation, 0.0) for dilation in (1, 2, 4)),
            nn.Dropout2d(DROPOUT),
            _layer(narrow, self.wide, 5, 5),  # and 30 s from here.
            *(_Residual(self.wide, dilation, DROPOUT) for dilation in reaches),
        )
        self.head = nn.Conv2d(self.wide, outputs, (1, 2), (1, 2))

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.trunk(x))


def train_network(
    examples: Sequence[Example], source: Source, epochs: int, seed: int, tick: Callable[[], object]
) -> MinuteNetwork:
    """Train on fresh variants of `examples` in each epoch, and call `tick` after each."""
    random = np.random.default_rng(seed)
    databases = Counter(example.night.database for example in examples)
    minutes = sum(len(example.night.labels) for example in examples)
    steps = max(1, minutes // (CROP_MINUTES * BATCH))
    with seeded(seed), _one_thread():
        network = MinuteNetwork(source)
        # Each database's scorers have their own habits, which these heads soak up.
        habits = nn.Conv2d(network.wide, len(databases), (1, 2), (1, 2))
        both = nn.ModuleList([network, habits]).to(memory_format=torch.channels_last)
        optimiser = torch.optim.AdamW(both.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            optimiser, LEARNING_RATE, total_steps=max(epochs * steps, 20), pct_start=0.15
        )
        for _ in range(epochs):
            for x, apnea, stages, database in _batches(examples, source, databases, steps, random):
                hidden = network.trunk(x)
                output = network.head(hidden)[:, :, 0]
                own = output[:, 0] + habits(hidden)[torch.arange(len(x)), database, 0]
                loss = _apnea_loss(output[:, 0], apnea) + 0.5 * _apnea_loss(own, apnea)
                if source == "ecg":
                    loss = loss + _stage_loss(output[:, 1:], stages, apnea)
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
                schedule.step()
            tick()
    return network.eval()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Sums over several threads depend on how many there are."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _apnea_loss(log_odds: Tensor, apnea: Tensor) -> Tensor:
    known = ~apnea.isnan()
    return functional.binary_cross_entropy_with_logits(log_odds, apnea.nan_to_num(), known.float())


def _stage_loss(log_odds: Tensor, stages: Tensor, apnea: Tensor) -> Tensor:
    logarithms = log_odds.log_softmax(dim=1)
    # Most nights have no stages, but a minute with apnea was scored as sleep.
    asleep = apnea.nan_to_num() * (stages.sum(dim=1) == 0)
    hint = asleep * logarithms[:, 1:].logsumexp(dim=1)
    return -((stages * logarithms).sum(dim=1) + 0.2 * hint).mean()


def _batches(
    examples: Sequence[Example],
    source: Source,
    databases: Counter[str],
    steps: int,
    random: np.random.Generator,
) -> Iterator[tuple[Tensor, ...]]:
    variants = [vary(example, source, random) for example in examples]
    # Small databases are drawn more often than their size alone would have it.
    weights = np.array(
        [len(it.night.labels) / np.sqrt(databases[it.night.database]) for it in examples]
    )
    database = np.array([list(databases).index(it.night.database) for it in examples])
    for drawn in random.choice(len(examples), (steps, BATCH), p=weights / weights.sum()):
        crops = zip(*(_crop(variants[index], random) for index in drawn), strict=True)
        x, apnea, stages = (torch.from_numpy(np.stack(part)) for part in crops)
        x = x[:, :, None].contiguous(memory_format=torch.channels_last)
        yield x, apnea, stages, torch.from_numpy(database[drawn])


def _crop(variant: Variant, random: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Some minutes of a night. Beyond its ends, the signal is missing, as it is in screening."""
    minutes = len(variant.apnea)
    rate = variant.channels.shape[1] // minutes
    start = int(random.integers(-CROP_MINUTES // 4, max(1, minutes - 3 * CROP_MINUTES // 4)))
    first, last = max(start, 0), min(start + CROP_MINUTES, minutes)
    before, after = first - start, start + CROP_MINUTES - last
    x = np.zeros((CHANNELS, CROP_MINUTES * rate), np.float32)
    x[-1] = 1
    x[:, before * rate : (last - start) * rate] = variant.channels[:, first * rate : last * rate]
    return (
        x,
        np.pad(variant.apnea[first:last], (before, after), constant_values=np.nan),
        np.pad(variant.stages[:, first:last], ((0, 0), (before, after))),
    )
