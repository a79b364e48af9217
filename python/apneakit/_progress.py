"""Progress bars, which show in a terminal and in Jupyter and leave nothing in a log."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress

Item = TypeVar("Item")


def progress_bar() -> Progress:
    """A bar on standard error that goes away when its work is done."""
    console = Console(stderr=True)
    shown = console.is_terminal or (console.is_jupyter and _has_widgets())
    return Progress(console=console, transient=True, redirect_stdout=False, disable=not shown)


def track(items: Sequence[Item], description: str) -> Iterator[Item]:
    """Each of `items`, under a bar."""
    with progress_bar() as progress:
        yield from progress.track(items, description=description)


def _has_widgets() -> bool:
    from importlib.util import find_spec

    return find_spec("ipywidgets") is not None
