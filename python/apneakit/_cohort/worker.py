"""A process that works on one night after another, so that a crash costs only that night.

The standard pools either run the user's script again in each process, or cannot tell which task
ended one. This is a plain child that reads pickled calls from a pipe, and ends when that closes.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError

_READY = b"apneakit is ready\n"
_THREAD_LIMITS = ("RAYON_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Failure:
    """Why a night has no result. A `fatal` cause is not the night's, and stops the run."""

    message: str
    fatal: bool = False


class _Worker:
    def __init__(self, threads: int) -> None:
        variables = os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads))
        variables["PYTHONPATH"] = os.pathsep.join(str(Path(it).absolute()) for it in sys.path)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=variables,
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        self._ready = False

    def ask(self, call: bytes) -> bytes:
        """The pickled answer. OSError or EOFError if the process is gone."""
        requests, answers = self.process.stdin, self.process.stdout
        assert requests and answers
        # Start-up hooks can print before the process takes its output for itself.
        self._ready = self._ready or any(line.endswith(_READY) for line in answers)
        pickle.dump(call, requests)
        requests.flush()
        return pickle.load(answers)

    def end(self) -> str:
        """Stop the process, and say how it ended."""
        with suppress(OSError, subprocess.TimeoutExpired):
            self.process.communicate(timeout=1)
        self.process.kill()
        status = self.process.wait()
        with suppress(ValueError):
            return signal.Signals(-status).name
        return f"exit status {status}"


class Workers:
    """As many processes as there are threads that call `run` at once."""

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._lock = threading.Lock()
        self._closed = False

    def run(self, call: bytes) -> bytes:
        """The pickled outcome of a pickled call."""
        ending = "the run was stopped"
        # The first death can have a cause outside this night.
        for is_retry in (False, True):
            with self._lock:
                if self._closed:
                    break
                worker = self._idle.pop() if self._idle and not is_retry else _Worker(self._threads)
                self._busy.add(worker)
            try:
                answer = worker.ask(call)
            except (OSError, EOFError, pickle.UnpicklingError):
                ending = worker.end()
                with self._lock:
                    self._busy.discard(worker)
                continue
            with self._lock:
                self._busy.discard(worker)
                self._idle.append(worker)
            if self._closed:
                self.close_idle()
            return answer
        cure = "if memory ran out, use fewer workers with n_jobs= (--jobs)"
        return pickle.dumps(Failure(f"its worker died twice ({ending}): {cure}"))

    def close_idle(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for worker in idle:
            worker.process.kill()
            worker.end()

    def close(self) -> None:
        """End every process, also in the middle of a night."""
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.process.kill()
        self.close_idle()


def serve() -> None:
    """Answer calls until the parent closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        answers.write(_READY)
        while True:
            answers.flush()
            pickle.dump(_answer(pickle.load(requests)), answers)
    os._exit(0)


def _answer(call: bytes) -> bytes:
    outcome: Any
    try:
        outcome = pickle.loads(call)()
    except InputError as error:
        outcome = Failure(str(error))
    except Exception as error:  # no fault in one night may stop the others
        outcome = Failure(f"{type(error).__name__}: {error}")
    return pickle.dumps(outcome)
