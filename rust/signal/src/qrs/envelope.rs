//! The detector's per-sample work: from ECG to the power in the QRS band.
//!
//! The loops are written for the compiler to vectorise. They use no fused or reordered
//! arithmetic, so every instruction set gives the same bits.

use std::f64::consts::PI;

/// The ECG is averaged down to the lowest whole fraction of its rate that is at least this.
const WORKING_RATE: f64 = 100.0;
/// The band's middle, in hertz: above most of a T wave or a movement, and below mains hum.
const CENTRE: f64 = 16.5;
/// Half the length of the filters, in seconds.
const REACH: f64 = 0.06;
const LANES: usize = 32;
/// The power is summarised and searched in blocks of this many working samples.
pub(super) const BLOCK: usize = 64;

/// A pair of filters in quadrature, which measure the slope's size whatever its shape or sign.
#[derive(Debug, Clone)]
pub(super) struct Band {
    /// Input samples for each working sample.
    pub factor: usize,
    /// Working samples a second.
    pub rate: f64,
    /// The even and the odd filter's taps, from one sample off centre outwards.
    taps: Vec<(f32, f32)>,
}

impl Band {
    pub fn new(fs: f64) -> Self {
        let factor = ((fs / WORKING_RATE + 1e-3) as usize).max(1);
        let rate = fs / factor as f64;
        let tap = |k: usize| {
            let time = k as f64 / rate;
            let window = (PI / 2.0 * time / REACH).cos().powi(2);
            let (sin, cos) = (2.0 * PI * CENTRE * time).sin_cos();
            ((window * cos) as f32, (window * sin) as f32)
        };
        let taps = (1..(REACH * rate - 0.01).ceil() as usize)
            .map(tap)
            .collect();
        Self { factor, rate, taps }
    }

    /// The nearest number of working samples.
    pub fn samples(&self, seconds: f64) -> usize {
        (seconds * self.rate + 0.5) as usize
    }

    /// The sizes of the smallest step above zero and of the largest around working sample `at`, in
    /// the `slope` that [`Self::power`] left.
    #[inline(always)]
    pub fn steps(&self, slope: &[f32], at: usize) -> (f32, f32) {
        let reach = self.taps.len();
        let (mut least, mut most) = ([u32::MAX; 8], [0; 8]);
        // One group of eight from each end of the filters' reach, and one from its middle.
        for first in [
            at,
            (at + reach).saturating_sub(4),
            (at + 2 * reach).saturating_sub(7),
        ] {
            let group = slope[first..]
                .first_chunk::<8>()
                .expect("the slope is padded");
            for lane in 0..8 {
                let bits = group[lane].abs().to_bits();
                least[lane] = least[lane].min(bits.wrapping_sub(1));
                most[lane] = most[lane].max(bits);
            }
        }
        let least = least.into_iter().fold(u32::MAX, u32::min).wrapping_add(1);
        (
            f32::from_bits(least),
            f32::from_bits(most.into_iter().fold(0, u32::max)),
        )
    }

    /// The mean of each `factor` samples.
    #[inline(always)]
    pub fn decimate(&self, ecg: &[f64], level: &mut Vec<f64>) {
        #[inline(always)]
        fn by(factor: usize, ecg: &[f64], level: &mut Vec<f64>) {
            let share = 1.0 / factor as f64;
            let mean = |group: &[f64]| group[1..].iter().fold(group[0], |a, b| a + b) * share;
            level.resize(ecg.len() / factor, 0.0);
            for (output, group) in level.iter_mut().zip(ecg.chunks_exact(factor)) {
                *output = mean(group);
            }
        }
        // Short groups are quick only when their length is a constant.
        match self.factor {
            2 => by(2, ecg, level),
            3 => by(3, ecg, level),
            5 => by(5, ecg, level),
            factor => by(factor, ecg, level),
        }
    }

    /// Fills `power` with one value for each of `level`, which is multiplied by `scale`. Zeros go
    /// around them: one in front, and behind enough to fill the last block and one more.
    #[inline(always)]
    pub fn power(&self, level: &[f64], scale: f64, slope: &mut Vec<f32>, power: &mut Vec<f32>) {
        let reach = self.taps.len();
        let padded = level.len().next_multiple_of(LANES);
        slope.resize(padded + 2 * reach + 8, 0.0);
        slope[..reach].fill(0.0);
        slope[reach + level.len() - 1..].fill(0.0);
        for ((output, now), next) in slope[reach..].iter_mut().zip(level).zip(&level[1..]) {
            *output = ((next - now) * scale) as f32;
        }
        power.resize(level.len().next_multiple_of(BLOCK) + 2, 0.0);
        let (groups, _) = power[1..=padded].as_chunks_mut::<LANES>();
        for (group, output) in groups.iter_mut().enumerate() {
            let near = &slope[group * LANES..][..LANES + 2 * reach];
            let lanes = |at: usize| near[at..].first_chunk::<LANES>().expect("within the reach");
            let (mut even, mut odd) = (*lanes(reach), [0.0; LANES]);
            for (k, (even_tap, odd_tap)) in self.taps.iter().enumerate() {
                let (before, after) = (lanes(reach - k - 1), lanes(reach + k + 1));
                for lane in 0..LANES {
                    even[lane] += even_tap * (after[lane] + before[lane]);
                    odd[lane] += odd_tap * (after[lane] - before[lane]);
                }
            }
            for lane in 0..LANES {
                output[lane] = even[lane] * even[lane] + odd[lane] * odd[lane];
            }
        }
        power[level.len() + 1..].fill(0.0);
    }
}

/// An upper bound on the magnitudes, tight to a millionth. It is not finite if any value is not.
#[inline(always)]
pub(super) fn largest_magnitude(values: &[f64]) -> f64 {
    let upper_bits = |value: &f64| (value.to_bits() >> 32) as u32 & 0x7fff_ffff;
    let largest = values.iter().map(upper_bits).fold(0, u32::max);
    f64::from_bits(u64::from(largest) << 32 | u64::from(u32::MAX))
}

/// The largest of `power` and its geometric mean, both as amplitudes.
///
/// The bits of a positive float rise with its logarithm, so whole-number arithmetic does for both.
#[inline(always)]
pub(super) fn top_and_background(power: &[f32]) -> (f32, f32) {
    let (mut top, mut sum) = (0, 0);
    for value in power {
        top = value.to_bits().max(top);
        sum += value.to_bits() >> 8;
    }
    let mean = (sum / power.len() as u32) << 8;
    (f32::from_bits(top).sqrt(), f32::from_bits(mean).sqrt())
}

/// Joins `N` values, a power of two, in halves: an order that vectorises.
#[inline(always)]
pub(super) fn fold<T: Copy, const N: usize>(mut values: [T; N], join: impl Fn(T, T) -> T) -> T {
    for level in (0..N.ilog2()).rev() {
        for k in 0..1 << level {
            values[k] = join(values[k], values[k + (1 << level)]);
        }
    }
    values[0]
}
