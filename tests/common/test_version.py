"""`ak.__version__` and `apneakit --version`."""

import os
import subprocess
import sys


def test_both_give_the_installed_version(tmp_path):
    (record := tmp_path / "apneakit-7.8.9.dist-info").mkdir()
    (record / "METADATA").write_text("Name: apneakit\nVersion: 7.8.9\n")
    program = "import apneakit._cli; print(apneakit.__version__); apneakit._cli.main()"
    paths = {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    command = [sys.executable, "-c", program, "--version"]
    printed = subprocess.check_output(command, env=os.environ | paths, text=True)
    assert printed.splitlines() == ["7.8.9", "apneakit 7.8.9"]
