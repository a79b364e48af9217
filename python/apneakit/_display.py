"""How a list of facts shows itself in Jupyter."""

from collections.abc import Iterable
from html import escape

LEFT = 'style="text-align:left"'


def facts_html(title: str, facts: Iterable[tuple[str, str]]) -> str:
    """A table with one fact a row. All of it is escaped."""
    rows = "".join(
        f"<tr><th {LEFT}>{escape(key)}</th><td {LEFT}>{escape(text)}</td></tr>"
        for key, text in facts
    )
    return f"<table><caption {LEFT}>{escape(title)}</caption>{rows}</table>"
