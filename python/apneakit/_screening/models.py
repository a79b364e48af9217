"""Finding and loading screening models."""

import hashlib
from functools import lru_cache
from pathlib import Path

from .._core.screen import Model
from .._errors import naming
from .._files import PathLike, as_path, read_model, unreadable

BUNDLED = Path(__file__).parent / "bundled" / "screening.akm"


def screening_model(path: PathLike | None) -> Model:
    """The model in a file from `apneakit train`, or the bundled one."""
    file = model_file(path)
    try:
        status = file.stat()
    except OSError as error:
        raise unreadable(file, error) from None
    return _load(file, status.st_mtime_ns, status.st_size)


def model_file(path: PathLike | None) -> Path:
    """Where a model lies, whatever the working folder becomes."""
    return BUNDLED if path is None else as_path(path, "model").absolute()


@lru_cache(maxsize=4)
def _load(file: Path, *_version: int) -> Model:
    content = read_model(file)
    with naming(file):
        return Model(content)


def model_digest(path: PathLike | None) -> str:
    """What tells one model from another, wherever its file lies."""
    screening_model(path)
    file = model_file(path)
    status = file.stat()
    return _digest(file, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _digest(file: Path, *_version: int) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()[:12]


def in_brief(card: str) -> list[str]:
    """The points that a model card opens with."""
    section = card.partition("## In brief")[2].partition("\n## ")[0]
    return [" ".join(point.split()) for point in section.split("\n- ")[1:]]
