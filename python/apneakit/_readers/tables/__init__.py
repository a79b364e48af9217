"""One reader for every table: find the layout, load the columns, then place them in time."""

from datetime import timedelta
from functools import partial

import numpy as np

from ..._arrays import Floats
from ..._checks import checked_beats
from ..._errors import InputError
from ..._samples import Signal, spell_duration
from ..contents import Contents, EmptyFileError, Options
from ..source import Source
from ..text import Opener, open_text, sheets
from . import labels
from .columns import Columns, load_columns
from .devices import Device, identify
from .grid import WAVEFORM_RATE, fit_grid, fit_readings, mean_step
from .intervals import beats_from_intervals, rr_seconds
from .layout import Layout, find_layout, first_lines
from .preamble import is_apple, mend_apple, read_preamble
from .roles import Roles, find_time_by_values, pass_over_empty_ecg, roles_by_label, roles_by_values
from .timeline import ECG_RATES, row_times


def read_text(source: Source, encoding: str, options: Options) -> Contents:
    return _read_table(partial(open_text, source, encoding), source, options)


def read_workbook(source: Source, options: Options) -> Contents:
    """The first sheet that holds a recording."""
    errors, found = [], []
    for sheet in sheets(source):
        try:
            found.append(_read_table(sheet, source, options))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0] if errors else EmptyFileError(f"{source.name} is empty: export it again")
    longest = max(found, key=lambda contents: contents.end)
    if len(found) > 1:
        longest.warn(f"{len(found)} sheets hold recordings, and only the longest was read")
    return longest


def _read_table(opener: Opener, source: Source, options: Options) -> Contents:
    contents = Contents(source.name)
    lines = first_lines(opener, source.name)
    if is_apple(lines):
        opener = mend_apple(opener, source.name)
        lines = first_lines(opener, source.name)
    layout = find_layout(lines, source.name, options)
    preamble = read_preamble(layout.above, source.inner_name)
    device = identify(layout.names, layout.first_row)
    roles = roles_by_label(layout, device, options)
    contents.columns = roles.channels.copy()
    if preamble.is_apple and roles.channels:
        roles.ecg, device = roles.channels[0], Device(ecg_unit="µV")
    numbers = [*roles.channels, *filter(None, [roles.time, roles.date])]
    if not numbers:
        roles_by_values(roles, {}, layout, None, source.name)
    columns = load_columns(opener, layout, numbers, roles.stamps, contents)
    fs = preamble.fs or options.fs

    find_time_by_values(roles, columns.numbers, layout.has_header)
    if not roles.found:
        roles_by_values(roles, columns.numbers, layout, fs, source.name)
    if not options.ecg:
        pass_over_empty_ecg(roles, columns, contents)
    if roles.ecg:
        fs = preamble.ecg_fs or options.fs
    if roles.counter and fs and not (roles.time or roles.stamps or roles.rr):
        roles.time = roles.counter
    _drop_rows_that_are_no_data(columns, roles, len(layout.above) + 1, contents)
    times = row_times(columns, roles, device.dates, fs, options, contents)
    contents.start = contents.start or preamble.start

    if roles.beats:
        _take_beat_times(columns.numbers[roles.beats], roles.beats, options, contents)
        return contents
    if roles.rr:
        times = _take_intervals(columns, roles, times, options, contents)
    if roles.ecg or roles.spo2:
        if times is None and fs is None:
            fs = _assumed_rate(roles, layout, device, contents)
        _take_signals(columns, roles, times, fs, device, contents)
        if not layout.has_header:
            _name_by_role(contents)
    return contents


def _drop_rows_that_are_no_data(
    columns: Columns, roles: Roles, first_line: int, contents: Contents
) -> None:
    if columns.blank.all() and not columns.wordy.any():
        raise EmptyFileError(f"{contents.name} has a header but no rows: export it again")
    # What follows the last row of data is a footer.
    end = (columns.blank | columns.wordy).tobytes().rfind(0) + 1 or len(columns.blank)
    for name in roles.found:
        row, cell = columns.unread.get(name, (end, ""))
        if row < end:
            example = f"{cell!r} in line {first_line + row}"
            if np.isnan(columns.numbers[name][:end]).mean() > 0.9:
                raise InputError(
                    f"{contents.name}: column {name!r} holds no numbers, but text such as"
                    f" {example}: correct it, or choose another column"
                )
            contents.warn(f"cells of {name!r} that are not numbers are missing values: {example}")
        elif name == roles.ecg and columns.is_empty(name):
            raise EmptyFileError(f"{contents.name} has no values in {name!r}: export it again")
    columns.keep(slice(end))
    keep = ~columns.blank
    if not keep.all() and not (roles.time or roles.stamps):
        # Without times, only their number tells stray empty rows from a stretch of no readings.
        edges = np.flatnonzero(np.diff(columns.blank, prepend=False, append=False)).reshape(-1, 2)
        stretches = edges[(np.diff(edges)[:, 0] > 3) & (edges[:, 0] > 0)]
        for begin, stop in stretches:
            keep[begin:stop] = True
        if len(stretches):
            contents.warn(f"{np.diff(stretches).sum()} empty rows were read as missing values")
    columns.keep(keep)


def _take_beat_times(values: Floats, label: str, options: Options, contents: Contents) -> None:
    values = values[~np.isnan(values)]
    unit = labels.seconds_per_unit(label)
    if unit is None and options.fs and not (values % 1).any():
        unit = 1 / options.fs
    cure = "if they are sample indices pass fs= (--fs), or name the unit as in 'beats (ms)'"
    contents.beats = checked_beats(values * (unit or 1), contents.name, unit_cure=cure)


def _take_intervals(
    columns: Columns, roles: Roles, times: Floats | None, options: Options, contents: Contents
) -> Floats | None:
    """Set the beats, and return the rows' times as counted from the first beat."""
    assert roles.rr is not None
    values = columns.numbers[roles.rr]
    try:
        if (rr := rr_seconds(values)) is None:
            raise InputError(
                f"{contents.name}: column {roles.rr!r} holds no heartbeat intervals in ms or"
                " seconds: choose a column with rr= (--rr), ecg= (--ecg) or spo2= (--spo2)"
            )
        contents.beats = beats_from_intervals(rr, times, contents)
    except InputError:
        if options.rr or not roles.spo2:
            raise
        return times  # beside SpO2, RR is often the respiratory rate: just one more channel
    roles.channels.remove(roles.rr)
    if times is None:
        return np.nancumsum(rr) if roles.spo2 and not options.fs else None
    first = np.flatnonzero(~np.isnan(rr))[0]
    lead = rr[first] - times[first]
    if lead < 0:
        contents.beats, lead = contents.beats - lead, 0.0
    if contents.start:
        contents.start -= timedelta(seconds=lead)
    return times + lead


def _assumed_rate(roles: Roles, layout: Layout, device: Device, contents: Contents) -> float:
    is_pair = not layout.has_header and roles.channels == [roles.spo2, "2"]
    if fs := device.assumed_fs or (1.0 if is_pair else None):
        contents.warn(
            f"it has no times, and was read at {fs:g} Hz as Contec oximeters write:"
            " pass fs= (--fs) for another rate"
        )
        return fs
    kind = "ECG" if roles.ecg else "SpO2"
    other = "" if layout.has_header else ', or rr="1" (--rr 1) if it holds RR intervals'
    raise InputError(
        f"{contents.name} holds {kind} without times that give its sampling rate:"
        f" pass fs= (--fs) in hertz{other}"
    )


def _take_signals(
    columns: Columns,
    roles: Roles,
    times: Floats | None,
    fs: float | None,
    device: Device,
    contents: Contents,
) -> None:
    grid = None
    if times is not None and roles.ecg and 1 / mean_step(times) < ECG_RATES[0]:
        if fs is None:
            raise InputError(
                f"{contents.name}: its times give {roles.ecg!r} {1 / mean_step(times):.3g} samples"
                " a second, too few for an ECG: pass the true rate as fs= (--fs), or say what the"
                " column holds with rr= (--rr) or spo2= (--spo2)"
            )
    elif times is not None:
        grid = fit_grid(times, contents) if not times[0] else fit_readings(times, contents.name)
        fs = grid.fs
        if contents.start:
            contents.start += timedelta(seconds=round(grid.lead, 6))
    assert fs is not None
    for label in roles.channels:
        values, rate = columns.numbers.pop(label), fs
        if labels.is_pulse(label):
            values = np.where(np.isin(values, (0, 255, 65535)), np.nan, values)
        rows = len(values)
        values = grid.lay(values) if grid else values
        if label == roles.found[0] and (lost := (len(values) - rows) / fs) >= 60:
            contents.warn(f"{spell_duration(lost)} between its rows is missing time")
        if label == roles.spo2 and fs >= WAVEFORM_RATE:
            values, rate = _at_own_rate(values, fs, contents.name)
        unit = labels.unit_of(label) or (device.ecg_unit if label == roles.ecg else "")
        if label == roles.ecg and unit == device.ecg_unit == "mV" and _peak(values) > 50:
            unit = "µV"
        contents.add(label, Signal(values, rate, unit))
    contents.ecg, contents.spo2 = roles.ecg, roles.spo2


def _peak(values: Floats) -> float:
    return float(np.quantile(np.abs(np.nan_to_num(values[:100_000])), 0.9))


def _at_own_rate(values: Floats, fs: float, name: str) -> tuple[Floats, float]:
    """A slow channel that fills only some rows of a fast table."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 2 or np.median(np.diff(rows)) < 2:
        return values, fs
    grid = fit_readings(rows / fs, name)
    return grid.lay(values[rows]), grid.fs


def _name_by_role(contents: Contents) -> None:
    """Without a header, call the channels what they were taken for."""
    names = {contents.ecg: "ECG", contents.spo2: "SpO2"}
    contents.signals = {names.get(key, key): signal for key, signal in contents.signals.items()}
    contents.ecg, contents.spo2 = contents.ecg and "ECG", contents.spo2 and "SpO2"
