"""`apneakit screen`."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from support import run_cli
from support.layouts import write_edf

FIELDS = {"file", "ahi", "severity", "minutes", "usable_minutes", "apnea_minutes", "signals"}


def screen(*arguments):
    return CliRunner().invoke(app, ["screen", *map(str, arguments)])


@pytest.fixture(scope="module")
def edf(tmp_path_factory):
    path = tmp_path_factory.mktemp("nights") / "[bold]night.edf"
    write_edf(path, ak.simulate(hours=1, ahi=40, seed=3))
    return path


def test_the_demo_is_called_simulated_and_no_medical_device():
    done = screen("--demo")
    assert done.exit_code == 0
    for words in ("simulated", "AHI", "480 minutes", "not a medical device"):
        assert words in done.stdout


def test_json_holds_what_python_gives(edf):
    fields = json.loads(screen(edf, "--json", "--signals", "ecg").stdout)
    result = ak.screen(ak.read(edf), "ecg")
    assert FIELDS | {"warnings"} <= set(fields)
    assert (fields["file"], fields["ahi"], fields["odi"]) == (str(edf), result.ahi, None)
    assert fields["apnea_minutes"] == result.apnea.sum()


def test_a_file_name_is_not_read_as_markup(edf):
    assert "[bold]night.edf" in screen(edf).stdout.replace("\n", "")


def test_a_bad_file_gets_one_message_and_does_not_stop_the_others(edf, tmp_path):
    empty, flat = tmp_path / "empty.edf", tmp_path / "flat.csv"
    empty.touch()
    flat.write_text("ecg\n" + "0\n" * 60_000)
    done = run_cli("screen", empty, edf, tmp_path / "absent.csv", "--json")
    assert done.returncode == 2
    assert [json.loads(line)["file"] for line in done.stdout.splitlines()] == [str(edf)]
    messages = done.stderr.splitlines()
    assert len(messages) == 2
    assert "empty.edf" in messages[0] and "absent.csv" in messages[1]
    refused = screen(flat, "--fs", 100)
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "flat.csv: only 0 of its 10 minutes" in refused.stderr


def test_join_makes_one_night_of_a_strap_and_a_ring(tmp_path):
    night = ak.simulate(hours=0.5, ahi=40, seed=4)
    start = np.datetime64("2031-04-09T23:50:00.000")
    stamps = start + (night.true_beats[1:] * 1000).astype("timedelta64[ms]")
    intervals = np.diff(night.true_beats) * 1000
    strap, ring = tmp_path / "strap.txt", tmp_path / "ring.csv"
    rows = (f"{stamp};{ms:.0f}\n" for stamp, ms in zip(stamps, intervals, strict=True))
    strap.write_text("Phone timestamp;RR-interval [ms]\n" + "".join(rows))
    rows = (f"{start + 1000 * at},{value:.0f}\n" for at, value in enumerate(night.spo2.values))
    ring.write_text("Time,SpO2\n" + "".join(rows))
    fields = json.loads(screen(strap, ring, "--join", "--json").stdout)
    assert (fields["signals"], fields["usable_minutes"]) == ("both", 30)


def test_results_are_saved_but_never_over_the_recording(edf, tmp_path):
    outputs = {flag: tmp_path / f"out{flag}" for flag in ("--report", "--csv", "--annotations")}
    assert screen(edf, *(part for pair in outputs.items() for part in pair)).exit_code == 0
    assert all(path.stat().st_size for path in outputs.values())
    before = edf.read_bytes()
    assert "overwritten" in str(screen(edf, "--annotations", edf).exception)
    assert "--join" in str(screen(edf, edf, "--report", tmp_path / "two.html").exception)
    assert edf.read_bytes() == before
