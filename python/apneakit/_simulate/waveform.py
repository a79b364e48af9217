"""Draws a single-lead ECG on given beat times."""

import numpy as np

from .._arrays import Floats
from .physiology import RATE

BLOCK = 65_536
# Seconds from the R peak, width in seconds and height in mV of the P, Q, R, S and T waves.
P_WAVE = (-0.165, 0.022, 0.12)
QRS_WAVES = ((-0.032, 0.009, -0.13), (0.0, 0.0115, 1.1), (0.034, 0.010, -0.24))
T_WAVE = (0.26, 0.048, 0.28)
BEFORE, AFTER = 0.26, 0.5
TABLE_RATE = 8000
AMPLITUDE_MODULATION = 0.08
NOISE = 0.012


def _wave_table(waves: list[tuple[float, float, float]], rng: np.random.Generator) -> Floats:
    """The sum of `waves` around one R peak, with a zero at each end."""
    times = np.arange(-BEFORE, AFTER, 1 / TABLE_RATE)
    table = np.zeros(len(times))
    for centre, width, height in waves:
        table += height * rng.uniform(0.8, 1.2) * np.exp(-0.5 * ((times - centre) / width) ** 2)
    table[[0, -1]] = 0
    return table


def draw_ecg(
    beats: Floats, volume: Floats, duration: float, fs: float, rng: np.random.Generator
) -> Floats:
    """ECG in mV. Breathing in shrinks the beats and moves the baseline."""
    leading = _wave_table([P_WAVE, *QRS_WAVES], rng)
    t_wave = _wave_table([T_WAVE], rng)
    curve_times = np.arange(len(volume)) / RATE
    gains = 1 - AMPLITUDE_MODULATION * np.interp(beats, curve_times, volume)
    gains += rng.normal(0, 0.008, len(beats))
    # A silent beat far off at each end gives every sample a beat before it and one after it.
    beats = np.concatenate([[-10.0], beats, [duration + 10]])
    gains = np.pad(gains, 1)
    # The QT interval follows the cube root of the preceding RR interval (Fridericia).
    t_speed = np.clip(np.diff(beats, prepend=-11), 0.3, 1.3) ** (-1 / 3)

    def look_up(table: Floats, seconds: Floats) -> Floats:
        return table.take(((seconds + BEFORE) * TABLE_RATE + 0.5).astype(np.intp), mode="clip")

    ecg = np.empty(round(duration * fs))
    for first in range(0, len(ecg), BLOCK):
        times = np.arange(first, min(first + BLOCK, len(ecg))) / fs
        last = np.searchsorted(beats, times) - 1
        since = times - beats[last]
        block = gains[last] * (look_up(leading, since) + look_up(t_wave, since * t_speed[last]))
        block += gains[last + 1] * look_up(leading, times - beats[last + 1])
        near = slice(int(times[0] * RATE), int(times[-1] * RATE) + 2)
        if len(volume[near]):
            block += 0.04 * np.interp(times, curve_times[near], volume[near])
        ecg[first : first + BLOCK] = block + rng.normal(0, NOISE, len(times))
    return ecg
