"""Finding a data set by its name or its folder."""

import os
import warnings

from .._errors import InputError
from .._files import PathLike, as_path
from ._catalog import DATABASES, data_root, database_named
from ._fetch import UNFINISHED, fetch
from ._night import Dataset
from ._own import folder_nights


def load(name: PathLike, root: PathLike | None = None, *, download: bool = False) -> Dataset:
    """The nights of a public database, or of your own folder.

    Args:
        name: "apnea-ecg", "ucddb", "slpdb", "hugcdn2014-oxi", "mitdb", "nstdb", or a folder's path.
        root: The folder that holds a folder for each database. It defaults to the environment
            variable APNEAKIT_DATA, then to the user's cache. Whatever records are there are taken.
        download: Fetch the database if none of it is there, or if a download was cut short.
    """
    database = database_named(name)
    if database is None:
        return _load_folder(name, root)
    folder = data_root(root)
    is_unfinished = (folder / database.name / UNFINISHED).exists()
    if not (download and is_unfinished) and (nights := database.find(folder)):
        if is_unfinished:
            warnings.warn(
                f"the download of {database.name} did not finish, so nights or signals may be "
                f"missing: run `apneakit fetch {database.name}` again",
                stacklevel=2,
            )
        return Dataset(nights)
    if download:
        return fetch(database.name, folder)
    command = f"run `apneakit fetch {database.name}`, or " if database.wanted else ""
    raise InputError(f"{database.name} is not in {folder}: {command}{database.by_hand(folder)}")


def _load_folder(name: PathLike, root: PathLike | None) -> Dataset:
    named = isinstance(name, str | os.PathLike) and name != ""
    folder = as_path(root or "", "root") / as_path(name, "name") if named else None
    if folder is None or not folder.is_dir():
        raise InputError(
            f"there is no data set or folder {str(name)!r}: "
            f"give a folder, or choose from {', '.join(DATABASES)}"
        )
    folder = folder.resolve()
    # A copy of a public database keeps its people and its final test, whatever its folder's name.
    for database in DATABASES.values():
        if any(folder.glob(database.hallmark)) and (nights := database.nights(folder)):
            return Dataset(nights)
    if nights := folder_nights(folder):
        return Dataset(nights)
    raise InputError(
        f"{folder} holds no recording: it needs EDF or WFDB files, or tables such as night.csv "
        "with night.labels.csv beside them"
    )
