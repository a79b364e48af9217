//! Dynamic-range layers, with the arithmetic of LiteRT's reference kernels.

use super::Filter;
use crate::graph::Activation;

/// A dynamic-range layer: it quantises each batch entry by its own range, and sums in integers.
#[derive(Clone, Debug, PartialEq)]
pub struct ConvDynamic {
    /// The sizes and weights. Each row of a dense layer is a batch entry.
    pub filter: Filter<i8>,
    /// Whether the input gets a zero point.
    pub asymmetric: bool,
    /// Whether the two scales are multiplied together before they meet the sum.
    pub joint_scale: bool,
    /// Each output channel's weight scale.
    pub scales: Vec<f32>,
    /// Each output channel's bias.
    pub bias: Vec<f32>,
    /// The clamp.
    pub activation: Activation,
}

/// The quantisation that one batch entry gets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DynamicRange {
    /// The real size of one step.
    pub scale: f32,
    /// The steps in one real unit.
    pub inverse: f32,
    /// The stored value that means zero.
    pub zero_point: i32,
}

impl DynamicRange {
    /// The stored value of `real`, before it saturates to int8.
    #[inline]
    pub fn steps(self, real: f32) -> f32 {
        (real * self.inverse).round() + self.zero_point as f32
    }
}

impl ConvDynamic {
    /// The quantisation that covers `entry` and zero.
    #[inline(always)]
    pub fn range_of(&self, entry: &[f32]) -> DynamicRange {
        // A float's bits order it as an integer does, on each side of zero; this loop vectorises.
        let widen =
            |(low, high): (u32, i32), x: &f32| (low.max(x.to_bits()), high.max(x.to_bits() as i32));
        let (low, high) = entry.iter().fold((1 << 31, 0), widen);
        let (min, max) = (f32::from_bits(low), f32::from_bits(high as u32));
        if min == max {
            return DynamicRange {
                scale: 1.0,
                inverse: 1.0,
                zero_point: 0,
            };
        }
        if !self.asymmetric {
            let reach = max.max(-min);
            return DynamicRange {
                scale: reach / 127.0,
                inverse: 127.0 / reach,
                zero_point: 0,
            };
        }
        let scale = (f64::from(max) - f64::from(min)) / 255.0;
        let (below, above) = (f64::from(min) / scale, f64::from(max) / scale);
        let zero = if 128.0 - below < 127.0 + above {
            -128.0 - below
        } else {
            127.0 - above
        };
        let scale = scale as f32;
        DynamicRange {
            scale,
            inverse: 1.0 / scale,
            zero_point: (zero.round() as i8).into(),
        }
    }

    /// The outputs of the channels from `first` on, from their integer `sums`.
    #[inline(always)]
    pub fn finish(&self, input: DynamicRange, sums: &[i32], first: usize, output: &mut [f32]) {
        let (channels, activation) = (
            self.scales[first..].iter().zip(&self.bias[first..]),
            self.activation,
        );
        for ((y, &sum), (scale, bias)) in output.iter_mut().zip(sums).zip(channels) {
            let (joint, stepwise) = (
                sum as f32 * (scale * input.scale),
                sum as f32 * scale * input.scale,
            );
            *y = activation.apply(if self.joint_scale { joint } else { stepwise } + bias);
        }
    }
}
