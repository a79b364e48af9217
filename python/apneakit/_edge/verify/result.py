"""What `verify` found."""

from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

from ..._errors import InputError
from .runtimes import RUNTIMES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_DID_NOT = {"absent": "is not installed", "refused": "cannot run this model", "crashed": "crashed"}


@dataclass(repr=False, eq=False)
class Verification:
    """Each layer of a model, as apneakit and as a runtime compute it."""

    model: str
    runtime: str
    version: str | None
    rounding: str
    inputs: int
    random_inputs: bool
    status: str = "ran"
    """"ran", or why the runtime did not: "absent", "refused" or "crashed"."""
    compared: str | None = None
    """What stood on the other side: the runtime, one of our own profiles, or nothing."""
    exact: bool = False
    """Whether the runtime ran, and gave the same value everywhere."""
    agrees: bool = False
    """Like `exact`, but floats may differ as sums in another order do."""
    first_layer: int | None = None
    """The number of the first layer that differs, or that the runtime cannot run."""
    differing_outputs: int | None = None
    """The inputs for which an output differs."""
    flips: int | None = None
    """The inputs for which the decision differs."""
    cause: str | None = None
    cure: str | None = None
    _rows: list[dict[str, Any]] = field(default_factory=list)

    @property
    def layers(self) -> "pd.DataFrame":
        """One row a layer, indexed by the operator's position in the file."""
        import pandas as pd

        empty = pd.DataFrame(columns=["layer", "operator", "tensor", "dtype"])
        return (pd.DataFrame(self._rows) if self._rows else empty).set_index("layer")

    def plot(self) -> "Figure":
        """Each layer's differences and, with a float model, its error and saturation."""
        from ..._figure import new_figure

        table, panels = self.layers, {}
        if "differing" in table:
            panels["values that differ (%)"] = 100 * table["differing"] / table["values"]
        if "snr_db" in table:
            panels["signal to quantisation\nnoise (dB)"] = table["snr_db"].clip(upper=100)
            panels["saturated (%)"] = 100 * table["saturated"]
        if not panels:
            raise InputError(f"there is nothing to plot: {self._verdict()[0]}")
        figure = new_figure(min(20, max(6, 0.35 * len(table))), 1.6 + 1.9 * len(panels))
        axes = figure.subplots(len(panels), sharex=True, squeeze=False)
        for axis, (label, values) in zip(axes[:, 0], panels.items(), strict=True):
            axis.bar(range(len(table)), values)
            axis.set_ylabel(label)
            axis.set_ylim(bottom=None if values.min() < 0 else 0)
            if not values.any():
                axis.set_yticks([0])
                axis.text(0.5, 0.5, "none", ha="center", color="grey", transform=axis.transAxes)
        names = [f"{row['layer']} {row['operator']}" for row in self._rows]
        axes[-1, 0].set_xticks(range(len(table)), names, rotation=90, fontsize=8)
        title = f"{self.model} against {self.compared or 'its float model'}"
        if self.compared and self.first_layer is not None:
            # A handful of values is too short a bar to see.
            title += f"\nfirst difference: layer {self.first_layer}"
        figure.suptitle(title, parse_math=False, fontsize=10)
        return figure

    def _fields(self) -> dict[str, object]:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"layers": self._rows}

    def _verdict(self) -> list[str]:
        title = f"{RUNTIMES[self.runtime].title} {self.version or ''}".strip()
        inputs = f"{self.inputs:,} {'random ' * self.random_inputs}input{'s' * (self.inputs != 1)}"
        lines = []
        if self.status != "ran":
            lines.append(f"{self.model}: not verified, because {title} {_DID_NOT[self.status]}.")
        if self.compared:
            sides = f'apneakit\'s "{self.rounding}" rounding and {self.compared}, on {inputs}'
            lead = f"{self.model}: compared" if self.status == "ran" else "Instead, compared"
            lines += [f"{lead} {sides}.", *self._findings()]
        lines += [f"Cause: {self.cause}"] if self.cause else []
        lines += [f"Cure: {self.cure}"] if self.cure else []
        if self.random_inputs and any("snr_db" in row for row in self._rows):
            lines.append("Random inputs say little about quantisation error: pass real ones.")
        return lines

    def _findings(self) -> list[str]:
        total = sum(row["values"] for row in self._rows)
        if self.exact:
            return [f"Exact: all {total:,} values of {len(self._rows)} layers are equal."]
        if self.agrees:
            return ["They agree: only floats differ, and no more than the order of a sum explains."]
        differing = [it for it in self._rows if it["layer"] == self.first_layer and it["differing"]]
        if not differing:
            return ["The two profiles agree, which says nothing about the runtime."]
        row = differing[0]
        gap = row["max_difference"]
        unit = "" if row["dtype"] == "float32" else " step" + "s" * (gap != 1)
        amount = f"by up to {gap:.3g}{unit}" if gap else "because the sizes do"
        return [
            f"First difference: layer {row['layer']} ({row['operator']}), where "
            f"{row['differing']:,} of {row['values']:,} values differ, {amount}.",
            f"The output differs for {self.differing_outputs:,} of {self.inputs:,} inputs, and the "
            f"decision flips for {self.flips:,}.",
        ]

    def _table(self) -> "pd.DataFrame | None":
        # Converters write tensor names that are wider than a screen.
        table = self.layers.drop(columns=["tensor", "dtype"]).reset_index()
        return table if len(table.columns) > 2 else None

    def __repr__(self) -> str:
        table = self._table()
        text = [] if table is None else [table.to_string(index=False, float_format=_short), ""]
        return "\n".join(text + self._verdict())

    def _repr_html_(self) -> str:
        table = self._table()
        text = "" if table is None else table.to_html(index=False, float_format=_short)
        return f"<p>{'<br>'.join(map(escape, self._verdict()))}</p>{text}"


def _short(number: float) -> str:
    return f"{number:.3g}"
