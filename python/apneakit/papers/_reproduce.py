"""Running one paper's experiments again."""

from dataclasses import replace
from importlib import import_module
from typing import Literal, get_args

from .._arrays import as_count
from .._errors import InputError, import_extra
from .._files import PathLike, as_path
from ._result import Reproduction

Paper = Literal["pan", "hassan", "carey", "yang"]


def reproduce(
    paper: Paper,
    *,
    quick: bool = False,
    data: PathLike | None = None,
    epochs: int | None = None,
    seed: int = 0,
) -> Reproduction:
    """Train a paper's networks, and give its tables with our figures beside its own.

    Args:
        paper: "pan", "hassan", "carey" or "yang".
        quick: Use fewer examples and epochs, to finish in a few minutes.
        data: The folder of the databases, or Carey's CSV file. It defaults as in `datasets.load`.
            The paper's own data is used if it is there, and else the nearest real data.
        epochs: Train for this many epochs, and not for the schedule's.
        seed: Seeds the splits and the training.
    """
    if paper not in get_args(Paper):
        raise InputError(f"there is no paper {paper!r}: choose from {', '.join(get_args(Paper))}")
    seed = as_count(seed, "seed", 0, 2**31 - 1)
    path = None if data is None else as_path(data, "data")
    if path is not None and not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    for package in ("torch", "onnx"):
        import_extra(package, "torch")
    experiments = import_module(f"{__package__}.{paper}._reproduce")
    schedule = experiments.QUICK if quick else experiments.FULL
    if epochs is not None:
        schedule = replace(schedule, epochs=as_count(epochs, "epochs", 1))
    return experiments.run(schedule, path, seed)
