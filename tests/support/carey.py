"""Tables in the layout of Carey's report."""

import numpy as np

HEADER = [*map(str, range(2500)), "Target"]


def table(count, seed=0):
    """Noise whose two classes sit at different levels, and its rows as text under the header."""
    y = np.arange(count) % 2
    noise = np.random.default_rng(seed).normal(0, 0.2, (count, 2500))
    x = (noise + np.where(y, -0.15, -0.6)[:, None]).round(5)
    names = ["Normal", "Sleep Apnea"]
    rows = [[*map(str, row.tolist()), names[label]] for row, label in zip(x, y, strict=True)]
    return x.astype(np.float32), y, [HEADER.copy(), *rows]


def text_of(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)
