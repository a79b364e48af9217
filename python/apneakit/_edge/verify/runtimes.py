"""The runtimes that `verify` knows, and the process in which one runs."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass
from importlib import metadata
from typing import Any, Self

from .worker import Job

# The child finds its packages where this process does, and not in the working folder.
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from apneakit._edge.verify.worker import main; main()"
)
_PATIENCE_SECONDS = 120.0
_LOG_LINES = 3


@dataclass(frozen=True)
class Runtime:
    name: str
    title: str
    package: str
    format: str
    profile: str | None
    """The rounding profile that computes the same bits, if there is one."""

    def version(self) -> str | None:
        try:
            return metadata.version(self.package)
        except metadata.PackageNotFoundError:
            return None


RUNTIMES = {
    runtime.name: runtime
    for runtime in [
        Runtime("tflm", "TensorFlow Lite Micro", "tflite-micro", "TFLite", "tflm"),
        Runtime("litert", "LiteRT (reference kernels)", "ai-edge-litert", "TFLite", "litert"),
        Runtime("litert-default", "LiteRT (default kernels)", "ai-edge-litert", "TFLite", None),
        Runtime("onnxruntime", "ONNX Runtime", "onnxruntime", "ONNX", "onnx"),
        Runtime(
            "onnxruntime-default", "ONNX Runtime (default kernels)", "onnxruntime", "ONNX", None
        ),
    ]
}


class DidNotRun(Exception):
    """The runtime is "absent", has "refused" the model, or has "crashed"."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Child:
    """A runtime in another process. `slowest` is the seconds that one request may need."""

    def __init__(self, job: Job, slowest: float) -> None:
        self._job = job
        self._patience = _PATIENCE_SECONDS + slowest

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile())
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=self._log,
                    env=os.environ | {"ORT_DISABLE_TELEMETRY": "1"},
                )
            except OSError as error:
                raise DidNotRun("crashed", f"its process did not start: {error}") from None
            stack.callback(self._stop)
            self.ask(self._job)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def ask(self, request: object) -> Any:
        process = self._process
        assert process.stdin and process.stdout
        watchdog = threading.Timer(self._patience, process.kill)
        watchdog.start()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            status, value = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = process.wait()
            if watchdog.finished.is_set():
                status, value = "crashed", f"it gave no answer in {self._patience:.0f} s"
            else:
                how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
                status, value = "crashed", f"its process ended ({how})"
        finally:
            watchdog.cancel()
        if status != "ran":
            raise DidNotRun(status, self._with_log(value))
        return value

    def _with_log(self, reason: str) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").splitlines()
        lines = [line for line in lines if line.strip() and not line.startswith("INFO")]
        return "; ".join(" ".join(it.split())[:400] for it in [reason, *lines[-_LOG_LINES:]])

    def _stop(self) -> None:
        self._process.kill()
        # Closing the pipe of a dead process fails if a request is still in its buffer.
        with contextlib.suppress(OSError), self._process:
            pass
