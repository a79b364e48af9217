//! Power spectra of evenly sampled windows, and the numbers read from them.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use realfft::num_complex::Complex;
use realfft::{RealFftPlanner, RealToComplex};

use crate::stats::{mean, sum_pairs};

/// Estimates spectra by Welch's method. Make one and reuse it; a clone shares the FFT plan.
#[derive(Clone)]
pub struct Periodogram {
    fft: Arc<dyn RealToComplex<f64>>,
    taper: Vec<f64>,
    /// 0, 1, 2 and so on, which is quicker to read than to convert.
    ramp: Vec<f64>,
    input: Vec<f64>,
    output: Vec<Complex<f64>>,
    scratch: Vec<Complex<f64>>,
    spectrum: Spectrum,
}

impl Periodogram {
    /// For signals at `fs` Hz, cut into Hann segments of `segment` samples.
    pub fn new(fs: f64, segment: usize) -> Self {
        let segment = segment.max(2);
        let fft = RealFftPlanner::new().plan_fft_forward(segment.next_power_of_two());
        let hann = |index| (PI * (index as f64 + 0.5) / segment as f64).sin().powi(2);
        Self {
            taper: (0..segment).map(hann).collect(),
            ramp: (0..segment).map(|index| index as f64).collect(),
            input: fft.make_input_vec(),
            output: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            spectrum: Spectrum {
                power: vec![0.0; fft.complex_len()],
                resolution: fs / fft.len() as f64,
            },
            fft,
        }
    }

    /// The spectrum of `values`, in which NaN is missing and carries no weight.
    ///
    /// Each segment loses its straight-line trend. Segments overlap by half or more, and values
    /// shorter than one segment are taken to be missing at the end.
    pub fn estimate(&mut self, values: &[f64]) -> &Spectrum {
        let length = self.taper.len().min(values.len());
        let spare = values.len() - length;
        let hops = spare.div_ceil(self.taper.len() / 2);
        self.spectrum.power.fill(0.0);
        let mut weight = 0.0;
        for hop in 0..=hops {
            let start = spare * hop / hops.max(1);
            weight += self.add_segment(&values[start..start + length]);
        }
        let scale = 2.0 / (weight * self.input.len() as f64);
        let power = &mut self.spectrum.power;
        power.iter_mut().for_each(|bin| *bin *= scale);
        // The first and last bins have no mirror image among the negative frequencies.
        power[0] /= 2.0;
        power[self.output.len() - 1] /= 2.0;
        &self.spectrum
    }

    /// Adds one segment's squared magnitudes, and returns the energy of the taper that it used.
    fn add_segment(&mut self, values: &[f64]) -> f64 {
        let (intercept, slope) = trend(&self.ramp, values);
        self.input[values.len()..].fill(0.0);
        let points = self.ramp.iter().zip(values).zip(&self.taper);
        for (input, ((&x, &y), taper)) in self.input.iter_mut().zip(points) {
            *input = if_present(y, (y - intercept - slope * x) * taper);
        }
        let weight = sum_pairs(values, &self.taper, |y, taper| if_present(y, taper * taper));
        self.fft
            .process_with_scratch(&mut self.input, &mut self.output, &mut self.scratch)
            .expect("the plan made these buffers");
        for (power, bin) in self.spectrum.power.iter_mut().zip(&self.output) {
            *power += bin.norm_sqr();
        }
        weight
    }
}

fn if_present(value: f64, term: f64) -> f64 {
    if value.is_nan() { 0.0 } else { term }
}

/// The intercept and slope of the least-squares line through the values that are present.
fn trend(ramp: &[f64], values: &[f64]) -> (f64, f64) {
    let (mean_y, count) = (mean(values), values.len() as f64);
    if mean_y.is_nan() && values.iter().any(|y| y.is_nan()) {
        let present = ramp.iter().zip(values).filter(|(_, y)| !y.is_nan());
        let (ramp, values): (Vec<f64>, Vec<f64>) = present.unzip();
        return trend(&ramp, &values);
    }
    let mean_x = sum_pairs(ramp, values, |x, _| x) / count;
    let spread = sum_pairs(ramp, values, |x, _| (x - mean_x).powi(2));
    let slope = sum_pairs(ramp, values, |x, y| (x - mean_x) * (y - mean_y)) / spread.max(0.5);
    (mean_y - slope * mean_x, slope)
}

/// A one-sided power spectrum. Bands are in hertz, and what a band without power lacks is NaN.
#[derive(Debug, Clone)]
pub struct Spectrum {
    power: Vec<f64>,
    resolution: f64,
}

impl Spectrum {
    fn indices(&self, band: Range<f64>) -> Range<usize> {
        let index = |hertz: f64| ((hertz / self.resolution).ceil() as usize).min(self.power.len());
        index(band.start.min(band.end))..index(band.end)
    }

    /// The frequency and the power of each bin in `band`.
    fn bins(&self, band: Range<f64>) -> impl Iterator<Item = (f64, f64)> {
        let indices = self.indices(band);
        let bins = (indices.start as u32..).zip(&self.power[indices]);
        bins.map(|(bin, &power)| (f64::from(bin) * self.resolution, power))
    }

    /// The power in `band`, in the signal's unit squared: a sine of amplitude `a` has `a² / 2`.
    pub fn power(&self, band: Range<f64>) -> f64 {
        let bins = &self.power[self.indices(band)];
        sum_pairs(bins, bins, |power, _| power)
    }

    /// The frequency of the strongest bin in `band`.
    pub fn peak(&self, band: Range<f64>) -> f64 {
        let stronger = |best: (f64, f64), bin: (f64, f64)| if bin.1 > best.1 { bin } else { best };
        self.bins(band).fold((f64::NAN, 0.0), stronger).0
    }

    /// The power-weighted mean frequency in `band`.
    pub fn centroid(&self, band: Range<f64>) -> f64 {
        let total = self.power(band.clone());
        let moments = self.bins(band).map(|(hertz, power)| hertz * power);
        moments.sum::<f64>() / total
    }

    /// The frequency up to which `share` of the power in `band` lies.
    pub fn edge(&self, band: Range<f64>, share: f64) -> f64 {
        let goal = share * self.power(band.clone());
        let mut sum = 0.0;
        let reached = self.bins(band).find(|(_, power)| {
            sum += power;
            sum >= goal && sum > 0.0
        });
        reached.map_or(f64::NAN, |(hertz, _)| hertz)
    }

    /// The Shannon entropy of the power in `band`, from 0 (one bin) to 1 (flat).
    pub fn entropy(&self, band: Range<f64>) -> f64 {
        let total = self.power(band.clone());
        let (mut sum, mut count) = (0.0, 0.0_f64);
        for (_, power) in self.bins(band) {
            count += 1.0;
            if power > 0.0 {
                sum += power * power.ln();
            }
        }
        if count < 2.0 {
            return f64::NAN;
        }
        (total.ln() - sum / total) / count.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sine_on_a_ramp(samples: u32) -> Vec<f64> {
        let at = |time: f64| 3.0 * (2.0 * PI * 0.25 * time).sin() + 0.1 * time;
        (0..samples).map(|n| at(f64::from(n) / 4.0)).collect()
    }

    #[test]
    fn a_sine_has_half_its_squared_amplitude() {
        let mut periodogram = Periodogram::new(4.0, 1200);
        for samples in [1200, 5000] {
            let spectrum = periodogram.estimate(&sine_on_a_ramp(samples));
            assert!((spectrum.power(0.2..0.3) - 4.5).abs() < 0.01);
            assert!((spectrum.peak(0.0..2.0) - 0.25).abs() < 0.002);
            assert!((spectrum.centroid(0.1..0.5) - 0.25).abs() < 0.002);
            assert!((spectrum.edge(0.1..0.5, 0.95) - 0.25).abs() < 0.005);
            assert!(spectrum.entropy(0.1..0.5) < 0.35);
        }
    }

    #[test]
    fn missing_values_carry_no_weight() {
        let mut values = sine_on_a_ramp(1200);
        values[500..800].fill(f64::NAN);
        let power = Periodogram::new(4.0, 1200)
            .estimate(&values)
            .power(0.0..2.0);
        assert!((power - 4.5).abs() < 0.1, "{power}");
    }

    #[test]
    fn a_constant_has_no_power_and_no_peak() {
        let mut periodogram = Periodogram::new(1.0, 300);
        let spectrum = periodogram.estimate(&[96.3; 300]);
        assert_eq!(spectrum.power(0.0..0.5), 0.0);
        assert!(spectrum.peak(0.0..0.5).is_nan());
        assert!(spectrum.entropy(0.0..0.5).is_nan());
    }
}
