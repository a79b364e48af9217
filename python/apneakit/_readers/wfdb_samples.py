"""The signal files of one WFDB segment, in every storage format."""

from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from .._arrays import Floats
from .._checks import LONGEST_RECORDING, check_duration
from .._errors import InputError
from .._samples import Signal
from .contents import Contents
from .integers import Bytes, Integers, little_endian
from .wfdb_header import Header, SignalLine, beside

# The bits of a sample. The lowest value that they hold means "no reading", except in format 8.
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}


def read_segment(header: Header, contents: Contents) -> list[tuple[str, Signal]]:
    """Each channel's label and samples. A failed checksum becomes a warning on `contents`."""
    channels = []
    stored = (line for line in header.signals if line.format)
    for name, group in groupby(stored, lambda line: line.file):
        lines = list(group)
        frames = _read_frames(beside(header, name), lines, header)
        check_duration(len(frames) / header.fs, header.path.name)
        column = 0
        for line in lines:
            digital: Integers = frames[:, column : column + line.per_frame]
            column += line.per_frame
            if line.format == 8:
                digital = np.cumsum(digital, dtype=np.int64) + line.initial
            # Many writers leave the checksum at 0.
            if header.frames and line.checksum and (int(digital.sum()) - line.checksum) % 65536:
                contents.warn(f"{line.label!r} in {name} fails its checksum, so may be damaged")
            decode, fs = partial(_physical, digital, line), header.fs * line.per_frame
            channels.append((line.label, Signal._deferred(decode, digital.size, fs, line.unit)))
    return channels


def _physical(digital: Integers, line: SignalLine) -> Floats:
    values = digital.astype(np.float64, order="C").reshape(-1)
    if line.format != 8:
        values[values == -(2 ** ((_BITS | _FLAC_BITS)[line.format] - 1))] = np.nan
    values -= line.baseline
    values /= line.gain
    if skew := min(line.skew * line.per_frame, len(values)):
        values = np.concatenate([values[skew:], np.full(skew, np.nan)])
    return values


def _read_frames(path: Path, lines: list[SignalLine], header: Header) -> Integers:
    """The stored numbers of one file, one frame a row."""
    storage, width = lines[0].format, sum(line.per_frame for line in lines)
    if storage not in _BITS | _FLAC_BITS or any(line.format != storage for line in lines):
        formats = " and ".join(sorted({str(line.format) for line in lines}))
        raise InputError(
            f"{header.path.name} stores {path.name} in format {formats}, which WFDB does not"
            " define: correct the header"
        )
    if storage in _FLAC_BITS:
        samples = _flac(path, lines, header)
    else:
        offset = min(lines[0].offset, path.stat().st_size)
        samples = _unpack(np.fromfile(path, np.uint8, offset=offset), storage)
    held = len(samples) // width
    if held < header.frames:
        raise InputError(
            f"{path.name} holds {held} samples a channel, but {header.path.name} promises"
            f" {header.frames}: copy the file again, or correct the length in the header"
        )
    if not held:
        raise InputError(f"{path.name} holds no samples: copy the file again")
    frames = header.frames or held
    return samples[: frames * width].reshape(frames, width)


def _unpack(raw: Bytes, storage: int) -> Integers:
    """Every whole sample in `raw`."""
    if storage in (8, 16, 24, 32):
        return little_endian(raw, storage // 8)
    if storage == 61:
        return little_endian(raw, 2).byteswap()
    if storage in (80, 160):
        values = little_endian(raw, storage // 80)
        return values ^ np.iinfo(values.dtype).min
    # The packed formats: samples in a whole group, and in the first 0, 1, 2... bytes of one.
    size, partial_group = {212: (3, (0, 0, 1)), 310: (4, (0, 0, 1, 1)), 311: (4, (0, 0, 1, 2))}[
        storage
    ]
    count = len(raw) // size * (size - 1) + partial_group[len(raw) % size]
    groups = np.pad(raw, (0, -len(raw) % size)).reshape(-1, size)
    if storage == 212:
        middle = groups[:, 1].astype(np.int16)
        parts = [groups[:, 0] | (middle & 0x0F) << 8, groups[:, 2] | (middle & 0xF0) << 4]
    elif storage == 310:
        first, second = groups.view("<u2").T
        parts = [first >> 1, second >> 1, first >> 11 | second >> 11 << 5]
    else:
        word = groups.view("<u4")[:, 0]
        parts = [word, word >> 10, word >> 20]
    values = np.stack(parts, axis=1).astype(np.int16, copy=False).reshape(-1)[:count]
    spare = 16 - _BITS[storage]
    values <<= spare
    values >>= spare
    return values


def _flac(path: Path, lines: list[SignalLine], header: Header) -> Integers:
    import soundfile

    per_frame = lines[0].per_frame
    most = (header.frames or int(LONGEST_RECORDING * header.fs) + 1) * per_frame
    blocks = [np.empty((0, len(lines)), np.int32)]
    try:
        with soundfile.SoundFile(path) as file:
            bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}.get(file.subtype)
            if not bits or file.channels != len(lines) or len({x.per_frame for x in lines}) > 1:
                raise InputError(f"{path.name} does not match {header.path.name}: copy both again")
            file.seek(lines[0].offset)
            # In blocks, since the length in a FLAC header is only a promise too.
            while len(block := file.read(min(most, 2**20), "int32", always_2d=True)):
                blocks.append(block >> (32 - bits))
                most -= len(block)
    except soundfile.SoundFileError as error:
        raise InputError(f"{path.name} is not a whole FLAC file ({error}): copy it again") from None
    samples = np.concatenate(blocks)
    samples = samples[: len(samples) - len(samples) % per_frame]
    return samples.reshape(-1, per_frame, len(lines)).transpose(0, 2, 1).reshape(-1)
