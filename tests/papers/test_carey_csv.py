"""The report's table, as people save it."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import apneakit as ak
from support.carey import table, text_of

X, Y, ROWS = table(3)
TEXT = text_of(ROWS)
FRAME = pd.DataFrame(X).assign(Target=[row[-1] for row in ROWS[1:]])


def zipped():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("ecg_sleep_apnea_dataset.csv", TEXT)
    return content.getvalue()


def workbook():
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="about")
        FRAME.to_excel(book, sheet_name="data", index=False)
    return content.getvalue()


def with_header(name):
    return text_of([[*map(name, range(2500)), "Target"], *ROWS[1:]])


def changed(row, column, cell):
    rows = [it.copy() for it in ROWS]
    rows[row][column] = cell
    return text_of(rows)


SAME = {
    "plain": lambda: TEXT,
    "byte-order mark and CRLF": lambda: text_of(ROWS, end="\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda: text_of(ROWS, "\t").encode("utf-16"),
    "semicolons and decimal commas": lambda: "sep=;\n" + text_of(ROWS, ";").replace(".", ","),
    "quoted decimal commas": lambda: FRAME.to_csv(index=False, decimal=","),
    "spaces": lambda: text_of(ROWS, "  "),
    "padded": lambda: text_of(ROWS, " , ", ",,\n"),
    "whole lines in quotes": lambda: "".join(f'"{line}"\n' for line in TEXT.splitlines()),
    "an index": FRAME.to_csv,
    "an index, saved twice": lambda: FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "R's names": lambda: with_header(lambda it: f"V{it + 1}"),
    "columns sorted as text": lambda: FRAME[sorted(FRAME, key=str, reverse=True)].to_csv(),
    "a header with exponents": lambda: with_header("{:.3E}".format),
    "a header with thousands": lambda: with_header(lambda it: f"{it:,}".replace(",", ".")),
    "full-width letters": lambda: TEXT.replace("Normal", "\uff2eormal"),
    "no header": lambda: text_of(ROWS[1:]),
    "title, blanks and footer": lambda: f"ECG, 2026\n\n{TEXT}{',' * 2500}\nExported today\n",
    "a title that says target": lambda: f"Target: apnea\n{TEXT}",
    "two files joined": lambda: text_of([*ROWS[:2], ROWS[0], *ROWS[2:]]),
    "other spellings": lambda: TEXT.replace("Sleep Apnea", " sleep_apnoea").replace("Nor", "NOR"),
    "classes as numbers": lambda: FRAME.assign(Target=Y.astype(float)).to_csv(index=False),
    "typographic minus": lambda: TEXT.replace("-", "\u2212"),
    "zip": zipped,
    "gzip": lambda: gzip.compress(TEXT.encode()),
    "workbook": workbook,
}


def read(content, tmp_path):
    path = tmp_path / "ecg.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return ak.papers.carey.read_csv(path)


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_segments(form, tmp_path):
    x, y = read(SAME[form](), tmp_path)
    np.testing.assert_array_equal(x, X, strict=True)
    assert y.tolist() == [0, 1, 0]


REFUSED = {
    "holds no segments": lambda: "time,ecg\n0,0.1\n",
    "ecg.csv holds no segments": lambda: text_of(ROWS[:1]),
    "line 3: sample 7 is missing": lambda: changed(2, 7, ""),
    "line 3: sample 8 is missing": lambda: changed(2, 8, "NaN"),
    "line 2: sample 0 is 'lead off'": lambda: changed(1, 0, "lead off"),
    "line 2: sample 1 is '1e99'": lambda: changed(1, 1, "1e99"),
    "line 4: Target is 'Hypopnea'": lambda: changed(3, -1, "Hypopnea"),
    "line 4: Target is '-1'": lambda: changed(3, -1, "-1"),
    "line 4: Target is ''": lambda: changed(3, -1, ""),
    "line 4 has .* cells, not 2,501": lambda: TEXT[:-5000],
    "line 5 has 1 cells": lambda: TEXT + "-0.1",
    "line 2 has 5,001 cells.*semicolons": lambda: TEXT.replace(".", ","),
    "names 2,499 numbered columns": lambda: text_of(row[1:] for row in ROWS),
    "skips or repeats": lambda: changed(0, 5, "6"),
    "neither a column named Target": lambda: changed(0, -1, "Outcome"),
    "is not text": lambda: bytes(range(256)) * 9,
    "damaged or cut short": lambda: gzip.compress(TEXT.encode())[:-99],
    "far too long": lambda: "1," * (1 << 20),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_table_that_cannot_be_trusted_is_refused(message, tmp_path):
    with pytest.raises(ak.InputError, match=message):
        read(REFUSED[message](), tmp_path)


def test_paths_that_are_no_file(tmp_path):
    for path, message in [(tmp_path / "a.csv", "cannot read"), (tmp_path, "cannot"), (3, "path")]:
        with pytest.raises(ak.InputError, match=message):
            ak.papers.carey.read_csv(path)
