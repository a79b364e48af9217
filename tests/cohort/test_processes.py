"""Real worker processes, and runs that are stopped."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import apneakit as ak
from support import need_data, need_module
from support.cohort import screen, table, wait_until


def is_gone(pid):
    psutil = need_module("psutil")
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("stop", "options"),
    [(signal.SIGINT, []), (signal.SIGKILL, []), (signal.SIGINT, ["--scheduler", "local"])],
)
def test_a_stopped_run_resumes_with_nothing_lost_or_repeated(folder, out, watch, stop, options):
    if options:
        need_module("distributed")
    (folder / "a.edf").rename(folder / "a-slow.edf")
    command = ["screen", folder, "--out", out, "--jobs", 2]
    run = watch.start("apneakit", *command, *options)
    wait_until(lambda: len(table(out)) == 2 and len(watch.opened()) == 3)
    assert "another run is writing" in str(screen(folder, "--out", out).exception)
    workers = watch.opened().values()
    assert [threads for *_, threads in workers] == [1, 1, 1]
    if options:
        sockets = need_module("psutil").Process(run.pid).net_connections()
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    os.killpg(run.pid, stop)
    if stop == signal.SIGINT:
        assert run.communicate(timeout=60)[1].splitlines() == [
            "apneakit: note: stopped: the same command goes on from here"
        ]
        assert run.returncode == 130
    run.wait()
    watch.gate.unlink()
    wait_until(lambda: all(is_gone(pid) for pid, *_ in workers))
    watch.log.write_text("")
    again = watch.start("apneakit", *command)
    assert "3 of 3 nights screened (2 of them" in again.communicate(timeout=120)[0]
    assert list(watch.opened()) == ["a-slow.edf"]
    expected = [ak.screen(ak.read(path)).ahi for path in sorted(folder.iterdir())]
    assert [float(row["ahi"]) for row in table(out)] == expected


def test_only_a_night_that_kills_its_worker_fails(folder, out, watch):
    (folder / "a.edf").rename(folder / "a-slow.edf")
    (folder / "b.edf").rename(folder / "b-poison.edf")
    run = watch.start("apneakit", "screen", folder, "--out", out, "--jobs", 1)
    wait_until(watch.opened)
    os.kill(watch.opened()["a-slow.edf"][0], signal.SIGKILL)
    watch.gate.unlink()
    errors = run.communicate(timeout=120)[1]
    assert (run.returncode, len(errors.splitlines())) == (2, 1)
    assert "b-poison.edf: its worker died twice (SIGKILL)" in errors
    assert [bool(row["error"]) for row in table(out)] == [False, True, False]


SCRIPT = """
import apneakit as ak
print("started")
scale = 2
def doubled(recording):
    print("a function may print")
    return ak.hrv_features(recording)[["mean_nn"]] * scale
print(ak.features_many("nights", doubled, n_jobs=1, scheduler={!r})["mean_nn"].sum())
"""


@pytest.mark.parametrize("scheduler", [None, "local"])
def test_a_script_needs_no_main_guard(folder, scheduler):
    if scheduler:
        need_module("distributed")
    (folder.parent / "script.py").write_text(SCRIPT.format(scheduler))
    lines = subprocess.check_output([sys.executable, "script.py"], cwd=folder.parent, text=True)
    started, total = lines.splitlines()
    expected = sum(ak.hrv_features(ak.read(path))["mean_nn"].sum() for path in folder.iterdir())
    assert (started, float(total)) == ("started", pytest.approx(2 * expected))


def test_files_recordings_and_labelled_nights_can_be_mixed(folder):
    simulated, labelled = ak.simulate(hours=0.25), ak.datasets.load(need_data("slpdb"))[0]
    nights = [str(folder / "a.edf"), simulated, labelled, (folder / "b.edf",), folder / "absent"]
    with pytest.warns(UserWarning, match="1 of 5 nights failed"):
        frame = ak.screen_many(nights, signals="ecg", n_jobs=1)
    recordings = [ak.read(nights[0]), simulated, labelled.recording, ak.read(folder / "b.edf")]
    assert list(frame["ahi"][:4]) == [ak.screen(it, "ecg").ahi for it in recordings]
    assert list(frame["error"].isna()) == [True] * 4 + [False]
    assert (frame["file"][2], frame["minutes"].dtype) == ("slpdb/slp01a", "Int64")


def test_the_feature_table_has_each_minute_and_each_error(folder, worked):
    shutil.copy(folder / "a.edf", folder / "d.edf")
    (folder / "b.edf").write_text("time,spo2\n" + "".join(f"{k},97\n" for k in range(600)))
    (folder / "c.edf").write_bytes(b"")
    with pytest.warns(UserWarning, match="1 of 4 nights failed.*c.edf is empty"):
        frame = ak.features_many(folder, ["hrv", "spo2"])
    night = ak.read(folder / "a.edf")
    expected = pd.concat([ak.hrv_features(night), ak.spo2_features(night)], axis=1)
    assert list(frame) == ["file", "minute", *expected, "error"]
    a, b, c, d = (part for _, part in frame.groupby("file"))
    for part in (a, d):
        np.testing.assert_array_equal(part[list(expected)], expected)
        assert list(part["minute"]) == list(range(15))
    assert len(b) == 10 and b["mean_nn"].isna().all() and b["error"].isna().all()
    assert list(c.dropna(axis=1)) == ["file", "error"]
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        ak.features_many(folder / "a.edf", lambda recording: 1 / 0)
