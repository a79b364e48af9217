"""Handing nights to this machine's cores or to a cluster, a few at a time."""

import pickle
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

import cloudpickle

from .._errors import InputError, import_extra
from .._progress import progress_bar
from .nights import Source
from .worker import Failure, Workers

Result = TypeVar("Result")


@dataclass(frozen=True)
class Pool:
    """Where pickled calls go, how many may be under way, and how an outcome is taken."""

    submit: Callable[[bytes], Future[Any]]
    capacity: Callable[[], int]
    collect: Callable[[Future[Any]], bytes] = Future.result


@dataclass(frozen=True)
class Cores:
    """The user's choice of where to work."""

    n_jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        jobs = self.n_jobs
        if jobs is not None and (not isinstance(jobs, Integral) or jobs is True or not jobs):
            raise InputError(f"n_jobs= (--jobs) must be a number of cores, or -1, not {jobs!r}")
        if self.scheduler is None:
            return
        if not isinstance(self.scheduler, str) or not self.scheduler:
            raise InputError(
                'scheduler= (--scheduler) must be "local" or an address such as'
                f' "tcp://127.0.0.1:8786", not {self.scheduler!r}'
            )
        if jobs is not None and self.scheduler != "local":
            raise InputError("a cluster has its own number of workers: leave out n_jobs= (--jobs)")
        import_extra("distributed", "cluster")

    def open(self, nights: int) -> AbstractContextManager[Pool]:
        from joblib import cpu_count  # it knows the quotas of containers

        jobs = int(self.n_jobs or -1)
        cores = jobs if jobs > 0 else max(cpu_count() + 1 + jobs, 1)
        workers = min(cores, nights)
        if self.scheduler is None:
            return _local_pool(workers, threads=max(min(cores, cpu_count()) // workers, 1))
        from .cluster import dask_pool

        return dask_pool(self.scheduler, workers)


@contextmanager
def _local_pool(count: int, threads: int) -> Iterator[Pool]:
    workers, executor = Workers(threads), ThreadPoolExecutor(count)
    try:
        yield Pool(lambda call: executor.submit(workers.run, call), lambda: 2 * count)
    finally:
        workers.close()
        executor.shutdown(cancel_futures=True)


def work_through(
    task: Callable[[Source], Result],
    nights: Sequence[Source],
    cores: Cores,
    *,
    bar: bool = True,
    done_before: int = 0,
) -> Generator[tuple[int, Result | Failure], None, None]:
    """Each night's position and outcome, as they come. Close this to stop the workers."""
    if not nights:
        return
    waiting, running = enumerate(nights), dict[Future[Any], int]()
    done, total = done_before, done_before + len(nights)
    progress = progress_bar()
    progress.disable |= not bar
    with cores.open(len(nights)) as pool, progress:
        line = progress.add_task("", total=total)
        while done < total:
            progress.update(line, completed=done, description=f"{done:,} of {total:,} nights")
            for position, night in islice(waiting, max(pool.capacity() - len(running), 0)):
                running[pool.submit(_pickled(partial(task, night)))] = position
            # The timeout lets Ctrl-C through on Windows.
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                outcome = pickle.loads(pool.collect(future))
                if isinstance(outcome, Failure) and outcome.fatal:
                    raise InputError(outcome.message)
                done += 1
                yield running.pop(future), outcome


def in_order(outcomes: Iterator[tuple[int, Result]]) -> Iterator[Result]:
    """The outcomes by their positions, each as soon as those before it are there."""
    early, due = {}, 0
    for position, outcome in outcomes:
        early[position] = outcome
        while due in early:
            yield early.pop(due)
            due += 1


def _pickled(call: Callable[[], object]) -> bytes:
    try:
        return cloudpickle.dumps(call)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"this cannot be sent to a worker ({error}): open files and locks inside the function"
        ) from None
