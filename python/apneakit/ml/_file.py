"""The file of a saved classifier. It holds numbers and text, and nothing that runs.

Its parts are the magic bytes, the version and the header's length as little-endian 32-bit numbers,
the header in JSON, the model in the core's byte form, and the CRC-32 of all that.
"""

import json
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._files import MAX_MODEL_BYTES, PathLike, read_model, too_large, write_whole

_MAGIC = b"apneakit classifier\n"
_VERSION = 1
_NUMBERS = struct.Struct("<II")
_START = len(_MAGIC) + _NUMBERS.size
_TYPES = ["bool", "str", "object", "float16", "float32", "float64"]
_TYPES += [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]


def encode(value: Any) -> Any:
    """`value` in JSON's types. Arrays keep their type, and dicts their keys'."""
    if isinstance(value, np.ndarray):
        name = "str" if value.dtype.kind in "UT" else value.dtype.name
        if name not in _TYPES:
            raise InputError(f"labels of type {name} cannot be saved: use numbers or text")
        return {
            "array": encode(value.tolist()) if name == "object" else value.tolist(),
            "type": name,
        }
    if isinstance(value, dict):
        return {"items": [encode(list(item)) for item in value.items()]}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    # A function or a random generator cannot be stored, and no prediction depends on it.
    return value if isinstance(value, bool | int | float | str) else None


def decode(value: Any) -> Any:
    """The inverse of `encode`."""
    if not isinstance(value, dict):
        return value
    if "items" in value:
        return dict(value["items"])
    if value["type"] not in _TYPES:
        raise ValueError("an array has an unknown type")
    return np.array(value["array"], dtype=value["type"])


def write(path: PathLike, header: dict[str, Any], model: bytes) -> Path:
    text = json.dumps(header).encode()
    content = _MAGIC + _NUMBERS.pack(_VERSION, len(text)) + text + model
    if len(content) + 4 > MAX_MODEL_BYTES:
        raise too_large(path, len(content) + 4)
    return write_whole(path, content + zlib.crc32(content).to_bytes(4, "little"))


def damaged(path: PathLike, cause: str) -> InputError:
    return InputError(f"{path}: the file is damaged ({cause}): copy or save it again")


def read(path: PathLike) -> tuple[bytes, bytes]:
    """The header and the model."""
    content = read_model(path)
    if not content.startswith(_MAGIC):
        raise InputError(
            f"{path}: this is not a file that a classifier's save() wrote: open a network with "
            "ak.load_model, and pass a screening model to ak.screen"
        )
    if len(content) < _START + 4:
        raise damaged(path, "it is cut short")
    content, checksum = content[:-4], int.from_bytes(content[-4:], "little")
    if zlib.crc32(content) != checksum:
        raise damaged(path, "its checksum does not match")
    version, length = _NUMBERS.unpack_from(content, len(_MAGIC))
    if version != _VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this release: upgrade apneakit"
        )
    return content[_START : _START + length], content[_START + length :]
