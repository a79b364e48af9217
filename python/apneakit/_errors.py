"""The exception for bad input, and the message for a missing extra."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A file or an argument cannot be used. The message names it, the cause and the cure."""

    __module__ = "apneakit"


class MissingExtraError(ImportError):
    """A feature needs a package that a plain install leaves out."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the command that installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'this needs {error.name}, which is not installed: pip install "apneakit[{extra}]"'
        ) from error
