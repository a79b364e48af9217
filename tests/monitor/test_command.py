"""`apneakit monitor`."""

import io
import json
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest
from rich.console import Console
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from apneakit._cli.monitor_views import LiveView
from support import need_data
from support.monitor import FS, calm_beats, simulated_ecg

# As a plain install has it: importing any extra fails.
WITHOUT_EXTRAS = """
import sys
for name in ("torch", "onnx", "onnxruntime", "ai_edge_litert", "tflite_micro"):
    sys.modules[name] = None
from apneakit._cli import main
main()
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and terminals")


def run(*arguments):
    return CliRunner().invoke(app, ["monitor", *map(str, arguments)], catch_exceptions=False)


def start(*arguments, **options):
    command = [sys.executable, "-c", WITHOUT_EXTRAS, "monitor", *map(str, arguments)]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen(command, **pipes | options)


@pytest.fixture(scope="module")
def ecg_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("monitor") / "ecg.csv"
    np.savetxt(file, simulated_ecg()[:30_000], "%.4f", header="ecg", comments="", newline="\r\n")
    return file


def test_json_has_one_object_a_decision(ecg_file):
    found = list(
        map(json.loads, run(ecg_file, "--fs", FS, "--speed", 0, "--json").stdout.splitlines())
    )
    expected = ak.Monitor(FS).push(ak.read(ecg_file, fs=FS).ecg.values)
    assert [it["state"] for it in found] == [it.state for it in expected]
    assert found[0]["probability"] is None
    assert found[-1] == expected[-1]._asdict() | {"stalled": False}


def test_the_options_that_a_readers_warning_names_are_taken(tmp_path):
    rows = [f"01/02/2030 23:{at // 60:02}:{at % 60:02},1000" for at in range(200)]
    (file := tmp_path / "strap.csv").write_text("\n".join(["time,RR (ms)", *rows, ""]))
    with pytest.warns(UserWarning, match="--dates dmy"):
        unsure = run(file, "--speed", 0).stdout
    with warnings.catch_warnings(action="error"):
        assert run(file, "--speed", 0, "--dates", "dmy", "--timezone", "UTC").stdout == unsure


def test_a_record_of_beats_is_replayed_as_plain_lines():
    text = run(need_data("apnea-ecg", "a01.qrs"), "--speed", 0).stdout
    assert "\x1b" not in text and "not a medical device" in text and "alarm: on when" in text
    assert text.index("warming up") < text.index("APNEA") < text.index("ALARM STARTED")
    assert text.splitlines()[-1].startswith(f"{text.count('ALARM STARTED')} alarm")


def test_speed_sets_the_pace_and_not_the_result(ecg_file):
    begin = time.monotonic()
    paced = run(ecg_file, "--fs", FS, "--speed", 300).stdout
    assert time.monotonic() - begin >= 1
    assert paced == run(ecg_file, "--fs", FS, "--speed", 0).stdout


def test_a_network_says_how_it_is_read(ecg_file):
    model = need_data("models", "keras_student_int8.tflite")
    result = run(ecg_file, "--fs", FS, "--speed", 0, "--model", model, "--json")
    assert len(result.stdout.splitlines()) == 30_000 // 250
    assert "read as a probability" in result.stderr


def test_bad_input_is_named(ecg_file, tmp_path):
    (oximetry := tmp_path / "spo2.csv").write_text("SpO2\n" + "97\n" * 100)
    with pytest.raises(ak.InputError, match="no ECG and no beats"):
        run(oximetry, "--fs", 1)
    with pytest.raises(ak.InputError, match="--speed"):
        run(ecg_file, "--speed", -1)


def test_a_pipe_gives_what_the_file_gives_and_shows_a_stall_as_lost(ecg_file):
    expected = run(ecg_file, "--fs", FS, "--speed", 0, "--json").stdout.splitlines()
    data = ecg_file.read_bytes()
    with start("-", "--fs", FS, "--json") as process:
        process.stdin.write(data[: len(data) * 2 // 3])
        process.stdin.flush()
        lines = [json.loads(process.stdout.readline())]
        while not (lines[-1]["stalled"] and lines[-1]["time"] > 190):
            lines.append(json.loads(process.stdout.readline()))
        assert lines[-2]["state"] in ("normal", "apnea")
        assert (lines[-1]["state"], lines[-1]["probability"]) == ("lost", None)
        rest, errors = process.communicate(data[len(data) * 2 // 3 :])
    lines += map(json.loads, rest.splitlines())
    assert [it for it in lines if not it["stalled"]] == list(map(json.loads, expected))
    assert (process.returncode, errors) == (0, b"")


@posix
def test_ctrl_c_ends_with_a_summary():
    with start("-", "--rr", 1) as process:
        process.stdin.write(b"900\n" * 100)
        process.stdin.flush()
        while b"warming up" not in (line := process.stdout.readline()):
            assert line
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (130, b"")
        assert b"0 alarms in 0:0" in process.stdout.read()


def test_a_closed_pipe_ends_quietly(ecg_file):
    with start(ecg_file, "--fs", FS, "--speed", 100, "--json") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, b"")


def test_the_live_view_follows_the_state_and_keeps_names_as_text():
    screen, monitor = io.StringIO(), ak.Monitor()
    view = LiveView("[red]\x1b[2J.edf", Console(file=screen, force_terminal=True, width=100))

    def panel():
        console = Console(file=io.StringIO(), width=100)
        console.print(view.panel())
        return console.file.getvalue()

    with view:
        assert "warming up" in panel() and r"[red]\x1b[2J.edf" in panel()
        view.begin(monitor)
        view.show(monitor.push_beats(calm_beats(300)))
        assert " normal " in panel().splitlines()[1] and "bpm" in panel()
        view.stall()
        assert "SIGNAL LOST" in panel().splitlines()[1] and "bpm" not in panel()
    assert "\x1b[?25h" in screen.getvalue()
