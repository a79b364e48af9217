"""What every subcommand prints in the same way."""

import json
import math
import sys
from collections.abc import Mapping

import numpy as np

BAD_INPUT = 2


def print_error(error: Exception) -> None:
    """Print one message on standard error."""
    print(f"apneakit: error: {error}", file=sys.stderr)


def print_json(fields: Mapping[str, object]) -> None:
    """Print one JSON object on one line, with null for what is not finite."""
    print(json.dumps(_plain(fields), allow_nan=False), flush=True)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
