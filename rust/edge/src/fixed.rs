//! The fixed-point arithmetic of TensorFlow Lite Micro, bit for bit.
//!
//! Qn is a signed 32-bit number with n integer bits: Q0 spans -1 to 1, and Q4 spans -16 to 16.

/// `a * b / 2^31`, with ties rounded up. The one product that overflows saturates.
#[inline]
pub fn doubling_high_mul(a: i32, b: i32) -> i32 {
    ((i64::from(a) * i64::from(b) + (1 << 30)) >> 31).min(i32::MAX.into()) as i32
}

/// `x / 2^exponent`, with ties rounded away from zero. The exponent is at most 62.
#[inline]
pub fn rounding_shift_right(x: i32, exponent: u32) -> i32 {
    let half = (1i64 << exponent) >> 1;
    let magnitude = (i64::from(x).abs() + half) >> exponent;
    (if x < 0 { -magnitude } else { magnitude }) as i32
}

fn saturating_shift_left(x: i32, exponent: u32) -> i32 {
    (i64::from(x) << exponent).clamp(i32::MIN.into(), i32::MAX.into()) as i32
}

/// A real factor, held as `mantissa * 2^(shift - 31)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Multiplier {
    /// Never negative, but for the slope of a leaky ReLU.
    pub mantissa: i32,
    /// From -31 to 31; above zero it shifts left.
    pub shift: i32,
}

impl Multiplier {
    /// The nearest multiplier. A factor under 2^-32 becomes zero, and one of 2^31 or more saturates.
    pub fn new(factor: f64) -> Self {
        const ZERO: Multiplier = Multiplier {
            mantissa: 0,
            shift: 0,
        };
        if !factor.is_normal() {
            return ZERO;
        }
        let mut shift = ((factor.to_bits() >> 52) & 0x7ff) as i32 - 1022;
        let fraction = f64::from_bits(factor.to_bits() & !(0x7ff << 52) | (1022 << 52));
        let mut mantissa = (fraction * 2f64.powi(31)).round() as i64;
        if mantissa == 1 << 31 {
            mantissa /= 2;
            shift += 1;
        }
        match shift {
            ..-31 => ZERO,
            32.. => Self {
                mantissa: i32::MAX * mantissa.signum() as i32,
                shift: 31,
            },
            _ => Self {
                mantissa: mantissa as i32,
                shift,
            },
        }
    }

    /// `x` times the factor, rounded twice: after the product, and after the right shift.
    ///
    /// The left shift wraps, as it does on a 32-bit processor.
    #[inline]
    pub fn apply(self, x: i32) -> i32 {
        let product = doubling_high_mul(x << self.shift.max(0), self.mantissa);
        rounding_shift_right(product, (-self.shift).max(0) as u32)
    }
}

/// A real constant in Qn.
fn constant(value: f64, integer_bits: u32) -> i32 {
    (value * 2f64.powi(31 - integer_bits as i32)).round() as i32
}

/// e^x in Q0 for x in Q0 from -1/4 to 0, by four terms of the series around -1/8.
fn exp_of_last_quarter(x: i32) -> i32 {
    let centre = constant((-0.125f64).exp(), 0);
    let x = x + (1 << 28);
    let x2 = doubling_high_mul(x, x);
    let x3 = doubling_high_mul(x2, x);
    let x4 = doubling_high_mul(x2, x2);
    let thirds = doubling_high_mul(rounding_shift_right(x4, 2) + x3, constant(1.0 / 3.0, 0));
    let higher_terms = rounding_shift_right(thirds + x2, 1);
    centre.wrapping_add(doubling_high_mul(centre, x + higher_terms))
}

/// e^x in Q0, for x at most zero with 1 to 5 integer bits.
pub fn exp_of_negative(x: i32, integer_bits: u32) -> i32 {
    if x == 0 {
        return i32::MAX;
    }
    let quarter = 1 << (29 - integer_bits);
    let last_quarter = (x & (quarter - 1)) - quarter;
    let quarters = last_quarter.wrapping_sub(x) / quarter;
    let start = exp_of_last_quarter(saturating_shift_left(last_quarter, integer_bits));
    (0..integer_bits + 2)
        .filter(|bit| quarters >> bit & 1 == 1)
        .fold(start, |product, bit| {
            doubling_high_mul(product, constant((-f64::from(1 << bit) / 4.0).exp(), 0))
        })
}

/// 2 / (1 + x) in Q2 for x in Q0 from 0 to 1, by three steps of Newton's method.
fn two_over_one_plus(x: i32) -> i32 {
    let half_denominator = ((i64::from(x) + (1 << 31)) / 2) as i32;
    let slope = doubling_high_mul(half_denominator, constant(-32.0 / 17.0, 2));
    (0..3).fold(constant(48.0 / 17.0, 2) + slope, |estimate, _| {
        let residual = (1 << 29) - doubling_high_mul(half_denominator, estimate);
        estimate.wrapping_add(saturating_shift_left(
            doubling_high_mul(estimate, residual),
            2,
        ))
    })
}

/// 1 / (1 + x) in Q0, for x in Q0 from 0 to 1.
pub fn one_over_one_plus(x: i32) -> i32 {
    saturating_shift_left(two_over_one_plus(x), 1)
}

/// The logistic function, from Q4 to Q0.
pub fn logistic(x: i32) -> i32 {
    let of_magnitude = one_over_one_plus(exp_of_negative(x.wrapping_abs().wrapping_neg(), 4));
    match x {
        0 => 1 << 30,
        1.. => of_magnitude,
        _ => i32::MAX - of_magnitude,
    }
}

/// The hyperbolic tangent, from Q4 to Q0.
pub fn tanh(x: i32) -> i32 {
    // Read as Q5, the same bits are 2x.
    let decay = exp_of_negative(x.wrapping_abs().wrapping_neg(), 5);
    saturating_shift_left(two_over_one_plus(decay) - (1 << 29), 2) * x.signum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_accumulator_near_a_tie_rounds_twice() {
        let multiplier = Multiplier {
            mantissa: 1_527_099_593,
            shift: -6,
        };
        assert_eq!(multiplier.apply(585) - 126, -119);
    }

    #[test]
    fn the_product_rounds_ties_up_and_the_shift_rounds_them_outwards() {
        assert_eq!([3, -3].map(|x| doubling_high_mul(x, 1 << 30)), [2, -1]);
        assert_eq!([3, -3].map(|x| rounding_shift_right(x, 1)), [2, -2]);
        assert_eq!(doubling_high_mul(i32::MIN, i32::MIN), i32::MAX);
    }

    #[test]
    fn a_factor_splits_into_mantissa_and_shift() {
        assert_eq!(
            Multiplier::new(0.75),
            Multiplier {
                mantissa: 3 << 29,
                shift: 0
            }
        );
        assert_eq!(
            Multiplier::new(1.0 - 1e-12),
            Multiplier {
                mantissa: 1 << 30,
                shift: 1
            }
        );
        assert_eq!(
            Multiplier::new(1e-11),
            Multiplier {
                mantissa: 0,
                shift: 0
            }
        );
    }

    #[test]
    fn the_curves_follow_their_real_functions() {
        for step in -150..150 {
            let x = f64::from(step) / 10.0;
            let error = |ours: i32, real: f64| (f64::from(ours) / 2f64.powi(31) - real).abs();
            assert!(error(logistic(constant(x, 4)), 1.0 / (1.0 + (-x).exp())) < 1e-6);
            assert!(error(tanh(constant(x, 4)), x.tanh()) < 1e-6);
            assert!(error(exp_of_negative(constant(-x.abs(), 5), 5), (-x.abs()).exp()) < 1e-6);
        }
    }
}
