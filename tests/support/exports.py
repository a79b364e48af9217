"""Simulated values, and the text that each device would export for them."""

import warnings
from datetime import datetime, timedelta

import numpy as np

import apneakit as ak

START = datetime(2031, 4, 9, 23, 58, 0)
_rng = np.random.default_rng(0)
SPO2 = np.round(94 + 3 * np.sin(np.arange(200) / 9))
SPO2[[40, 41, 197, 198, 199]] = np.nan
PULSE = np.where(np.isnan(SPO2), np.nan, np.round(110 + 17 * np.cos(np.arange(200) / 13)))
RR = np.round(980 + 60 * np.sin(np.arange(300) / 5) + _rng.normal(0, 15, 300))


def ecg_microvolts(fs, seconds=12):
    phase = np.arange(round(fs * seconds)) / fs % 0.9
    waves = 1200 * np.exp(-(((phase - 0.3) / 0.015) ** 2)) + 200 * np.exp(
        -(((phase - 0.55) / 0.05) ** 2)
    )
    return np.round(waves - 84 + np.random.default_rng(1).normal(0, 6, len(phase)))


def read_quietly(*paths, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return ak.read(*paths, **options)


def table(header, rows):
    return "".join(f"{line}\n" for line in ([header] if header else []) + list(rows))


def oximeter(header, row, step, missing=("--", "--"), start=START):
    """`row` is formatted with the time t, the saturation s and the pulse p."""
    rows = []
    for k, (s, p) in enumerate(zip(SPO2, PULSE, strict=True)):
        t = start + timedelta(seconds=k * step)
        s, p = missing if np.isnan(s) else (int(s), int(p))
        rows.append(row.format(t=t, s=s, p=p, hour12=(t.hour - 1) % 12 + 1))
    return table(header, rows)


_VIHEALTH = "Time,Oxygen Level,Pulse Rate,Motion"
# Each layout's text, and its step in seconds.
OXIMETERS = {
    name: (oximeter(header, row, step, missing), step)
    for name, header, row, step, missing in [
        (
            "vihealth",
            f"{_VIHEALTH},O2 Reminder,PR Reminder",
            "{t:%H:%M:%S %b %d %Y},{s},{p},3,0,0",
            4,
            ("--", "--"),
        ),
        ("vihealth_slash", _VIHEALTH, "{t:%H:%M:%S %d/%m/%Y},{s},{p},0", 2, ("--", "--")),
        ("vihealth_12h", _VIHEALTH, "{t:%I:%M:%S %p %b} {t.day} {t:%Y},{s},{p},0", 1, ("--", "--")),
        (
            "vihealth_russian",
            "Время,Уровень кислорода,Частота пульса,Движение,Напоминание O₂,Напоминание PR",
            "{t:%H:%M:%S %b %d %Y},{s},{p},3,0,0",
            4,
            ("--", "--"),
        ),
        (
            "vihealth_finnish",
            "Aika,Happitaso,Syke,Liike",
            "{t:%H:%M:%S %b %d %Y},{s},{p},3",
            4,
            ("--", "--"),
        ),
        (
            "o2insight",
            "Time,SpO2(%),Pulse Rate(bpm),Motion,SpO2 Reminder,PR Reminder,",
            '"{t:%I:%M:%S%p %b %d, %Y}",{s},{p},0,0,0,',
            4,
            (255, 65535),
        ),
        (
            "checkme",
            "Time,SpO2(%),Pulse Rate(bmp),Movimiento,Vibración",
            "{t:%H:%M:%S %b %d}\uff0c{t:%Y},{s},{p},0,0",
            4,
            (255, 255),
        ),
        ("contec", "DATE,TIME,SPO2,PULSE", "{t:%Y-%m-%d, %H:%M:%S}, {s}, {p}", 1, (127, 255)),
        (
            "emay",
            "Date,Time,SpO2(%),PR(bpm)",
            "{t.month}/{t.day}/{t.year},{hour12}:{t:%M:%S %p},{s},{p}",
            1,
            ("", ""),
        ),
    ]
}


def _iso(seconds):
    return (START + timedelta(seconds=seconds)).isoformat(timespec="milliseconds")


def polar_ecg(rows=slice(None)):
    lines = [
        f"{_iso(k * 0.007692288)};{599616041200000000 + k * 7692288};{k * 7.692288:.6f};{value:.0f}"
        for k, value in enumerate(ecg_microvolts(130))
    ]
    header = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]"
    return table(header, np.array(lines)[rows])


def polar_rr(rows=slice(None), *, dated=True, jitter=0.4):
    late = np.random.default_rng(2).uniform(0, jitter, len(RR))
    late[0] = 0
    stamps = [_iso(t) for t in np.cumsum(RR) / 1000 + late]
    lines = [f"{t if dated else t[11:] + '000'};{rr:.0f}" for t, rr in zip(stamps, RR, strict=True)]
    return table("Phone timestamp;RR-interval [ms]", np.array(lines)[rows])


def ecglogger(rows=slice(None), first=1933539300000000000):
    lines = [
        f"{first + k * 7692300},{value / 1000}" + (",59,1013" if k % 130 == 1 else "")
        for k, value in enumerate(ecg_microvolts(130))
    ]
    return table("time,ecg,hr,rr,marker", np.array(lines)[rows])


def apple(*, german=False):
    values = [f"{value + 0.215:.3f}" for value in ecg_microvolts(512, 4)]
    if german:
        above = (
            'Name,\nGeburtstag,"01.01.1900"\nAufzeichnungsdatum,2031-04-09 22:15:00 +0200\n'
            'Klassifizierung,Sinusrhythmus\nSymptome,\nSoftwareversion,1.90\nGerät,"Watch6,2"\n'
            "Messrate,511,734\u00a0Hertz\n\nAbleitung,Ableitung I\nEinheit,µV\n"
        )
        return table(above, [value.replace(".", ",") for value in values])
    above = (
        'Name,Example Person\nDate of Birth,"Jan 1, 1900"\n'
        "Recorded Date,2031-04-09 22:15:00 +0200\nClassification,Sinus Rhythm\nSymptoms,\n"
        'Software Version,2.0\nDevice,"Watch6,2"\nSample Rate,512 hertz\n\n\nLead,Lead I\nUnit,µV\n'
    )
    return table(above, values)


def movesense():
    above = (
        "# created 2031-04-09T20:15:00.123456Z\n# device Movesense\n# serial 000000000000\n"
        "# bandwidth 10 - 33 Hz\n# gender male\n# age 44\n#name elapsed_time ECG_mv\n"
        '#datatype decimal decimal\n#unit s mV\n"Elapsed time","ECG"'
    )
    values = ecg_microvolts(200)
    wobble = np.isin(np.arange(len(values)) % 7, (2, 5)) * 0.001
    return table(above, [f"{k / 200 + wobble[k]:.5g},{x / 1000}" for k, x in enumerate(values)])


ELITE = table("", [f"{rr:.0f}" for rr in RR])
KUBIOS = table("# Comment: free text, 2 lines\n# RR of night 3", [f"{rr:.3f}" for rr in RR])
