"""The exceptions for bad input and for a missing extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A file or an argument cannot be used. The message names it, the cause and the cure."""

    __module__ = "apneakit"


class MissingExtraError(ImportError):
    """A feature needs a package that a plain install leaves out."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put `source` in front of the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the command that installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'this needs {error.name}, which is not installed: pip install "apneakit[{extra}]"'
        ) from error
