//! The vector operations over which each tuned kernel is written once.

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use bytemuck::{Pod, bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};
pub(super) use portable::Portable;
#[cfg(target_arch = "x86_64")]
pub(super) use x86::{Avx2, Avx512};

use crate::lower::OutputRange;

/// The bytes of the widest vector.
pub(crate) const VECTOR_BYTES: usize = 64;

/// An instruction set. A value is proof that this processor has it.
///
/// Its operations become single instructions only when they are inlined into [`Simd::enter`].
pub(super) trait Simd: Copy + Send + Sync + 'static {
    /// Lanes of 32 bits, read as integers or as floats.
    type V: Pod;
    const LANES: usize = size_of::<Self::V>() / 4;
    /// Whether there are 32 vector registers, and not 16.
    const ROOMY: bool;
    /// Whether [`Simd::dot_quads`] is the quicker dot product.
    const QUADS: bool;

    /// Calls `work`, which must be `#[inline(always)]`, compiled for this set.
    fn enter<R>(self, work: impl FnOnce() -> R) -> R;

    fn splat(self, value: i32) -> Self::V;
    fn add(self, a: Self::V, b: Self::V) -> Self::V;
    fn sub(self, a: Self::V, b: Self::V) -> Self::V;
    fn xor(self, a: Self::V, b: Self::V) -> Self::V;
    fn max_bytes(self, a: Self::V, b: Self::V) -> Self::V;
    fn min_bytes(self, a: Self::V, b: Self::V) -> Self::V;
    fn shift_left(self, x: Self::V, by: Self::V) -> Self::V;
    fn shift_right(self, x: Self::V, by: Self::V) -> Self::V;
    /// `x + extra` where `sign` is below zero, else `x`.
    fn add_if_negative(self, x: Self::V, sign: Self::V, extra: Self::V) -> Self::V;
    /// The upper halves of `x * factor`. Lane `2i` of `next` repeats lane `2i + 1` of `factor`.
    fn mul_high(self, x: Self::V, factor: Self::V, next: Self::V) -> Self::V;
    fn mul_low(self, a: Self::V, b: Self::V) -> Self::V;
    /// `sum` plus, in each lane, the products of two pairs of i16.
    fn dot_pairs(self, sum: Self::V, x: Self::V, weights: Self::V) -> Self::V;
    /// `sum` plus, in each lane, the products of four u8 with four i8.
    fn dot_quads(self, sum: Self::V, x: Self::V, weights: Self::V) -> Self::V;

    fn add_floats(self, a: Self::V, b: Self::V) -> Self::V;
    fn mul_floats(self, a: Self::V, b: Self::V) -> Self::V;
    /// `a` where it is greater, else `b`.
    fn max_floats(self, a: Self::V, b: Self::V) -> Self::V;
    /// `sum + a * b` for floats that hold small integers, so that fusing changes nothing.
    fn mul_add_exact(self, sum: Self::V, a: Self::V, b: Self::V) -> Self::V;
    fn to_floats(self, x: Self::V) -> Self::V;
    /// Rounds ties to even. The results must fit.
    fn to_integers(self, x: Self::V) -> Self::V;

    /// The first `LANES` values, as i32.
    fn widen(self, values: &[i8]) -> Self::V;
    /// The first `2 * LANES` values less `zero`, as i16.
    fn widen_to_pairs(self, values: &[i8], zero: i16) -> Self::V;
    /// [`OutputRange::store`] on `4 * LANES` values, in order.
    fn narrow(self, steps: [Self::V; 4], range: OutputRange) -> Self::V;

    /// The vector at the start of `values`.
    #[inline(always)]
    fn load<T: Pod>(self, values: &[T]) -> Self::V {
        pod_read_unaligned(&cast_slice(values)[..4 * Self::LANES])
    }

    /// Writes as much of `vector` as fits at the start of `values`.
    #[inline(always)]
    fn store<T: Pod>(self, values: &mut [T], vector: Self::V) {
        let target: &mut [u8] = cast_slice_mut(values);
        match target.get_mut(..4 * Self::LANES) {
            Some(whole) => whole.copy_from_slice(bytes_of(&vector)),
            None => store_part(target, bytes_of(&{ vector })),
        }
    }
}

#[cold]
fn store_part(target: &mut [u8], vector: &[u8]) {
    target.copy_from_slice(&vector[..target.len()]);
}

/// 32-bit words that start on a cache line.
pub(crate) struct Aligned {
    words: Vec<i32>,
    start: usize,
}

impl Aligned {
    /// At least `count` zeros.
    pub fn zeroed(count: usize) -> Self {
        let words = vec![0; count + VECTOR_BYTES / 4];
        Self {
            start: words.as_ptr().addr().wrapping_neg() % VECTOR_BYTES / 4,
            words,
        }
    }
}

impl std::ops::Deref for Aligned {
    type Target = [i32];

    #[inline(always)]
    fn deref(&self) -> &[i32] {
        &self.words[self.start..]
    }
}

impl std::ops::DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [i32] {
        &mut self.words[self.start..]
    }
}
