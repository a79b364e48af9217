"""Cross-validation of one network in each of its forms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._edge.binarize import binarize
from ..._edge.network import Network
from ..._edge.quantize import quantize
from ..._fitting import torch
from ...compress import straight_through
from ...evaluate._pipeline import Resampling
from .._examples import Examples
from .._protocol import Split, probabilities, scores
from .._train import predict
from ._network import LARGE, SMALL, balanced, network, train

FLOAT = "float"
INT8 = "int8"
AFTER_TRAINING = "binarised after training"
STRAIGHT_THROUGH = "straight-through"
FORMS = (FLOAT, INT8, AFTER_TRAINING, STRAIGHT_THROUGH)
BITS = {SMALL: 8, LARGE: 16}

Hidden = tuple[int, ...]


class Fold:
    """The networks of one training set. Each is trained when it is first asked for."""

    def __init__(self, training: Examples, resample: Resampling | None, epochs: int, seed: int):
        self.x, self.y = balanced(training.x, training.y, resample, seed)
        self.histories: dict[Hidden, pd.DataFrame] = {}
        self._calibration = training.sample(1024, seed).x
        self._epochs, self._seed = epochs, seed
        self._floats: dict[Hidden, torch.nn.Module] = {}
        self._networks: dict[tuple[Hidden, str], Network] = {}

    def probability(
        self, hidden: Hidden, form: str, x: NDArray[np.float32]
    ) -> NDArray[np.floating]:
        if form == FLOAT:
            return predict(self._float(hidden), x)
        outputs = self.deployed(hidden, form).predict(x)
        return probabilities(outputs) if form == INT8 else (outputs.reshape(-1) > 0).astype(float)

    def deployed(self, hidden: Hidden, form: str) -> Network:
        if (hidden, form) not in self._networks:
            model = self._float(hidden)
            if form == STRAIGHT_THROUGH:
                model = straight_through(model)
                self._train(model)
            self._networks[hidden, form] = (
                quantize(model, self._calibration)
                if form == INT8
                else binarize(model, self._calibration, bits=BITS[hidden])
            )
        return self._networks[hidden, form]

    def _float(self, hidden: Hidden) -> torch.nn.Module:
        if hidden not in self._floats:
            self._floats[hidden] = network(hidden, seed=self._seed)
            self.histories[hidden] = self._train(self._floats[hidden])
        return self._floats[hidden]

    def _train(self, model: torch.nn.Module) -> pd.DataFrame:
        return train(model, self.x, self.y, resample=None, epochs=self._epochs, seed=self._seed)


@dataclass
class Trial:
    """One way to balance the classes, under one way to split the segments."""

    segments: Examples
    splits: Sequence[Split]
    resample: Resampling | None
    epochs: int
    seed: int

    @cached_property
    def folds(self) -> list[Fold]:
        # Each fold starts from other weights, so that no figure rests on one draw.
        return [
            Fold(self.segments.take(training), self.resample, self.epochs, self.seed + number)
            for number, (training, _) in enumerate(self.splits)
        ]

    def predictions(self, hidden: Hidden = SMALL, form: str = FLOAT) -> pd.DataFrame:
        """Each segment's probability from the fold that did not train on it."""
        probability = np.full(len(self.segments.y), np.nan)
        for fold, (_, test) in zip(self.folds, self.splits, strict=True):
            probability[test] = fold.probability(hidden, form, self.segments.x[test])
        return self.segments.scored(probability)

    def scores(self, hidden: Hidden = SMALL, form: str = FLOAT) -> dict[str, float]:
        predictions = self.predictions(hidden, form)
        return scores(predictions.label, predictions.probability)
