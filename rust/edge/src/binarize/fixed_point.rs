//! Chooses the scales, shifts and integer biases.

use super::signs::{SILENT, Sizes};
use crate::graph::{Accumulator, Activation, DType, Terms, Window};
use crate::quantize::Range;

/// The paper shifts its inputs left by 10 into 16 bits, and those right by 7 into 8 bits.
const PAPER_SHIFTS: [i32; 2] = [10, 7];
/// Inputs that never reach this size would lose too much in the paper's format.
const LEAST_PAPER_PEAK: f64 = 2.0;
/// Leaves room in 32 bits for the half that rounds, and for the terms.
const MOST_BIAS: f64 = (1 << 29) as f64;
/// The bits of a constant factor.
const FACTOR_BITS: i32 = 7;

fn greatest(dtype: DType) -> f64 {
    match dtype {
        DType::I16 => i16::MAX.into(),
        _ => i8::MAX.into(),
    }
}

fn peak(range: Range) -> f64 {
    range.max.max(-range.min).into()
}

/// The paper's step if `range` suits it, and else the finest power of two that holds `range`.
pub(super) fn input_scale(range: Range, dtype: DType) -> f64 {
    let [left, right] = PAPER_SHIFTS;
    let paper = 2f64.powi(if dtype == DType::I16 { 0 } else { right } - left);
    let finest = (peak(range) / greatest(dtype)).log2().ceil().exp2();
    match peak(range) {
        0.0 => paper,
        LEAST_PAPER_PEAK.. => finest.max(paper),
        _ => finest,
    }
}

/// What a layer's results stand for.
#[derive(Clone, Copy)]
pub(super) enum Target {
    /// Real values, at the finest scale that holds this range.
    Holding(Range),
    /// Real values, in steps of the base of its sizes.
    Base,
    /// 1 above zero, and else 0.
    Sign,
}

/// An [`Accumulator`] before its scale is chosen.
pub(super) struct Draft {
    pub image: [usize; 4],
    pub taps: [usize; 2],
    pub window: Window,
    pub terms: Terms,
    /// The real value of one step of each channel's sum.
    pub sizes: Sizes,
    pub bias: Vec<f64>,
}

impl Draft {
    /// Adds up inputs of `elements` values each, whose steps are worth `steps[input][channel]`.
    pub fn of_factors(elements: usize, steps: &[Vec<f64>], bias: Vec<f64>, base: f64) -> Self {
        let channels = bias.len();
        let mut factors = vec![Vec::new(); steps.len()];
        let mut exponents = Vec::new();
        for channel in 0..channels {
            let wanted = || steps.iter().map(|it| it[channel] / base);
            let most = wanted().fold(0.0, |most, it| it.abs().max(most));
            let exponent = (most.log2().ceil() as i32).max(SILENT) - FACTOR_BITS;
            let rounded = || wanted().map(|it| (it / 2f64.powi(exponent)).round() as i16);
            let spare = rounded().fold(0, |all, it| all | it).trailing_zeros() % 16;
            for (factors, factor) in factors.iter_mut().zip(rounded()) {
                factors.push(factor >> spare);
            }
            exponents.push((exponent + spare as i32).max(SILENT));
        }
        Self {
            image: [1, 1, elements / channels, channels],
            taps: [1, 1],
            window: Window::default(),
            terms: Terms::Factors(factors),
            sizes: Sizes { base, exponents },
            bias,
        }
    }

    /// The layer, and the scale of its result.
    pub fn finish(self, target: Target, clamp: Activation, dtype: DType) -> (Accumulator, f64) {
        let Sizes { base, exponents } = &self.sizes;
        let [left, right] = Accumulator::SHIFTS.map(i32::from);
        let most = greatest(dtype);
        let exponent = match target {
            Target::Holding(range) => {
                // A scale finer than every channel's sum would gain nothing.
                let live = || exponents.iter().copied().filter(|&it| it != SILENT);
                let least = live().min().max(live().max().map(|it| it + left));
                let fitting = (peak(range) / base / most).log2().ceil() as i32;
                fitting.max(least.unwrap_or(0))
            }
            _ => 0,
        };
        let scale = base * 2f64.powi(exponent);
        let integers = |(channel, &bias): (usize, &f64)| {
            if let Target::Sign = target {
                let never = exponents[channel] == SILENT && bias == 0.0;
                let steps = if never {
                    -MOST_BIAS
                } else {
                    bias / self.sizes.of(channel)
                };
                return (steps.ceil().clamp(-MOST_BIAS, MOST_BIAS) as i32, 0);
            }
            // Only a neuron whose weights are nothing beside its bias is held back here.
            let room = (MOST_BIAS / (bias / scale).abs()).log2().floor() as i32;
            let shift = (exponent - exponents[channel]).min(room).clamp(left, right);
            let steps = (bias / scale * 2f64.powi(shift)).round();
            let half = if shift > 0 { 1 << (shift - 1) } else { 0 };
            (
                steps.clamp(-MOST_BIAS, MOST_BIAS) as i32 + half,
                shift as i8,
            )
        };
        let (bias, shifts) = self.bias.iter().enumerate().map(integers).unzip();
        let stored = |end: f32| (f64::from(end) / scale).round().clamp(-most - 1.0, most) as i16;
        let (range, scale) = match target {
            Target::Sign => ([clamp.min > 0.0, clamp.max > 0.0].map(i16::from), 1.0),
            _ => ([clamp.min, clamp.max].map(stored), scale),
        };
        let layer = Accumulator {
            image: self.image,
            taps: self.taps,
            window: self.window,
            terms: self.terms,
            bias,
            shifts,
            range,
        };
        (layer, scale)
    }
}
