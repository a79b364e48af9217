"""Training with sign weights, by a straight-through estimator."""

from typing import Any

from .._errors import InputError
from ._modules import copy_of, spelled, torch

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
    model = copy_of(model)
    if isinstance(model, torch.jit.ScriptModule):
        raise InputError("model is compiled by TorchScript: pass the module that it was made from")
    if not any(map(_has_weights, model.modules())):
        raise InputError(f"{type(model).__name__} has no dense layer or convolution to binarise")
    register = torch.nn.utils.parametrize.register_parametrization
    for name, layer in list(model.named_modules()):
        if _has_weights(layer):
            if "weight" in vars(layer):
                raise InputError(f"a hook sets the weights of {spelled(name, layer)}: remove it")
            register(layer, "weight", _Signs())
        elif isinstance(layer, _NORMS) and layer.running_var is not None:
            if layer.weight is None:
                layer.weight = torch.nn.Parameter(torch.ones_like(layer.running_var), False)
            register(layer, "weight", _PowersOfTwo(layer))
    return model


def _has_weights(layer: torch.nn.Module) -> bool:
    weight = getattr(layer, "weight", None)
    return isinstance(weight, torch.Tensor) and weight.ndim > 1


def _constant_if_traced(values: torch.Tensor) -> torch.Tensor:
    """An exporter that traces gets the rounded weights, and not the steps that round them."""
    if not torch.jit.is_tracing():  # type: ignore[attr-defined]
        return values
    return torch.tensor(values.detach().cpu().numpy(), device=values.device)


class _Signs(torch.nn.Module):
    def forward(self, weight: torch.Tensor) -> torch.Tensor:
        fixed = weight.detach()
        signs = torch.ones_like(fixed).masked_fill(fixed < 0, -1)
        rounded = weight.abs().mean() * signs + (weight - fixed)
        return _constant_if_traced(rounded)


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
        return _constant_if_traced(rounded)
