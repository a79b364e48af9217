"""Progress bars, which show in a terminal and in Jupyter and leave nothing in a log."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress

Item = TypeVar("Item")

_QUIET_SECONDS = 2.0


def progress_bar() -> Progress:
    """A bar on standard error that goes away when its work is done."""
    console = Console(stderr=True)
    shown = console.is_terminal or (console.is_jupyter and _has_widgets())
    return Progress(console=console, transient=True, redirect_stdout=False, disable=not shown)


def track(items: Sequence[Item], description: str) -> Iterator[Item]:
    """Each of `items`, under a bar."""
    with progress_bar() as progress:
        yield from progress.track(items, description=description)


@contextmanager
def late_progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """A function to call with the steps that are done and the steps in all."""
    begin = time.monotonic()
    with ExitStack() as stack:

        @cache
        def open_bar() -> Callable[[int, int], None]:
            bar = stack.enter_context(progress_bar())
            task = bar.add_task(title)
            return lambda done, steps: bar.update(task, completed=done, total=steps or None)

        def report(done: int, steps: int) -> None:
            if time.monotonic() - begin > _QUIET_SECONDS:
                open_bar()(done, steps)

        yield report


def _has_widgets() -> bool:
    from importlib.util import find_spec

    return find_spec("ipywidgets") is not None
