"""A real Dask scheduler and its workers, on loopback."""

import json
import socket
import subprocess
from dataclasses import replace

import pytest

import apneakit as ak
from apneakit._cohort.nights import find_nights
from apneakit._cohort.pool import Cores
from apneakit._cohort.screening import Job, screened_rows
from support import need_module
from support.cohort import screen, table, wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def test_a_cluster_gives_the_same_file_though_a_worker_is_stopped(folder, out, watch, worked):
    distributed = need_module("distributed")
    for number in range(9):
        (folder / f"{number}{'-slow' * (number == 4)}.edf").symlink_to(f"{'abc'[number % 3]}.edf")
    (folder / "empty.edf").touch()
    expected = out.with_name("expected.csv")
    screen(folder, "--out", expected)
    (folder / "poison.edf").symlink_to("a.edf")

    def start(program, *options):
        arguments = [*LOOPBACK, "--scheduler-file", file, *options]
        return watch.start(f"distributed.cli.{program}", *arguments, output=subprocess.DEVNULL)

    file = out.with_name("scheduler.json")
    scheduler = start("dask_scheduler", "--port", 0)
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    options = ["--nthreads", 1, "--no-nanny", "--local-directory", out.parent]
    workers = {it.pid: it for it in (start("dask_worker", *options) for _ in range(2))}
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)

    run = watch.start("apneakit", "screen", folder, "--out", out, "--scheduler", address)
    wait_until(lambda: "4-slow.edf" in watch.opened() and table(out))
    stopped = watch.opened()["4-slow.edf"][1]
    workers[stopped].kill()
    workers[stopped].wait()
    watch.gate.unlink()
    errors = run.communicate(timeout=120)[1]
    assert (run.returncode, len(errors.splitlines())) == (2, 2), errors
    assert {parent for _, parent, _ in watch.opened().values()} <= set(workers)
    *lines, poison = out.read_text().splitlines()
    assert lines == expected.read_text().splitlines()
    assert "its worker died twice" in poison

    job = replace(Job.checked("auto", None, {}), version="0.0.0")
    with pytest.raises(ak.InputError, match=r"a worker has apneakit .*, not 0\.0\.0"):
        list(screened_rows(find_nights(folder / "a.edf").nights, job, Cores(None, address), None))

    # Without its scheduler a run stops, and keeps what it has.
    watch.gate.touch()
    watch.log.write_text("")
    (folder / "new-slow.edf").symlink_to("a.edf")
    (folder / "poison.edf").unlink()
    run = watch.start("apneakit", "screen", folder, "--out", out, "--scheduler", address)
    wait_until(lambda: "new-slow.edf" in watch.opened())
    scheduler.kill()
    errors = run.communicate(timeout=120)[1]
    assert run.returncode == 2 and "Traceback" not in errors, errors
    assert f"the cluster at {address} failed" in errors
    assert sum(not row["error"] for row in table(out)) == 12


def test_an_address_without_a_scheduler_is_refused(folder, out, monkeypatch):
    need_module("distributed")
    monkeypatch.setattr("apneakit._cohort.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{unused.getsockname()[1]}", "nonsense://127.0.0.1:x"):
            with pytest.raises(ak.InputError, match="cannot reach a Dask scheduler"):
                ak.screen_many(folder, out=out, scheduler=address)
    assert not out.exists()
