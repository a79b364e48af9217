//! The fast kernels. Each gives the bits of its reference kernel.

#![allow(unsafe_code)]

mod accumulate;
mod conv;
mod elementwise;
mod isa;
mod multiply;
mod peak;
mod plane;
mod pool;
mod signal_pool;
mod simd;
#[cfg(test)]
mod tests;
mod xnor;

pub use isa::Isa;
pub(crate) use simd::{Aligned, VECTOR_BYTES};
pub(crate) use xnor::BitRows;

use self::simd::{Portable, Simd};
use crate::lower::{Kernel, Reducer};
use crate::reference::{self, Inputs};

type Run = dyn Fn(Inputs, &mut [u8], &mut [u8]) + Send + Sync;

/// A kernel with its weights packed.
pub(crate) struct Tuned {
    /// The working memory that it needs.
    pub scratch_bytes: usize,
    run: Box<Run>,
}

impl Tuned {
    fn new(
        scratch_bytes: usize,
        run: impl Fn(Inputs, &mut [u8], &mut [u8]) + Send + Sync + 'static,
    ) -> Self {
        Self {
            scratch_bytes,
            run: Box::new(run),
        }
    }

    /// The fastest form of `kernel` in `isa`, which is the reference where that is fast enough.
    pub fn prepare(kernel: &Kernel, isa: Isa) -> Self {
        let tuned = match isa {
            Isa::Portable => tune(Portable::<false>, kernel),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2 => simd::Avx2::<false>::new().and_then(|simd| tune(simd, kernel)),
            #[cfg(target_arch = "x86_64")]
            Isa::AvxVnni => simd::Avx2::<true>::new()
                .and_then(|simd| tune_with_vnni(simd, kernel))
                .or_else(|| Some(Self::prepare(kernel, Isa::Avx2))),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512 => simd::Avx512::<false>::new().and_then(|simd| tune(simd, kernel)),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512Vnni => simd::Avx512::<true>::new()
                .and_then(|simd| tune_with_vnni(simd, kernel))
                .or_else(|| Some(Self::prepare(kernel, Isa::Avx512))),
            _ => None,
        };
        tuned.unwrap_or_else(|| {
            let kernel = kernel.clone();
            Self::new(0, move |inputs, output, _| {
                reference::run(&kernel, inputs, output)
            })
        })
    }

    /// Runs it. `scratch` starts on a cache line, and may hold anything.
    #[inline]
    pub fn run(&self, inputs: Inputs, output: &mut [u8], scratch: &mut [u8]) {
        (self.run)(inputs, output, scratch);
    }
}

fn tune<S: Simd>(simd: S, kernel: &Kernel) -> Option<Tuned> {
    match kernel {
        Kernel::ConvInt8(layer) => conv::int8(simd, layer),
        Kernel::ConvFloat(layer) => conv::float(simd, layer),
        Kernel::ConvDynamic(layer) => conv::dynamic(simd, layer),
        Kernel::Accumulate(layer) => accumulate::signs(layer),
        // Its sum is of floats that are made from int8, which the tuned pools do not fold.
        Kernel::Pool(layer) if matches!(layer.reducer, Reducer::AverageViaFloat { .. }) => None,
        Kernel::Pool(layer) => Some(pool::pool(simd, layer)),
        Kernel::Reduce(axes) => pool::reduce(simd, axes),
        Kernel::Binary(layer) => Some(elementwise::binary(simd, layer)),
        Kernel::Quantize(to, rounding) => Some(elementwise::quantize(simd, *to, *rounding)),
        _ => None,
    }
}

/// Only one kernel gains from VNNI, so only that one is compiled again.
#[cfg(any(test, target_arch = "x86_64"))]
fn tune_with_vnni<S: Simd>(simd: S, kernel: &Kernel) -> Option<Tuned> {
    match kernel {
        Kernel::ConvInt8(layer) => conv::int8(simd, layer),
        _ => None,
    }
}
