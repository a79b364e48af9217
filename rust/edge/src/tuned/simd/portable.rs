//! Plain Rust on short arrays, which the compiler vectorises where it can.

use std::array::from_fn;

use bytemuck::cast;

use super::Simd;
use crate::lower::OutputRange;

type Lanes = [i32; 4];

/// `QUADS` lets tests run, on any processor, the layout that VNNI uses.
#[derive(Clone, Copy)]
pub(in crate::tuned) struct Portable<const QUADS: bool>;

#[inline(always)]
fn on_floats(a: Lanes, b: Lanes, operation: impl Fn(f32, f32) -> f32) -> Lanes {
    from_fn(|lane| cast(operation(cast(a[lane]), cast(b[lane]))))
}

#[inline(always)]
fn on_bytes(a: Lanes, b: Lanes, operation: impl Fn(i8, i8) -> i8) -> Lanes {
    let [a, b]: [[i8; 16]; 2] = cast([a, b]);
    cast::<[i8; 16], _>(from_fn(|at| operation(a[at], b[at])))
}

macro_rules! lanewise {
    ($($name:ident: |$a:ident, $b:ident| $lane:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, a: Lanes, b: Lanes) -> Lanes {
            from_fn(|lane| {
                let ($a, $b) = (a[lane], b[lane]);
                $lane
            })
        }
    )*};
}

impl<const QUADS: bool> Simd for Portable<QUADS> {
    type V = Lanes;
    const ROOMY: bool = cfg!(target_arch = "aarch64");
    const QUADS: bool = QUADS;

    #[inline(never)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    lanewise! {
        add: |a, b| a.wrapping_add(b);
        sub: |a, b| a.wrapping_sub(b);
        xor: |a, b| a ^ b;
        mul_low: |a, b| a.wrapping_mul(b);
        shift_left: |x, by| x << by;
        shift_right: |x, by| x >> by;
    }

    #[inline(always)]
    fn splat(self, value: i32) -> Lanes {
        [value; 4]
    }

    #[inline(always)]
    fn max_bytes(self, a: Lanes, b: Lanes) -> Lanes {
        on_bytes(a, b, i8::max)
    }

    #[inline(always)]
    fn min_bytes(self, a: Lanes, b: Lanes) -> Lanes {
        on_bytes(a, b, i8::min)
    }

    #[inline(always)]
    fn add_if_negative(self, x: Lanes, sign: Lanes, extra: Lanes) -> Lanes {
        from_fn(|lane| x[lane].wrapping_add(sign[lane] >> 31 & extra[lane]))
    }

    #[inline(always)]
    fn mul_high(self, x: Lanes, factor: Lanes, _next: Lanes) -> Lanes {
        from_fn(|lane| ((i64::from(x[lane]) * i64::from(factor[lane])) >> 32) as i32)
    }

    #[inline(always)]
    fn dot_pairs(self, sum: Lanes, x: Lanes, weights: Lanes) -> Lanes {
        let [x, weights]: [[i16; 8]; 2] = cast([x, weights]);
        let products: [i32; 8] = from_fn(|at| i32::from(x[at]) * i32::from(weights[at]));
        self.add(
            sum,
            from_fn(|lane| products[2 * lane].wrapping_add(products[2 * lane + 1])),
        )
    }

    #[inline(always)]
    fn dot_quads(self, sum: Lanes, x: Lanes, weights: Lanes) -> Lanes {
        let (x, weights): ([u8; 16], [i8; 16]) = (cast(x), cast(weights));
        let product = |at: usize| i32::from(x[at]) * i32::from(weights[at]);
        self.add(
            sum,
            from_fn(|lane| (4 * lane..4 * lane + 4).map(product).sum()),
        )
    }

    #[inline(always)]
    fn add_floats(self, a: Lanes, b: Lanes) -> Lanes {
        on_floats(a, b, |a, b| a + b)
    }

    #[inline(always)]
    fn mul_floats(self, a: Lanes, b: Lanes) -> Lanes {
        on_floats(a, b, |a, b| a * b)
    }

    #[inline(always)]
    fn max_floats(self, a: Lanes, b: Lanes) -> Lanes {
        on_floats(a, b, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    fn mul_add_exact(self, sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
        self.add_floats(sum, self.mul_floats(a, b))
    }

    #[inline(always)]
    fn to_floats(self, x: Lanes) -> Lanes {
        from_fn(|lane| cast(x[lane] as f32))
    }

    #[inline(always)]
    fn to_integers(self, x: Lanes) -> Lanes {
        // Adding 1.5 * 2^52 leaves the rounded value in the low bits.
        from_fn(|lane| {
            (f64::from(cast::<_, f32>(x[lane])) + 6_755_399_441_055_744.0).to_bits() as i32
        })
    }

    #[inline(always)]
    fn widen(self, values: &[i8]) -> Lanes {
        let values = &values[..4];
        from_fn(|lane| values[lane].into())
    }

    #[inline(always)]
    fn widen_to_pairs(self, values: &[i8], zero: i16) -> Lanes {
        let values = &values[..8];
        cast::<[i16; 8], _>(from_fn(|at| i16::from(values[at]) - zero))
    }

    #[inline(always)]
    fn narrow(self, steps: [Lanes; 4], range: OutputRange) -> Lanes {
        let steps: [i32; 16] = cast(steps);
        cast::<[i8; 16], _>(from_fn(|at| range.store(steps[at])))
    }
}
