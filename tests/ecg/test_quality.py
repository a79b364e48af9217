import numpy as np
import pytest
from scipy import signal

import apneakit as ak
from support.ecg import at_rate, scored_record


def band_noise(low, high):
    def make(white, seconds, fs):
        return signal.sosfilt(signal.butter(4, [low, high], "band", fs=fs, output="sos"), white)

    return make


def pink(white, seconds, fs):
    spectrum = np.fft.rfft(white)
    return np.fft.irfft(spectrum / np.sqrt(1 + np.arange(len(spectrum))))


NOISES = {
    "white": lambda white, seconds, fs: white,
    "pink": pink,
    "brown": lambda white, seconds, fs: white.cumsum(),
    "slow band": band_noise(0.5, 3),
    "QRS band": band_noise(5, 15),
    "narrow band": band_noise(15, 17),
    "ECG band": band_noise(0.5, 40),
    "flat": lambda white, seconds, fs: 0 * white + 2,
    "idle converter": lambda white, seconds, fs: np.rint(0.2 * white),
    "hum": lambda white, seconds, fs: np.sin(2 * np.pi * 60 * seconds) + 0.01 * white,
}


@pytest.mark.parametrize("fs", [100, 250])
@pytest.mark.parametrize("kind", NOISES)
def test_noise_is_unusable(kind, fs):
    seconds = np.arange(1800 * fs) / fs
    noise = NOISES[kind](np.random.default_rng(1).normal(size=len(seconds)), seconds, fs)
    assert ak.signal.quality_mask(noise, fs).mean() < 0.005


@pytest.mark.parametrize("fs", [100, 128, 360])
@pytest.mark.parametrize("wave", [np.sin, signal.square])
def test_test_tones_are_unusable(wave, fs):
    seconds = np.arange(120 * fs) / fs
    white = np.random.default_rng(1).normal(size=len(seconds))
    for hertz in 0.25, 0.5, 1, 1.2, 2, 3, 5, 10, 49.9:
        for noise in 0, 0.02, 0.1:
            tone = wave(2 * np.pi * hertz * seconds) + noise * white
            assert ak.signal.quality_mask(tone, fs).mean() < 0.05, (hertz, noise)


@pytest.mark.parametrize("name", ["102", "106", "109", "119", "201", "203", "208"])
def test_arrhythmia_is_usable(name):
    assert (
        ak.signal.quality_mask(at_rate(scored_record("mitdb", name)[0][0], 100), 100).mean() > 0.97
    )


def test_the_mask_shrinks_as_real_noise_grows():
    levels = ["24", "12", "06", "00"]
    masks = [
        ak.signal.quality_mask(scored_record("nstdb", f"118e{db}")[0][0], 360) for db in levels
    ]
    shares = [mask.mean() for mask in masks]
    assert shares == sorted(shares, reverse=True)
    assert shares[1] > 0.97
    assert shares[3] < 0.8
    assert all(mask[: 295 * 360].all() for mask in masks)


def test_eight_hours_of_mostly_noise_keep_their_one_good_stretch():
    good = ak.simulate(hours=0.5, seed=3).ecg.values
    ecg = np.random.default_rng(0).normal(0, 0.4, 8 * 360_000)
    ecg[1_000_000 : 1_000_000 + len(good)] = good
    mask = ak.signal.quality_mask(ecg, 100)
    assert mask[1_000_300 : 999_700 + len(good)].all()
    assert mask.sum() < len(good) + 1000


def test_missing_samples_are_masked_and_nothing_else():
    ecg = ak.simulate(hours=0.05).ecg.values.copy()
    ecg[5000] = np.nan
    assert np.flatnonzero(~ak.signal.quality_mask(ecg, 100)).tolist() == [5000]
