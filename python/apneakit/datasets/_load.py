"""Finding a data set by its name."""

from .._errors import InputError
from .._files import PathLike
from ._catalog import DATABASES, data_root, database_named
from ._night import Dataset


def load(name: str, root: PathLike | None = None) -> Dataset:
    """The nights of a public database, as many as are in the folder `root`/`name`.

    `root` defaults to the environment variable APNEAKIT_DATA, then to the user's cache.
    """
    database = database_named(name)
    if database is None:
        raise InputError(f"there is no data set {name!r}: choose from {', '.join(DATABASES)}")
    folder = data_root(root)
    if nights := database.find(folder):
        return Dataset(nights)
    command = f"run `apneakit fetch {database.name}`, or " if database.wanted else ""
    raise InputError(f"{database.name} is not in {folder}: {command}{database.by_hand(folder)}")
