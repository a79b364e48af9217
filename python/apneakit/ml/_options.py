"""Checks that turn an estimator's parameters into the plain values that the Rust core takes."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils import check_random_state

from .._arrays import as_choice, as_count
from .._errors import InputError

_LARGEST = 2**31 - 1


def _is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


class Options:
    """Reads parameters by name. The core checks the ranges of real numbers."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def _refuse(self, name: str, expected: str) -> InputError:
        return InputError(f"{name} must be {expected}, not {self._values[name]!r}")

    def integer(self, name: str, least: int = 1) -> int:
        return min(as_count(self._values[name], name, least), _LARGEST)

    def limit(self, name: str, least: int = 1) -> int | None:
        """A whole number, or None for no limit."""
        return None if self._values[name] is None else self.integer(name, least)

    def real(self, name: str) -> float:
        value = self._values[name]
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise self._refuse(name, "a finite number")
        return float(value)

    def flag(self, name: str) -> bool:
        if not isinstance(self._values[name], bool | np.bool_):
            raise self._refuse(name, "True or False")
        return bool(self._values[name])

    def choice(self, name: str, *choices: str) -> str:
        return as_choice(self._values[name], name, choices)

    def count(self, name: str, whole: int, least: int = 1, *, round_up: bool = False) -> int:
        """A whole number, or a share of `whole`."""
        value = self._values[name]
        if _is_integer(value):
            return self.integer(name, least)
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 1:
            raise self._refuse(name, f"a whole number of at least {least}, or a share up to 1.0")
        return max(least, (math.ceil if round_up else math.floor)(float(value) * whole))

    def max_features(self, features: int) -> int:
        value = self._values["max_features"]
        if value is None:
            return features
        if isinstance(value, str):
            root = self.choice("max_features", "sqrt", "log2") == "sqrt"
            return max(1, math.isqrt(features) if root else int(math.log2(features)))
        return self.count("max_features", features)

    def seed(self) -> int:
        try:
            return int(check_random_state(self._values["random_state"]).randint(_LARGEST))
        except ValueError:
            expected = "None, a whole number from 0 to 2**32 - 1, or a RandomState"
            raise self._refuse("random_state", expected) from None

    def threads(self) -> int:
        jobs = self._values.get("n_jobs", 1)
        if jobs is not None and (not _is_integer(jobs) or jobs == 0):
            raise self._refuse("n_jobs", "None, a number of threads, or -1 for every core")
        return min(int(effective_n_jobs(jobs)), 256)
