"""The guard around the notebooks' runs, and progress bars in a real kernel."""

import socket

import pytest

from support import need_module
from support.notebooks import code_cell, outputs, run

pytestmark = pytest.mark.notebooks


def of_code(source):
    need_module("nbclient")
    return need_module("nbformat").v4.new_notebook(cells=[code_cell(source)])


def test_the_run_fails_on_the_final_test_and_the_network_even_if_the_error_is_hidden(tmp_path):
    (tmp_path / "x01.qrs").touch()
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = f"""
import contextlib, socket
with contextlib.suppress(Exception):
    open({str(tmp_path / "x01.qrs")!r})
with contextlib.suppress(Exception):
    socket.socket().connect({server.getsockname()})
"""
        with pytest.raises(Exception, match=r"\[\('open'.*x01\.qrs.*'socket\.connect'"):
            run(of_code(source), "")


def test_nested_progress_bars_show_in_jupyter_and_leave_nothing():
    notebook = of_code("""
import time
from apneakit._progress import track

shown = []
get_ipython().display_pub.register_hook(lambda message: shown.append(message) or message)
for _ in track(range(2), "outer"):
    for _ in track(range(4), "inner"):
        time.sleep(0.2)
assert all(any(name in str(message) for message in shown) for name in ("outer", "inner"))
""")
    from store_notebooks import execute, shrink

    execute(notebook)
    shrink(notebook)
    assert not outputs(notebook)
