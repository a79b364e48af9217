"""Finding a channel that shows the breaths themselves."""

import re

import numpy as np

from .._recording import Recording, Signal

# Best first: nasal pressure shows hypopneas that a thermal sensor misses. Belts are left out, as
# they go on moving in an obstructive apnea.
LABELS = [
    re.compile(pattern)
    for pattern in (
        r"(nasal ?)?(pressure ?flow|cannula( ?flow)?)|nasal ?(pres(sure)?|flow)|ptaf|p ?flow",
        r"(new |resp |patient )?(air ?flow|flow)( patient| \d+ ?ms)?|new air",
        # "Resp N" is Apnea-ECG's oronasal thermistor. Its "Resp A" and "Resp C" are belts.
        r"(resp )?(oro ?nasal|nasal)|therm(istor|ocouple)?|resp n",
    )
]
LEAST_RATE = 4.0


def airflow_channel(recording: Recording) -> str | None:
    """The name of the best airflow channel that was connected for most of the night."""
    for label in LABELS:
        for name, signal in recording.signals.items():
            words = " ".join(re.findall(r"[a-z0-9]+", name.lower()))
            if label.fullmatch(words) and signal.fs >= LEAST_RATE and _mostly_moves(signal):
                return name
    return None


def _mostly_moves(signal: Signal) -> bool:
    each_second = signal.values[:: round(signal.fs)]
    return bool(np.count_nonzero(abs(np.diff(each_second)) > 0) > len(each_second) / 2)
