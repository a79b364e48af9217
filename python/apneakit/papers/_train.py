"""Training and running a paper's network on your own examples."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .. import _fitting
from ._protocol import probabilities

if TYPE_CHECKING:
    import torch


def train(
    model: "torch.nn.Module",
    x: ArrayLike,
    y: ArrayLike,
    *,
    epochs: int,
    batch_size: int = 64,
    learning_rate: float = 1e-3,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Train a module that returns logits, in place, with Adam and cross-entropy.

    `y` holds each example's class, from 0. The result has each epoch's loss and accuracy, and
    those of `validation`, a pair like `x` and `y` that should come from other people.
    """
    return _fitting.fit(
        model,
        x,
        y,
        epochs=epochs,
        batch_size=batch_size,
        learning_rate=learning_rate,
        validation=validation,
        seed=seed,
    )


def predict(model: "torch.nn.Module", x: ArrayLike) -> NDArray[np.floating]:
    """Probabilities from a module's logits: one an example, or one a class if it has several."""
    return probabilities(_fitting.predict(model, x))
