//! [`Multiplier::apply`] on vectors, with its two roundings folded into one addition.
//!
//! Let `h` be the upper half of `4 * x * mantissa`. The first rounding gives `(h + 1) >> 1`, and the
//! second adds half a step, less one if `x` is below zero, before it shifts. Floors nest, so
//! together they are `(h + 1 + 2 * half - 2 * negative) >> (shift + 1)`.

use super::simd::Simd;
use crate::fixed::Multiplier;

/// The constants of that formula, as scalars or as vectors.
#[derive(Clone, Copy)]
pub(super) struct Folded<T> {
    pub left: T,
    pub mantissa: T,
    /// The next lane's mantissa.
    pub next: T,
    pub offset: T,
    pub if_negative: T,
    pub right: T,
}

impl Folded<i32> {
    /// `None` if values as large as `bound` would overflow the formula.
    pub fn new(Multiplier { mantissa, shift }: Multiplier, bound: i64) -> Option<Self> {
        let (left, right) = (shift.max(0) + 2, (-shift).max(0));
        if mantissa < 0 || left > 30 || bound >= 1 << (31 - left) {
            return None;
        }
        if right >= 30 {
            return Some(Self::constant(0));
        }
        let (offset, if_negative) = if right == 0 {
            (1, 0)
        } else {
            (1 + (1 << right), -2)
        };
        Some(Self {
            left,
            mantissa,
            next: mantissa,
            offset,
            if_negative,
            right: right + 1,
        })
    }

    /// Gives `steps` whatever the input.
    pub fn constant(steps: i32) -> Self {
        Self {
            left: 0,
            mantissa: 0,
            next: 0,
            offset: steps,
            if_negative: 0,
            right: 0,
        }
    }

    #[inline(always)]
    pub fn splat<S: Simd>(self, simd: S) -> Folded<S::V> {
        Folded {
            left: simd.splat(self.left),
            mantissa: simd.splat(self.mantissa),
            next: simd.splat(self.next),
            offset: simd.splat(self.offset),
            if_negative: simd.splat(self.if_negative),
            right: simd.splat(self.right),
        }
    }
}

/// Without `SIGNED`, a result below zero may be one too high, which a ReLU hides.
#[inline(always)]
pub(super) fn multiply<S: Simd, const SIGNED: bool>(simd: S, x: S::V, by: &Folded<S::V>) -> S::V {
    let high = simd.mul_high(simd.shift_left(x, by.left), by.mantissa, by.next);
    let mut rounded = simd.add(high, by.offset);
    if SIGNED {
        rounded = simd.add_if_negative(rounded, x, by.if_negative);
    }
    simd.shift_right(rounded, by.right)
}
