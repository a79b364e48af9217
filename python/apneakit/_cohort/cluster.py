"""The same work on Dask.

Each thread of a Dask worker hands its nights to a child process, just as the local pool does. So
a night that crashes takes no Dask worker with it, and uses one core however the worker was started.
"""

import logging
import pickle
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from typing import Any

from distributed import Client, KilledWorker, LocalCluster

from .._errors import InputError
from .pool import Pool
from .worker import Failure, Workers

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5
# A cluster that scales itself must see more work than it has threads for.
_SPARE_NIGHTS = 16

# The children of a Dask worker serve every client. Those of a local cluster are its own, so that
# Ctrl-C can end them in the middle of a night.
_shared = Workers()
_by_local_address: dict[str, Workers] = {}


def run_night(address: str, call: bytes) -> bytes:
    return _by_local_address.get(address, _shared).run(call)


def end_idle_children() -> None:
    _shared.close_idle()


@contextmanager
def dask_pool(scheduler: str, local_workers: int) -> Iterator[Pool]:
    with ExitStack() as stack:
        # The client logs a traceback for each fault that it also raises.
        log = logging.getLogger("distributed.client")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        address = scheduler
        if scheduler == "local":
            address = stack.enter_context(_local_cluster(local_workers))
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {scheduler} ({error}): check the address, or"
                ' start one with `dask scheduler`, or pass "local"'
            ) from None
        stack.callback(_leave, client)

        @lru_cache(maxsize=1)
        def threads(_period: int) -> int:
            return sum(client.nthreads().values())

        def capacity() -> int:
            with _explained(scheduler):
                return 2 * threads(int(time.monotonic() / _RECOUNT_SECONDS)) + _SPARE_NIGHTS

        # Dask's own executor never ends a future whose result is lost on its way here.
        def submit(call: bytes) -> Future[Any]:
            ended = Future[Any]()
            with _explained(scheduler):
                future = client.submit(run_night, address, call, pure=False)
                future.add_done_callback(ended.set_result)
            return ended

        def collect(ended: Future[Any]) -> bytes:
            with _explained(scheduler):
                try:
                    return ended.result().result()
                except KilledWorker:
                    cure = "see their logs, and give them more memory if it ran out"
                    return pickle.dumps(Failure(f"several Dask workers died over it: {cure}"))

        if capacity() == _SPARE_NIGHTS:
            warnings.warn(f"{scheduler} has no workers yet: waiting for some", stacklevel=2)
        yield Pool(submit, capacity, collect)


@contextmanager
def _local_cluster(workers: int) -> Iterator[str]:
    # Dask's own processes would run a script without a main guard again. The nights have theirs.
    with LocalCluster(
        n_workers=1,
        threads_per_worker=workers,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    ) as cluster:
        address = cluster.scheduler_address
        children = _by_local_address[address] = Workers()
        try:
            yield address
        finally:
            children.close()
    del _by_local_address[address]


def _leave(client: Client) -> None:
    with suppress(Exception):  # the scheduler may be gone
        if client.status == "running":
            client.run(end_idle_children, on_error="ignore")
    client.close()


@contextmanager
def _explained(scheduler: str) -> Iterator[None]:
    """A night's own faults come back as values, so an exception is the cluster's."""
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".strip(": ").splitlines()[0]
        raise InputError(
            f"the cluster at {scheduler} failed ({cause}): check that its scheduler and workers"
            " run and have this version of apneakit, then run this again"
        ) from error
