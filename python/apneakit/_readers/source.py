"""A file's bytes, whether it is plain, compressed or in a zip archive."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from .._errors import InputError
from .._files import unreadable
from .contents import listing
from .integers import Bytes

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


@dataclass(frozen=True)
class Source:
    """A file that can be read from its start any number of times."""

    path: Path
    member: str | None = None
    unpack: Callable[..., Any] | None = None

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def inner_name(self) -> str:
        """The name that the device gave it, which can hold the start time."""
        return PurePosixPath(self.member).name if self.member else self.name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self.member:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as file:
                yield file
        else:
            with (self.unpack or open)(self.path, "rb") as file:
                yield file

    def head(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    def bytes_from(self, offset: int) -> Bytes:
        with self.open() as file:
            file.seek(offset)
            if self.member or self.unpack:
                return np.frombuffer(file.read(), np.uint8)
            return np.fromfile(file, np.uint8)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns a failure to read or unpack `path` into an InputError."""
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.strerror:
            raise unreadable(error.filename or path, error) from None
        raise InputError(f"{path.name} is damaged or cut short ({error}): copy it again") from None


def find_source(path: Path) -> Source:
    """Look through compression, by the file's content. A workbook stays as it is."""
    head = Source(path).head(8)
    for magic, unpack in _COMPRESSED.items():
        if head.startswith(magic):
            return Source(path, unpack=unpack)
    if not head.startswith(b"PK\x03\x04"):
        return Source(path)
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    names = [e.filename for e in entries if not PurePosixPath(e.filename).name.startswith(".")]
    if "xl/workbook.xml" in names:
        return Source(path)
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{path.name} is a zip archive with a password: unpack it first")
    if any(entry.compress_type not in _ZIP_METHODS for entry in entries):
        raise InputError(
            f"{path.name} is zipped by a method that Python lacks, such as the Deflate64 of "
            "Windows: unpack it first"
        )
    if len(names) != 1:
        raise InputError(
            f"{path.name} is a zip archive of {len(names)} files ({listing(names, 3)}):"
            " unpack it and name the night that you want"
        )
    return Source(path, member=names[0])
