"""Which minutes train and which test, under each protocol."""

from typing import Literal

import numpy as np

from .._arrays import as_count
from .._errors import InputError
from ._estimates import Indices, as_persons, as_seed
from ._table import FeatureTable

Protocol = Literal["person", "official", "database", "random"]
Split = tuple[Indices, Indices]

PROTOCOLS = {
    "person": "by person",
    "official": "official split",
    "database": "one database left out",
    "random": "random segments",
}


def check_protocol(protocol: object) -> None:
    """Refuse an unknown name."""
    if not isinstance(protocol, str) or protocol not in PROTOCOLS:
        names = ", ".join(f"{name!r} ({meaning})" for name, meaning in PROTOCOLS.items())
        raise InputError(f"there is no protocol {protocol!r}: choose from {names}")


def splits(
    table: FeatureTable, protocol: Protocol = "person", *, folds: int = 5, seed: int = 0
) -> list[Split]:
    """Pairs of training and test rows, which scikit-learn takes as `cv`.

    No protocol trains on the final test, and only "official" scores on it. With fewer people than
    `folds`, each person is a fold.
    """
    from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

    check_protocol(protocol)
    folds, seed = as_count(folds, "folds", 2), as_seed(seed)
    if not isinstance(table, FeatureTable):
        raise InputError(f"table must come from feature_table, not be a {type(table).__name__}")
    final = table.rows["final_test"].to_numpy(bool)
    free = np.flatnonzero(~final)
    if not len(free):
        raise InputError("there is nothing to train on: add nights outside the final test")
    labels, persons = table.y[free], as_persons(table.persons[free])
    if protocol == "official":
        if not final.any():
            raise InputError(
                'protocol "official" scores on Apnea-ECG\'s x01 to x35, which are not here: pass '
                'ak.datasets.load("apnea-ecg"), or feature_table(nights, final_test=True)'
            )
        return [(free, np.flatnonzero(final))]
    if protocol == "database":
        databases = table.rows["database"].to_numpy(object)[free]
        names = list(dict.fromkeys(databases))
        if len(names) < 2:
            raise InputError(
                f'protocol "database" needs two or more, but has only {names[0]}: '
                'join them, as in load("apnea-ecg") + load("ucddb")'
            )
        tests = [databases == name for name in names]
        return [(free[~np.isin(persons, persons[test])], free[test]) for test in tests]
    if np.bincount(labels).max() < folds:
        raise InputError(f"{len(labels)} minutes are too few for {folds} folds")
    if protocol == "random":
        pairs = StratifiedKFold(folds, shuffle=True, random_state=seed).split(free, labels)
    else:
        people = persons.max() + 1
        if people < 2:
            raise InputError("a split by person needs two or more people, but there is one")
        by_person = StratifiedGroupKFold(min(folds, people), shuffle=True, random_state=seed)
        pairs = by_person.split(free, labels, persons)
    return [(free[train], free[test]) for train, test in pairs if len(test)]
