"""What tests need from outside: skipped with a reason when absent, and a failure under CI."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def absent(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def need_data(*parts):
    root = os.environ.get("APNEAKIT_DATA")
    if not root or not Path(root, *parts).exists():
        absent(f"needs {'/'.join(parts) or 'data'} in the folder that APNEAKIT_DATA names")
    return Path(root, *parts).resolve()


def need_tool(name):
    return shutil.which(name) or absent(f"needs the system tool {name}")


def need_module(name):
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        absent(f"needs the Python package {name}")


def run_cli(*arguments, **options):
    command = [sys.executable, "-m", "apneakit", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)
