"""Trains the bundled recipe without UCDDB, and screens UCDDB with it.

An argument names a folder for checkpoints. It takes about a quarter of an hour, so the run of all
benchmarks leaves it out.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import apneakit as ak
from harness import data_folder


def main(checkpoints: str | None = None) -> None:
    root = data_folder()
    others = ("apnea-ecg", "hugcdn2014-oxi", "slpdb")
    training = [night for name in others for night in ak.datasets.load(name, root)]
    nights = ak.datasets.load("ucddb", root)
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "without-ucddb.akm")
        ak.train(training, model, signals="ecg", networks=True, folds=2, checkpoints=checkpoints)
        results = [ak.screen(night.recording, "ecg", model) for night in nights]
    print(ak.evaluate.night_metrics([it.ahi for it in nights], [it.ahi for it in results]))
    labels = np.concatenate([night.labels for night in nights])
    chances = np.concatenate([result.probability for result in results])
    print(ak.evaluate.minute_metrics(labels, chances))


if __name__ == "__main__":
    main(*sys.argv[1:])
