//! Which vector instructions the kernels may use.

use std::sync::LazyLock;

/// Whether the CPU has AVX2, and `APNEAKIT_ISA` allows it.
pub(crate) static VECTORS: LazyLock<bool> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    let present = is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    let present = false;
    let cap = std::env::var("APNEAKIT_ISA").unwrap_or_default();
    present && !matches!(cap.as_str(), "reference" | "portable")
});

/// Runs `kernel`, compiled for AVX2 where that is allowed. The results have the same bits.
///
/// Only inlined code is compiled twice, so mark the closure and its callees `#[inline(always)]`.
#[allow(unsafe_code)]
#[inline(always)]
pub(crate) fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if *VECTORS && is_x86_feature_detected!("popcnt") {
        #[target_feature(enable = "avx2,popcnt")]
        fn with_avx2<T>(kernel: impl FnOnce() -> T) -> T {
            kernel()
        }
        // SAFETY: the CPU has both features that the function is compiled for.
        return unsafe { with_avx2(kernel) };
    }
    kernel()
}
