"""Finding the ECG and SpO2 among a file's channels by their labels."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from .._errors import InputError
from .contents import Contents, Options, listing

_LEAD = re.compile(r"(ml|d)?(i{1,3})|av[rlf]|v[1-6]?|mcl[1-6]?|cm[1-6]|c[cs][1-6]|mv[1-6]")
_ECG = re.compile(r"\b(e[ck]g|экг|心电|electrocardiogram|elektrokardiogramm)")
_SPO2 = re.compile(
    r"\b(s[pa]? ?[o0] ?2|o2 ?sat|osat|sat\b|saturation|oxygen|sauerstoff|saturaci|satura[cz]"
    r"|oxigen|ossigen|zuurstof|сатурац|血氧)|кислород"
)
# Words that mark a neighbour of the channel, such as EKG_Off or SpO2 Reminder.
_NEIGHBOUR = re.compile(
    r"\b(off|stat|status|quality|qual|reminder|alarm|category|flag|flags|rate|hr|pulse|pleth|rr"
    r"|imp|impedance|event|events|label|time|timestamp|peak|peaks|confidence|resp|flow|wave)\b"
)


def plain(label: str) -> str:
    """A label as lower-case words, without accents, subscripts or punctuation."""
    letters = unicodedata.normalize("NFKD", label).casefold()
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", " ", letters).strip()


def ecg_rank(label: str) -> int | None:
    """How surely a label names an ECG, 0 being surest. None if it does not."""
    words = plain(label)
    if _NEIGHBOUR.search(words):
        return None
    if _ECG.search(words):
        return 0 if _ECG.fullmatch(words) else 1
    lead = re.sub(r"\blead|\b[muμ]v$| ", "", words)
    if _LEAD.fullmatch(lead):
        return 2 if lead in ("ii", "mlii", "dii") else 3
    return None


def spo2_rank(label: str) -> int | None:
    """How surely a label names an oxygen saturation, 0 being surest. None if it does not."""
    words = plain(label)
    if _NEIGHBOUR.search(words) or not _SPO2.search(words):
        return None
    return 0 if _SPO2.fullmatch(words) else 1


def best(labels: Iterable[str], rank: Callable[[str], int | None]) -> str | None:
    """The first of the labels that rank best."""
    ranks = {label: value for label in labels if (value := rank(label)) is not None}
    return min(ranks, key=ranks.__getitem__, default=None)


def named(wanted: str | None, labels: Iterable[str]) -> str | None:
    """The label that the user means: as typed, or else but for case and punctuation."""
    if wanted is None:
        return None
    labels = list(labels)
    if wanted in labels:
        return wanted
    return next((label for label in labels if plain(label) == plain(wanted) != ""), None)


def no_such_channel(name: str, option: str, wanted: str, labels: list[str]) -> InputError:
    has = f"one of {listing(labels, 40)}" if labels else "nothing, since it has no channels"
    return InputError(f"{name} has no channel {wanted!r}: set {option}= (--{option}) to {has}")


def choose(contents: Contents, options: Options, broken: Iterable[str] = ()) -> None:
    """Set `contents.ecg` and `contents.spo2`, by the user's choice or else by label."""
    ecg, spo2 = named(options.ecg, contents.signals), named(options.spo2, contents.signals)
    free = [label for label in contents.signals if label not in (ecg, spo2, *broken)]
    contents.ecg = ecg or contents.ecg or best(free, ecg_rank) or _holter_lead(contents, free)
    contents.spo2 = spo2 or contents.spo2 or best(free, spo2_rank)


def _holter_lead(contents: Contents, labels: list[str]) -> str | None:
    """Holter recorders number their leads: at most three channels, all `chan N` in millivolts."""
    if 0 < len(labels) <= 3 and all(
        re.fullmatch(r"chan \d", plain(label)) and contents.signals[label].unit == "mV"
        for label in labels
    ):
        return labels[0]
    return None
