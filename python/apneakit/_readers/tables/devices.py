"""What each device's table leaves unsaid. All else is left to the general reader."""

import re
from dataclasses import dataclass

from ..channels import plain


@dataclass(frozen=True)
class Device:
    """An export layout. It is known by `header`, or by `row` where headers are translated."""

    header: str = "(?!)"  # matches the header's words
    row: str = "(?!)"  # matches the start of the first row, its cells joined by tabs
    dates: str | None = None  # the order of a date such as 09/04/2031
    spo2_column: int | None = None
    ecg_unit: str = ""
    assumed_fs: float | None = None
    unused: tuple[str, ...] = ()  # columns that are read only when asked for


_DEVICES = {
    "Viatom and Wellue": Device(
        header=r"time (oxygen level|spo2) pulse rate( bpm| bmp)? (motion|movimiento).*",
        row=r"\d\d:\d\d:\d\d( ?[AP]M)? (\w{3} \d\d?\W+|\d\d?/\d\d/)\d{4}(\t[-\d]+){3}",
        dates="dmy",
        spo2_column=1,
    ),
    "EMAY": Device(header=r"date time spo2 pr bpm( pi)?", dates="mdy"),
    "Contec, older software": Device(header=r"spo2 (pulse|pr)( rate)?( bpm)?", assumed_fs=1.0),
    "Polar H10 ECGLogger": Device(
        header=r"time ecg hr rr( marker)?", ecg_unit="mV", unused=("hr", "rr", "marker")
    ),
    "Movesense": Device(header=r"elapsed time ecg", ecg_unit="mV"),
}


def identify(names: list[str], first_row: list[str]) -> Device:
    """The description that fits, or an empty one."""
    header, row = plain(" ".join(names)), "\t".join(first_row)
    for device in _DEVICES.values():
        if re.fullmatch(device.header, header) or re.match(device.row, row):
            return device
    return Device()
