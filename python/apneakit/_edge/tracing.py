"""A PyTorch module as the exporter must see it: on one example, in calls that the engine has."""

import inspect
import re
from collections.abc import Sequence
from typing import Any

import torch

from .._fitting import tensors_in


def arguments(module: torch.nn.Module) -> list[inspect.Parameter]:
    try:
        parameters = inspect.signature(module.forward).parameters.values()
    except (TypeError, ValueError):
        return []
    return [it for it in parameters if it.kind not in (it.VAR_POSITIONAL, it.VAR_KEYWORD)]


class OneExample(torch.nn.Module):
    """A module that does for one example what it does for two, in calls that can be exported."""

    def __init__(self, model: torch.nn.Module, names: list[str]) -> None:
        super().__init__()
        self.model = model
        optional = (it for it in arguments(model)[1:] if it.default is not it.empty)
        only = (it for it in arguments(model) if it.kind is it.KEYWORD_ONLY)
        self.names, self.keywords = names, {it.name for it in [*optional, *only]}
        self.shapes: list[tuple[int, ...]] = []
        self.squeezed: list[list[int]] = []

    def rehearse(self, pair: list[torch.Tensor]) -> list[torch.Tensor]:
        """The outputs for two examples, from which `forward` takes its shapes."""
        with _Rehearsal(self.squeezed):
            results = self._results(pair)
        self.shapes = [(1, *result.shape[1:]) for result in results]
        return results

    def forward(self, *inputs: torch.Tensor) -> tuple[torch.Tensor, ...]:
        # The exporter has just turned on a log that prints whole graphs, past sys.stdout.
        getattr(torch._C, "_jit_set_onnx_log_enabled", bool)(False)
        with _Exportable(self.squeezed):
            results = zip(self._results(inputs), self.shapes, strict=True)
        return tuple(result.reshape(shape) for result, shape in results)

    def _results(self, inputs: Sequence[torch.Tensor]) -> list[torch.Tensor]:
        given = dict(zip(self.names, inputs, strict=True))
        by_name = {name: given.pop(name) for name in self.names if name in self.keywords}
        return list(tensors_in(self.model(*given.values(), **by_name)))


class _Rehearsal(torch.overrides.TorchFunctionMode):
    """Notes the axes that each bare `squeeze()` drops."""

    def __init__(self, squeezed: list[list[int]]) -> None:
        super().__init__()
        self._squeezed = squeezed

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if _is_bare_squeeze(func, args, kwargs):
            self._squeezed.append([at for at, length in enumerate(args[0].shape) if length == 1])
        return func(*args, **kwargs or {})


class _Exportable(torch.overrides.TorchFunctionMode):
    """Replaces everyday calls that the exporter or the engine lacks by ones of equal result."""

    def __init__(self, squeezed: list[list[int]]) -> None:
        super().__init__()
        self._squeezed = iter(squeezed)
        self._unexpanded: dict[torch.Tensor, torch.Tensor] = {}

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, kwargs = getattr(func, "__name__", ""), kwargs or {}
        if _is_bare_squeeze(func, args, kwargs):
            axes = next(self._squeezed, [])
            return args[0].reshape([it for at, it in enumerate(_shape(args[0])) if at not in axes])
        if pool := re.fullmatch(r"adaptive_(avg|max)_pool([12])d", name):
            size = args[1] if len(args) > 1 else kwargs["output_size"]
            sizes = list(size) if isinstance(size, Sequence) else [size] * int(pool[2])
            if any(it != 1 for it in sizes):
                return _adaptive_pool(args[0], sizes, is_max=pool[1] == "max")
        if name.strip("_") in ("add", "mul", "sub") and len(args) == 2:
            args = self._broadcast(*args, in_place=name.endswith("_") and name[0] != "_")
        result = func(*args, **kwargs)
        if name in ("expand", "expand_as"):
            self._unexpanded[result] = args[0]
        return result

    def _broadcast(self, left: Any, right: Any, *, in_place: bool) -> tuple[Any, Any]:
        """The operands, without an expansion that broadcasting makes anyway."""
        if isinstance(left, torch.Tensor) and isinstance(right, torch.Tensor):
            if _shape(left) == _shape(right) and right in self._unexpanded:
                return left, self._unexpanded[right]
            if _shape(left) == _shape(right) and not in_place:
                return self._unexpanded.get(left, left), right
        return left, right


def _is_bare_squeeze(func: Any, args: Any, kwargs: Any) -> bool:
    return getattr(func, "__name__", "") == "squeeze" and len(args) == 1 and not kwargs


def _shape(tensor: torch.Tensor) -> list[int]:
    """Plain numbers, where a trace has tensors."""
    return [int(length) for length in tensor.shape]


def _adaptive_pool(x: torch.Tensor, sizes: list[int | None], *, is_max: bool) -> torch.Tensor:
    """A plain pool where the windows are equal, and else one reduction for each window."""
    lengths = _shape(x)[-len(sizes) :]
    counts = [int(size or length) for size, length in zip(sizes, lengths, strict=True)]
    kernel = []
    for axis, length, count in zip(range(-len(sizes), 0), lengths, counts, strict=True):
        kernel.append(1 if length % count else length // count)
        if length % count:
            edges = [(at * length // count, -(-(at + 1) * length // count)) for at in range(count)]
            windows = [x.narrow(axis, start, end - start) for start, end in edges]
            reduce = torch.amax if is_max else torch.mean
            x = torch.cat([reduce(it, axis, keepdim=True) for it in windows], axis)
    pool = getattr(torch.nn.functional, f"{'max' if is_max else 'avg'}_pool{len(sizes)}d")
    return pool(x, kernel) if max(kernel) > 1 else x
