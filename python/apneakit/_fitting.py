"""The PyTorch training loop that the papers' networks and `compress` share."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._arrays import as_count, as_positive
from ._errors import InputError, import_extra, naming
from ._progress import late_progress

if TYPE_CHECKING:
    import torch as torch  # the others take it from here, with the message for a missing extra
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


def copy_to_read(model: torch.nn.Module) -> torch.nn.Module:
    """A copy, even with tensors that `deepcopy` refuses, such as the weight of `weight_norm`."""
    kept = (it for layer in model.modules() for it in vars(layer).values())
    computed = (it for it in kept if isinstance(it, torch.Tensor) and not it.is_leaf)
    return deepcopy(model, {id(it): it.detach().clone() for it in computed})


def tensors_in(value: object) -> Iterator[torch.Tensor]:
    """The tensors in any nest of lists, tuples and dicts."""
    if isinstance(value, torch.Tensor):
        yield value
    elif isinstance(value, Mapping | tuple | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from tensors_in(item)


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
    classes: bool = True,
    optimiser: torch.optim.Optimizer | None = None,
    validation: tuple[Any, Any] | None = None,
    after_step: Callable[[int, int], object] | None = None,
    seed: int = 0,
    description: str = "Training",
) -> pd.DataFrame:
    """Train `model` in place, and leave it in eval mode. The result has a row for each epoch.

    Args:
        loss: Takes the outputs and a batch of `y`. By default, cross-entropy on logits.
        classes: Whether the targets must be classes of the model's logits.
        optimiser: By default, Adam with `learning_rate`.
        validation: Inputs and targets that are scored after each epoch.
        after_step: Takes the steps that are done and the steps in all.
    """
    epochs, batch_size = as_count(epochs, "epochs", 1), as_count(batch_size, "batch_size", 1)
    inputs, targets = as_examples(model, x, y, classes=classes)
    held_out = None if validation is None else _held_out(model, validation, classes=classes)
    if not any(parameter.requires_grad for parameter in model.parameters()):
        raise InputError("model has no weights that can be trained: call its requires_grad_()")
    loss = loss or cross_entropy
    rate = as_positive(learning_rate, "learning_rate")
    optimiser = optimiser or torch.optim.Adam(model.parameters(), rate, fused=True)
    sizes = _batch_sizes(len(inputs), batch_size)
    rows: list[dict[str, float]] = []
    with seeded(seed), late_progress(description) as report:
        for epoch in range(epochs):
            model.train()
            totals = np.zeros(2)
            batches = torch.randperm(len(inputs)).split(sizes)
            for done, batch in enumerate(batches, epoch * len(sizes) + 1):
                totals += _step(model, loss, optimiser, inputs[batch], targets[batch])
                if after_step:
                    after_step(done, epochs * len(sizes))
                report(done, epochs * len(sizes))
            if not math.isfinite(totals[0]):
                raise InputError(
                    f"the loss is {totals[0]} in epoch {epoch + 1}: "
                    "scale the inputs, or lower the learning rate"
                )
            rows.append({"loss": totals[0] / len(inputs), "accuracy": totals[1] / len(inputs)})
            if held_out:
                rows[-1] |= _validated(model, loss, *held_out)
    model.eval()
    return pd.DataFrame(rows, pd.RangeIndex(1, epochs + 1, name="epoch")).dropna(axis=1)


def _step(
    model: torch.nn.Module,
    loss: Loss,
    optimiser: torch.optim.Optimizer,
    inputs: torch.Tensor,
    targets: torch.Tensor,
) -> tuple[float, float]:
    """Train on one batch. Gives the sum of its losses, and how many of its classes were right."""
    optimiser.zero_grad()
    outputs = model(inputs)
    error = loss(outputs, targets)
    error.backward()
    optimiser.step()
    return error.item() * len(inputs), _right(outputs, targets)


def predict(model: torch.nn.Module, x: Any) -> NDArray[np.float32]:
    """The outputs of `model` in eval mode, computed in batches. Its own mode is kept."""
    return outputs_of(model, as_inputs(model, x)).float().cpu().numpy()


def outputs_of(model: torch.nn.Module, inputs: torch.Tensor) -> torch.Tensor:
    with evaluating(model):
        return torch.cat([model(batch) for batch in inputs.split(_PREDICTION_BATCH)])


def _validated(
    model: torch.nn.Module, loss: Loss, inputs: torch.Tensor, targets: torch.Tensor
) -> dict[str, float]:
    outputs = outputs_of(model, inputs)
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


def check_module(model: object, name: str = "model") -> None:
    if not isinstance(model, torch.nn.Module):
        raise InputError(f"{name} must be a PyTorch module, not {type(model).__name__}")
    if any(map(torch.nn.parameter.is_lazy, model.parameters())):
        raise InputError(f"{name} has lazy layers without a size: run it on one batch first")


def check_one_logit(model: torch.nn.Module, x: Any) -> None:
    """For a loss that knows only that form of two classes."""
    if (count := outputs_of(model, as_inputs(model, x)[:1]).numel()) != 1:
        raise InputError(
            f"model must give one logit an example, not {count}: ak.papers.train takes any number"
        )


def as_examples(
    model: torch.nn.Module, x: Any, y: Any, *, classes: bool
) -> tuple[torch.Tensor, torch.Tensor]:
    """`x` and `y` as `model` takes them. With `classes`, `y` must hold those of its logits."""
    inputs = as_inputs(model, x)
    targets = as_tensor(y, "y").to(inputs.device)
    if len(inputs) != len(targets):
        raise InputError(f"x has {len(inputs)} examples, but y has {len(targets)}")
    if targets.is_floating_point() or targets.dtype == torch.bool:
        targets = targets.to(_first_weight(model))
    if classes:
        _check_classes(targets, outputs_of(model, inputs[:1]).numel())
    return inputs, targets


def _held_out(
    model: torch.nn.Module, validation: object, *, classes: bool
) -> tuple[torch.Tensor, torch.Tensor]:
    if not isinstance(validation, tuple | list) or len(validation) != 2:
        raise InputError("validation must be a pair: pass (x, y) of examples that are held out")
    with naming("validation"):
        return as_examples(model, validation[0], validation[1], classes=classes)


def _check_classes(labels: torch.Tensor, logits: int) -> None:
    highest = max(logits - 1, 1)
    whole = logits == 1 or bool((labels == labels.long()).all())
    if labels.numel() != len(labels) or labels.min() < 0 or labels.max() > highest or not whole:
        raise InputError(
            f"y must hold one class from 0 to {highest} for each example, as the model has "
            f"{logits} output{'s' * (logits > 1)}, but has shape {tuple(labels.shape)} and runs "
            f"from {labels.min():g} to {labels.max():g}"
        )


def as_inputs(model: torch.nn.Module, x: Any) -> torch.Tensor:
    """`x` as the one input of `model`."""
    return inputs_for(model, (x,), "x")[0]


def inputs_for(model: torch.nn.Module, x: Any, name: str) -> list[torch.Tensor]:
    """`x`, which is a tuple for several inputs, in the types on which `model` runs."""
    check_module(model)
    parts = [as_tensor(part, name) for part in (x if isinstance(x, tuple) and x else (x,))]
    shapes = " and ".join(str(tuple(part.shape)) for part in parts)
    if len({len(part) for part in parts}) > 1:
        raise InputError(f"the inputs in {name} must hold equally many examples, not {shapes}")
    like = _first_weight(model)
    # Whole numbers are values, unless the model runs only on indices.
    choices = [[like.dtype] + [torch.int64] * (not it.is_floating_point()) for it in parts]
    faults = []
    for dtypes in product(*choices):
        typed = list(zip(parts, dtypes, strict=True))
        try:
            with evaluating(model):
                model(*(part[[0, -1]].to(like.device, dtype) for part, dtype in typed))
        except (RuntimeError, ValueError, TypeError, IndexError, AssertionError) as error:
            faults.append(error)
        else:
            return [part.to(like.device, dtype) for part, dtype in typed]
    # An index past an embedding's end says more than its refusal of floats.
    fault = faults[-1] if isinstance(faults[-1], IndexError) else faults[0]
    raise InputError(
        f"the model cannot run on {name} of shape {shapes}, whose first axis must be the batch: "
        f"{fault}"
    ) from fault


def _first_weight(model: torch.nn.Module) -> torch.Tensor:
    return next(model.parameters(), torch.zeros(0))


def as_tensor(values: Any, name: str) -> torch.Tensor:
    """The argument `name` as finite examples along the first axis."""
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
