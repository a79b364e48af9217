"""One evenly sampled channel."""

from __future__ import annotations

from collections.abc import Callable

from numpy.typing import ArrayLike

from ._arrays import Floats, as_positive, as_vector


def read_only(values: Floats) -> Floats:
    """A view on which an edit fails loudly, since results are cached from it."""
    view = values.view()
    view.flags.writeable = False
    return view


def spell_duration(seconds: float) -> str:
    """Seconds as people say them, such as "7 h 58 min"."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 72:
        return f"{seconds / 86400:,.1f} days"
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


class Signal:
    """One channel: `values` in physical units, the first at time zero, `fs` of them a second."""

    def __init__(self, values: ArrayLike, fs: float, unit: str = "") -> None:
        samples = as_vector(values, "values")
        self._source: Floats | Callable[[], Floats] = samples
        self._length = len(samples)
        self._fs = as_positive(fs, "fs")
        self._unit = unit

    @classmethod
    def _deferred(cls, decode: Callable[[], Floats], length: int, fs: float, unit: str) -> Signal:
        """A channel that becomes float64 on first use: most of a sleep study's never do."""
        signal = cls((), fs, unit)
        signal._source, signal._length = decode, length
        return signal

    @property
    def values(self) -> Floats:
        """The samples, read-only, with NaN where there is no reading."""
        if callable(self._source):
            self._source = self._source()
        return read_only(self._source)

    @property
    def fs(self) -> float:
        """The samples a second."""
        return self._fs

    @property
    def unit(self) -> str:
        """The unit as the file spells it, or "" if it gives none."""
        return self._unit

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self._length / self._fs

    def _summary(self) -> str:
        unit = f", in {self._unit}" if self._unit else ""
        return f"{self._length:,} samples at {self._fs:.6g} Hz{unit}"

    def __repr__(self) -> str:
        return f"<Signal: {self._summary()}, {spell_duration(self.duration)}>"
