"""Training with sign weights, by a straight-through estimator."""

import copy
from typing import TYPE_CHECKING, Any

from .._errors import InputError, import_extra

if TYPE_CHECKING:
    import torch
else:
    torch = import_extra("torch", "torch")

_NORMS = (torch.nn.BatchNorm1d, torch.nn.BatchNorm2d)


def straight_through(model: torch.nn.Module) -> torch.nn.Module:
    """A copy of `model` to train, which computes with the weights that `ak.binarize` will give it.

    In each dense layer and convolution, a weight counts as its sign times the layer's mean size.
    A batch norm's factors count as powers of two, which become shifts. Gradients pass both
    roundings as if they were not there, so any optimiser trains the real weights behind them::

        binary = ak.compress.straight_through(model)
        ak.papers.train(binary, x, y, epochs=20)
        network = ak.binarize(binary, x)

    A layer's `weight` shows the rounded values. Save the copy by its `state_dict`.
    """
    if not isinstance(model, torch.nn.Module) or isinstance(model, torch.jit.ScriptModule):
        raise InputError(f"model must be a plain PyTorch module, not {type(model).__name__}")
    weighted = [name for name, layer in model.named_modules() if _has_weights(layer)]
    if not weighted:
        raise InputError(f"{type(model).__name__} has no dense layer or convolution to binarise")
    for name in weighted:
        _check_weights(model.get_submodule(name), name or type(model).__name__)
    model = copy.deepcopy(model)
    register = torch.nn.utils.parametrize.register_parametrization
    for layer in list(model.modules()):
        if _has_weights(layer):
            register(layer, "weight", _Signs())
        elif isinstance(layer, _NORMS) and layer.running_var is not None:
            if layer.weight is None:
                layer.weight = torch.nn.Parameter(torch.ones_like(layer.running_var), False)
            register(layer, "weight", _PowersOfTwo(layer))
    return model


def _has_weights(layer: torch.nn.Module) -> bool:
    weight = getattr(layer, "weight", None)
    if torch.nn.parameter.is_lazy(weight):
        raise InputError("the model has lazy layers; run it once, so that they get their weights")
    return isinstance(weight, torch.Tensor) and weight.ndim > 1


def _check_weights(layer: torch.nn.Module, name: str) -> None:
    if "weight" in vars(layer):
        raise InputError(
            f"the weights of layer {name!r} are set by a hook, such as a pruning mask, and a "
            "sign is never zero; remove the hook first"
        )


def _as_constant(values: torch.Tensor) -> torch.Tensor:
    """An exporter that traces gets the rounded weights, and not the steps that round them."""
    return torch.tensor(values.detach().cpu().numpy(), device=values.device)


class _Signs(torch.nn.Module):
    def forward(self, weight: torch.Tensor) -> torch.Tensor:
        fixed = weight.detach()
        signs = torch.ones_like(fixed).masked_fill(fixed < 0, -1)
        rounded = weight.abs().mean() * signs + (weight - fixed)
        return _as_constant(rounded) if torch.jit.is_tracing() else rounded


class _PowersOfTwo(torch.nn.Module):
    def __init__(self, norm: Any) -> None:
        super().__init__()
        # In a list, so that the norm does not become a part of its own part.
        self._owner = [norm]

    def forward(self, weight: torch.Tensor) -> torch.Tensor:
        norm, fixed = self._owner[0], weight.detach()
        spread = (norm.running_var + norm.eps).sqrt()
        factors = (fixed / spread).abs().log2().round().exp2()
        rounded = fixed.sign() * factors * spread + (weight - fixed)
        return _as_constant(rounded) if torch.jit.is_tracing() else rounded
