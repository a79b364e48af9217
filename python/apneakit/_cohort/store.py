"""The file of results. It grows by a line a night, and is all that a later run needs to resume."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from .._errors import InputError, import_extra
from .._files import PathLike, as_path, write_whole
from . import rows
from .nights import Source
from .rows import Row

_CURE = "It was left as it is: choose another out= (--out), or move it away"
_LONGEST_LINE = 2**20


class Store:
    """The rows of one results file, by their nights' places."""

    def __init__(self, out: PathLike) -> None:
        self.name = as_path(out, "out")
        kind = self.name.suffix.lower()
        if kind not in (".csv", ".parquet"):
            raise InputError(f"{self.name}: the name of the results must end in .csv or .parquet")
        self._path = self._journal = Path(os.path.realpath(self.name))
        if kind == ".parquet":
            import_extra("pyarrow", "parquet")
            # Parquet cannot grow by a row, so it is written when the run ends.
            self._journal = self._path.with_name(f"{self._path.name}.unfinished.csv")
        self._lock = self._path.with_name(f".{self._path.name}.lock")
        self.files = [self.name, self._path, self._journal, self._lock]
        # Lines take a fifth of the memory of rows.
        self._lines: dict[str, str] = {}
        self.reused = 0  # the nights of this run that an earlier one did
        self._started = False  # whether the journal has been brought up to `_lines`

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Keep other runs out, and load what earlier ones left."""
        if not self._path.parent.is_dir():
            raise InputError(f"{self.name}: cannot write this file: its folder does not exist")
        with self._explained():
            lock = self._acquire()
        try:
            with self._explained():
                self._load()
            yield
        finally:
            with suppress(OSError):
                self._lock.unlink()
            lock.release()

    def _acquire(self) -> BaseFileLock:
        """The system frees this lock when its process dies, so none is ever stale."""
        while True:
            lock = FileLock(self._lock)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                raise InputError(
                    f"another run is writing {self.name}: wait for it, or choose another name"
                ) from None
            if self._lock.exists():
                return lock
            lock.release()  # a run that just ended took the file away

    def resume(self, nights: Sequence[Source], stamps: Sequence[str], settings: str) -> None:
        """Keep the rows that still hold. The nights that are then not in the store are to do."""
        stamp_of = {_key(night.place): stamp for night, stamp in zip(nights, stamps, strict=True)}
        by_name = {night.name: night for night in nights}
        kept = {}
        for row in self._rows(self._lines):
            if not row["error"] and row["settings"] != settings:
                raise InputError(
                    f"{self.name} was made with other settings ({row['settings']}) than these"
                    f" ({settings}). {_CURE}"
                )
            if _key(row["path"]) not in stamp_of and not _exists(row["path"]):
                if row["error"]:
                    continue
                if moved := by_name.get(row["file"]):
                    row["path"] = moved.place
            key = _key(row["path"])
            if key not in stamp_of or (row["stamp"] == stamp_of[key] and not row["error"]):
                kept[key] = rows.to_line(row)
        self._lines, self.reused = kept, len(kept.keys() & stamp_of.keys())

    def __contains__(self, night: Source) -> bool:
        return _key(night.place) in self._lines

    def __getitem__(self, night: Source) -> Row:
        return next(self._rows([_key(night.place)]))

    def add(self, row: Row) -> None:
        """Append a row. From here on, it outlasts this process."""
        if not self._started:
            self._write_journal()
            self._started = True
        line = self._lines[_key(row["path"])] = rows.to_line(row)
        with self._explained(), self._journal.open("ab") as file:
            file.write(line.encode())

    def finish(self, nights: Sequence[Source]) -> None:
        """Put the rows in the order of `nights`, after those of other nights."""
        for night in nights:
            self._lines[_key(night.place)] = self._lines.pop(_key(night.place))
        if self._journal == self._path:
            self._write_journal()
            return
        from .parquet import parquet_bytes

        write_whole(self._path, parquet_bytes([rows.split(it) for it in self._lines.values()]))
        with self._explained():
            self._journal.unlink(missing_ok=True)

    def _write_journal(self) -> None:
        write_whole(self._journal, "".join([rows.HEADER, *self._lines.values()]))

    def _rows(self, keys: Iterable[str]) -> Iterator[Row]:
        for key in keys:
            row = rows.from_cells(rows.split(self._lines[key]))
            assert row is not None
            yield row

    def _load(self) -> None:
        self._lines = {}
        for path in dict.fromkeys([self._path, self._journal]):
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is not a regular file: choose another out= (--out)")
            if not path.exists() or not path.stat().st_size:
                continue
            if path == self._journal:
                self._take(path, _csv_cells(path))
            else:
                from .parquet import parquet_cells

                self._take(path, parquet_cells(path))

    def _take(self, path: Path, table: Iterator[list[str]]) -> None:
        header = next(table, [])
        for number, cells in enumerate(table if "format" in header else [], 1):
            version = dict(zip(header, cells, strict=False)).get("format", "")
            if "check" in header and version.isdecimal() and int(version[:9]) > rows.FORMAT:
                raise InputError(
                    f"{path} has format {version}, and this apneakit knows {rows.FORMAT}:"
                    " upgrade it, or choose another out= (--out)"
                )
            if header != rows.COLUMNS:
                break
            if (row := rows.from_cells(cells)) is None:
                raise InputError(
                    f"{path}: row {number} was changed by another program, such as a"
                    f" spreadsheet, so the run cannot resume from it. {_CURE}"
                )
            self._lines[_key(row["path"])] = rows.to_line(row)
        if header != rows.COLUMNS:
            raise InputError(
                f"{path} exists, and is not a table of results as apneakit wrote it. {_CURE}"
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self.name}: cannot write this file: {error.strerror}") from None


def _csv_cells(path: Path) -> Iterator[list[str]]:
    """The header and the rows, without a last line that a crash tore."""
    with path.open(encoding="utf-8-sig", errors="surrogateescape") as file:
        header = file.readline(_LONGEST_LINE)
        yield rows.COLUMNS if header and rows.HEADER.startswith(header) else rows.split(header)
        for line in file:
            cells = rows.split(line.rstrip("\x00"))
            width = len(rows.COLUMNS)
            is_short = len(cells) < width or (len(cells) == width and len(cells[-1]) < rows.CHECK)
            if is_short and not line.endswith("\n"):
                torn = line.rstrip("\x00")
                warnings.warn(f"{path.name}: dropped its unfinished line {torn!r}", stacklevel=2)
            elif line.strip():
                yield cells


def _key(place: str) -> str:
    return rows.printable(os.path.normcase(place))


def _exists(place: str) -> bool:
    return os.path.lexists(place) or all(map(os.path.lexists, place.split(" + ")))
