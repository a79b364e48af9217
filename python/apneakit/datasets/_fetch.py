"""Downloading databases from PhysioNet."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.progress import Progress

from .._errors import InputError
from .._files import PathLike
from .._progress import progress_bar
from ._catalog import DATABASES, VERSION, Database, data_root, database_named
from ._night import Dataset

PHYSIONET = "https://physionet.org/files"
CHECKSUMS = "SHA256SUMS.txt"
UNFINISHED = ".unfinished"  # lies in the folder while files are still to come
RETRIES = 3
TIMEOUT = 30  # s of silence
SIGNAL_FILES = (".dat", ".rec")
BEAT_FILES = (".qrs", ".ecg")


def fetch(
    name: str,
    root: PathLike | None = None,
    *,
    records: Iterable[str] | None = None,
    beats_only: bool = False,
    mirror: str | None = None,
) -> Dataset:
    """Download a database into `root`/`name`, and return the nights that are there.

    Each file is checked against PhysioNet's list of checksums. An intact file is not fetched
    again, so a second call finishes an interrupted one. With the environment variable
    APNEAKIT_OFFLINE set to 1, it refuses at once.

    Args:
        name: The database.
        root: As in `load`.
        records: Only these records.
        beats_only: Leave out the large signal files, where the database has beat files.
        mirror: The address of a copy of https://physionet.org/files.
    """
    database = database_named(name)
    if database is None:
        raise InputError(f"there is no database {name!r}: choose from {', '.join(DATABASES)}")
    root = data_root(root)
    if not database.wanted:
        raise InputError(f"{database.name} is not on PhysioNet: {database.by_hand(root)}")
    if mirror is not None and not re.match(r"https?://[^/]", str(mirror)):
        raise InputError(f"mirror must be an http or https address, not {mirror!r}")
    if os.environ.get("APNEAKIT_OFFLINE") == "1":
        raise InputError(
            f"{database.name} is not downloaded, because APNEAKIT_OFFLINE is 1: "
            f"unset it, or {database.by_hand(root)}"
        )
    url = f"{(mirror or PHYSIONET).rstrip('/')}/{database.name}/{VERSION}/"
    with progress_bar() as progress, _quiet_pooch():
        download = _Download(database, root, url, progress)
        checksums = download.checksums()
        files = _choose(database, list(checksums), records, beats_only)
        marker = download.folder / UNFINISHED
        # A folder that is complete may be read-only, and `get` reports any other.
        with suppress(OSError):
            marker.touch()
        for index, file in enumerate(files):
            download.get(file, checksums[file], f"{file} ({index + 1} of {len(files)})")
        with suppress(OSError):
            marker.unlink()
    return Dataset(database.find(root))


def _choose(
    database: Database, files: list[str], records: Iterable[str] | None, beats_only: bool
) -> list[str]:
    """The files in an order that never leaves a night visible before its labels are there."""
    if beats_only:
        if not any(file.endswith(BEAT_FILES) for file in files):
            raise InputError(f"{database.name} has no beat files: fetch its signals instead")
        files = [file for file in files if not file.endswith(SIGNAL_FILES)]
    if records is not None:
        wanted = [records] if isinstance(records, str) else [str(record) for record in records]
        known = sorted({_record_of(file) for file in files} - {""})
        if unknown := [record for record in wanted if record not in known]:
            raise InputError(
                f"{database.name} has no record {unknown[0]!r}: choose from {' '.join(known)}"
            )
        files = [file for file in files if _record_of(file) in ("", *wanted)]
    return sorted(
        files, key=lambda file: (_record_of(file), file.endswith(SIGNAL_FILES + BEAT_FILES), file)
    )


def _record_of(file: str) -> str:
    """The record that a file belongs to; empty for a table of the whole database."""
    match = re.fullmatch(r"([a-z]*\d\w*?)(?:r|_respevt|_stage)?\.\w+", file)
    return match[1] if match else ""


@contextmanager
def _quiet_pooch() -> Iterator[None]:
    import pooch

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


class _Download:
    """One database's transfers. It is also the progress bar that pooch drives."""

    def __init__(self, database: Database, root: Path, url: str, progress: Progress) -> None:
        self.database, self.root, self.url, self.progress = database, root, url, progress
        self.folder = root / database.name
        self.task = progress.add_task(database.name)
        self.total = 0

    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that the loader reads. No other name reaches the disk."""
        path = self.get(CHECKSUMS, None, CHECKSUMS)
        lines = re.findall(r"(?m)^([0-9a-f]{64}) [ *]?(\S+)\s*$", path.read_text("latin-1"))
        found = {file: sha for sha, file in lines if re.fullmatch(self.database.wanted, file)}
        if not found:
            path.unlink()
            raise self._failure(CHECKSUMS, "it lists no file of this database")
        return found

    def get(self, file: str, sha256: str | None, label: str) -> Path:
        import pooch
        import requests

        self.progress.reset(self.task, description=label)
        store = pooch.create(
            self.folder, self.url, registry={file: sha256}, retry_if_failed=RETRIES
        )
        downloader = pooch.HTTPDownloader(progressbar=self, chunk_size=2**16, timeout=TIMEOUT)
        try:
            return Path(store.fetch(file, downloader=downloader))
        except requests.HTTPError as error:
            cause = f"the server answers {getattr(error.response, 'status_code', 'an error')}"
        except requests.exceptions.ChunkedEncodingError:
            cause = "the connection was cut"
        except requests.RequestException:
            cause = "the server cannot be reached"
        except ValueError:
            cause = f"its checksum differs from that in {self.folder / CHECKSUMS}"
        except OSError as error:
            raise InputError(
                f"cannot write in {self.folder} ({error.strerror or error}): choose another root"
            ) from None
        raise self._failure(file, f"{cause}, in {RETRIES + 1} tries")

    def _failure(self, file: str, cause: str) -> InputError:
        return InputError(
            f"cannot download {self.url}{file}: {cause}. Finished files are kept. "
            f"Try again, or {self.database.by_hand(self.root)}"
        )

    def update(self, size: int) -> None:
        self.progress.update(self.task, total=self.total or None, advance=size)

    def reset(self) -> None:
        self.progress.reset(self.task)

    def close(self) -> None:
        """The one bar serves the next file too."""
