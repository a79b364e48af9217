"""What every subcommand prints in the same way."""

import io
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from .._display import json_ready
from .._errors import InputError
from .._files import write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DIFFERENCE = 1
BAD_INPUT = 2
INTERRUPTED = 130


def print_error(error: Exception) -> None:
    """Print one message on standard error."""
    print(f"apneakit: error: {error}", file=sys.stderr)


def shown(text: str) -> str:
    """`text` with escapes for what would steer a terminal, and for bytes that are not UTF-8."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def print_json(fields: Mapping[str, object]) -> None:
    """Print one JSON object on one line, with null for what is not finite."""
    print(json.dumps(json_ready(fields), allow_nan=False), flush=True)


def save_figure(figure: "Figure", path: Path) -> None:
    """Write `figure` in the format that `path` ends in."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: the name of a plot must end in .png, .svg or .pdf")
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=150)
    write_whole(path, content.getvalue())
