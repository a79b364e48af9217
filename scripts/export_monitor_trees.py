"""Writes a monitor model's trees as C99: `export_monitor_trees.py FOLDER [MODEL]`.

The C takes one row of columns and gives the log odds. The features, their history and the blend
are not exported.
"""

import sys

import numpy as np

from apneakit._core.learn import Model
from apneakit._core.screen import MonitorModel
from apneakit._monitor.monitor import load
from apneakit.ml import GradientBoosting


def main(folder: str, path: str | None = None) -> None:
    model = load(path)
    if not isinstance(model, MonitorModel):
        sys.exit(f"{path} is a network: use `apneakit export`")
    content, columns = model.trees()
    trees = GradientBoosting()
    trees._model, trees.classes_ = Model(content), np.array(["normal", "apnea"])
    trees.n_features_in_ = len(columns)
    trees.feature_names_in_ = [
        f"{name.replace('@', ' over ')} s, steps {first} to {last}{', scaled' * scaled}"
        for name, scaled, first, last in columns
    ]
    trees.export_c(folder, "monitor")
    print(f"{trees._model.tree_count()} trees on {len(columns)} columns are in {folder}")


if __name__ == "__main__":
    main(*sys.argv[1:])
