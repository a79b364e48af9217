"""Magnitude pruning, at once or on a polynomial schedule."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .._arrays import as_count, as_positive
from .._errors import InputError
from .._fitting import Loss, cross_entropy, fit
from ._examples import ByRow, is_probability
from ._modules import as_share, copy_of, has_computed_weight, named_layers, spelled, torch

_LONGEST_PAUSE = 100
_LEAST_UPDATES = 10


def prune(
    model: torch.nn.Module,
    sparsity: float,
    x: Any = None,
    y: Any = None,
    *,
    layers: str | Iterable[str] | None = None,
    epochs: int | None = None,
    begin: float = 0.0,
    end: float = 0.75,
    power: float = 3.0,
    batch_size: int = 64,
    learning_rate: float = 1e-3,
    loss: Loss | None = None,
    seed: int = 0,
) -> torch.nn.Module:
    """A copy of `model` in which the smallest weights of each layer are zero.

    Shapes stay the same, so the copy is smaller only when it is zipped. Biases and normalisations
    are left alone. With `x`, `y` and `epochs`, the copy is trained while its sparsity rises as
    `sparsity * (1 - (1 - progress) ** power)`, and comes back in eval mode::

        at_once = ak.compress.prune(model, 0.3)
        gradually = ak.compress.prune(model, 0.8, x, y, epochs=10)

    Args:
        sparsity: The share of each layer's weights that become zero.
        layers: Names from `model.named_modules()`. By default, all layers.
        begin: The share of the training after which the sparsity starts to rise.
        end: The share at which it is reached. The rest of the training only fine-tunes.
        loss: Takes the outputs and a batch of `y`. By default, cross-entropy on logits.
    """
    schedule = Polynomial(
        as_share(sparsity, "sparsity"),
        as_share(begin, "begin"),
        as_share(end, "end", whole=True),
        as_positive(power, "power"),
    )
    if schedule.begin >= schedule.end:
        raise InputError(f"begin ({begin}) must be less than end ({end})")
    missing = [name for name, it in (("x", x), ("y", y), ("epochs", epochs)) if it is None]
    if 0 < len(missing) < 3:
        raise InputError(
            f"pruning on a schedule needs x, y and epochs: pass {' and '.join(missing)} too, "
            "or none of them to prune at once"
        )
    pruned = copy_of(model)
    pruner = Pruner(pruned, schedule, layers)
    if missing:
        pruner.set_sparsity(schedule.sparsity)
        return pruned
    bound = ByRow(pruned, x)
    fit(
        bound,
        bound.rows,
        y,
        epochs=as_count(epochs, "epochs", 1),
        batch_size=batch_size,
        learning_rate=learning_rate,
        loss=_on_logits if loss is None else _checked(loss),
        classes=loss is None,
        after_step=pruner.after_step,
        seed=seed,
        description="Pruning",
    )
    return pruned


def _on_logits(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    if is_probability(outputs):
        raise InputError(
            "the model ends in a sigmoid or softmax, but the default loss takes logits: take that "
            "layer off, or pass the loss that it was trained with as loss="
        )
    return cross_entropy(outputs, targets)


def _checked(loss: Loss) -> Loss:
    """`loss`, with its faults as bad input."""
    if isinstance(loss, type) or not callable(loss):
        raise InputError(f"loss must be a function, such as torch.nn.MSELoss(), not {loss!r}")

    def checked(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        try:
            error = loss(outputs, targets)
        except (RuntimeError, ValueError, TypeError, IndexError) as fault:
            raise InputError(
                f"loss cannot take outputs of shape {tuple(outputs.shape)} and a batch of y of "
                f"shape {tuple(targets.shape)} and type {targets.dtype}; give y the shape and "
                f"type that it needs: {fault}"
            ) from fault
        if not isinstance(error, torch.Tensor) or error.numel() != 1:
            raise InputError("loss must return a tensor of one number, such as a batch's mean")
        return error

    return checked


@dataclass(frozen=True)
class Polynomial:
    """Zhu and Gupta's schedule (arXiv:1710.01878). `begin` and `end` are shares of a training."""

    sparsity: float
    begin: float
    end: float
    power: float = 3.0

    def at(self, step: int, steps: int) -> float | None:
        """The new sparsity after `step` of `steps`, or None if the zeros stay as they are."""
        last = max(round(self.end * steps), 1)
        first = min(round(self.begin * steps), last - 1)
        pause = min(max((last - first) // _LEAST_UPDATES, 1), _LONGEST_PAUSE)
        if not first < step <= last or (step < last and (step - first) % pause):
            return None
        return self.sparsity * (1 - (1 - (step - first) / (last - first)) ** self.power)


class Pruner:
    """Sets a module's smallest weights to zero, and holds them there while it trains."""

    def __init__(
        self,
        model: torch.nn.Module,
        schedule: Polynomial,
        layers: str | Iterable[str] | None = None,
    ) -> None:
        self._schedule = schedule
        self._weights = _weights_of(model, layers)
        self._removed = [torch.zeros_like(weight, dtype=torch.bool) for weight in self._weights]

    def after_step(self, step: int, steps: int) -> None:
        self._clear()
        if (sparsity := self._schedule.at(step, steps)) is not None:
            self.set_sparsity(sparsity)

    def set_sparsity(self, sparsity: float) -> None:
        for at, weight in enumerate(self._weights):
            count = min(round(sparsity * weight.numel()), weight.numel() - 1)
            smallest = weight.detach().abs().flatten().argsort(stable=True)[:count]
            removed = torch.zeros(weight.numel(), dtype=torch.bool, device=weight.device)
            self._removed[at] = removed.index_fill_(0, smallest, True).view(weight.shape)
        self._clear()

    def _clear(self) -> None:
        for weight, removed in zip(self._weights, self._removed, strict=True):
            weight.detach().masked_fill_(removed, 0)


def _weights_of(model: torch.nn.Module, names: str | Iterable[str] | None) -> list[torch.Tensor]:
    """The matrices and kernels of the layers with `names`. One that is shared comes once."""
    chosen = named_layers(model, "" if names is None else names, "layers")
    weights: dict[torch.Tensor, None] = {}
    for name, layer in model.named_modules():
        if layer not in chosen or isinstance(layer, torch.nn.LayerNorm | torch.nn.RMSNorm):
            continue
        if has_computed_weight(layer):
            raise InputError(
                f"{spelled(name, layer)} computes its weight from others, so zeros would not last: "
                "remove its parametrisation or hook, or leave it out of layers="
            )
        for key, weight in layer.named_parameters(recurse=False):
            if weight.ndim > 1 and weight.numel() and "bias" not in key:
                if not weight.isfinite().all():
                    raise InputError(f"{spelled(name, layer)} has NaN or infinity: train it again")
                weights[weight] = None
    if not weights:
        where = "the model has" if names is None else "the layers that are named have"
        raise InputError(f"{where} no weights to prune: only matrices and kernels are pruned")
    return list(weights)
