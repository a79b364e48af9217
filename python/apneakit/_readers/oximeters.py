"""The binary files of Viatom (Wellue) and Contec oximeters."""

import re
import struct
from datetime import UTC, datetime, timedelta

import numpy as np

from .._errors import InputError
from .._samples import Signal, spell_duration
from .contents import Contents, EmptyFileError
from .integers import Bytes, Integers
from .source import Source

_RING_S_HEADER = bytes.fromhex("01030000000000000400")
_RING_S_TRAILER = bytes.fromhex("48125ADA")


def read_oximeter(source: Source, head: bytes) -> Contents | None:
    """The file's readings, or None if it is not one of these."""
    contents = Contents(source.name)
    if head.startswith(_RING_S_HEADER[:8]):
        _read_ring_s(source, contents)
    elif head[:2] in (b"\x03\x00", b"\x05\x00", b"\x06\x00") and _is_viatom(head):
        _read_viatom(source, head, contents)
    elif head[:2] == b"\x58\x03" and len(head) >= 1084:
        _read_contec(source, head, contents)
    elif pod := re.fullmatch(r"(\d{13})\.dat(\.gz)?", source.inner_name, re.IGNORECASE):
        contents.start = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=int(pod[1]))
        records = _records(source.bytes_from(0), 6, contents)
        _add_readings(contents, records[:, 0], records[:, 1], 1.0)
    else:
        return None
    return contents


def _is_viatom(head: bytes) -> bool:
    if len(head) < 15:
        return False
    year, month, day = struct.unpack_from("<HBB", head, 2)
    return (year == 0 or 1970 <= year < 2200) and month <= 12 and day <= 31 and head[12] == 0


def _read_viatom(source: Source, head: bytes, contents: Contents) -> None:
    version, *stored, size, seconds = struct.unpack_from("<HH5BIH", head)
    contents.start = _time_in_name(source) or _moment(stored, contents)
    width = 3 if version == 6 else 5
    records = _records(source.bytes_from(40), width, contents)
    promised = max(size - 40, 0) // width
    half = len(records) // 2
    is_doubled = version == 3 and np.array_equal(records[: 2 * half : 2], records[1::2])
    if is_doubled and half and (promised == half or 1.5 < seconds / len(records) < 2.5):
        records = records[::2]
        promised = min(promised, len(records)) if seconds < 5 * len(records) else promised
    if promised > len(records):
        contents.warn(f"the file was cut short: it has {len(records)} of {promised} readings")
    found = seconds / max(promised, len(records))
    step = min((1.0, 2.0, 4.0), key=lambda usual: abs(usual - found))
    if abs(found - step) > 0.1 * step + step / len(records):
        raise InputError(
            f"{contents.name}: its header gives {seconds} s for {len(records)} readings, which"
            " fits no Viatom oximeter: download it again, or export it as CSV"
        )
    pulse = records[:, 1].astype(np.int32)
    if width == 5:
        pulse |= records[:, 2].astype(np.int32) << 8
    _add_readings(contents, records[:, 0], pulse, step)
    contents.add("Motion", Signal(records[:, -2 if width == 5 else 2], 1 / step))
    if low := np.count_nonzero((records[:, 0] == 0xFF) & (pulse > 0) & (pulse < 0xFF)):
        contents.warn(
            f"for {spell_duration(low * step)} it has a pulse but no SpO2, which can mean a"
            " saturation below the oximeter's range; that time is left out"
        )


def _read_ring_s(source: Source, contents: Contents) -> None:
    body, step = source.bytes_from(len(_RING_S_HEADER)), 1
    contents.start = _time_in_name(source)
    trailer = body[-48:].tobytes()
    if len(trailer) == 48 and trailer[4:8] == _RING_S_TRAILER:
        wall, count, step = struct.unpack_from("<IIB", trailer, 8)
        body = body[:-48][: 3 * count or None]
        if wall > 1e9:
            contents.start = contents.start or datetime(1970, 1, 1) + timedelta(seconds=wall)
    else:
        contents.warn("the oximeter had not finished this file, so its end may be missing")
        # The start of a trailer is no readings.
        if (at := body[-48:].tobytes().find(_RING_S_TRAILER)) >= 0:
            body = body[: max(len(body) - len(trailer) + at - 4, 0)]
    records = _records(body, 3, contents)
    _add_readings(contents, records[:, 0], records[:, 1], step or 1)


def _read_contec(source: Source, head: bytes, contents: Contents) -> None:
    *stored, count = struct.unpack_from("<7I", head, 1056)
    contents.start = _moment(stored, contents)
    body = source.bytes_from(1084)
    # The CMS50I puts two more bytes before each pair.
    records = _records(body, 4 if count and len(body) >= 4 * count else 2, contents)
    if len(records) != count and len(body) > 2 * count + 1 and len(body) < 4 * count:
        raise InputError(
            f"{contents.name}: its size does not fit its {count} readings: export it as CSV"
        )
    if count > len(records):
        contents.warn(f"the file was cut short: it has {len(records)} of {count} readings")
    records = records[: count or None]
    _add_readings(contents, records[:, -2], records[:, -1], 1.0)


def _records(body: Bytes, width: int, contents: Contents) -> Bytes:
    if len(body) < width:
        raise EmptyFileError(f"{contents.name} holds no readings: download it again")
    return body[: len(body) // width * width].reshape(-1, width)


def _add_readings(contents: Contents, spo2: Bytes, pulse: Bytes | Integers, step: float) -> None:
    contents.spo2 = contents.add("SpO2", Signal(spo2, 1 / step, "%"))
    rate = np.where(np.isin(pulse, (0, 0xFF, 0xFFFF)), np.nan, pulse)
    contents.add("Pulse", Signal(rate, 1 / step, "bpm"))


def _time_in_name(source: Source) -> datetime | None:
    """Viatom's names hold the start, and are right where a ring's own clock was not."""
    match = re.search(r"(?<!\d)20\d{12}(?!\d)", source.inner_name)
    try:
        return datetime.strptime(match[0], "%Y%m%d%H%M%S") if match else None
    except ValueError:
        return None


def _moment(fields: list[int], contents: Contents) -> datetime | None:
    try:
        year, month, day, hour, minute, second = fields
        return datetime(year, month, day, hour, minute, second)
    except (ValueError, OverflowError):
        contents.warn("its start date is invalid, so the start is unknown")
        return None
