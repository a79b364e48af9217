"""Follows each channel through a call of a module, to find the channels that must go together."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._fitting import tensors_in
from ._modules import torch

nn = torch.nn

Ids = NDArray[np.int64]

CONVOLUTIONS = nn.Conv1d | nn.Conv2d | nn.Conv3d
TRANSPOSED = nn.ConvTranspose1d | nn.ConvTranspose2d | nn.ConvTranspose3d
PER_CHANNEL = nn.modules.batchnorm._NormBase | nn.PReLU

# The id of every channel that no layer makes, such as one of the model's input.
GIVEN = 0

_ELEMENTWISE = """abs add alpha_dropout celu clamp clip clone contiguous detach div dropout
    dropout1d dropout2d dropout3d elu exp float gelu hardsigmoid hardswish hardtanh iadd imul
    isub itruediv leaky_relu log log1p maximum minimum mish mul neg pow radd relu relu6 rmul
    rsub selu sigmoid silu softplus sqrt square sub tanh to truediv"""
_MOVES = """expand expand_as flatten getitem movedim permute reshape reshape_as squeeze swapaxes
    transpose unflatten unsqueeze view view_as"""
_ALONG_AXES = "amax amin log_softmax max mean min softmax std sum var"


class Channels(NamedTuple):
    """The id at each index of one axis of a tensor. The axis counts from the end."""

    axis: int
    ids: Ids


class Flow(torch.overrides.TorchFunctionMode):
    """While this is active, each call of a PyTorch function is noted.

    Attributes:
        slots: The channel ids along an axis of a parameter or buffer.
        made: The ids that each convolution or dense layer gives.
        read: The weights and axes through which such layers take channels in.
        ties: Pairs of id arrays that can only be removed together.
        fixed: Ids that the model's input or output needs.
        blocked: Ids that reach something that cannot be narrowed, and what that is.
    """

    def __init__(self, model: torch.nn.Module) -> None:
        super().__init__()
        self.slots: dict[tuple[torch.Tensor, int], Ids] = {}
        self.made: dict[torch.nn.Module, Ids] = {}
        self.read: set[tuple[torch.Tensor, int]] = set()
        self.ties: list[tuple[Ids, Ids]] = []
        self.fixed: set[int] = {GIVEN}
        self.blocked: dict[int, str] = {}
        self.count = GIVEN + 1
        self._owners = {
            tensor: layer
            for layer in model.modules()
            if isinstance(layer, nn.Linear | CONVOLUTIONS | TRANSPOSED | PER_CHANNEL)
            for tensor in (*layer.parameters(recurse=False), *layer.buffers(recurse=False))
        }
        self._channels: dict[torch.Tensor, Channels] = {}
        # Blocked ids behind a tensor, with no layer between: a last softmax is no fault.
        self._behind: dict[torch.Tensor, set[int]] = {}
        self._borrowed: dict[torch.Tensor, str] = {}

    def finish(self, outputs: list[torch.Tensor]) -> None:
        """Note what one call returned."""
        for tensor in outputs:
            self.fixed |= self._ids_in([tensor]) | self._behind.get(tensor, set())
        for (tensor, _), ids in self.slots.items():
            if tensor in self._borrowed:
                self._block(
                    set(ids.tolist()), f"its weights are also used in {self._borrowed[tensor]}"
                )
        self._channels.clear()
        self._behind.clear()

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        result = func(*args, **kwargs)
        name = getattr(func, "__name__", "").strip("_")
        inputs = list(tensors_in([args, kwargs]))
        outputs = list(tensors_in(args[0] if name == "setitem" else result))
        if outputs and inputs:
            self._note(_Call(func, name, args, kwargs, inputs, outputs[0]), outputs)
        return result

    def _note(self, call: "_Call", outputs: list[torch.Tensor]) -> None:
        behind = set().union(*(self._behind.get(tensor, ()) for tensor in call.inputs))
        owned = [tensor for tensor in call.inputs if tensor in self._owners]
        layer = self._owners[owned[0]] if owned else None
        try:
            if layer is not None and _runs_layer(call, layer):
                found = self._through_layer(call, layer, owned)
                behind = behind if isinstance(layer, PER_CHANNEL) else set()
            else:
                self._borrowed.update(dict.fromkeys(owned, call.name))
                tracked = any(tensor in self._channels for tensor in call.inputs)
                # Stochastic depth draws one number an example, in a tensor that x.new_empty makes.
                is_mask = call.name.startswith("new_") and call.output.shape[1:].numel() == 1
                found = self._through_function(call) if tracked and not is_mask else None
        except _LostError as lost:
            found, ids = None, self._ids_in(call.inputs)
            self._block(ids, f"its channels go into {lost}")
            behind |= ids
        for tensor in outputs:
            self._behind[tensor] = behind
            self._channels.pop(tensor, None)
            if found is not None:
                self._channels[tensor] = found

    def _through_layer(
        self, call: "_Call", layer: Any, owned: list[torch.Tensor]
    ) -> Channels | None:
        x = call.inputs[0]
        if isinstance(layer, PER_CHANNEL):
            if any(len(tensor) > 1 for tensor in owned):
                self._bind(owned, self._along(x, 1 - x.ndim, call))
            return self._channels.get(x)
        axis = -1 if isinstance(layer, nn.Linear) else -1 - len(layer.kernel_size)
        groups = getattr(layer, "groups", 1)
        if groups > 1 and (groups != layer.in_channels or isinstance(layer, TRANSPOSED)):
            raise _LostError(f"a convolution with {groups} groups")
        ids, weight = self._along(x, axis, call), layer.weight
        if groups > 1:
            ids = ids.repeat(layer.out_channels // groups)
            self._bind(owned, ids)
        else:
            gives, takes = (1, 0) if isinstance(layer, TRANSPOSED) else (0, 1)
            self._bind([weight], ids, takes)
            self.read.add((weight, takes))
            ids = self.count + np.arange(weight.shape[gives])
            self.count += len(ids)
            self._bind([weight], ids, gives)
            self._bind([tensor for tensor in owned if tensor is not weight], ids)
        self.made[layer] = ids
        return Channels(axis, ids) if len(ids) > 1 else None

    def _through_function(self, call: "_Call") -> Channels:
        name, x = call.name, call.inputs[0]
        if name in _ELEMENTWISE.split():
            return self._joined(call.inputs, call)
        if name in ("cat", "concat", "concatenate"):
            axis = call.axes()[0]
            if all(self._channels[it].axis != axis for it in call.inputs if it in self._channels):
                return self._joined(call.inputs, call)
            return Channels(
                axis, np.concatenate([self._along(it, axis, call) for it in call.inputs])
            )
        if x not in self._channels:
            raise _LostError(name)
        if name in _MOVES.split():
            return self._moved(call)
        axis, ids = self._channels[x]
        if len(call.inputs) > 1 or axis in (touched := call.axes()):
            raise _LostError(name)
        if call.output.ndim < x.ndim:
            axis += sum(other > axis for other in touched)
        return Channels(axis, ids)

    def _joined(self, tensors: list[torch.Tensor], call: "_Call") -> Channels:
        """Tensors that meet index by index, as in a residual sum."""
        first = next(self._channels[it] for it in tensors if it in self._channels)
        for tensor in tensors:
            broadcast = tensor.ndim < -first.axis or tensor.shape[first.axis] == 1
            if tensor in self._channels or not broadcast:
                self.ties.append((first.ids, self._along(tensor, first.axis, call)))
        return first

    def _moved(self, call: "_Call") -> Channels:
        """Makes the same move with a tensor of the ids, and looks where they went."""
        x = call.inputs[0]
        axis, ids = self._channels[x]
        try:
            column = torch.from_numpy(ids).to(x.device).reshape(-1, *[1] * (-1 - axis))
            moved = call.func(column.expand(x.shape).contiguous(), *call.args[1:], **call.kwargs)
        except (RuntimeError, TypeError) as error:
            raise _LostError(call.name) from error
        for axis in range(-moved.ndim, 0) if moved.numel() else ():
            rows = moved.movedim(axis, 0).reshape(moved.shape[axis], -1)
            found = rows[:, 0].cpu().numpy().copy()
            if (rows == rows[:, :1]).all() and set(found.tolist()) == set(ids.tolist()):
                return Channels(axis, found)
        raise _LostError(
            "an index" if call.name == "getitem" else f"a {call.name} that splits them"
        )

    def _along(self, tensor: torch.Tensor, axis: int, call: "_Call") -> Ids:
        if (found := self._channels.get(tensor)) is None:
            return np.full(tensor.shape[axis], GIVEN)
        if found.axis != axis:
            raise _LostError(f"a {call.name} that works along another axis")
        return found.ids

    def _bind(self, tensors: list[torch.Tensor], ids: Ids, axis: int = 0) -> None:
        for tensor in tensors:
            self.ties.append((self.slots.setdefault((tensor, axis), ids), ids))

    def _ids_in(self, tensors: list[torch.Tensor]) -> set[int]:
        found = (self._channels[tensor] for tensor in tensors if tensor in self._channels)
        return {number for channels in found for number in channels.ids.tolist()}

    def _block(self, ids: set[int], reason: str) -> None:
        self.blocked = dict.fromkeys(ids, reason) | self.blocked


class _LostError(Exception):
    """The channels cannot be followed through what the message names."""


class _Call(NamedTuple):
    func: Callable[..., Any]
    name: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    inputs: list[torch.Tensor]
    output: torch.Tensor

    def axes(self) -> list[int]:
        """The axes of the first input that the function works along, counted from the end."""
        name, rank = self.name, self.inputs[0].ndim
        second: Any = self.args[1] if len(self.args) > 1 else None
        if "pool" in name and "unpool" not in name:
            return list(range(-int(name.partition("pool")[2][0]), 0))
        if name == "pad":
            widths: Any = self.kwargs.get("pad", second)
            return [-1 - at // 2 for at, width in enumerate(widths) if width]
        if name in ("interpolate", "instance_norm"):
            return list(range(2 - rank, 0))
        axes = self.kwargs.get("dim", self.kwargs.get("axis", second))
        if name.startswith(("cat", "concat")):
            axes = axes or 0
        elif name not in _ALONG_AXES.split() or axes is None or isinstance(axes, bool):
            raise _LostError(name)
        return [axis % rank - rank for axis in np.atleast_1d(axes).tolist()]


def _runs_layer(call: _Call, layer: Any) -> bool:
    """Whether the call is that of `layer` itself, with its own weights."""
    if isinstance(layer, PER_CHANNEL):
        return call.name in ("batch_norm", "instance_norm", "prelu")
    weight = dict(layer.named_parameters(recurse=False)).get("weight")
    named = call.name == "linear" or call.name.startswith("conv")
    return named and len(call.inputs) > 1 and call.inputs[1] is weight
