"""Which column holds what: by the user's choice, by its label, or else by its values."""

from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Floats
from ..._errors import InputError
from ..channels import best, ecg_rank, named, spo2_rank
from ..contents import Contents, Options, listing
from . import labels
from .cells import numeral
from .columns import Columns
from .devices import Device
from .grid import mean_step, thinned
from .intervals import rr_seconds
from .layout import Layout


@dataclass
class Roles:
    """Names of columns. `channels` are the numeric ones that are no time and no counter."""

    channels: list[str] = field(default_factory=list)
    stamps: list[str] = field(default_factory=list)
    time: str | None = None
    date: str | None = None  # a numeric one, beside stamps
    counter: str | None = None
    ecg: str | None = None
    spo2: str | None = None
    rr: str | None = None
    beats: str | None = None

    @property
    def found(self) -> list[str]:
        return [name for name in (self.ecg, self.spo2, self.rr, self.beats) if name]


def roles_by_label(layout: Layout, device: Device, options: Options) -> Roles:
    kinds = dict(zip(layout.names, layout.kinds, strict=True))
    numeric = [name for name, kind in kinds.items() if kind in ("number", "empty")]
    roles = Roles(
        ecg=named(options.ecg, numeric),
        spo2=named(options.spo2, numeric),
        rr=named(options.rr, numeric),
    )
    roles.stamps = _stamp_columns(layout)
    free = [name for name in numeric if name not in roles.found]
    unnamed = {name for k, name in enumerate(layout.names, 1) if name == str(k)}
    free = [name for name in free if not (kinds[name] == "empty" and name in unnamed)]
    times = [name for name in free if kinds[name] == "number" and labels.is_time(name)]
    roles.time = next((name for name in times if labels.seconds_per_unit(name)), None)
    roles.time = roles.time or next((x for x in times if labels.words(x) != "date"), None)
    if roles.stamps:
        roles.date = next((name for name in times if labels.words(name) == "date"), None)
    free = [name for name in free if name not in times and labels.words(name) not in device.unused]
    if not roles.rr:
        roles.ecg = roles.ecg or best(free, ecg_rank)
    roles.spo2 = roles.spo2 or best(free, spo2_rank)
    if not roles.ecg:
        roles.rr = roles.rr or best(free, labels.rr_rank)
    if not roles.found and device.spo2_column is not None and len(free) > 1:
        roles.spo2 = named(layout.names[device.spo2_column], free)
    if not roles.found:
        roles.beats = next(filter(labels.is_beats, free), None)
    if not roles.found:
        # A column with the right label and no numbers gets a message about its cells.
        roles.ecg = best(layout.names, ecg_rank)
        roles.spo2 = best(layout.names, spo2_rank)
    if not roles.found and len(layout.names) == 1 and roles.time:
        roles.beats, roles.time = roles.time, None
    roles.channels = [name for name in layout.names if name in free or name in roles.found]
    return roles


def _stamp_columns(layout: Layout) -> list[str]:
    """The column of dates and times, or that of dates and that of times."""
    cells = dict(zip(layout.names, layout.first_row, strict=False))
    stamps = [x for x, kind in zip(layout.names, layout.kinds, strict=True) if kind == "stamp"]
    stamps = [name for name in stamps if "birth" not in name.lower() and name.lower() != "dob"]
    has_time = [x for x in stamps if ":" in cells.get(x, "") or len(cells.get(x, "")) > 12]
    # A spreadsheet gives a bare date the time 00:00:00.
    bare = [x for x in has_time if cells[x].endswith((" 00:00:00", " 0:00", " 00:00"))]
    time = next((x for x in has_time if x not in bare or len(has_time) == 1), None)
    if time is None:
        return has_time[:1]
    dates = [name for name in stamps if name != time and (name in bare or name not in has_time)]
    return [*dates[:1], time] if not numeral(cells[time]) else []


def find_time_by_values(roles: Roles, numbers: dict[str, Floats], has_header: bool) -> None:
    """Take a rising first or last column for the time, or for a counter of rows."""
    if len(roles.channels) < 2:
        return
    first, last = roles.channels[0], roles.channels[-1]
    candidates = [first]
    # A pulse can rise all through a few rows, and a labelled column may be any running total.
    if len(numbers[last]) >= 30 and (not has_header or not roles.found or labels.is_counter(last)):
        candidates.append(last)
    rising = next((x for x in candidates if x not in roles.found and _rises(numbers[x])), None)
    if rising is None:
        return
    roles.channels.remove(rising)
    if has_header and (rising == "1" or labels.is_counter(rising)):
        roles.counter = rising
    elif not roles.time and not roles.stamps:
        roles.time = rising


def pass_over_empty_ecg(roles: Roles, columns: Columns, contents: Contents) -> None:
    """Where the ECG's column was never filled, go by another lead, the intervals or SpO2."""
    empty = roles.ecg
    if empty is None or empty in columns.unread or not columns.is_empty(empty):
        return
    filled = [x for x in roles.channels if not columns.is_empty(x)]
    ecg = best(filled, ecg_rank)
    rr = roles.rr or (None if ecg else best(filled, labels.rr_rank))
    if ecg or rr or roles.spo2 in filled:
        roles.ecg, roles.rr = ecg, rr
        roles.channels.remove(empty)
        contents.warn(f"{empty!r} has no values, and was left out")


def _rises(values: Floats) -> bool:
    known = values[:100_000][~np.isnan(values[:100_000])]
    steps = np.diff(known)
    return bool(len(steps) > 1 and np.mean(steps > 0) > 0.45 and np.mean(steps < 0) < 0.01)


def roles_by_values(
    roles: Roles, numbers: dict[str, Floats], layout: Layout, fs: float | None, name: str
) -> None:
    """Give a role to a column whose label tells nothing, if its values leave no doubt."""
    candidates = [x for x in roles.channels if not labels.is_other_quantity(x)]
    known = {x: numbers[x][~np.isnan(numbers[x])] for x in candidates}
    known = {label: values for label, values in known.items() if len(values) > 1}
    saturations = [label for label, values in known.items() if _looks_like_spo2(values)]
    if len(saturations) == 1 and (len(roles.channels) == 1 or not layout.has_header):
        roles.spo2 = saturations[0]
    elif len(roles.channels) == 1 and known:
        ((label, values),) = known.items()
        timed = numbers[roles.time] if roles.time else None
        if timed is None and not roles.stamps and _rises(values):
            roles.beats = label
        elif _looks_like_ecg(values) or (fs or 0) >= 50:
            roles.ecg = label
        elif _looks_like_rr(values) and (timed is None or not _is_steady(timed)):
            roles.rr = label
        elif timed is not None or roles.stamps or values.min() < 0:
            roles.ecg = label  # its rate is checked once the times are known
    if roles.found:
        return
    if any(map(labels.is_pulse, roles.channels)):
        lacks = "has heart rate, but no ECG, beat-to-beat RR intervals or SpO2"
    else:
        lacks = "has no column that is clearly ECG, RR or SpO2"
    cure = (
        f"choose among {listing(roles.channels)} with ecg= (--ecg), rr= (--rr) or spo2= (--spo2)"
        if roles.channels
        else "export one of them"
    )
    raise InputError(f"{name} {lacks}: {cure}")


def _is_steady(times: Floats) -> bool:
    """Whether a time column ticks evenly, as samples do and beats do not. A counter is neither."""
    known = times[~np.isnan(times)]
    step = mean_step(known) if len(known) > 2 else 1
    return step != 1 and np.allclose(thinned(np.diff(known)), step, rtol=0.01)


def _looks_like_spo2(values: Floats) -> bool:
    values = values[(values > 0) & ~np.isin(values, (127, 255))]
    if len(values) < 2:
        return False
    percent = values * 100 if np.median(values) <= 1 else values
    steps = np.abs(np.diff(percent))
    # RR in seconds can lie where fractions do, but moves from each beat to the next.
    calm = np.mean(steps == 0) > 0.4 or (percent is values and np.median(steps) <= 2)
    return bool(80 <= np.median(percent) <= 100 and np.mean(percent > 100.5) < 0.01 and calm)


def _looks_like_rr(values: Floats) -> bool:
    rr = rr_seconds(values)
    if (
        rr is None
        or np.mean(values <= 0) > 0.1
        or (np.median(values) < 250 and not (values % 1).any())
    ):
        return False
    return bool(np.mean(np.abs(np.log(rr / np.nanmedian(rr))) < 0.7) > 0.7)


def _looks_like_ecg(values: Floats) -> bool:
    """Whether the slopes come in short bursts all along. Converter counts can lie where RR does."""
    slopes = np.diff(values[:200_001])
    blocks = slopes[: len(slopes) // 1000 * 1000].reshape(-1, 1000)
    if not len(blocks):
        return False
    energy = np.sort(blocks**2, axis=1)
    total = energy.sum(axis=1) + 1e-300
    bursts = energy[:, -80:].sum(axis=1) / total
    # A missed or early beat also bursts, but turns back at once.
    smooth = (blocks[:, 1:] * blocks[:, :-1]).sum(axis=1) / total
    return bool(np.mean((bursts > 0.75) & (smooth > 0)) > 0.6)
