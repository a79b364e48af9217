"""Set up apneakit in ./.venv, then run one task. Needs only Python 3.11 and Rust.

demo        screen a simulated night
test        run the Rust and Python tests
lint        run rustfmt, clippy, rustdoc, ruff, mypy and stubtest
wheel       install a wheel into a new environment, and screen a night there
release     the same for the wheel, the sdist and the last commit
benchmarks  measure everything beside its peer, and write docs/benchmarks.md
notebooks   run the notebooks, and store them with their outputs
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
GROUPS = ["--group", "test", "--group", "lint", "--group", "release"]
EVERYTHING = [".[cluster,notebooks,parquet,torch,verify]", *GROUPS]


def call(*command: str | Path, **variables: str) -> None:
    """Run a command in the project's root, and stop with its status if it fails."""
    status = subprocess.run(command, cwd=ROOT, env={**os.environ, **variables}).returncode
    if status:
        sys.exit(status)


def python(*arguments: str, **variables: str) -> None:
    call(PYTHON, *arguments, **variables)


def install(*requirements: str) -> None:
    """Build the checkout into the environment, which is made on first use."""
    print("Building apneakit in .venv; the first time takes some minutes.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    # Dependency groups need pip 25.1.
    python("-m", "pip", "install", "--quiet", "pip>=25.1")
    python("-m", "pip", "install", "--quiet", "--editable", *requirements)


def demo() -> None:
    install(".")
    python("-m", "apneakit", "screen", "--demo")


def test() -> None:
    install(*EVERYTHING)
    call("cargo", "test", "--locked", "--workspace", "--exclude", "apneakit-bindings")
    # Each worker has a core; more threads in it would only contend.
    python("-m", "pytest", "--numprocesses=auto", "--dist=loadfile", OMP_NUM_THREADS="1")


def lint() -> None:
    install(*EVERYTHING)
    call("cargo", "fmt", "--all", "--check")
    clippy = ["clippy", "--locked", "--workspace", "--all-targets", "--", "-D", "warnings"]
    call("cargo", *clippy, PYO3_PYTHON=str(PYTHON))
    documentation = ["doc", "--no-deps", "--workspace", "--exclude", "apneakit-bindings"]
    call("cargo", *documentation, RUSTDOCFLAGS="-D warnings")
    python("-m", "ruff", "check")
    python("-m", "ruff", "format", "--check")
    python("-m", "mypy")
    python("-m", "mypy.stubtest", "apneakit._core", "--mypy-config-file", "pyproject.toml")


def wheel() -> None:
    install(*EVERYTHING)
    python("scripts/check_install.py", "wheel")


def release() -> None:
    install(*EVERYTHING)
    python("scripts/check_install.py", "wheel", "sdist", "git")


def benchmarks() -> None:
    install(*EVERYTHING)
    python("benchmarks/run_all.py")


def notebooks() -> None:
    install(*EVERYTHING)
    python("scripts/store_notebooks.py")


TASKS = {task.__name__: task for task in (demo, test, lint, wheel, release, benchmarks, notebooks)}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in TASKS:
        sys.exit(f"usage: python3 run.py TASK\n\n{__doc__}")
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("apneakit needs Python 3.11 or later")
    if data := os.environ.get("APNEAKIT_DATA"):
        # Cargo runs each crate's tests in the crate's own folder.
        os.environ["APNEAKIT_DATA"] = str(Path(data).resolve())
    TASKS[sys.argv[1]]()
