"""EDF, EDF+ and BDF, continuous or with gaps.

edfio closes the gaps of EDF+D and has no public way to the records' times, so the records are
decoded here. The tests hold the values equal to pyEDFlib's.
"""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .._checks import check_duration
from .._errors import InputError
from .._samples import Signal, spell_duration
from .channels import choose, plain
from .contents import Annotation, Contents, Options, check_span, decode_label
from .integers import Bytes, little_endian
from .source import Source

_BLOCK = 256
_CHANNEL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_THREE_NUMBERS = re.compile(r"(\d{1,2})\D+(\d{1,2})\D+(\d{1,2})")
_ANNOTATION_LIST = re.compile(
    rb"([+-]\d{1,15}(?:\.\d*)?)(?:\x15(\d{1,15}(?:\.\d*)?))?\x14([^\x00]*)"
)
_ONSET_ALONE = re.compile(rb"[+-]\d{1,15}(?:\.\d*)?\x14\x14")
# ResMed writes digital -1 in these for "no reading", whatever range the header declares.
_RESMED = re.compile(r"(spo2|puls|pulse|pouls|pols|nabiz) 1s")


@dataclass(frozen=True)
class _Channel:
    label: str
    unit: str
    scale: tuple[float, float] | None  # (gain, offset), or None without a usable calibration
    samples: int


def is_edf(head: bytes) -> bool:
    """Whether a file's first bytes are an EDF or BDF header."""
    return head.startswith(b"\xffBIOSEMI") or (
        head[:8].rstrip(b" \x00") == b"0" and len(head) >= 8 and b"\n" not in head[:_BLOCK]
    )


def read_edf(source: Source, options: Options) -> Contents:
    contents = Contents(source.name)
    with source.open() as file:
        header = file.read(_BLOCK)
        if len(header) < _BLOCK:
            raise _damaged(source.name, "it ends inside its header")
        count = int(_number(header[252:256], source.name, "number of channels", least=1))
        channels = _channels(file.read(_BLOCK * count), count, source.name)
    width = 3 if header[0] == 0xFF else 2
    edges = np.cumsum([0, *(channel.samples * width for channel in channels)])
    records = _records(source.bytes_from(_BLOCK * (count + 1)), int(edges[-1]), header, contents)
    seconds = _number(header[244:252], source.name, "record duration", least=0)
    check_duration(len(records) * seconds, source.name)

    stored = [(channel, records[:, edges[k] : edges[k + 1]]) for k, channel in enumerate(channels)]
    notes = [raw for channel, raw in stored if _holds_annotations(channel)]
    onsets = _read_annotations(notes, contents)
    first = float(onsets[0]) if len(onsets) and np.isfinite(onsets[0]) else 0.0
    contents.annotations = [
        note._replace(onset=round(note.onset - first, 7)) for note in contents.annotations
    ]
    if abs(first) < 1e9:
        contents.start = _start(header, first, contents)

    stored = [pair for pair in stored if pair[0].samples and not _holds_annotations(pair[0])]
    if stored and not seconds:
        raise _damaged(source.name, "its record duration is 0, so the channels have no rate")
    discontinuous = header[192:197] in (b"EDF+D", b"BDF+D")
    places = _places(onsets - first, seconds, discontinuous, contents) if stored else None
    broken = []
    for channel, raw in stored:
        fs, length, starts = channel.samples / seconds, len(raw) * channel.samples, None
        if places is not None:
            check_span(source.name, places[-1] + seconds, fs, length)
            starts = np.round(places * fs).astype(np.int64)
            length = int(starts[-1]) + channel.samples
        decode = partial(_decode, raw, width, channel, starts)
        name = contents.add(channel.label, Signal._deferred(decode, length, fs, channel.unit))
        if channel.scale is None:
            broken.append(name)
            contents.warn(f"channel {name!r} has no usable minimum and maximum, so it is all NaN")
    if not stored:
        ends = [note.onset + note.duration for note in contents.annotations]
        contents.duration = max([0.0, *ends])
    choose(contents, options, broken)
    return contents


def _damaged(name: str, cause: str) -> InputError:
    return InputError(f"{name} is not a whole EDF file: {cause}. Export or copy it again")


def _text(field: bytes) -> str:
    return decode_label(field).strip(" \x00")


def _float(field: bytes) -> float:
    try:
        return float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan


def _number(field: bytes, name: str, what: str, *, least: float) -> float:
    value = _float(field)
    if not least <= value < 1e8 or 0 < value < 1e-7:
        raise _damaged(name, f"its {what} reads {_text(field)!r}")
    return value


def _holds_annotations(channel: _Channel) -> bool:
    return channel.label.lower() in ("edf annotations", "bdf annotations")


def _channels(header: bytes, count: int, name: str) -> list[_Channel]:
    if len(header) < _BLOCK * count:
        raise _damaged(name, f"it ends inside the header of its {count} channels")
    columns, offset = [], 0
    for width in _CHANNEL_FIELDS:
        columns.append([header[offset + k * width :][:width] for k in range(count)])
        offset += width * count
    channels = []
    for index, (label, _, unit, *limits, _, samples, _) in enumerate(zip(*columns, strict=True)):
        low, high, digital_low, digital_high = map(_float, limits)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0.0
        channels.append(
            _Channel(
                _text(label) or f"signal {index + 1}",
                _text(unit),
                (gain, low - gain * digital_low) if gain and math.isfinite(gain) else None,
                int(_number(samples, name, f"sample count of {_text(label)!r}", least=0)),
            )
        )
    return channels


def _records(body: Bytes, size: int, header: bytes, contents: Contents) -> Bytes:
    """The whole records, one a row. The file's size counts, not the header's promise."""
    count, rest = divmod(len(body), size) if size else (0, 0)
    promised = _float(header[236:244])
    if not count:
        raise _damaged(contents.name, "it holds no whole data record")
    if promised > count or (rest and promised != count):
        of = f" of the {promised:.0f} that its header promises" if promised > count else ""
        contents.warn(f"the file was cut short (truncated): it has {count} whole records{of}")
    elif 0 < promised < count:
        contents.warn(f"its header counts {promised:.0f} records, but all {count} were read")
    return body[: count * size].reshape(count, size)


def _read_annotations(channels: list[Bytes], contents: Contents) -> Floats:
    """Collect the annotations, and return each record's onset, NaN where it gives none."""
    onsets = np.full(len(channels[0]) if channels else 0, np.nan)
    for number, channel in enumerate(channels):
        # As strings, the records lose their padding.
        records = np.ascontiguousarray(channel).view(f"S{channel.shape[1] or 1}").ravel().tolist()
        for index, record in enumerate(records):
            if number == 0 and _ONSET_ALONE.fullmatch(record):  # nearly every record
                onsets[index] = float(record[:-2])
                continue
            lists = _ANNOTATION_LIST.findall(record)
            if number == 0 and lists and lists[0][2][:1] in (b"\x14", b""):
                onsets[index] = float(lists[0][0])
            contents.annotations += [
                Annotation(float(onset), float(duration or 0), decode_label(text))
                for onset, duration, texts in lists
                for text in texts.split(b"\x14")
                if text
            ]
    return onsets


def _places(
    onsets: Floats, seconds: float, discontinuous: bool, contents: Contents
) -> Floats | None:
    """Where each record starts, or None if they follow one another without gaps."""
    pauses = np.diff(onsets) - seconds
    slack = min(0.01, seconds / 2)
    if not len(onsets) or np.isnan(onsets).any() or (pauses < -slack).any():
        if discontinuous:
            raise _damaged(contents.name, "it has gaps, but its records' times lack or overlap")
        return None
    gaps = pauses > slack
    if not gaps.any():
        return None
    check_duration(onsets[-1], contents.name)
    contents.warn(f"{spell_duration(pauses[gaps].sum())} between its records is missing time")
    return onsets


def _decode(raw: Bytes, width: int, channel: _Channel, starts: NDArray[np.int64] | None) -> Floats:
    digital = little_endian(raw, width)
    gain, offset = channel.scale or (math.nan, math.nan)
    values: Floats = np.multiply(digital, gain, dtype=np.float64)
    values += offset
    if _RESMED.fullmatch(plain(channel.label)):
        values[digital == -1] = np.nan
    if starts is None:
        return values
    spread = np.full(starts[-1] + channel.samples, np.nan)
    for start, record in zip(starts, values.reshape(len(starts), -1), strict=True):
        spread[start : start + channel.samples] = record
    return spread


def _start(header: bytes, offset: float, contents: Contents) -> datetime | None:
    day_field, time_field = _text(header[168:176]), _text(header[176:184])
    identification = _text(header[88:168])
    try:
        day, month, year = _three_numbers(day_field)
        year += 1900 if year >= 85 else 2000
        if full := re.match(r"Startdate \d\d-\w{3}-(\d{4})", identification):
            year = int(full[1]) if int(full[1]) % 100 == year % 100 else year
        hour, minute, second = _three_numbers(time_field)
        start = datetime.combine(date(year, month, day), time(hour, minute, second))
        return start + timedelta(seconds=offset)
    except (ValueError, OverflowError):
        contents.warn(f"the start date and time {day_field} {time_field} are invalid, so unknown")
        return None


def _three_numbers(field: str) -> list[int]:
    if not (match := _THREE_NUMBERS.fullmatch(field)):
        raise ValueError(field)
    return [int(part) for part in match.groups()]
