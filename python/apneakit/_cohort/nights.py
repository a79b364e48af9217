"""From what the user names to a list of nights, each counted once."""

from __future__ import annotations

import os
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from .._errors import InputError
from .._files import PathLike, as_path
from .._readers import folders, read
from .._readers.options import checked_options
from .._readers.wfdb_record import header_of
from .._recording import Recording

if TYPE_CHECKING:
    from ..datasets import Night

Given: TypeAlias = "PathLike | Recording | Night | Sequence[PathLike]"

_EXAMPLES = 3


class Reading(TypedDict, total=False):
    """The options of `ak.read`."""

    fs: float | None
    ecg: str | None
    spo2: str | None
    rr: str | None
    dates: Literal["dmy", "mdy", "ymd"] | None
    decimal: Literal[".", ","] | None
    timezone: str | None


def check_reading(reading: Reading) -> None:
    """Refuse a wrong option once, and not again for every night."""
    names = list(Reading.__annotations__)
    if unknown := [name for name in reading if name not in names]:
        raise InputError(f"there is no option {unknown[0]}=: for reading, use {', '.join(names)}")
    options: list[Any] = [reading.get(name) for name in names]
    checked_options(*options)


@dataclass(frozen=True, slots=True)
class Source:
    """One night: its files, or else a function that gives it."""

    name: str
    paths: tuple[str, ...] = ()
    load: Callable[[], Recording] | None = None

    @classmethod
    def of_files(cls, *paths: Path) -> Source:
        return cls(" + ".join(map(str, paths)), tuple(str(locate(path)) for path in paths))

    @property
    def place(self) -> str:
        """The same for every spelling of the night's paths."""
        return " + ".join(sorted(self.paths))

    def stamp(self) -> str:
        """What changes when one of the night's files does: their sizes and times."""
        size, times = 0, []
        for path in map(Path, sorted(self.paths)):
            header = None
            with suppress(OSError, ValueError):
                header = header_of(path)
            record = [header, *folders.record_files(header)] if header else []
            for file in dict.fromkeys([path, *record]):
                with suppress(OSError, ValueError):
                    status = file.stat()
                    size += status.st_size
                    times.append((status.st_size, status.st_mtime_ns))
        return f"{size} bytes, {zlib.crc32(repr(times).encode()):08x}"

    def read(self, reading: Reading) -> Recording:
        # The recording keeps the reader's warnings.
        with warnings.catch_warnings(action="ignore"):
            if self.load:
                return self.load()
            try:
                if Path(self.paths[0]).is_dir():
                    next(Path(self.paths[0]).iterdir(), None)
            except OSError as error:
                raise InputError(f"{self.paths[0]}: cannot open this: {error.strerror}") from None
            return read(*self.paths, **reading)


@dataclass
class Cohort:
    """The nights, and the other files in their folders by what they were taken for."""

    nights: list[Source] = field(default_factory=list)
    passed_over: dict[str, list[Path]] = field(default_factory=lambda: defaultdict(list))

    def notes(self) -> list[str]:
        """One sentence for each kind of file that was passed over."""
        notes = []
        for kind, paths in self.passed_over.items():
            shown = paths if kind == folders.DOUBTFUL else paths[:_EXAMPLES]
            more = f" and {len(paths) - len(shown)} more" if len(shown) < len(paths) else ""
            if paths:
                notes.append(f"not taken for nights ({kind}): {', '.join(map(str, shown))}{more}")
        return notes


def locate(path: Path) -> Path:
    """Where a file lies. A link to a file keeps its own name, as archives are made of such."""
    with suppress(OSError, ValueError):
        header = header_of(path) if path.name else None
        if header and (path.suffix == ".dat" or (header.stem == path.name and not path.is_file())):
            path = header
        return Path(os.path.realpath(path.parent), path.name)
    return path.absolute()


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 (Path's raises where access is denied)


def find_nights(given: Given | Iterable[Given], outputs: Sequence[Path] = ()) -> Cohort:
    """The nights in the order given, and in a folder by name. `outputs` are no nights."""
    is_one = isinstance(given, str | bytes | os.PathLike) or not isinstance(given, Iterable)
    items: list[Any] = [given] if is_one else list(given)  # type: ignore[arg-type]
    items = [as_path(item) if isinstance(item, str | os.PathLike) else item for item in items]
    own = {locate(path) for path in outputs}
    own_names = {path.name for path in own}

    def is_input(path: Path) -> bool:
        return path.name not in own_names or locate(path) not in own

    named = [item for item in items if isinstance(item, Path) and not is_folder(item)]
    files = set(filter(is_input, folders.without_record_parts(named)))
    cohort = Cohort()
    for item in items:
        if not isinstance(item, Path):
            cohort.nights.append(_source(item))
        elif item in files:
            cohort.nights.append(Source.of_files(item))
        elif is_folder(item):
            found = folders.list_folder(item)
            found.files[:] = filter(is_input, found.files)
            found.hidden[:] = filter(is_input, found.hidden)
            nights, others = folders.sort_out(found)
            cohort.nights += map(Source.of_files, nights)
            for kind, paths in others.items():
                cohort.passed_over[kind] += [path for path in paths if path not in files]
    first: dict[object, Source] = {}
    for number, night in enumerate(cohort.nights):
        first.setdefault(night.place or number, night)
    cohort.nights = list(first.values())
    if not cohort.nights:
        where = ", ".join(map(str, items[:_EXAMPLES])) or "an empty list"
        cure = "name recordings, or a folder that holds some"
        raise InputError("; ".join([f"there is no night in {where}: {cure}", *cohort.notes()]))
    return cohort


def _source(item: object) -> Source:
    if isinstance(item, Recording):
        return Source(item.name, load=lambda: item)
    parts = item if isinstance(item, list | tuple) else []
    if parts and all(isinstance(part, str | os.PathLike) for part in parts):
        return Source.of_files(*map(as_path, parts))
    from ..datasets import Night

    if isinstance(item, Night):
        return Source(f"{item.database}/{item.name}", load=item._read)
    raise InputError(
        "a night must be a path, a list of the paths of one night, a Recording or a night from"
        f" ak.datasets, not this {type(item).__name__}"
    )
