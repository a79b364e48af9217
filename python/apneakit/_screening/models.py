"""Finding and loading screening models."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path

from .._core.screen import Model
from .._errors import InputError
from .._files import MAX_MODEL_BYTES, PathLike

BUNDLED = Path(__file__).parent / "bundled" / "screening.akm"


def screening_model(path: PathLike | None) -> Model:
    """The model in a file from `apneakit train`, or the bundled one."""
    if not isinstance(path, str | os.PathLike | None):
        raise InputError(
            f"model must be the path of a file from `apneakit train`, not a {type(path).__name__}"
        )
    file = BUNDLED if path is None else Path(path)
    try:
        status = file.stat()
        if status.st_size > MAX_MODEL_BYTES:
            raise InputError(f"it is over {MAX_MODEL_BYTES >> 20} MB, the limit for a model")
        return _load(file.resolve(), status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise InputError(f"{file}: cannot read this model: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


@lru_cache(maxsize=4)
def _load(file: Path, *_version: int) -> Model:
    return Model(file.read_bytes())


def model_digest(path: PathLike | None) -> str:
    """What tells one model from another, wherever its file lies."""
    screening_model(path)
    file = BUNDLED if path is None else Path(path).resolve()
    status = file.stat()
    return _digest(file, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _digest(file: Path, *_version: int) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()[:12]


def in_brief(card: str) -> list[str]:
    """The points that a model card opens with."""
    section = card.partition("## In brief")[2].partition("\n## ")[0]
    return [" ".join(point.split()) for point in section.split("\n- ")[1:]]
