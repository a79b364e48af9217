"""The PyTorch training loop that the papers' networks and `compress` share."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._arrays import as_count, as_positive
from ._errors import InputError, import_extra
from ._progress import late_progress

if TYPE_CHECKING:
    import torch as torch  # the papers take it from here, with the message for a missing extra
else:
    torch = import_extra("torch", "torch")

Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]

_PREDICTION_BATCH = 256


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """PyTorch's random numbers start from `seed`, and the caller's go on afterwards."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(as_count(seed, "seed", 0, 2**63 - 1))
        yield


@contextmanager
def evaluating(model: torch.nn.Module) -> Iterator[None]:
    """Eval mode without gradients. Afterwards each layer is in the mode that it was in."""
    modes = [(layer, layer.training) for layer in model.modules()]
    model.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for layer, training in modes:
            layer.training = training


def cross_entropy(logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """The loss of one logit for two classes, or of one logit a class."""
    if logits.numel() == len(logits):
        return torch.nn.functional.binary_cross_entropy_with_logits(
            logits.reshape(-1), labels.reshape(-1).to(logits.dtype)
        )
    return torch.nn.functional.cross_entropy(logits, labels.reshape(-1).long())


def fit(
    model: torch.nn.Module,
    x: Any,
    y: Any,
    *,
    epochs: int,
    batch_size: int = 64,
    learning_rate: float = 1e-3,
    loss: Loss | None = None,
    optimiser: torch.optim.Optimizer | None = None,
    validation: tuple[Any, Any] | None = None,
    patience: int | None = None,
    after_step: Callable[[int, int], object] | None = None,
    after_epoch: Callable[[int], object] | None = None,
    seed: int = 0,
    description: str = "Training",
) -> pd.DataFrame:
    """Train `model` in place, and leave it in eval mode. The result has a row for each epoch.

    Args:
        loss: Takes the outputs and a batch of `y`. By default, cross-entropy on logits.
        optimiser: By default, Adam with `learning_rate`.
        validation: Inputs and targets that are scored after each epoch.
        patience: Stop after so many epochs without a lower validation loss, and keep the best.
        after_step: Takes the steps that are done and the steps in all.
        after_epoch: Takes the epochs that are done.
    """
    if not isinstance(model, torch.nn.Module):
        raise InputError(f"model must be a PyTorch module, not {type(model).__name__}")
    epochs, batch_size = as_count(epochs, "epochs", 1), as_count(batch_size, "batch_size", 1)
    if patience is not None and validation is None:
        raise InputError("patience needs validation: pass inputs and targets that are held out")
    inputs, targets = _examples(model, x, y, "x", "y")
    held_out = validation and _examples(model, *validation, "validation[0]", "validation[1]")
    loss = loss or _checked_cross_entropy(model, inputs, targets)
    rate = as_positive(learning_rate, "learning_rate")
    optimiser = optimiser or torch.optim.Adam(model.parameters(), rate, fused=True)
    sizes = _batch_sizes(len(inputs), batch_size)
    rows: list[dict[str, float]] = []
    best_loss, best_epoch, best_state = math.inf, 0, None
    with seeded(seed), late_progress(description) as report:
        for epoch in range(epochs):
            model.train()
            total = right = 0.0
            for step, batch in enumerate(torch.randperm(len(inputs)).split(sizes), 1):
                optimiser.zero_grad()
                outputs, wanted = model(inputs[batch]), targets[batch]
                error = loss(outputs, wanted)
                error.backward()
                optimiser.step()
                total += error.item() * len(batch)
                right += _right(outputs, wanted)
                done = epoch * len(sizes) + step
                if after_step:
                    after_step(done, epochs * len(sizes))
                report(done, epochs * len(sizes))
            if not math.isfinite(total):
                raise InputError(
                    f"the loss is {total} in epoch {epoch + 1}: "
                    "scale the inputs, or lower the learning rate"
                )
            if after_epoch:
                after_epoch(epoch + 1)
            rows.append({"loss": total / len(inputs), "accuracy": right / len(inputs)})
            if held_out:
                rows[-1] |= _validated(model, loss, *held_out)
            if patience is None:
                continue
            if rows[-1]["validation_loss"] < best_loss:
                best_loss, best_epoch = rows[-1]["validation_loss"], epoch
                best_state = deepcopy(model.state_dict())
            elif epoch - best_epoch >= patience:
                break
    if best_state:
        model.load_state_dict(best_state)
    model.eval()
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="epoch")).dropna(axis=1)


def predict(model: torch.nn.Module, x: Any) -> NDArray[np.float32]:
    """The outputs of `model` in eval mode, computed in batches. Its own mode is kept."""
    return _outputs(model, _as_inputs(model, x, "x")).float().cpu().numpy()


def _outputs(model: torch.nn.Module, inputs: torch.Tensor) -> torch.Tensor:
    with evaluating(model):
        return torch.cat([model(batch) for batch in inputs.split(_PREDICTION_BATCH)])


def _validated(
    model: torch.nn.Module, loss: Loss, inputs: torch.Tensor, targets: torch.Tensor
) -> dict[str, float]:
    outputs = _outputs(model, inputs)
    return {
        "validation_loss": loss(outputs, targets).item(),
        "validation_accuracy": _right(outputs, targets) / len(inputs),
    }


def _right(logits: torch.Tensor, labels: torch.Tensor) -> float:
    """How many classes are right, or NaN where the targets are no classes."""
    if labels.numel() != len(labels):
        return math.nan
    single = logits.numel() == len(logits)
    chosen = logits.reshape(-1) > 0 if single else logits.flatten(1).argmax(1)
    return (chosen == labels.reshape(-1)).sum().item()


def _batch_sizes(examples: int, batch_size: int) -> list[int]:
    sizes = [batch_size] * (examples // batch_size)
    rest = examples % batch_size
    # Batch norm cannot train on one example.
    if rest == 1 and sizes:
        return [*sizes[1:], batch_size + 1]
    return [*sizes, rest] if rest else sizes


def _checked_cross_entropy(
    model: torch.nn.Module, inputs: torch.Tensor, labels: torch.Tensor
) -> Loss:
    classes = _outputs(model, inputs[:1]).numel()
    highest = max(classes - 1, 1)
    whole = classes == 1 or bool((labels == labels.long()).all())
    if labels.numel() != len(labels) or labels.min() < 0 or labels.max() > highest or not whole:
        raise InputError(
            f"y must hold one class from 0 to {highest} for each example, as the model has "
            f"{classes} output{'s' * (classes > 1)}, but has shape {tuple(labels.shape)} and runs "
            f"from {labels.min():g} to {labels.max():g}"
        )
    return cross_entropy


def _examples(
    model: torch.nn.Module, x: Any, y: Any, x_name: str, y_name: str
) -> tuple[torch.Tensor, torch.Tensor]:
    inputs = _as_inputs(model, x, x_name)
    targets = _as_tensor(y, y_name).to(inputs.device)
    if len(inputs) != len(targets):
        raise InputError(f"{x_name} has {len(inputs)} examples, but {y_name} has {len(targets)}")
    if targets.is_floating_point() or targets.dtype == torch.bool:
        targets = targets.to(inputs.dtype)
    return inputs, targets


def _as_inputs(model: torch.nn.Module, x: Any, name: str) -> torch.Tensor:
    inputs = _as_tensor(x, name).to(next(model.parameters(), torch.zeros(0)))
    try:
        _outputs(model, inputs[:1])
    except (RuntimeError, ValueError, TypeError, IndexError) as error:
        raise InputError(
            f"the model cannot run on {name} of shape {tuple(inputs.shape)}: {error}"
        ) from error
    return inputs


def _as_tensor(values: Any, name: str) -> torch.Tensor:
    try:
        if not isinstance(values, torch.Tensor):
            values = torch.from_numpy(np.require(values, requirements=["C", "W", "E"]))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if not values.ndim or not len(values):
        raise InputError(f"{name} holds no examples")
    if values.is_floating_point() and not values.isfinite().all():
        row = int((~values.isfinite()).nonzero()[0, 0])
        raise InputError(f"example {row} of {name} is not finite: leave such examples out")
    return values.detach()
