//! An int8 sum as two products and a shift, where that gives the same bits.
//!
//! The specified sum rounds up to four times. But it has only 65,536 inputs, so a cheaper formula
//! can be held to every one of them at load.

use super::simd::Simd;
use crate::fixed::Multiplier;
use crate::lower::{BinaryOp, Combine, OutputRange, SUM_SHIFT};

/// How far each slope is moved from its nearest whole value, in the order of trying.
const NUDGES: [i64; 3] = [0, 1, -1];

/// `(a * slopes[0] + b * slopes[1] + offset) >> shift`, for inputs less their zero points.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    slopes: [i32; 2],
    offset: i32,
    shift: i32,
}

/// The steps of the output for one step of each input, if `combine` adds or subtracts.
fn slopes(combine: Combine) -> Option<[f64; 2]> {
    let real = |it: Multiplier| f64::from(it.mantissa) * 2f64.powi(it.shift - 31);
    let ([first, second], subtract) = match combine {
        Combine::Sum {
            subtract,
            terms,
            result,
        } => {
            let gain = real(result) * f64::from(1 << SUM_SHIFT);
            (terms.map(|term| real(term) * gain), subtract)
        }
        Combine::ViaFloat {
            op: op @ (BinaryOp::Add | BinaryOp::Sub),
            scales,
        } => {
            let ratio = |input: usize| f64::from(scales[input]) / f64::from(scales[2]);
            ([0, 1].map(ratio), op == BinaryOp::Sub)
        }
        Combine::FusedSum { factors, .. } => (factors.map(f64::from), false),
        _ => return None,
    };
    Some([first, if subtract { -second } else { second }])
}

impl Plane {
    /// One that stores what `combine` does for every pair of inputs, if there is one.
    pub fn fit(combine: Combine, zeros: [i32; 2], range: OutputRange) -> Option<Self> {
        let slopes = slopes(combine)?;
        let [firsts, seconds] = zeros.map(|zero| -128 - zero..=127 - zero);
        let farthest = |input: usize| f64::from((128 + zeros[input]).max(127 - zeros[input]));
        // The two spare steps hold the offset, and the rounding of the slopes.
        let reach = slopes[0].abs() * farthest(0) + slopes[1].abs() * farthest(1) + 2.0;
        if !(..1e6).contains(&reach) {
            return None;
        }
        let shift = 31 - reach.log2().ceil() as i32;
        let pairs = firsts.flat_map(|a| seconds.clone().map(move |b| (a, b)));
        let stored: Vec<_> = pairs
            .map(|(a, b)| (a, b, range.store(combine.apply(a, b))))
            .collect();
        let nearest = slopes.map(|slope| (slope * 2f64.powi(shift)).round() as i64);
        let mut nudges = NUDGES.iter().flat_map(|&a| NUDGES.map(|b| [a, b]));
        nudges.find_map(|nudge| {
            let slopes = [0, 1].map(|input| nearest[input] + nudge[input]);
            // Each pair bounds the offset, except from the side on which its result is clamped.
            let (mut least, mut most) = (0, (1 << shift) - 1);
            for &(a, b, y) in &stored {
                let floor = (i64::from(y) - i64::from(range.zero_point)) << shift;
                let room = floor - i64::from(a) * slopes[0] - i64::from(b) * slopes[1];
                if y > range.min {
                    least = room.max(least);
                }
                if y < range.max {
                    most = (room + (1 << shift) - 1).min(most);
                }
            }
            (least <= most).then(|| Self {
                slopes: slopes.map(|slope| slope as i32),
                offset: least as i32,
                shift,
            })
        })
    }

    #[inline(always)]
    pub fn steps<S: Simd>(self, simd: S, a: S::V, b: S::V) -> S::V {
        let first = simd.mul_low(a, simd.splat(self.slopes[0]));
        let second = simd.mul_low(b, simd.splat(self.slopes[1]));
        let sum = simd.add(simd.add(first, simd.splat(self.offset)), second);
        simd.shift_right(sum, simd.splat(self.shift))
    }
}
