"""WFDB headers.

The wfdb package refuses a whole record over its start date, drops the µ of µV, and reaches
samples only through that parser. So records are read here, and the tests hold them equal to it.
"""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from .._errors import InputError
from .contents import UNDATED, decode_label
from .text import wide_encoding

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_RECORD = re.compile(
    rf"[^\s/]+(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,9}})"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:/\S*)?(?:\s+(?P<frames>\d{{1,18}})(?:\s+(?P<start>.*))?)?)?"
)
_SEGMENT = re.compile(r"(\S+)\s+(\d{1,18})")
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})"
    r"(?:x(?P<per_frame>\d{1,6}))?(?::(?P<skew>\d{1,9}))?(?:\+(?P<offset>\d{1,15}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>{_NUMBER})\))?(?:/(?P<unit>\S*))?"
    r"(?P<integers>(?:\s+[-+]?\d{1,12}(?!\S)){0,5})(?:\s+(?P<label>.*))?)?"
)
_START = re.compile(
    r"(?:(?:(?P<h>\d\d?):)?(?P<m>\d\d?):)?(?P<s>\d\d?(?:\.\d*)?)"
    r"(?:\s+(?:0/0/0|(?P<day>\d\d?)/(?P<month>\d\d?)/(?P<year>\d{4})))?"
)
_DEFAULT_FS, _DEFAULT_GAIN = 250.0, 200.0


@dataclass(frozen=True)
class SignalLine:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    unit: str
    initial: int
    checksum: int
    label: str


@dataclass
class Header:
    path: Path
    fs: float
    frames: int  # 0 when the header gives no length
    start_field: str
    signals: list[SignalLine] = field(default_factory=list)
    segments: list[tuple[str, int]] = field(default_factory=list)


def header_text(path: Path) -> str:
    """A header's text, also where an editor saved it as UTF-16 or UTF-32."""
    with path.open("rb") as file:
        raw = file.read(2**24)
    wide = wide_encoding(raw[:4096])
    return (raw.decode(wide, "replace") if wide else decode_label(raw)).lstrip("\ufeff")


def read_header(path: Path) -> Header:
    stripped = (line.strip() for line in header_text(path).splitlines())
    lines = [line for line in stripped if line and not line.startswith("#")]
    if not lines:
        raise InputError(f"{path.name} is empty: copy the record's header again")
    record = _match(_RECORD, lines[0], path)
    fs = float(record["fs"] or _DEFAULT_FS)
    if not 0 < fs < 1e9:
        raise InputError(f"{path.name} gives the sampling rate as {record['fs']}: correct it")
    header = Header(path, fs, int(record["frames"] or 0), record["start"] or "")
    kind = "segments" if record["segments"] else "signals"
    count = int(record[kind])
    if len(lines) - 1 < count:
        raise InputError(
            f"{path.name} promises {count} {kind} but describes {len(lines) - 1}: copy it again"
        )
    for index, line in enumerate(lines[1 : count + 1]):
        if record["segments"]:
            name, frames = _match(_SEGMENT, line, path).groups()
            header.segments.append((name, int(frames)))
        else:
            header.signals.append(_signal_line(_match(_SIGNAL, line, path), index))
    return header


def beside(header: Header, name: str) -> Path:
    """The file that a header names, which is looked for in the header's folder alone."""
    return header.path.parent / re.split(r"[/\\]", name.replace("\x00", ""))[-1]


def parse_start(text: str) -> tuple[datetime, bool]:
    """The base time and whether it has a date. ValueError if it is outside the specification."""
    match = _START.fullmatch(text)
    if not match or int(match["h"] or 0) > 23 or max(int(match["m"] or 0), float(match["s"])) >= 60:
        raise ValueError(text)
    dated = bool(match["year"])
    midnight = UNDATED
    if dated:
        midnight = datetime(int(match["year"]), int(match["month"]), int(match["day"]))
    hours, minutes, seconds = (float(part or 0) for part in match.group("h", "m", "s"))
    return midnight + timedelta(hours=hours, minutes=minutes, seconds=seconds), dated


def _match(pattern: re.Pattern[str], line: str, path: Path) -> re.Match[str]:
    if len(line) > 2000 or not (match := pattern.fullmatch(line)):
        raise InputError(
            f"{path.name} is not a valid WFDB header: correct the line {line[:60]!r},"
            " or copy the file again"
        )
    return match


def _signal_line(match: re.Match[str], index: int) -> SignalLine:
    # Resolution, ADC zero, initial value, checksum and block size; any tail may be left out.
    integers = dict(enumerate(map(int, (match["integers"] or "").split())))
    zero = integers.get(1, 0)
    return SignalLine(
        file=match["file"],
        format=int(match["format"]),
        per_frame=int(match["per_frame"] or 1) or 1,
        skew=int(match["skew"] or 0),
        offset=int(match["offset"] or 0),
        gain=float(match["gain"] or 0) or _DEFAULT_GAIN,
        baseline=float(match["baseline"] or zero),
        unit=match["unit"] or "mV",
        initial=integers.get(2, zero),
        checksum=integers.get(3, 0),
        label=match["label"] or f"signal {index + 1}",
    )
