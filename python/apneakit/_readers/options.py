"""Checks on the keyword arguments of `read`."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from .._arrays import as_positive
from .._errors import InputError
from .channels import plain
from .contents import Options


def checked_options(
    fs: float | None,
    ecg: str | None,
    spo2: str | None,
    rr: str | None,
    dates: str | None,
    decimal: str | None,
    zone: str | None,
) -> Options:
    chosen = {"ecg": ecg, "spo2": spo2, "rr": rr}
    for option, name in chosen.items():
        if name is not None and not isinstance(name, str):
            raise InputError(f'{option} must be a channel\'s name, such as "1", not {name!r}')
    names = [plain(name) or name for name in chosen.values() if name is not None]
    if len(set(names)) < len(names):
        raise InputError("ecg= (--ecg), spo2= (--spo2) and rr= (--rr) must name different channels")
    if dates not in (None, "dmy", "mdy", "ymd"):
        raise InputError(f'dates= (--dates) must be "dmy", "mdy" or "ymd", not {dates!r}')
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal= (--decimal) must be "." or ",", not {decimal!r}')
    rate = None if fs is None else as_positive(fs, "fs= (--fs)")
    return Options(rate, ecg, spo2, rr, dates, decimal, None if zone is None else _zone(zone))


def _zone(name: str) -> tzinfo:
    try:
        if name.upper() in ("UTC", "Z"):
            return UTC
        if offset := re.fullmatch(r"([-+])(\d\d?):?(\d\d)?", name):
            span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-span if offset[1] == "-" else span)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, AttributeError):
        raise InputError(
            f'timezone= (--timezone) must be like "Europe/Berlin" or "+02:00", not {name!r}'
        ) from None
