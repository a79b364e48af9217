"""A progress bar that appears only when work is long."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

_QUIET_SECONDS = 2.0


@contextmanager
def late_progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """A function to call with the steps that are done and the steps in all."""
    begin = time.monotonic()
    with ExitStack() as stack:

        @cache
        def open_bar() -> Callable[[int, int], None]:
            from .._progress import progress_bar

            bar = stack.enter_context(progress_bar())
            task = bar.add_task(title)
            return lambda done, steps: bar.update(task, completed=done, total=steps or None)

        def report(done: int, steps: int) -> None:
            if time.monotonic() - begin > _QUIET_SECONDS:
                open_bar()(done, steps)

        yield report
