//! AVX2 and AVX-512, each with and without VNNI.

use std::arch::x86_64::*;

use bytemuck::{cast_slice, pod_read_unaligned};

use super::Simd;
use crate::lower::OutputRange;
use crate::tuned::Isa;

/// Defines methods of [`Simd`] from intrinsics of the implementing set.
macro_rules! operations {
    ($($name:ident($($argument:ident $(: $type:ty)?),*) $body:block)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: argument_type!($($type)?)),*) -> Self::V {
            // SAFETY: `self` exists only where the processor has this set. None of these touch memory.
            unsafe { $body }
        }
    )*};
}

macro_rules! argument_type {
    () => {
        Self::V
    };
    ($type:ty) => {
        $type
    };
}

/// Defines the proof of a set, and the two functions that `enter` calls.
macro_rules! instruction_set {
    ($name:ident, $plain:ident: $features:literal, $dotted:ident: $with_vnni:literal, $vnni:path) => {
        #[derive(Clone, Copy)]
        pub(in crate::tuned) struct $name<const VNNI: bool>(());

        impl<const VNNI: bool> $name<VNNI> {
            pub fn new() -> Option<Self> {
                (if VNNI { $vnni } else { Isa::$name })
                    .is_available()
                    .then_some(Self(()))
            }

            #[inline(always)]
            fn call<R>(self, work: impl FnOnce() -> R) -> R {
                #[target_feature(enable = $features)]
                #[inline(never)]
                fn $plain<R>(work: impl FnOnce() -> R) -> R {
                    work()
                }
                #[target_feature(enable = $with_vnni)]
                #[inline(never)]
                fn $dotted<R>(work: impl FnOnce() -> R) -> R {
                    work()
                }
                // SAFETY: `new` found these features.
                unsafe { if VNNI { $dotted(work) } else { $plain(work) } }
            }
        }
    };
}

instruction_set!(Avx2, avx2: "avx2,fma", avx_vnni: "avx2,fma,avxvnni", Isa::AvxVnni);
instruction_set!(
    Avx512,
    avx512: "avx512f,avx512bw,avx512dq,avx512vl",
    avx512_vnni: "avx512f,avx512bw,avx512dq,avx512vl,avx512vnni",
    Isa::Avx512Vnni
);

#[inline(always)]
fn first<T: bytemuck::Pod>(values: &[i8]) -> T {
    pod_read_unaligned(cast_slice(&values[..size_of::<T>()]))
}

/// Moves each odd lane onto the even lane before it.
const ODD_LANES: i32 = 0b11_11_01_01;

impl<const VNNI: bool> Simd for Avx2<VNNI> {
    type V = __m256i;
    const ROOMY: bool = false;
    const QUADS: bool = VNNI;

    #[inline(always)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        self.call(work)
    }

    operations! {
        splat(value: i32) { _mm256_set1_epi32(value) }
        add(a, b) { _mm256_add_epi32(a, b) }
        sub(a, b) { _mm256_sub_epi32(a, b) }
        xor(a, b) { _mm256_xor_si256(a, b) }
        mul_low(a, b) { _mm256_mullo_epi32(a, b) }
        max_bytes(a, b) { _mm256_max_epi8(a, b) }
        min_bytes(a, b) { _mm256_min_epi8(a, b) }
        shift_left(x, by) { _mm256_sllv_epi32(x, by) }
        shift_right(x, by) { _mm256_srav_epi32(x, by) }
        add_if_negative(x, sign, extra) {
            _mm256_add_epi32(x, _mm256_and_si256(_mm256_srai_epi32::<31>(sign), extra))
        }
        mul_high(x, factor, next) {
            let even = _mm256_shuffle_epi32::<ODD_LANES>(_mm256_mul_epi32(x, factor));
            let odd = _mm256_mul_epi32(_mm256_shuffle_epi32::<ODD_LANES>(x), next);
            _mm256_blend_epi32::<0xaa>(even, odd)
        }
        dot_pairs(sum, x, weights) { _mm256_add_epi32(sum, _mm256_madd_epi16(x, weights)) }
        dot_quads(sum, x, weights) {
            assert!(VNNI);
            _mm256_dpbusd_avx_epi32(sum, x, weights)
        }
        add_floats(a, b) {
            _mm256_castps_si256(_mm256_add_ps(_mm256_castsi256_ps(a), _mm256_castsi256_ps(b)))
        }
        mul_floats(a, b) {
            _mm256_castps_si256(_mm256_mul_ps(_mm256_castsi256_ps(a), _mm256_castsi256_ps(b)))
        }
        mul_add_exact(sum, a, b) {
            let (a, b) = (_mm256_castsi256_ps(a), _mm256_castsi256_ps(b));
            _mm256_castps_si256(_mm256_fmadd_ps(a, b, _mm256_castsi256_ps(sum)))
        }
        max_floats(a, b) {
            _mm256_castps_si256(_mm256_max_ps(_mm256_castsi256_ps(a), _mm256_castsi256_ps(b)))
        }
        to_floats(x) { _mm256_castps_si256(_mm256_cvtepi32_ps(x)) }
        to_integers(x) { _mm256_cvtps_epi32(_mm256_castsi256_ps(x)) }
        widen(values: &[i8]) { _mm256_cvtepi8_epi32(_mm_cvtsi64_si128(first(values))) }
        widen_to_pairs(values: &[i8], zero: i16) {
            _mm256_sub_epi16(_mm256_cvtepi8_epi16(first(values)), _mm256_set1_epi16(zero))
        }
        narrow(steps: [__m256i; 4], range: OutputRange) {
            let zero = _mm256_set1_epi16(range.zero_point as i16);
            let low = _mm256_adds_epi16(_mm256_packs_epi32(steps[0], steps[1]), zero);
            let high = _mm256_adds_epi16(_mm256_packs_epi32(steps[2], steps[3]), zero);
            let bytes = _mm256_max_epi8(_mm256_packs_epi16(low, high), _mm256_set1_epi8(range.min));
            let bytes = _mm256_min_epi8(bytes, _mm256_set1_epi8(range.max));
            // Packing works within each 128 bits, and so interleaves the four vectors.
            _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7))
        }
    }
}

impl<const VNNI: bool> Simd for Avx512<VNNI> {
    type V = __m512i;
    const ROOMY: bool = true;
    const QUADS: bool = VNNI;

    #[inline(always)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        self.call(work)
    }

    operations! {
        splat(value: i32) { _mm512_set1_epi32(value) }
        add(a, b) { _mm512_add_epi32(a, b) }
        sub(a, b) { _mm512_sub_epi32(a, b) }
        xor(a, b) { _mm512_xor_si512(a, b) }
        mul_low(a, b) { _mm512_mullo_epi32(a, b) }
        max_bytes(a, b) { _mm512_max_epi8(a, b) }
        min_bytes(a, b) { _mm512_min_epi8(a, b) }
        shift_left(x, by) { _mm512_sllv_epi32(x, by) }
        shift_right(x, by) { _mm512_srav_epi32(x, by) }
        add_if_negative(x, sign, extra) { _mm512_mask_add_epi32(x, _mm512_movepi32_mask(sign), x, extra) }
        mul_high(x, factor, next) {
            let odd = _mm512_mul_epi32(_mm512_shuffle_epi32::<ODD_LANES>(x), next);
            _mm512_mask_shuffle_epi32::<ODD_LANES>(odd, 0x5555, _mm512_mul_epi32(x, factor))
        }
        dot_pairs(sum, x, weights) { _mm512_add_epi32(sum, _mm512_madd_epi16(x, weights)) }
        dot_quads(sum, x, weights) {
            assert!(VNNI);
            _mm512_dpbusd_epi32(sum, x, weights)
        }
        add_floats(a, b) {
            _mm512_castps_si512(_mm512_add_ps(_mm512_castsi512_ps(a), _mm512_castsi512_ps(b)))
        }
        mul_floats(a, b) {
            _mm512_castps_si512(_mm512_mul_ps(_mm512_castsi512_ps(a), _mm512_castsi512_ps(b)))
        }
        mul_add_exact(sum, a, b) {
            let (a, b) = (_mm512_castsi512_ps(a), _mm512_castsi512_ps(b));
            _mm512_castps_si512(_mm512_fmadd_ps(a, b, _mm512_castsi512_ps(sum)))
        }
        max_floats(a, b) {
            _mm512_castps_si512(_mm512_max_ps(_mm512_castsi512_ps(a), _mm512_castsi512_ps(b)))
        }
        to_floats(x) { _mm512_castps_si512(_mm512_cvtepi32_ps(x)) }
        to_integers(x) { _mm512_cvtps_epi32(_mm512_castsi512_ps(x)) }
        widen(values: &[i8]) { _mm512_cvtepi8_epi32(first(values)) }
        widen_to_pairs(values: &[i8], zero: i16) {
            _mm512_sub_epi16(_mm512_cvtepi8_epi16(first(values)), _mm512_set1_epi16(zero))
        }
        narrow(steps: [__m512i; 4], range: OutputRange) {
            let zero = _mm512_set1_epi16(range.zero_point as i16);
            let low = _mm512_adds_epi16(_mm512_packs_epi32(steps[0], steps[1]), zero);
            let high = _mm512_adds_epi16(_mm512_packs_epi32(steps[2], steps[3]), zero);
            let bytes = _mm512_max_epi8(_mm512_packs_epi16(low, high), _mm512_set1_epi8(range.min));
            let bytes = _mm512_min_epi8(bytes, _mm512_set1_epi8(range.max));
            let order = _mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
            _mm512_permutexvar_epi32(order, bytes)
        }
    }
}
