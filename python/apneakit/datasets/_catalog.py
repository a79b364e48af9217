"""The public databases: where each comes from, and where it lies on this machine."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .._files import PathLike, as_path
from . import _apnea_ecg, _hugcdn, _mitdb, _slpdb, _ucddb
from ._night import Night

VERSION = "1.0.0"  # of every database that PhysioNet holds


@dataclass(frozen=True)
class Database:
    """`hallmark` is a glob that tells its folder from a user's own.

    `wanted` matches the files that the loader reads; it is empty if PhysioNet lacks them.
    """

    name: str
    nights: Callable[[Path], list[Night]]
    hallmark: str
    credit: str
    doi: str
    files: str
    wanted: str = ""

    def find(self, root: Path) -> list[Night]:
        """The nights in `root`'s folder for this database, or in `root` itself."""
        for folder in (root / self.name, root / self.name / VERSION, root):
            if folder.is_dir() and (nights := self.nights(folder)):
                return nights
        return []

    def by_hand(self, root: Path) -> str:
        """Which files to put where."""
        return (
            f"download it from https://doi.org/{self.doi} and put {self.files} "
            f"in {root / self.name}"
        )


DATABASES = {
    database.name: database
    for database in (
        Database(
            "apnea-ecg",
            _apnea_ecg.nights,
            "[abcx][0-3][0-9].[aq][pr][ns]",
            "Penzel et al., ODC-By 1.0",
            "10.13026/C23W2R",
            "additional-information.txt and each record's .hea, .apn, and .dat or .qrs "
            "(for SpO2 also a01r.hea, a01r.dat and the like)",
            r"[abcx]\d\d\.(hea|dat|qrs|apn)|[abc]\d\dr\.(hea|dat)|additional-information\.txt"
            r"|event-2-answers(\.txt)?",
        ),
        Database(
            "ucddb",
            _ucddb.nights,
            "ucddb*_respevt.txt",
            "St. Vincent's University Hospital and University College Dublin, ODC-By 1.0",
            "10.13026/C26C7D",
            "SubjectDetails.xls and each study's .rec, _respevt.txt and _stage.txt",
            r"ucddb\d{3}(\.rec|_respevt\.txt|_stage\.txt)|SubjectDetails\.xls",
        ),
        Database(
            "slpdb",
            _slpdb.nights,
            "slp*.st",
            "Ichimaru and Moody, ODC-By 1.0",
            "10.13026/C23K5S",
            "each record's .hea, .st, and .dat or .ecg",
            r"slp\d\d[abx]?\.(hea|dat|ecg|st)",
        ),
        Database(
            "hugcdn2014-oxi",
            _hugcdn.nights,
            "LABELS/*.mat",
            "Hospital Dr. Negrín, Gran Canaria, CC BY 4.0",
            "10.17632/cdxs63gdzc.1",
            "the folders RR, SAT and LABELS",
        ),
        Database(
            "mitdb",
            _mitdb.nights,
            "[12][0-3][0-9].atr",
            "Moody and Mark, ODC-By 1.0",
            "10.13026/C2F305",
            "each record's .hea, .dat and .atr",
            r"\d{3}\.(hea|dat|atr)",
        ),
        Database(
            "nstdb",
            _mitdb.noisy_nights,
            "11[89]e*.atr",
            "Moody, Muldrow and Mark, ODC-By 1.0",
            "10.13026/C2HS3T",
            "each record's .hea, .dat and .atr",
            r"\d{3}e(\d\d|_\d)\.(hea|dat|atr)",
        ),
    )
}


def database_named(name: object) -> Database | None:
    """The database of this name, in any letter case."""
    if not isinstance(name, str):
        return None
    key = name.lower().replace("_", "-")
    return DATABASES.get("hugcdn2014-oxi" if key == "hugcdn" else key)


def data_root(root: PathLike | None) -> Path:
    """`root`, else the folder that APNEAKIT_DATA names, else the user's cache."""
    chosen = root or os.environ.get("APNEAKIT_DATA")
    if not chosen:
        import pooch

        chosen = pooch.os_cache("apneakit")
    return as_path(chosen, "root").absolute()
