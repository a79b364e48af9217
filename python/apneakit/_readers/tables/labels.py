"""What a column's header says about it."""

import re

from ..channels import plain

_TIME = re.compile(
    r"\b(\w*time\w*|\w*zeit\w*|t|ts|elapsed|temps|heure|tiempo|hora|tempo|ora|tijd|tid|czas"
    r"|время|时间|date|datum|unix|epoch [mn]?s)\b|^(s|secs?|seconds?|millis\w*|minutes?|hours?)$"
)
_COUNTER = re.compile(r"(samples?|beat|row)? ?(index|idx|number|num|no|nr|n|i|id)?|unnamed 0")
_RR = re.compile(r"(r ?r ?i?|nni?|ibis?|rrs|inter ?beat|intervals?|rr ?interval+[se]?)( .*)?")
_BEATS = re.compile(r"(r ?)?(beats?|peaks?|qrs)( ?(times?|samples?|index))?( (s|sec|ms))?")
_PULSE = re.compile(r"\b(puls\w*|pr|hr|heart ?rate|bpm|pouls|пульс\w*)\b")
_OTHER_QUANTITY = re.compile(
    r"\b(temp|temperature|resp\w*|breath\w*|\w*flow|e[emo]g\d*|ppg|pleth|acc\w*|motion|pressure"
    r"|a?bp|hrv|stage|label|eda|gsr|snore|rpm|steps)\b"
)
_SECONDS = {
    r"ns|nanos\w*": 1e-9,
    r"[uμ]s|usec|micros\w*": 1e-6,
    r"ms|msecs?|millis\w*": 1e-3,
    r"s|secs?|seconds?|sek\w*": 1.0,
    r"min|mins|minute[sn]?": 60.0,
    r"h|hrs|hours?": 3600.0,
}
_VOLTS = {"mv": "mV", "uv": "µV", "μv": "µV", "v": "V"}


def words(label: str) -> str:
    """`plain`, with the words of camelCase apart."""
    return plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", label))


def is_time(label: str) -> bool:
    return bool(_TIME.search(words(label))) and rr_rank(label) is None and not is_beats(label)


def is_counter(label: str) -> bool:
    return bool(_COUNTER.fullmatch(words(label)))


def is_beats(label: str) -> bool:
    return bool(_BEATS.fullmatch(words(label)))


def is_pulse(label: str) -> bool:
    return bool(_PULSE.search(words(label)))


def is_other_quantity(label: str) -> bool:
    """Whether the label names something that is not ECG, RR or SpO2."""
    return is_pulse(label) or bool(_OTHER_QUANTITY.search(words(label)))


def rr_rank(label: str) -> int | None:
    """0 if the label names beat-to-beat intervals, else None."""
    text = words(label)
    other = re.search(r"\b(rpm|bpm|brpm|min|breath\w*|resp\w*|time|timestamp|index)\b", text)
    return 0 if _RR.fullmatch(text) and not other else None


def seconds_per_unit(label: str) -> float | None:
    """The time unit that a label names."""
    for pattern, seconds in _SECONDS.items():
        if re.search(rf"\b({pattern})$", words(label)):
            return seconds
    return None


def unit_of(label: str) -> str:
    """The unit in a label's brackets, or after it as in ecg_mv."""
    if brackets := re.search(r"[(\[]\s*([^()\[\]]{1,12}?)\s*[)\]]\s*$", label):
        return brackets[1]
    last = words(label).rpartition(" ")[2]
    return _VOLTS.get(last, "") if last != "v" else ""
