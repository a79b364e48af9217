"""The figure that each `plot` method returns."""

import matplotlib.figure
import matplotlib.pyplot as plt


class Figure(matplotlib.figure.Figure):
    """Jupyter shows a cell's value, and then each figure that is still open."""

    def _repr_mimebundle_(self, **_: object) -> None:
        if "inline" in plt.get_backend():
            plt.close(self)


def new_figure(width: float, height: float) -> matplotlib.figure.Figure:
    """A pyplot figure of so many inches, which a notebook shows once wherever it is made."""
    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=Figure)
