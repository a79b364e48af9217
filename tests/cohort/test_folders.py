"""Which files of a folder are nights."""

import json
import shutil
from pathlib import Path

import pytest

import apneakit as ak
from apneakit._cohort.nights import find_nights
from support import need_data
from support.cohort import screen, table


def names(cohort, folder):
    return [Path(night.name).relative_to(folder).as_posix() for night in cohort.nights]


def test_a_folder_as_people_have_it(folder):
    (folder / "visit 2").mkdir()
    nights = ["visit 2/a.edf", "20310409221500", "ring.csv", "strap.TXT", "x.mat", "big.edf.gz"]
    others = ["a.labels.csv", "b-nsrr.xml", "c_stage.txt", "README.md", "plot.PNG", "._a.edf"]
    doubtful = ["notes.txt", "RECORDS", "SHA256SUMS.txt", "nights.csv", "p7_events.csv"]
    for name in (*nights, *others, *doubtful, "~$ring.xlsx"):
        (folder / name).write_text("text")
    (folder / ".git").mkdir()
    (folder / ".git" / "d.edf").touch()
    (folder / "gone.edf").symlink_to("nowhere.edf")
    (folder / "again").symlink_to(folder / "visit 2")
    (folder / "visit 2" / "loop").symlink_to(folder)
    result = ak.screen(ak.read(folder / "a.edf"))
    result.save_annotations(folder / "scored.edf")
    result.save_csv(folder / "minutes.csv")

    cohort = find_nights(folder)
    assert names(cohort, folder) == sorted([*nights, "a.edf", "b.edf", "c.edf", "gone.edf"])
    passed = {path.name for paths in cohort.passed_over.values() for path in paths}
    assert passed == {*others, *doubtful, "~$ring.xlsx", ".git", "scored.edf", "minutes.csv"}
    assert all(name in " ".join(cohort.notes()) for name in doubtful)


def test_a_file_that_is_named_is_always_a_night(folder):
    (folder / "notes.txt").touch()
    cohort = find_nights([folder, folder / "notes.txt"])
    assert (names(cohort, folder)[-1], cohort.notes()) == ("notes.txt", [])


@pytest.mark.parametrize("database", ["mitdb", "slpdb", "apnea-ecg"])
def test_a_wfdb_record_counts_once(database):
    folder = need_data(database)
    headers = sorted(path.name for path in folder.glob("*.hea"))
    assert names(find_nights(folder), folder) == headers
    files = [path for header in headers[:3] for path in sorted(folder.glob(f"{header[:-4]}.*"))]
    assert names(find_nights([*files, folder / headers[0][:-4]]), folder) == headers[:3]


def test_segments_and_signal_files_belong_to_their_record(tmp_path):
    (tmp_path / "whole.hea").write_text("whole/2 1 100 20\none 10\ntwo 10\n")
    for name in ("one", "two"):
        (tmp_path / f"{name}.hea").write_text(f"{name} 1 100 10\n{name}_ecg.bin 16\n")
        (tmp_path / f"{name}_ecg.bin").write_bytes(bytes(20))
    for name in ("whole.mine", "whole.edf", "broken.hea", "broken.dat"):
        (tmp_path / name).write_text("?")
    assert names(find_nights(tmp_path), tmp_path) == ["broken.hea", "whole.edf", "whole.hea"]


def test_the_results_can_lie_among_the_nights(folder, worked):
    for name in ("first.csv", "first.csv", "second.csv"):
        done = screen(folder, "--out", folder / name)
        assert (done.exit_code, len(table(folder / name))) == (0, 3)
    assert "first.csv" in done.stderr and "second.csv" not in done.stderr
    assert (
        screen(*folder.glob("*.edf"), folder / "first.csv", "--out", folder / "first.csv").exit_code
        == 0
    )
    assert {path.stem for path in folder.iterdir()} == {"a", "b", "c", "first", "second"}


def test_json_and_summaries_of_a_folder_and_errors_that_name_the_subfolder(folder, worked):
    (folder / "sub").mkdir()
    (folder / "sub" / "a.edf").touch()
    done = screen(folder, "--json")
    assert done.exit_code == 2
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert lines == [json.loads(screen(folder / f"{n}.edf", "--json").stdout) for n in "abc"]
    assert done.stderr.startswith(f"apneakit: error: {folder}/sub/a.edf is empty")
    shutil.rmtree(folder / "sub")
    assert screen(folder).stdout == "".join(screen(folder / f"{n}.edf").stdout for n in "abc")


def test_a_folder_without_nights_is_refused(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(ak.InputError, match=r"there is no night in .*notes\.txt"):
        ak.screen_many(tmp_path)
