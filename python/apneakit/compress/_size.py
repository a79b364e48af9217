"""How large a module or a network is."""

import gzip
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._display import facts_html
from .._errors import InputError


@dataclass(frozen=True, repr=False)
class Size:
    """What `size` found.

    Attributes:
        parameters: Weights and biases. One that layers share counts once.
        nonzero: Those that are not zero. None for a `Network`.
        bytes: A module's parameters and buffers, or the file that `Network.save` writes.
        gzipped_bytes: The same bytes after gzip, which is where zeros save space.
    """

    __module__ = "apneakit.compress"

    parameters: int
    nonzero: int | None
    bytes: int
    gzipped_bytes: int

    def _facts(self) -> list[tuple[str, str]]:
        counts = vars(self).items()
        return [(name.replace("_", " "), f"{it:,}") for name, it in counts if it is not None]

    def __repr__(self) -> str:
        return f"<Size: {', '.join(f'{count} {name}' for name, count in self._facts())}>"

    def _repr_html_(self) -> str:
        return facts_html("Size", self._facts())


def size(model: Any) -> Size:
    """The parameters, non-zeros, bytes and gzipped bytes of a PyTorch module or a `Network`."""
    from .._edge.network import Network

    torch = sys.modules.get("torch")
    if isinstance(model, Network):
        parameters, nonzero = model.summary().parameters, None
        with tempfile.TemporaryDirectory() as folder:
            content = model.save(Path(folder, "model")).read_bytes()
    elif torch is not None and isinstance(model, torch.nn.Module):
        parameters, nonzero, content = _measured(model)
    else:
        raise InputError(
            f"model must be a PyTorch module or a Network, not {type(model).__name__}; "
            "ak.load_model reads a file"
        )
    return Size(parameters, nonzero, len(content), len(gzip.compress(content, 6, mtime=0)))


def _measured(model: Any) -> tuple[int, int, bytes]:
    from .._fitting import check_module, tensors_in, torch

    check_module(model)
    parameters = nonzero = 0
    parts = []
    for tensor in dict.fromkeys(tensors_in(model.state_dict(keep_vars=True))):
        values = tensor.int_repr() if tensor.is_quantized else tensor.detach().to_dense()
        parts.append(values.cpu().contiguous().view(-1).view(torch.uint8).numpy().tobytes())
        if isinstance(tensor, torch.nn.Parameter) or tensor.is_quantized:
            parameters += values.numel()
            nonzero += int(values.count_nonzero())
    return parameters, nonzero, b"".join(parts)
