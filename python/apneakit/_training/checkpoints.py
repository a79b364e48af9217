"""Trained networks kept on disk, so that a stopped run goes on where it was. Needs PyTorch."""

import hashlib
import io
from collections.abc import Callable, Sequence
from pathlib import Path

import torch

from .._files import write_whole
from .._screening.inputs import Source
from .examples import Example
from .network import MinuteNetwork, train_network


def trained_network(
    examples: Sequence[Example],
    source: Source,
    epochs: int,
    seed: int,
    checkpoints: Path | None,
    tick: Callable[[], object],
) -> MinuteNetwork:
    """The network for these nights and settings, from `checkpoints` if it was trained before."""
    if checkpoints is None:
        return train_network(examples, source, epochs, seed, tick)
    digest = hashlib.sha256(repr((epochs, seed)).encode())
    for example in examples:
        digest.update(example.night.name.encode() + example.night.labels.tobytes())
    file = checkpoints / f"{source}-{digest.hexdigest()[:16]}.pt"
    if file.exists():
        network = MinuteNetwork(source)
        network.load_state_dict(torch.load(file, weights_only=True))
        for _ in range(epochs):
            tick()
        return network.eval()
    checkpoints.mkdir(parents=True, exist_ok=True)
    network = train_network(examples, source, epochs, seed, tick)
    saved = io.BytesIO()
    torch.save(network.state_dict(), saved)
    write_whole(file, saved.getvalue())
    return network
