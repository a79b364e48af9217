"""Runs of `apneakit screen` over many nights, and ways to watch and disturb them."""

import csv
import os
import subprocess
import sys
import time

from typer.testing import CliRunner

from apneakit._cli import app

# In a worker, opening a file named poison is fatal, and one named slow waits for the gate to go.
HOOK = """
import os, signal, sys, time
def hook(event, arguments):
    name = os.path.basename(str(arguments[0])) if event == "open" else ""
    if "serve()" in sys.orig_argv[-1] and name.endswith(".edf"):
        with open(os.environ["OPENED"], "a") as log:
            print(name, os.getpid(), os.getppid(), os.environ["RAYON_NUM_THREADS"], file=log)
        if "poison" in name:
            os.kill(os.getpid(), signal.SIGKILL)
        while "slow" in name and os.path.exists(os.environ["GATE"]):
            time.sleep(0.05)
sys.addaudithook(hook)
print("a start-up hook that prints", end="") if "serve()" in sys.orig_argv[-1] else None
"""


class Watch:
    """An environment whose workers log the nights that they open, and obey the names above."""

    def __init__(self, folder):
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(HOOK)
        self.gate, self.log = folder / "gate", folder / "opened"
        self.gate.touch()
        self.log.touch()
        paths = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
        self.env = os.environ | {
            "PYTHONPATH": paths,
            "GATE": str(self.gate),
            "OPENED": str(self.log),
        }
        self.processes = []

    def opened(self):
        """For each night: the process that last opened it, its parent, and its threads."""
        lines = map(str.split, self.log.read_text().splitlines(keepends=True))
        return {line[0]: tuple(map(int, line[1:])) for line in lines if len(line) == 4}

    def start(self, module, *arguments, output=subprocess.PIPE):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        options = {"stdout": output, "stderr": output, "text": True, "start_new_session": True}
        self.processes.append(subprocess.Popen(command, env=self.env, **options))
        return self.processes[-1]

    def end(self):
        self.gate.unlink(missing_ok=True)
        for process in self.processes:
            process.kill()
            process.wait()


def screen(*arguments):
    return CliRunner().invoke(app, ["screen", *map(str, arguments)])


def table(path):
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it did not happen"
        time.sleep(0.05)
