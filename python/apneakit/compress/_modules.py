"""What the methods share: the checks of their arguments, and a copy of the user's module."""

from collections.abc import Iterable
from copy import deepcopy
from numbers import Real

from .._errors import InputError
from .._fitting import check_module, copy_to_read
from .._fitting import torch as torch


def copy_of(
    model: torch.nn.Module, name: str = "model", *, trained: bool = True
) -> torch.nn.Module:
    check_module(model, name)
    try:
        return deepcopy(model) if trained else copy_to_read(model)
    except Exception as error:  # a module can hold any object
        raise InputError(
            f"{name} cannot be copied ({str(error).split('.')[0]}): remove hooks such as those of "
            "torch.nn.utils.prune and weight_norm, and results that it keeps from a call"
        ) from error


def as_share(value: object, name: str, *, whole: bool = False) -> float:
    """`value` as a float from 0 to below 1, or with `whole` up to 1."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 0 <= float(value) <= 1
        or (value == 1 and not whole)
    ):
        limit = "1" if whole else "below 1"
        raise InputError(f"{name} must be a share from 0 to {limit}, such as 0.5, not {value!r}")
    return float(value)


def named_layers(
    model: torch.nn.Module, names: str | Iterable[str], argument: str
) -> set[torch.nn.Module]:
    """The layers with `names`, and all that they hold."""
    layers = dict(model.named_modules(remove_duplicate=False))
    found: set[torch.nn.Module] = set()
    for name in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        if not isinstance(name, str) or name not in layers:
            known = ", ".join(repr(key) for key in list(layers)[1:13])
            raise InputError(
                f"{argument} holds {name!r}, which is no name of a layer: take the names from "
                f"model.named_modules(), such as {known}"
            )
        found.update(layers[name].modules())
    return found


def spelled(name: str, layer: torch.nn.Module) -> str:
    """A layer as a message names it."""
    return f"layer {name!r} ({type(layer).__name__})" if name else type(layer).__name__


def has_computed_weight(layer: torch.nn.Module) -> bool:
    """Whether a hook or a parametrisation makes the weight anew on each call."""
    return torch.nn.utils.parametrize.is_parametrized(layer) or any(
        name.endswith(("weight_orig", "weight_v"))
        for name, _ in layer.named_parameters(recurse=False)
    )
