"""Downloads, from a server on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from typer.testing import CliRunner

import apneakit as ak
from apneakit._cli import app
from apneakit.datasets import _fetch
from support.layouts import write_apnea_ecg


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/apnea-ecg/1.0.0/")
        self.server.asked.append(name)
        faults = self.server.faults.get(name)
        fault = faults.pop() if faults else None
        if name not in self.server.files or fault == "busy":
            self.send_error(503 if fault else 404)
            return
        content = self.server.files[name]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({"cut": content[:100], "wrong": content[::-1]}.get(fault, content))

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def files(tmp_path_factory, simulated):
    folder = tmp_path_factory.mktemp("published")
    write_apnea_ecg(folder, "a01", simulated, "NAAN", breathing=True)
    write_apnea_ecg(folder, "c02", simulated, "NNNN")
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    files |= {"additional-information.txt": b"a01 4 2 2 0 1 2 30.5\n", "a01.xws": b"unused"}
    lines = [f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items()]
    return files | {"SHA256SUMS.txt": "".join([*lines, f"{'0' * 64} ../a03.dat\n"]).encode()}


@pytest.fixture
def server(files, monkeypatch, no_network):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.asked = dict(files), {}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(_fetch, "PHYSIONET", server.url)
        monkeypatch.delenv("APNEAKIT_OFFLINE", raising=False)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def on_disk(root):
    return {path.name: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_fetch_takes_what_the_loader_reads_and_only_once(server, tmp_path):
    nights = ak.datasets.load("apnea-ecg", tmp_path, download=True)
    assert nights["a01"].ahi == 30.5 and nights["a01"].recording.spo2 is not None
    assert on_disk(tmp_path) == {name: c for name, c in server.files.items() if name != "a01.xws"}
    server.asked.clear()
    (tmp_path / "apnea-ecg" / "c02.dat").write_text("damaged")
    assert len(ak.datasets.fetch("apnea-ecg", tmp_path)) == 2
    assert server.asked == ["c02.dat"]


def test_chosen_records_and_beats_only(server, tmp_path):
    (night,) = ak.datasets.fetch("apnea-ecg", tmp_path, records=["a01"], beats_only=True)
    assert night.recording.ecg is None and len(night.recording.beats) > 400
    assert not [name for name in server.asked if name.endswith(".dat") or name.startswith("c02")]
    with pytest.raises(ak.InputError, match=r"no record 'a99': choose from a01 c02$"):
        ak.datasets.fetch("apnea-ecg", tmp_path, records=["a99"])


def test_offline_nothing_is_asked_for_or_written(server, tmp_path, monkeypatch):
    monkeypatch.setenv("APNEAKIT_OFFLINE", "1")
    with pytest.raises(ak.InputError, match=r"APNEAKIT_OFFLINE is 1: unset it, or download it"):
        ak.datasets.load("apnea-ecg", tmp_path, download=True)
    assert not server.asked and not list(tmp_path.iterdir())


def test_passing_faults_are_retried(server, tmp_path):
    server.faults = {"a01.dat": ["cut", "wrong", "busy"], "SHA256SUMS.txt": ["cut"]}
    ak.datasets.fetch("apnea-ecg", tmp_path)
    assert server.asked.count("a01.dat") == 4
    assert all(server.files[name] == content for name, content in on_disk(tmp_path).items())


@pytest.mark.parametrize(
    ("fault", "message"),
    [("cut", "connection was cut"), ("wrong", "checksum differs"), ("busy", "answers 503")],
)
def test_a_lasting_fault_leaves_no_bad_file_and_a_second_call_finishes(
    server, tmp_path, fault, message
):
    server.faults = {"c02.dat": [fault] * 4}
    with pytest.raises(ak.InputError, match=rf"c02\.dat: .*{message}"):
        ak.datasets.fetch("apnea-ecg", tmp_path)
    kept = on_disk(tmp_path)
    del kept[_fetch.UNFINISHED]
    assert all(server.files[name] == content for name, content in kept.items())
    with pytest.warns(UserWarning, match="download of apnea-ecg did not finish"):
        assert [night.name for night in ak.datasets.load("apnea-ecg", tmp_path)] == ["a01"]
    server.asked.clear()
    assert len(ak.datasets.load("apnea-ecg", tmp_path, download=True)) == 2
    assert server.asked == ["c02.dat", "c02.qrs"]
    assert _fetch.UNFINISHED not in on_disk(tmp_path)


def test_a_login_page_in_place_of_the_checksums_is_not_kept(server, tmp_path):
    server.files["SHA256SUMS.txt"] = b"<html>Sign in to this network</html>"
    with pytest.raises(ak.InputError, match="lists no file"):
        ak.datasets.fetch("apnea-ecg", tmp_path)
    assert not on_disk(tmp_path)


def test_with_no_network_the_message_says_which_files_to_put_where(tmp_path):
    with pytest.raises(ak.InputError, match="cannot be reached") as error:
        ak.datasets.fetch("slpdb", tmp_path)
    assert f".hea, .st, and .dat or .ecg in {tmp_path / 'slpdb'}" in str(error.value)


def test_a_root_that_is_a_file(server, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ak.InputError, match="cannot write in"):
        ak.datasets.fetch("apnea-ecg", tmp_path / "file")


@pytest.mark.parametrize(
    ("file", "record"),
    [
        ("a01r.dat", "a01"),
        ("ucddb002_respevt.txt", "ucddb002"),
        ("slp67x.st", "slp67x"),
        ("118e_6.atr", "118e_6"),
        ("SubjectDetails.xls", ""),
        ("event-2-answers.txt", ""),
    ],
)
def test_each_file_belongs_to_its_record(file, record):
    assert _fetch._record_of(file) == record


def test_the_command_goes_on_after_a_failure_and_gives_credit(server, tmp_path):
    options = ["--root", str(tmp_path), "--mirror", server.url]
    result = CliRunner().invoke(app, ["fetch", "hugcdn2014-oxi", "apnea-ecg", *options])
    assert result.exit_code == 2
    assert "RR, SAT and LABELS" in result.stderr
    assert "2 nights" in result.stdout and "Penzel" in result.stdout
    listing = CliRunner().invoke(app, ["fetch", *options])
    assert listing.exit_code == 0 and "apnea-ecg         2 nights" in listing.stdout
