"""How a plot shows itself."""

import matplotlib.pyplot as plt

import apneakit as ak
from support import need_module


def test_a_figure_stays_open_until_a_notebook_has_shown_it(monkeypatch):
    show = need_module("IPython.core.formatters").DisplayFormatter().format
    figure = ak.evaluate.night_metrics([1, 10, 30], [2, 12, 25], resamples=0).plot()
    show(figure)
    assert plt.fignum_exists(figure.number)
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    show(figure)
    assert not plt.fignum_exists(figure.number)
