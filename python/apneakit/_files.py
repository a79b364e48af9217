"""Writing files whole or not at all."""

import os
import secrets
from pathlib import Path

from ._errors import InputError

PathLike = str | os.PathLike[str]

MAX_MODEL_BYTES = 256 << 20


def write_whole(path: PathLike, content: bytes | str) -> Path:
    """Write `content` to `path`. A failure leaves what was there before."""
    target = Path(path)
    partial = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot write this file: {error.strerror}") from None
    return target
