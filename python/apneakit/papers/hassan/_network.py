"""The two feed-forward networks, and how they are trained."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._arrays import as_count
from ..._errors import InputError
from ..._fitting import check_one_logit, fit, seeded, torch
from ...evaluate._pipeline import Resampling, samplers

SMALL = (8, 6, 4)
LARGE = (8, 12, 6, 4)


def network(hidden: Sequence[int] = SMALL, *, seed: int = 0) -> torch.nn.Sequential:
    """Two inputs, ReLU layers of the `hidden` widths, and one logit.

    The paper's are (8, 6, 4), for its FPGA, and (8, 12, 6, 4), for its chip.
    """
    if not isinstance(hidden, Sequence):
        raise InputError(f"hidden must list the layers' widths, such as (8, 6, 4), not {hidden!r}")
    widths = [2, *(as_count(width, "each of hidden", 1) for width in hidden), 1]
    layers: list[torch.nn.Module] = []
    with seeded(seed):
        for before, after in pairwise(widths):
            dense = torch.nn.Linear(before, after)
            # As Keras starts a dense layer.
            torch.nn.init.xavier_uniform_(dense.weight)
            torch.nn.init.zeros_(dense.bias)
            layers += [dense, torch.nn.ReLU()]
    return torch.nn.Sequential(*layers[:-1])


def train(
    model: torch.nn.Module,
    x: ArrayLike,
    y: ArrayLike,
    *,
    epochs: int = 15,
    resample: Resampling | None = "smote-enn",
    seed: int = 0,
) -> pd.DataFrame:
    """Balance the classes, then train in place with Adam on the squared error of the sigmoid.

    `resample` is "smote", "tomek", "enn", "smote-tomek", "smote-enn" or None. The result has each
    epoch's loss and accuracy.
    """
    check_one_logit(model, x)
    x, y = balanced(x, y, resample, seed)
    options: dict[str, Any] = {"batch_size": 256, "learning_rate": 0.005, "loss": _squared_error}
    return fit(model, x, y, epochs=epochs, seed=seed, **options)


def balanced(x: Any, y: Any, resample: Resampling | None, seed: int) -> tuple[Any, Any]:
    """`x` and `y` with rows added or removed by `resample`."""
    if not np.isin(y, (0, 1)).all() or len(np.unique(y)) < 2:
        raise InputError("y must hold both 0 and 1, and nothing else: add nights of the other kind")
    for sampler in samplers(resample, as_count(seed, "seed", 0)).values():
        try:
            x, y = sampler.fit_resample(x, y)
        except InputError:
            raise
        except ValueError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"x and y cannot be balanced by {resample}: {cause}") from None
    return x, y


def _squared_error(logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    return (logits.reshape(-1).sigmoid() - labels.reshape(-1)).square().mean()
