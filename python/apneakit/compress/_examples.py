"""A module with its examples, as the training loop takes them."""

from typing import Any

from .._errors import InputError
from .._fitting import evaluating, inputs_for
from ._modules import torch

_RESHAPES = ("View", "Squeeze", "Unsqueeze", "Select", "Slice", "Reshape", "Clone")


class ByRow(torch.nn.Module):
    """Runs `model` on the examples of `x` with the given numbers. `rows` has them all.

    The model gets copies, so one that changes its input in place leaves `x` alone.
    """

    def __init__(self, model: torch.nn.Module, x: Any) -> None:
        super().__init__()
        self._inputs = inputs_for(model, x, "x")
        self.model = model
        self.rows = torch.arange(len(self._inputs[0]))
        with evaluating(self):
            result = self(self.rows[[0, -1]])
        if not isinstance(result, torch.Tensor):
            raise InputError(
                f"the model must return one tensor, not a {type(result).__name__}: wrap it in a "
                "module that returns the logits alone"
            )

    def forward(self, rows: torch.Tensor) -> Any:
        if len(rows) == 1 and not self.training:
            # A squeeze() in the model would drop the axis of a batch of one.
            return self(rows.repeat(2))[:1]
        return self.model(*(tensor[rows] for tensor in self._inputs))


def is_probability(outputs: torch.Tensor) -> bool:
    """Whether the last step that is no reshape was a sigmoid or a softmax, by its gradient."""
    step = outputs.grad_fn
    while step is not None and step.name().startswith(_RESHAPES):
        step = step.next_functions[0][0]
    return step is not None and step.name().startswith(("Sigmoid", "Softmax"))
