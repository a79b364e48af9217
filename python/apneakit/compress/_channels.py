"""Channel pruning, which makes layers narrower."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .._errors import InputError
from .._fitting import inputs_for, seeded, tensors_in
from ._flow import CONVOLUTIONS, PER_CHANNEL, TRANSPOSED, Flow, Ids
from ._modules import as_share, copy_of, named_layers, spelled, torch

# The share of an output's size by which the order of float32 sums may change it.
_TOLERANCE = 1e-3


def prune_channels(
    model: torch.nn.Module, share: float, example: Any, *, keep: str | Iterable[str] = ()
) -> torch.nn.Module:
    """A copy of `model` whose convolutions and dense layers have lost their weakest channels.

    It has fewer parameters and does less work, and needs fine-tuning. The model's inputs and
    outputs keep their shapes. Channels that are added or multiplied together go together. A layer
    whose channels cannot be followed is refused by name::

        narrow = ak.compress.prune_channels(model, 0.5, x[:2])
        narrow = ak.compress.distill(narrow, model, x, y, epochs=10)

    Args:
        share: The share of each layer's output channels to remove. One always stays.
        example: A batch of inputs, or a tuple of them if `forward` takes several.
        keep: Layers that keep all their output channels, by their names in `named_modules()`.
    """
    share = as_share(share, "share")
    with seeded(0):
        plan = _Plan(model, example, keep)
        groups = plan.weakest(share)
        if (pruned := plan.checked(list(groups.values()))) is not None:
            return pruned
        faulty = [layers for layers, units in groups.items() if plan.checked([units]) is None]
    reason = "forward relies on its width, as in x.view(-1, 320) where x.flatten(1) would do"
    raise plan.refusal({layer: reason for layers in faulty or groups for layer in layers})


class _Plan:
    """The units of a model: sets of channels, each of which can go only as a whole."""

    def __init__(self, model: torch.nn.Module, example: Any, keep: str | Iterable[str]) -> None:
        # A call in training mode changes batch norms, so it is made on a copy for that purpose.
        self._model, traced = model, copy_of(model)
        # Two rows, because batch norm cannot train on one.
        self._inputs = [it[[0, -1]] for it in inputs_for(traced, example, "example")]
        self._layer_names = {layer: name for name, layer in traced.named_modules()}
        self._names = {tensor: name for name, tensor in _tensors_of(traced).items()}
        self._kept = named_layers(traced, keep, "keep")
        self._flow = flow = Flow(traced)
        outputs = self._trace(traced.eval())
        if not outputs:
            raise InputError("the model must return tensors, alone or in tuples, lists or dicts")
        with suppress(RuntimeError, ValueError, TypeError):  # it may need targets in this mode
            self._trace(traced.train())
        ends = np.concatenate([np.zeros((2, 0), np.int64), *map(np.stack, flow.ties)], axis=1)
        links = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(flow.count, flow.count))
        self._unit = connected_components(links, directed=False)[1]

    def _trace(self, model: torch.nn.Module) -> list[torch.Tensor]:
        inputs = [tensor.clone() for tensor in self._inputs]
        with torch.no_grad(), self._flow:
            outputs = list(tensors_in(model(*inputs)))
        self._flow.finish(outputs)
        return outputs

    def weakest(self, share: float) -> dict[tuple[torch.nn.Module, ...], Ids]:
        """The units to remove, by the layers that make them."""
        flow, unit = self._flow, self._unit
        fixed = set(unit[list(flow.fixed)])
        for layer in self._kept & set(flow.made):
            fixed.update(unit[flow.made[layer]])
        blocked = {unit[number]: reason for number, reason in flow.blocked.items()}
        makers, groups = defaultdict(list), defaultdict(list)
        for layer, ids in flow.made.items():
            for number in sorted(set(unit[ids]) - fixed):
                makers[number].append(layer)
        for number, layers in makers.items():
            groups[tuple(layers)].append(number)
        if faults := {layers[0]: blocked[it] for it, layers in makers.items() if it in blocked}:
            raise self.refusal(faults)
        if not groups:
            raise InputError(
                "no layer can lose channels: that needs a convolution or dense layer whose output "
                "goes into another, and that is not in keep="
            )
        strength = self._strengths()
        weakest = {}
        for made_by, units in groups.items():
            count = min(round(share * len(units)), len(units) - 1)
            weakest[made_by] = np.array(units)[np.argsort(strength[units], kind="stable")[:count]]
        return weakest

    def _strengths(self) -> Any:
        """Each unit's sum of the absolute weights that make it, with each layer's mean as 1."""
        strength = np.zeros(self._flow.count)
        weights = _tensors_of(self._model)
        for (tensor, axis), ids in self._flow.slots.items():
            name = self._names[tensor]
            if (tensor, axis) not in self._flow.read and name.endswith("weight"):
                rows = weights[name].detach().cpu().double().abs().movedim(axis, 0)
                sums = rows.reshape(len(ids), -1).sum(1).numpy()
                if not np.isfinite(sums).all():
                    raise InputError(f"{name} has NaN or infinity: train the model again")
                np.add.at(strength, self._unit[ids], sums / (sums.mean() or 1))
        return strength

    def checked(self, removed: list[Ids]) -> torch.nn.Module | None:
        """The narrow copy, if it computes what the model does when those units are not read."""
        narrow, masked = copy_of(self._model), copy_of(self._model)
        ours, theirs = _tensors_of(narrow), _tensors_of(masked)
        for (tensor, axis), ids in self._flow.slots.items():
            name = self._names[tensor]
            gone = torch.from_numpy(np.isin(self._unit[ids], np.concatenate(removed)))
            gone = gone.to(tensor.device)
            ours[name].data = ours[name].data.index_select(axis, (~gone).nonzero()[:, 0])
            if (tensor, axis) in self._flow.read:
                theirs[name].data.index_fill_(axis, gone.nonzero()[:, 0], 0)
        for layer, before in zip(narrow.modules(), masked.modules(), strict=True):
            _correct_widths(layer, before)
        expected = self._outputs(masked)
        try:
            found = self._outputs(copy_of(narrow))
        except Exception:  # whatever the user's forward raises at a width that it did not expect
            return None
        same = len(found) == len(expected) and all(map(_close, found, expected))
        return narrow if same else None

    def _outputs(self, model: torch.nn.Module) -> list[torch.Tensor]:
        with torch.no_grad(), seeded(0), _NoDropout():
            return list(tensors_in(model.eval()(*(it.clone() for it in self._inputs))))

    def refusal(self, faults: dict[torch.nn.Module, str]) -> InputError:
        names = self._layer_names
        causes = [f"{spelled(names[layer], layer)}: {why}" for layer, why in faults.items()]
        keep = [name for layer, name in names.items() if layer in faults or layer in self._kept]
        return InputError(
            f"channels cannot be removed from {'; from '.join(causes[:3])}"
            f"{'; and from more' if causes[3:] else ''}. To prune the rest, pass keep={keep}"
        )


def _tensors_of(model: torch.nn.Module) -> dict[str, torch.Tensor]:
    return dict([*model.named_parameters(), *model.named_buffers()])


class _NoDropout(torch.overrides.TorchFunctionMode):
    """`F.dropout(x)` drops in eval mode too, and other values at each width."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        drops = args and "dropout" in getattr(func, "__name__", "")
        return args[0] if drops else func(*args, **kwargs or {})


def _close(found: torch.Tensor, expected: torch.Tensor) -> bool:
    if found.shape != expected.shape or not expected.numel():
        return found.shape == expected.shape
    coarse = expected.is_floating_point() and expected.element_size() < 4
    limit = (0.05 if coarse else _TOLERANCE) * float(expected.double().abs().max()) + 1e-6
    return float((found.double() - expected.double()).abs().max()) <= limit


def _correct_widths(layer: Any, before: Any) -> None:
    """Makes a layer's attributes say what its tensors now hold."""
    weight = layer._parameters.get("weight")
    if isinstance(layer, torch.nn.PReLU):
        layer.num_parameters = len(layer.weight)
    elif isinstance(layer, PER_CHANNEL):
        sized: Any = layer.running_mean if weight is None else weight
        if sized is not None:
            layer.num_features = len(sized)
    elif weight is None or weight.shape == before.weight.shape:
        return
    elif isinstance(layer, torch.nn.Linear):
        layer.out_features, layer.in_features = weight.shape
    elif isinstance(layer, TRANSPOSED):
        layer.in_channels, layer.out_channels = weight.shape[:2]
    elif isinstance(layer, CONVOLUTIONS):
        layer.groups = layer.groups * len(weight) // layer.out_channels if layer.groups > 1 else 1
        layer.out_channels, layer.in_channels = len(weight), weight.shape[1] * layer.groups
