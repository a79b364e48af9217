"""One night from several files, aligned by their clocks."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial

import numpy as np

from .._arrays import Floats
from .._checks import check_duration
from .._errors import InputError
from .._samples import Signal, spell_duration
from .channels import plain
from .contents import Contents, check_span, clear_gaps

_DAY = timedelta(days=1)
_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6}

Placed = tuple[float, Contents]


def join(parts: list[Contents], zone: tzinfo | None) -> Contents:
    night = Contents(parts[0].name)
    for part in parts:
        night.warnings += part.warnings
        night.columns += [*part.columns, *part.signals]
    placed = _place(parts, zone, night)
    # Annotations alone do not lengthen a night.
    measured = [(at, part) for at, part in placed if part.signals or part.beats is not None]
    night.duration = max(offset + part.end for offset, part in measured or placed)
    check_duration(night.duration, night.name)
    _check_one_night(placed, night)

    channels: dict[tuple[str, str], list[tuple[float, Contents, str]]] = {}
    for offset, part in placed:
        for label in part.signals:
            role = "ecg" if label == part.ecg else "spo2" if label == part.spo2 else ""
            channels.setdefault((role, "" if role else label), []).append((offset, part, label))
        night.annotations += [x._replace(onset=x.onset + offset) for x in part.annotations]
    for (role, _), pieces in channels.items():
        name = night.add(pieces[0][2], _merge(pieces, role, night))
        night.ecg = name if role == "ecg" else night.ecg
        night.spo2 = name if role == "spo2" else night.spo2
    _join_beats(placed, night)
    return night


def _place(parts: list[Contents], zone: tzinfo | None, night: Contents) -> list[Placed]:
    """The parts in the order of time, each with its seconds from the night's start."""
    starts = []
    for part in parts:
        if part.start is None:
            raise InputError(
                f"{part.name} has no clock time, so it cannot be aligned with the other files:"
                " give it a column of dates and times, or use Recording.from_arrays"
            )
        starts.append(part.start)
    zones = [start.tzinfo for start in starts if start.tzinfo]
    on_wall_clock = [part.name for part, s in zip(parts, starts, strict=True) if not s.tzinfo]
    if zones and on_wall_clock and zone is None:
        zone = next((known for known in zones if known != UTC), None)
        if zone is None:
            zone = next(start for start in starts if start.tzinfo).astimezone().tzinfo
            night.warnings.append(
                f"{on_wall_clock[0]} has local times and another file has UTC, so this computer's"
                f" time zone ({zone}) was assumed: pass timezone= (--timezone) for another"
            )
    starts = [start.astimezone(zone) if zone and start.tzinfo else start for start in starts]
    starts = [start.replace(tzinfo=start.tzinfo or zone) for start in starts]

    # A bare time of day belongs to the day that puts it nearest to the other files.
    anchor = next((k for k, part in enumerate(parts) if part.dated), 0)
    middle = starts[anchor] + timedelta(seconds=parts[anchor].end / 2)
    for k, part in enumerate(parts):
        if not part.dated:
            starts[k] += _DAY * round((middle - starts[k]) / _DAY)

    order = sorted(range(len(parts)), key=lambda k: _instant(starts[k]))
    night.start, night.dated = starts[order[0]], parts[anchor].dated
    placed: list[Placed] = []
    for k in order:
        offset = (_instant(starts[k]) - _instant(night.start)).total_seconds()
        if zone is None:
            # A file that began after an earlier one saw the clocks change has the new time.
            offset -= sum(
                earlier.clock_change
                for at, earlier in placed
                if earlier.clock_change and offset - earlier.clock_change > at + earlier.end - 60
            )
        placed.append((offset, parts[k]))
    return placed


def _instant(start: datetime) -> datetime:
    """Python subtracts two times of one zone by their wall clocks, so go by UTC."""
    return start.astimezone(UTC) if start.tzinfo else start


def _check_one_night(placed: list[Placed], night: Contents) -> None:
    reached, last = placed[0][1].end, placed[0][1]
    for offset, part in placed[1:]:
        pause = offset - reached
        between = f"{part.name} starts {spell_duration(pause)} after {last.name} ends"
        if pause > 12 * 3600:
            raise InputError(
                f"{between}, so they are not one night: read them one by one, or check their"
                " clocks and dates= (--dates)"
            )
        if pause >= 60:
            night.warnings.append(f"{between}, which is missing time")
        if offset + part.end > reached:
            reached, last = offset + part.end, part


def _merge(pieces: list[tuple[float, Contents, str]], role: str, night: Contents) -> Signal:
    """One channel from its pieces. Where they overlap, the earlier file's readings stay."""
    signals = [part.signals[label] for _, part, label in pieces]
    fastest = max(signal.fs for signal in signals)
    lead = max((x for x in signals if x.fs > 0.99 * fastest), key=lambda signal: signal.duration)
    scaled, reached = [], 0.0
    for (offset, part, label), signal in zip(pieces, signals, strict=True):
        units = [_VOLTS.get(plain(unit)) for unit in (signal.unit, lead.unit)]
        if role == "ecg" and plain(signal.unit) != plain(lead.unit) and None in units:
            raise InputError(
                f"{part.name} has {label!r} in {signal.unit or 'no stated unit'}, and another file"
                f" in {lead.unit or 'no stated unit'}: name the unit in each, as in 'ecg (mV)'"
            )
        scaled.append((offset, signal, units[0] / units[1] if units[0] and units[1] else 1.0))
        if role and (overlap := min(reached - offset, signal.duration)) > 10:
            _warn_of_overlap(part, overlap, night)
        reached = max(reached, offset + signal.duration)
    stored = round(sum(signal.duration for signal in signals) * lead.fs)
    check_span(night.name, reached, lead.fs, stored)
    length = max(round(at * lead.fs) + round(x.duration * lead.fs) for at, x, _ in scaled)
    lay = partial(_lay, scaled, lead.fs, length, smooth=role == "ecg")
    return Signal._deferred(lay, length, lead.fs, lead.unit)


def _warn_of_overlap(part: Contents, seconds: float, night: Contents) -> None:
    night.warnings.append(
        f"{part.name} overlaps an earlier file by {spell_duration(seconds)}, and there the earlier"
        " one is used: pass timezone= (--timezone) if the clocks changed for daylight saving"
    )


def _lay(pieces: list[tuple[float, Signal, float]], fs: float, length: int, smooth: bool) -> Floats:
    merged = np.full(length, np.nan)
    for offset, signal, scale in pieces:
        values, count = signal.values, round(signal.duration * fs)
        if count != len(values):
            at = np.arange(count) * (signal.fs / fs)
            if smooth and signal.fs < 0.99 * fs:
                values = np.interp(at, np.arange(len(values)), values)
            else:
                # Holding keeps stored values, and R amplitudes where rates differ by a hair.
                values = values[np.minimum((at + 1e-9).astype(np.int64), len(values) - 1)]
        target = merged[round(offset * fs) :][:count]
        np.copyto(target, values * scale if scale != 1 else values, where=np.isnan(target))
    return merged


def _join_beats(placed: list[Placed], night: Contents) -> None:
    runs, reached, covered = [], 0.0, 0.0
    for offset, part in placed:
        if part.beats is not None and len(part.beats):
            if (overlap := min(reached - offset, part.end)) > 10:
                _warn_of_overlap(part, overlap, night)
            runs.append(part.beats + offset)
            reached, covered = max(reached, offset + part.end), covered + part.end
    if not runs:
        return
    if covered < 0.9 * sum(part.end for _, part in placed if part.ecg):
        night.warnings.append("the files' beats cover less than their ECG, so the ECG is used")
    else:
        night.beats = clear_gaps(runs)
