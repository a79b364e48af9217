"""Adds one network a fold to a model, quantised to int8. Needs PyTorch."""

import tempfile
from pathlib import Path

import numpy as np

from .._core.screen import Model
from .._edge.quantize import quantize
from .._screening.inputs import CHANNELS, STAGES, Source
from .checkpoints import trained_network
from .examples import Example
from .network import MinuteNetwork
from .recipe import apnea_task
from .steps import Draft, model_bytes, step_description

EPOCHS: dict[Source, int] = {"ecg": 40, "spo2": 24}
TILE_MINUTES = 156
MARGIN_MINUTES = 16


def add_networks(draft: Draft, source: Source, checkpoints: Path | None) -> None:
    """The networks of the cross-validation are the model's too: it takes their mean."""
    task = apnea_task(source)
    outputs = [f"network.{name}" for name in ((source, *STAGES) if source == "ecg" else (source,))]
    blobs = []
    for fold, others, held in draft.splits(task):
        seed = 1000 * draft.seed + fold
        network = trained_network(others, source, EPOCHS[source], seed, checkpoints, draft.tick)
        tflite = _quantised(network, others, source)
        step = step_description("networks", task, outputs, [], blobs=[0], margin=MARGIN_MINUTES)
        alone = Model(model_bytes([step], [tflite], {}, {}))
        for example in held:
            alone.apply(example.evidence)
        blobs.append(draft.add_blob(tflite))
    draft.add_step("networks", task, outputs, [], blobs=blobs, margin=MARGIN_MINUTES)


def _quantised(network: MinuteNetwork, examples: list[Example], source: Source) -> bytes:
    tiles = []
    for example in examples[:: max(len(examples) // 16, 1)]:
        minutes = len(example.night.labels)
        channels = example.evidence.channels(source).reshape(CHANNELS, minutes, -1)
        middle = np.arange(TILE_MINUTES) + minutes // 4
        tiles.append(channels.take(middle, axis=1, mode="wrap").reshape(CHANNELS, 1, -1))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "network.tflite")
        quantize(network, np.stack(tiles)).save(file)
        return file.read_bytes()
