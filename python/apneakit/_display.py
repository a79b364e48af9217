"""How results show themselves in Jupyter and in JSON."""

import math
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np

LEFT = 'style="text-align:left"'


def facts_html(title: str, facts: Iterable[tuple[str, str]]) -> str:
    """A table with one fact a row. All of it is escaped."""
    rows = "".join(
        f"<tr><th {LEFT}>{escape(key)}</th><td {LEFT}>{escape(text)}</td></tr>"
        for key, text in facts
    )
    return f"<table><caption {LEFT}>{escape(title)}</caption>{rows}</table>"


def json_ready(value: object) -> Any:
    """`value` in Python's own types, with None for each number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
