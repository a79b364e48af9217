"""The table of a network's layers and what they cost."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .info import LayerInfo

if TYPE_CHECKING:
    import pandas as pd


class Summary:
    """Each layer's shape and cost for one inference, and their totals.

    `flash_bytes` counts weights, biases, multipliers and tables, and no code. `ram_bytes` is one
    arena that holds the input, the output and all activations.
    """

    def __init__(self, name: str, layers: Sequence[LayerInfo], ram_bytes: int) -> None:
        self._name = name
        self._layers = layers
        self.parameters = sum(layer.parameters for layer in layers)
        self.multiply_adds = sum(layer.multiply_adds for layer in layers)
        self.flash_bytes = sum(layer.flash_bytes for layer in layers)
        self.ram_bytes = ram_bytes

    @property
    def layers(self) -> "pd.DataFrame":
        """One row a layer, indexed by the operator's position in the file."""
        import pandas as pd

        layers = self._layers
        columns = {
            "operator": [layer.operator for layer in layers],
            "tensor": [layer.output.name for layer in layers],
            "shape": [layer.output.shape for layer in layers],
            "dtype": [layer.output.dtype.name for layer in layers],
            "rounding": [layer.rounding for layer in layers],
            "parameters": [layer.parameters for layer in layers],
            "multiply_adds": [layer.multiply_adds for layer in layers],
            "flash_bytes": [layer.flash_bytes for layer in layers],
        }
        return pd.DataFrame(columns, pd.Index([layer.index for layer in layers], name="layer"))

    def _totals(self) -> str:
        return (
            f"{self._name}: {self.parameters:,} parameters, {self.multiply_adds:,} multiply-adds, "
            f"{self.flash_bytes:,} bytes of flash, {self.ram_bytes:,} bytes of peak RAM"
        )

    def _table(self) -> "pd.DataFrame":
        # Converters write tensor names that are wider than a screen.
        return self.layers.drop(columns="tensor").reset_index()

    def __repr__(self) -> str:
        return f"{self._table().to_string(index=False)}\n{self._totals()}"

    def _repr_html_(self) -> str:
        from html import escape

        return f"{self._table().to_html(index=False)}<p>{escape(self._totals())}</p>"
