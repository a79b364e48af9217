"""Trained networks kept on disk, so that a stopped run goes on where it was. Needs PyTorch."""

import hashlib
import io
from collections.abc import Callable, Sequence
from pathlib import Path

import torch

from .._errors import InputError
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
    file = checkpoints / f"{source}-{_digest(examples, source, epochs, seed)}.pt"
    if file.exists():
        network = MinuteNetwork(source)
        try:
            network.load_state_dict(torch.load(file, weights_only=True))
        except Exception as error:  # PyTorch has an exception for each way of being damaged
            raise InputError(f"{file}: this checkpoint is damaged: delete it") from error
        for _ in range(epochs):
            tick()
        return network.eval()
    network = train_network(examples, source, epochs, seed, tick)
    saved = io.BytesIO()
    torch.save(network.state_dict(), saved)
    write_whole(file, saved.getvalue())
    return network


def _digest(examples: Sequence[Example], source: Source, epochs: int, seed: int) -> str:
    """It changes with anything that the network learns from."""
    digest = hashlib.sha256(repr((epochs, seed)).encode())
    for example in examples:
        night, signal = example.night, example.beats if source == "ecg" else example.spo2
        assert signal is not None
        digest.update(repr((night.database, night.duration)).encode())
        for values in (signal, night.labels, example.stages):
            digest.update(values.tobytes())
    return digest.hexdigest()[:16]
