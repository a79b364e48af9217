"""A table's text, whatever its encoding and line ends, from a text file or a workbook."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from functools import partial
from typing import IO, Any

from .._errors import InputError
from .source import Source

Opener = Callable[[], AbstractContextManager[IO[str]]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Numbers are ASCII in every code page, so only labels are at stake. A page is taken when it
# spells a word that apneakit looks for.
_CODE_PAGES = {"cp1251": "кислород|экг|сатурац|время", "gb18030": "血氧|心电|时间|\uff0c"}


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that starts with `head`, or None if it is not text."""
    encoding = wide_encoding(head) or _eight_bit_encoding(head)
    text = head.decode(encoding, "replace").rstrip("\x00\x1a")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", text[:4096]))
    return encoding if controls <= min(len(text), 4096) / 100 else None


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero bytes of its ASCII. None if it is neither."""
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _eight_bit_encoding(head: bytes) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        text = head.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f]", text)) > 10 * text.count("\ufffd"):
            return "utf-8"  # but for a stray byte
        for page, words in _CODE_PAGES.items():
            if re.search(words, head.decode(page, "replace").lower()):
                return page
        return "cp1252"
    return "utf-8"


@contextmanager
def open_text(source: Source, encoding: str) -> Iterator[IO[str]]:
    with source.open() as file, io.TextIOWrapper(file, encoding, "replace") as text:
        yield text


def tidy(text: str) -> str:
    """Without the marks and padding that editors and lost power leave."""
    for stray in "\ufeff\x00\x1a":
        if stray in text:
            text = text.replace(stray, "")
    return text


def sheets(source: Source) -> Iterator[Opener]:
    """Each sheet of a workbook as tab-separated text."""
    import openpyxl

    with source.open() as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            texts = [_sheet_text(sheet) for sheet in book.worksheets]
        except Exception as error:  # openpyxl lets out whatever its XML parser raises
            raise InputError(
                f"{source.name} is not a workbook that can be read ({error}): save it as CSV"
            ) from None
    return (partial(io.StringIO, text) for text in texts if text.strip())


def _sheet_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # the stored ones are often wrong
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows(values_only=True):
        cells = [_spell(cell) for cell in row]
        if len(cells) == 1:  # perhaps a whole line, opened with the wrong separator
            text.write(cells[0] + "\n")
        else:
            writer.writerow(cells)
    return text.getvalue()


def _spell(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else " ".join(str(cell).splitlines())
