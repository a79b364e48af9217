"""The file of results: resuming from it, and what it must never do."""

import csv
import io
import json
import os
import random
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import apneakit as ak
from apneakit._cohort import rows
from apneakit._cohort.nights import Source
from apneakit._cohort.store import Store
from apneakit._screening.models import BUNDLED
from support import need_data, need_module
from support.cohort import screen, table

pytestmark = pytest.mark.filterwarnings("ignore:.*(nights failed|unfinished line)")
FORMULA = re.compile(r"""[\s"]*[-=+@]""")


def test_a_row_holds_what_screen_gives_and_a_bad_night_its_error(folder, out, worked):
    (folder / "bad.edf").write_text("0       broken")
    done = screen(folder, "--out", out)
    assert done.exit_code == 2
    assert "3 of 4 nights screened, 1 failed" in done.stdout and "medical" in done.stdout
    good, _, bad, _ = table(out)
    fields = ak.screen(ak.read(folder / "a.edf"))._fields()
    assert list(rows.RESULTS) == ["file", *fields, "error"]
    assert (float(good["ahi"]), good["minutes"], good["error"]) == (fields["ahi"], "15", "")
    assert (bad["file"], bad["ahi"]) == (str(folder / "bad.edf"), "")
    assert "not a whole EDF file" in bad["error"]


def test_a_file_cut_at_any_byte_resumes_to_the_same_file(folder, out, worked):
    (folder / "c.edf").rename(folder / 'ç,"睡".edf')
    screen(folder, "--out", out)
    whole = out.read_bytes()
    ends = [match.end() for match in re.finditer(b"\n", whole)]
    cuts = {0, 9, *(end + step for end in ends for step in (-10, -2, -1, 0, 1))}
    cuts |= {whole.index("睡".encode()) + 1, *random.Random(0).sample(range(len(whole)), 10)}
    for cut in sorted(cuts):
        out.write_bytes(whole[:cut])
        worked.clear()
        assert screen(folder, "--out", out).exit_code == 0
        assert out.read_bytes() == whole
        assert len(worked) == sum(end - 1 > cut for end in ends[1:])


def test_json_is_the_same_from_a_fresh_and_a_resumed_run(folder, out, worked):
    plain = screen(folder, "--json").stdout
    assert len(json.loads(plain.splitlines()[0])["warnings"]) >= 1
    assert [screen(folder, "--out", out, "--json").stdout for _ in range(2)] == [plain, plain]
    assert len(worked) == 6


def test_changed_new_and_failed_nights_are_screened_again(folder, out, worked):
    for name in ("mended.edf", "removed.edf", "still.edf"):
        (folder / name).touch()
    screen(folder, "--out", out)
    for name in ("b.edf", "mended.edf", "new.edf"):
        shutil.copy(folder / "a.edf", folder / name)
    (folder / "removed.edf").unlink()
    (folder / "c.edf").unlink()
    worked.clear()
    assert screen(folder, "--out", out).exit_code == 2
    assert worked == ["b.edf", "mended.edf", "new.edf", "still.edf"]
    ahi = {Path(row["file"]).stem: row["ahi"] for row in table(out)}
    assert [Path(row["file"]).stem for row in table(out)] == [
        "c",
        "a",
        "b",
        "mended",
        "new",
        "still",
    ]
    assert ahi["a"] == ahi["b"] == ahi["mended"] != ahi["c"]


def test_a_wfdb_record_changes_with_any_of_its_files(tmp_path, out, worked):
    for file in need_data("slpdb").glob("slp01a.*"):
        shutil.copyfile(file, tmp_path / file.name)
    for name in ("slp01a.hea", "slp01a"):
        screen(tmp_path / name, "--out", out)
    os.utime(tmp_path / "slp01a.ecg", (0, 0))
    screen(tmp_path / "slp01a", "--out", out)
    assert (len(worked), len(table(out))) == (2, 1)


def test_other_spellings_and_a_moved_folder_are_the_same_nights(folder, out, worked, monkeypatch):
    monkeypatch.chdir(folder.parent)
    Path("link").symlink_to(folder)
    for given in (["nights"], [folder], ["link/", "nights/../nights/a.edf", "./nights"]):
        assert screen(*given, "--out", out).exit_code == 0
    Path("elsewhere").mkdir()
    folder.rename("elsewhere/nights")
    monkeypatch.chdir("elsewhere")
    screen("nights", "--out", out)
    assert (len(worked), len(table(out))) == (3, 3)


def test_other_settings_are_refused_unless_every_night_failed(folder, out, worked, tmp_path):
    assert screen(folder, "--out", out, "--ecg", "absent").exit_code == 2
    assert screen(folder, "--out", out).exit_code == 0
    before = out.read_bytes()
    for options in (["--signals", "ecg"], ["--fs", 100]):
        assert "other settings" in str(screen(folder, "--out", out, *options).exception)
    model = shutil.copy(BUNDLED, tmp_path / "copy.akm")
    assert screen(folder, "--out", out, "--model", model).exit_code == 0
    shutil.copy(Path(__file__).parents[1] / "screening" / "version1.akm", model)
    assert "other settings" in str(screen(folder, "--out", out, "--model", model).exception)
    assert (out.read_bytes(), len(worked)) == (before, 6)


def resaved(text, change, **dialect):
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(map(change, csv.reader(text.splitlines())))
    return file.getvalue().encode()


def rounded(cells):
    return [re.sub(r"^(\d+\.\d{8})\d+$", r"\1", cell) for cell in cells]


NOT_OURS = {
    "a recording": lambda text: b"time,spo2\n0,97\n",
    "binary": lambda text: bytes(range(256)) * 9000,
    "like ours": lambda text: b"file,ahi\na.edf,3\n",
    "rounded": lambda text: resaved(text, rounded),
    "semicolons": lambda text: resaved(text, list, delimiter=";"),
    "a new column": lambda text: resaved(text, lambda cells: [*cells, "note"]),
    "a sum below": lambda text: f"{text}sum,3\n".encode(),
    "an edited last row": lambda text: text.replace("c.edf", "d.edf").rstrip().encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "a later format": lambda text: text.replace(",1,c", ",2,c").encode(),
}


@pytest.mark.parametrize("kind", NOT_OURS)
def test_a_file_that_is_not_as_we_wrote_it_is_left_alone(folder, out, worked, kind):
    screen(folder, "--out", out)
    content = NOT_OURS[kind](out.read_text())
    out.write_bytes(content)
    with pytest.raises(ak.InputError, match="upgrade" if "format" in kind else "left as it is"):
        ak.screen_many(folder, out=out)
    assert (out.read_bytes(), len(worked)) == (content, 3)


def test_rows_may_be_sorted_deleted_and_saved_with_other_line_ends(folder, out, worked):
    screen(folder, "--out", out)
    whole = out.read_text()
    header, a, _, c = whole.splitlines()
    out.write_bytes(b"\xef\xbb\xbf" + resaved(f"{header}\n{c}\n{a}", list, quoting=csv.QUOTE_ALL))
    screen(folder, "--out", out)
    assert (out.read_text(), worked[3:]) == (whole, ["b.edf"])


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_odd_names_are_no_formulas_and_still_resume(folder, out, worked, monkeypatch, suffix):
    if suffix == ".parquet":
        need_module("pyarrow")
    monkeypatch.chdir(folder)
    odd = ["=1+1", "+1", "-1", "@x", " =1", "\t=1", "a;=1;", "'=1", "a\nb", "%0A", "a | b"]
    odd += [os.fsdecode(b"caf\xe9")] if sys.platform == "linux" else []
    for name in odd:
        Path(f"{name}.edf").write_bytes(Path("a.edf").read_bytes()[:-7])  # so a warning names it
    Path("=bad.edf").touch()
    out = out.with_suffix(suffix)
    first, again = (ak.screen_many(".", out=out) for _ in range(2))
    pd.testing.assert_frame_equal(first, again)
    assert set(first["file"]) == {path.name for path in folder.iterdir()}
    assert len(worked) == len(first) + 1
    assert first.set_index("file")["warnings"]["=1+1.edf"][0].startswith("=1+1.edf: the file was")
    assert screen(".").exit_code == 2
    if suffix == ".csv":
        for delimiter in ",;\t":
            lines = list(csv.reader(out.read_text().splitlines(), delimiter=delimiter))
            assert len(lines) == len(first) + 1
            assert not [cell for cells in lines for cell in cells if FORMULA.match(cell)]


def test_any_text_comes_back_from_its_line():
    choose = random.Random(0).choices
    letters = [*"=+-@'\";,| %0Aa\n\r\t\x00\x85é\u2028\uff1d", "\udce9"]
    for _ in range(2000):
        file, *notes = ("".join(choose(letters, k=count)) for count in choose(range(1, 7), k=3))
        line = rows.to_line({"file": file, "warnings": notes})
        row = rows.from_cells(rows.split(line))
        assert (row["file"], row["warnings"]) == (file, notes)
        assert len(line.encode().decode().splitlines()) == 1


def test_parquet_holds_the_same_and_resumes_from_its_journal(folder, out, worked):
    need_module("pyarrow")
    (folder / "bad.edf").touch()
    parquet, journal = out.with_suffix(".parquet"), out.with_name("results.parquet.unfinished.csv")
    screen(folder, "--out", out)
    journal.write_bytes(out.read_bytes()[:-40])
    worked.clear()
    assert [screen(folder, "--out", parquet).exit_code for _ in range(2)] == [2, 2]
    assert (worked, journal.exists()) == (["bad.edf", "c.edf", "bad.edf"], False)
    expected = pd.read_csv(out)
    pd.testing.assert_frame_equal(pd.read_parquet(parquet), expected, check_dtype=False)
    for write in (expected[["file", "ahi"]].to_parquet, expected.to_csv):
        write(parquet)
        before = parquet.read_bytes()
        assert "left as it is" in str(screen(folder, "--out", parquet).exception)
        assert parquet.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": "r.parquet"}, r'pip install "apneakit\[parquet\]"'),
        ({"out": "r.csv", "scheduler": "local"}, r'pip install "apneakit\[cluster\]"'),
        ({"out": "r.xlsx"}, r"\.csv or \.parquet"),
        ({"out": "absent/r.csv"}, "folder does not exist"),
        ({"signals": "eeg"}, "signals must be"),
        ({"dates": "x"}, "dates="),
        ({"rate": 1}, "no option rate="),
        ({"n_jobs": 0}, "n_jobs="),
        ({"model": "absent.akm"}, r"absent\.akm: cannot read"),
    ],
)
def test_refusals_come_before_any_work(folder, worked, monkeypatch, options, message):
    monkeypatch.chdir(folder)
    for module in ("pyarrow", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises((ak.InputError, ImportError), match=message):
        ak.screen_many(folder, **options)
    assert (worked, len(list(folder.iterdir()))) == ([], 3)


def test_a_file_of_format_1_opens(out):
    shutil.copy(Path(__file__).with_name("results-1.csv"), out)
    store = Store(out)
    with store.opened():
        good, bad = (store[Source("", (f"/study/{name}",))] for name in ("=a.edf", "b.edf"))
    assert (good["file"], good["ahi"], good["minutes"]) == ("=a.edf", 12.25, 480)
    assert good["warnings"] == ["caf\udce9 | one", "two"]
    assert (bad["error"], bad["minutes"]) == ("b.edf is empty", None)
