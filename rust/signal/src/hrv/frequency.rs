//! Features of the tachogram's spectrum.

use std::ops::Range;

use crate::spectrum::Spectrum;

#[rustfmt::skip]
pub(super) const NAMES: [&str; 16] = [
    "total_power", "vlf", "lf", "hf", "vlf_norm", "lf_norm", "hf_norm", "lf_hf", "vlf_hf",
    "vlf_peak", "lf_peak", "hf_peak", "ln_hf", "spectral_centroid", "spectral_edge",
    "spectral_entropy",
];

/// A longer window averages the spectra of segments of the Task Force's five minutes.
pub(super) const SEGMENT_SECONDS: f64 = 300.0;

const VLF: Range<f64> = 0.0033..0.04;
const LF: Range<f64> = 0.04..0.15;
const HF: Range<f64> = 0.15..0.4;
const ALL: Range<f64> = VLF.start..HF.end;

pub(super) fn features(spectrum: &Spectrum) -> [f64; 16] {
    let [vlf, lf, hf] = [VLF, LF, HF].map(|band| spectrum.power(band));
    let total = vlf + lf + hf;
    [
        total,
        vlf,
        lf,
        hf,
        vlf / total,
        lf / total,
        hf / total,
        lf / hf,
        vlf / hf,
        spectrum.peak(VLF),
        spectrum.peak(LF),
        spectrum.peak(HF),
        hf.ln(),
        spectrum.centroid(ALL),
        spectrum.edge(ALL, 0.95),
        spectrum.entropy(ALL),
    ]
}
