"""Progress bars, which show in a terminal and in Jupyter and leave nothing in a log."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import Progress, TaskID

Item = TypeVar("Item")

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.5


class _NotebookProgress(Progress):
    """Redraws one plain output, from the working thread, once the work has lasted a moment.

    Rich's own display needs ipywidgets, and its thread makes nbconvert fail when bars are nested.
    """

    _output: Any = None
    _due = math.inf

    def start(self) -> None:
        self._due = time.monotonic() + _REDRAW_SECONDS

    def stop(self) -> None:
        if self._output:
            self._output.update({"text/plain": ""}, raw=True)

    def refresh(self) -> None:
        from IPython.display import display

        if self.disable or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _REDRAW_SECONDS
        table = self.make_tasks_table(self.tasks)
        if self._output:
            self._output.update(table)
        else:
            self._output = display(table, display_id=True)

    def advance(self, task_id: TaskID, advance: float = 1) -> None:
        self.update(task_id, advance=advance)

    def update(self, task_id: TaskID, **changes: Any) -> None:
        super().update(task_id, **changes)
        self.refresh()


def progress_bar() -> Progress:
    """A bar on standard error that goes away when its work is done."""
    console = Console(stderr=True)
    if console.is_jupyter:
        return _NotebookProgress(console=console, auto_refresh=False)
    shown = console.is_terminal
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
