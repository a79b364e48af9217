"""The HRV features against NeuroKit2, SciPy and plain definitions."""

import numpy as np
import pytest
from scipy import interpolate, signal, stats

from support import need_module
from support.beats import from_intervals, mitdb_beats, whole_features

NEUROKIT = {
    "mean_nn": "MeanNN", "median_nn": "MedianNN", "min_nn": "MinNN", "max_nn": "MaxNN",
    "sdnn": "SDNN", "rmssd": "RMSSD", "sdsd": "SDSD", "cvnn": "CVNN", "cvsd": "CVSD",
    "mad_nn": "MadNN", "iqr_nn": "IQRNN", "p20_nn": "Prc20NN", "p80_nn": "Prc80NN",
    "pnn50": "pNN50", "pnn20": "pNN20", "triangular_index": "HTI",
    "sd1": "SD1", "sd2": "SD2", "sd1_sd2": "SD1SD2", "ellipse_area": "S", "csi": "CSI",
    "cvi": "CVI", "guzik_index": "GI", "porta_index": "PI", "slope_index": "SI",
    "area_index": "AI", "pip": "PIP", "ials": "IALS", "pss": "PSS", "pas": "PAS",
    "sample_entropy": "SampEn", "approximate_entropy": "ApEn", "shannon_entropy": "ShanEn",
    "dfa_alpha1": "DFA_alpha1", "dfa_alpha2": "DFA_alpha2", "higuchi_fd": "HFD",
    "lempel_ziv": "LZC",
}  # fmt: skip


def wandering(seed, count, resolution=1):
    """Intervals with slow, respiratory and random variation, in whole steps of `resolution` ms."""
    rng = np.random.default_rng(seed)
    slow = signal.lfilter([1], [1, -0.9], rng.normal(0, 12, count))
    ms = 900 + slow + 30 * np.sin(1.4 * np.arange(count)) + rng.normal(0, 10, count)
    return np.round(ms / resolution) * resolution


def real(record):
    return np.diff(np.round(mitdb_beats(record)[0][200:550] * 1000))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "make",
    [
        lambda: wandering(0, 333),
        lambda: wandering(1, 186, resolution=10),
        lambda: wandering(2, 400, resolution=4),
        lambda: real(115),
        lambda: real(122),
    ],
    ids=["1000 Hz", "100 Hz", "250 Hz", "mitdb 115", "mitdb 122"],
)
def test_clean_beats_agree_with_neurokit(make):
    nk, ms = need_module("neurokit2"), make()
    peaks = np.concatenate([[0], np.cumsum(ms)]).astype(int)
    theirs = {**nk.hrv_time({"RRI": ms}).iloc[0], **nk.hrv_nonlinear({"RRI": ms}).iloc[0]}
    ours = whole_features(from_intervals(np.diff(peaks)))
    expected = {name: theirs[f"HRV_{other}"] for name, other in NEUROKIT.items()}
    assert ours[list(NEUROKIT)].to_dict() == pytest.approx(expected, rel=1e-6)
    ordinal = nk.entropy_permutation(ms, sorting="stable")[0]
    assert ours.permutation_entropy == pytest.approx(ordinal)


def test_features_that_neurokit_lacks_follow_their_definitions():
    ms = wandering(3, 320)
    ours, centred = whole_features(from_intervals(ms)), ms - ms.mean()
    expected = {
        "range_nn": np.ptp(ms),
        "nn50": np.sum(abs(np.diff(ms)) > 50),
        "nn20": np.sum(abs(np.diff(ms)) > 20),
        "mean_hr": np.mean(60_000 / ms),
        "std_hr": np.std(60_000 / ms, ddof=1),
        "skewness": stats.skew(ms),
        "kurtosis": stats.kurtosis(ms),
    }
    for lag in range(1, 6):
        expected[f"serial_corr_{lag}"] = centred[lag:] @ centred[:-lag] / (centred @ centred)
    assert ours[list(expected)].to_dict() == pytest.approx(expected)


def test_the_spectrum_agrees_with_scipy():
    ms = wandering(4, 325)
    ours, ends = whole_features(from_intervals(ms)), np.cumsum(ms) / 1000
    tachogram = interpolate.CubicSpline(ends, ms)(np.arange(ends[0], ends[-1], 0.25))
    hertz, density = signal.periodogram(tachogram, 4, "hann", nfft=2048, detrend="linear")
    power = density * hertz[1]
    bands = {"vlf": (0.0033, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
    for name, (low, high) in bands.items():
        band = (hertz >= low) & (hertz < high)
        assert ours[name] == pytest.approx(power[band].sum(), rel=0.03)
        assert ours[f"{name}_peak"] == pytest.approx(hertz[band][power[band].argmax()], abs=0.002)
        assert ours[f"{name}_norm"] == pytest.approx(ours[name] / ours.total_power)
    whole = (hertz >= 0.0033) & (hertz < 0.4)
    hertz, shares = hertz[whole], power[whole] / power[whole].sum()
    assert ours.spectral_centroid == pytest.approx(hertz @ shares, rel=0.02)
    assert ours.spectral_edge == pytest.approx(hertz[np.cumsum(shares) >= 0.95][0], abs=0.004)
    entropy = stats.entropy(shares) / np.log(len(shares))
    assert ours.spectral_entropy == pytest.approx(entropy, rel=0.01)
    ratios = [ours.lf / ours.hf, ours.vlf / ours.hf, np.log(ours.hf)]
    assert [ours.lf_hf, ours.vlf_hf, ours.ln_hf] == pytest.approx(ratios)


def test_tinn_is_the_base_of_a_triangular_histogram():
    counts = np.concatenate([np.arange(4, 40, 4), np.arange(40, 0, -8)])
    ms = np.repeat((100.5 + np.arange(len(counts))) * 1000 / 128, counts)
    assert whole_features(from_intervals(ms)).tinn == (10 + 5) * 1000 / 128


@pytest.mark.parametrize("seed", range(4))
def test_entropy_templates_never_cross_a_gap(seed):
    rng = np.random.default_rng(seed)
    ms = wandering(seed, 400)
    ms[rng.choice(np.arange(1, 399), 25, replace=False)] = 3000
    ours = whole_features(from_intervals(ms), ectopic="none")
    ms[ms == 3000] = np.nan

    def matches(length, compared):
        templates = np.lib.stride_tricks.sliding_window_view(ms, length)
        templates = templates[np.isfinite(templates).all(axis=1), :compared]
        distances = abs(templates[:, None] - templates).max(axis=2)
        return distances <= 0.2 * np.nanstd(ms, ddof=1)

    similar, still = (matches(3, n).sum() - len(matches(3, n)) for n in (2, 3))
    assert ours.sample_entropy == pytest.approx(np.log(similar / still))
    twos, threes = (np.log(matches(n, n).mean(axis=1)).mean() for n in (2, 3))
    assert ours.approximate_entropy == pytest.approx(abs(twos - threes))
