"""Users' paths, model files within their limit, and writing whole or not at all."""

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from ._errors import InputError

PathLike = str | os.PathLike[str]
MAX_MODEL_BYTES = 256 << 20


def as_path(value: object, name: str = "path") -> Path:
    """The argument `name` as a path, in which `~` is the home folder."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {type(value).__name__}")
    text = os.fsdecode(value)
    if "\0" in text:
        raise InputError(f"{name} must be a path, not {text[:60]!r}")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path's raises on "~old.edf")


def unreadable(path: PathLike, error: OSError) -> InputError:
    """The error for a file that the system does not hand over."""
    cause = error.strerror or error
    return InputError(f"{path}: cannot read this file: {cause}; check its name and permissions")


def read_model(path: PathLike) -> bytes:
    """The bytes of a model file that is within the size limit."""
    try:
        with as_path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > MAX_MODEL_BYTES:
                raise too_large(path, size)
            return file.read(size or MAX_MODEL_BYTES)  # a pipe has no size
    except OSError as error:
        raise unreadable(path, error) from None


def too_large(path: PathLike, size: int) -> InputError:
    """The error for a model of `size` bytes, which is past the limit."""
    return InputError(
        f"{path}: the model has {size:,} bytes, and the limit is {MAX_MODEL_BYTES >> 20} MB: "
        "use a smaller one"
    )


def make_folder(folder: PathLike, name: str = "folder") -> Path:
    """The argument `name` as a folder, which is made if it is not there."""
    target = as_path(folder, name)
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{target}: cannot make this folder: {error.strerror}; choose another"
        ) from None
    return target


def write_whole(path: PathLike, content: bytes | str) -> Path:
    """Write `content` to `path`. A failure leaves what was there before."""
    target = as_path(path)
    data = content.encode(errors="replace") if isinstance(content, str) else content
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # a pipe or a device must not be replaced by a file
        else:
            _replace(Path(os.path.realpath(target)), data)
    except OSError as error:
        raise InputError(
            f"{target}: cannot write this file: {error.strerror}; "
            "name a file in a folder that exists, may be written and has room"
        ) from None
    return target


def _replace(target: Path, data: bytes) -> None:
    partial = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        partial.write_bytes(data)
        # A private file stays private. There may be no file yet, and some disks have no modes.
        with contextlib.suppress(OSError):
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
