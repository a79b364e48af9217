"""A recording as cleaned windows of 60 s, with their sequences and EDR spectrograms."""

import math
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, as_choice
from ..._edr import edr
from ..._errors import InputError
from ..._recording import Recording, Signal
from ..._tables import check_recording
from ...signal import butterworth, pan_band, pan_contaminated, windows

Signals = Literal["auto", "ecg", "beats"]
Flags = NDArray[np.bool_]
Inputs = NDArray[np.float32]

WINDOW, STEP = 60, 30
LENGTHS = {
    "rr": 200,
    "q_amplitude": 200,
    "r_amplitude": 200,
    "edr_amplitude": 100,
    "edr_interval": 100,
}
SEQUENCE_SHAPES = {"ecg": (5, 1, 200), "beats": (3, 1, 200)}
SPECTROGRAM_SHAPE = (1, 16, 28)

_LOWEST_SPO2 = 70
# The bands cover the EDR's. They overlap, as a narrower one would blur a pause of 10 s.
_BAND_CENTRES, _BAND_WIDTH = np.linspace(0.08, 0.68, 16), 0.1
_FRAME, _FRAME_STEP = 6, 2
# An artefact must not stretch the range that 256 levels have to cover.
_MOST_SPREADS = 4
_POWER_RANGE = (1e-3, 1e2)


class _Series(NamedTuple):
    times: Floats
    values: Floats


class Windows:
    """Window k starts at k x 30 s. There is one for each 30 s, so the last is never whole."""

    def __init__(self, recording: Recording, signals: Signals = "auto") -> None:
        self.signals = chosen_signals(recording, signals)
        self.starts = STEP * np.arange(math.ceil(recording.duration / STEP), dtype=float)
        self.usable = np.ones(len(self.starts), bool)
        self._heart = recording
        if (ecg := recording.ecg) is not None:
            band = Signal(pan_band(ecg.values, ecg.fs), ecg.fs, ecg.unit)
            self._heart = Recording({}, ecg=band, duration=recording.duration, name=recording.name)
            contaminated = pan_contaminated(band.values, band.fs)
            self.usable[: len(contaminated)] = ~contaminated
        if (spo2 := recording.spo2) is not None:
            self.usable &= self.throughout(spo2.values >= _LOWEST_SPO2, spo2.fs)
        self._edr = edr(self._heart, "fused" if self.signals == "ecg" else "rsa")
        self.usable &= self.throughout(np.isfinite(self._edr.values), self._edr.fs)

    def throughout(self, good: Flags, fs: float) -> Flags:
        """For each window, whether the samples reach its end and are all good."""
        first = (self.starts * fs).astype(np.intp)
        end = np.maximum(np.rint((self.starts + WINDOW) * fs).astype(np.intp), first + 1)
        bad = np.flatnonzero(~good)
        return (end <= len(good)) & (np.searchsorted(bad, first) == np.searchsorted(bad, end))

    def series(self) -> dict[str, _Series]:
        """The night's values for each sequence, in their own units."""
        beats, breaths = self._heart._usable_beats, self._edr.breaths()
        series = {"rr": _Series(beats[1:], 1000 * np.diff(beats))}
        if self.signals == "ecg":
            found = self._heart._detection
            series["q_amplitude"] = _Series(beats, found.q_amplitude[found.usable])
            series["r_amplitude"] = _Series(beats, found.r_amplitude[found.usable])
        peaks = breaths["time"].to_numpy()
        series["edr_amplitude"] = _Series(peaks, breaths["depth"].to_numpy())
        series["edr_interval"] = _Series(peaks[1:], np.diff(peaks))
        return series

    def padded(self, series: _Series, length: int) -> Inputs:
        """Each window's values, followed by zeros."""
        first, end = np.searchsorted(series.times, [self.starts, self.starts + WINDOW])
        places = first[:, None] + np.arange(length)
        places[places >= end[:, None]] = -1
        return self._blanked(np.append(series.values, 0).astype(np.float32)[places])

    def stacked_sequences(self) -> Inputs:
        """The sequences as channels, each measured against its own night."""
        length = max(LENGTHS.values())
        channels = [
            self.padded(_Series(times, _standardised(values)), length)
            for times, values in self.series().values()
        ]
        return np.stack(channels, axis=1)[:, :, None]

    @cached_property
    def spectrograms(self) -> Inputs:
        """The logarithm of the EDR's power, as a share of that of the night's median frame."""
        images = np.full((len(self.starts), *SPECTROGRAM_SHAPE), np.nan, np.float32)
        if not self.usable.any():
            return images
        power = np.column_stack([_band_power(self._edr, centre) for centre in _BAND_CENTRES])
        first = np.rint(self.starts[self.usable] / _FRAME_STEP).astype(np.intp)
        frames = first[:, None] + np.arange(SPECTROGRAM_SHAPE[-1])
        # The floor keeps the rounding errors of a perfectly steady rhythm from being magnified.
        typical = max(np.median(power.sum(axis=1)[frames]), 1e-6)
        levels = np.log10(np.clip(power / typical, *_POWER_RANGE))
        images[self.usable, 0] = levels[frames].transpose(0, 2, 1)
        # The zeros that a convolution pads with then mean silence.
        return images - np.float32(math.log10(_POWER_RANGE[0]))

    def _blanked(self, rows: Inputs) -> Inputs:
        rows[~self.usable] = np.nan
        return rows


def sequences(recording: Recording) -> dict[str, Inputs]:
    """The paper's sequences, padded with zeros. Row k is the 60 s from k x 30 s.

    `"rr"` (ms), `"q_amplitude"` and `"r_amplitude"` (in the ECG's unit) have 200 columns.
    `"edr_amplitude"` and `"edr_interval"` (s) have 100. Without an ECG, Q and R are left out.
    A row is NaN if the cleaning rules reject its window.

    >>> import apneakit as ak
    >>> [rows.shape for rows in sequences(ak.simulate(hours=0.1)).values()]
    [(12, 200), (12, 200), (12, 200), (12, 100), (12, 100)]
    """
    night = Windows(recording)
    return {name: night.padded(it, LENGTHS[name]) for name, it in night.series().items()}


def chosen_signals(recording: Recording, signals: Signals) -> Literal["ecg", "beats"]:
    """What `signals` means for this recording, which must have it."""
    check_recording(recording)
    as_choice(signals, "signals", get_args(Signals))
    if not recording._has_heart:
        raise InputError(
            f"{recording.name} has neither ECG nor beats: "
            "choose a channel with ak.read(..., ecg=NAME), or give beat times"
        )
    if signals == "ecg" and recording.ecg is None:
        raise InputError(
            f"{recording.name} has beats but no ECG, which the Q and R amplitudes need: "
            "use signals='beats' for the inputs and the network"
        )
    return "beats" if signals == "beats" or recording.ecg is None else "ecg"


def _band_power(signal: Signal, centre: float) -> Floats:
    """The mean square around `centre` hertz in each frame."""
    low, high = centre - _BAND_WIDTH / 2, centre + _BAND_WIDTH / 2
    band = butterworth(signal.values, signal.fs, low=low, high=high)
    return windows(band**2, signal.fs, _FRAME, _FRAME_STEP).mean(axis=1)


def _standardised(values: Floats) -> Floats:
    """The distance from the median, in interquartile ranges."""
    if not len(values):
        return values
    low, median, high = np.percentile(values, [25, 50, 75])
    spread = max(high - low, 1e-3 * abs(median)) or 1
    return np.clip((values - median) / spread, -_MOST_SPREADS, _MOST_SPREADS)
