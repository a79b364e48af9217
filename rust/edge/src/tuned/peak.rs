//! How fast one core can multiply and add int8 values, against which kernels are measured.

use std::hint::black_box;
use std::time::Instant;

use super::Isa;
use super::simd::{self, Simd};

/// Enough independent sums to hide the latency of each step.
const CHAINS: usize = 12;
const STEPS: usize = 2000;

impl Isa {
    /// Exact int8 multiply-adds a second, measured on registers alone.
    pub fn peak_rate(self) -> f64 {
        let rate = match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => simd::Avx2::<false>::new().map(measure),
            #[cfg(target_arch = "x86_64")]
            Self::AvxVnni => simd::Avx2::<true>::new().map(measure),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => simd::Avx512::<false>::new().map(measure),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512Vnni => simd::Avx512::<true>::new().map(measure),
            _ => None,
        };
        rate.unwrap_or_else(|| measure(simd::Portable::<false>))
    }
}

fn measure<S: Simd>(simd: S) -> f64 {
    let once = |_| {
        let begin = Instant::now();
        simd.enter(
            #[inline(always)]
            || {
                let (mut sums, weights) = black_box(([simd.splat(1); CHAINS], simd.splat(3)));
                for _ in 0..STEPS {
                    for sum in &mut sums {
                        *sum = match S::QUADS {
                            true => simd.dot_quads(*sum, *sum, weights),
                            false => simd.dot_pairs(*sum, *sum, weights),
                        };
                    }
                }
                black_box(sums);
            },
        );
        begin.elapsed().as_secs_f64()
    };
    let per_step = CHAINS * S::LANES * if S::QUADS { 4 } else { 2 };
    (STEPS * per_step) as f64 / (0..500).map(once).fold(f64::INFINITY, f64::min)
}
