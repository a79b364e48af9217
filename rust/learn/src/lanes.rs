//! Vector registers behind one trait, and the choice among them at run time.
#![allow(unsafe_code)]

use std::sync::LazyLock;

/// A register of floats. Lanes never mix, so AVX2 and AVX-512 give the same bits.
pub trait Lanes: Copy {
    const WIDTH: usize;
    /// Whether `mul_add` rounds once.
    const FUSED: bool;

    fn splat(value: f32) -> Self;
    fn load(values: &[f32]) -> Self;
    fn store(self, values: &mut [f32]);
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// `yes` in the lanes where this is above `other`, else `no`.
    fn if_above(self, other: Self, yes: Self, no: Self) -> Self;
    /// `yes` in the lanes where this has the bits of `other`, else `no`.
    fn if_same_bits(self, other: Self, yes: Self, no: Self) -> Self;
}

/// Work that is compiled once for each instruction set. `run` must be `#[inline(always)]`.
pub trait Task {
    type Output;

    fn run<L: Lanes>(self) -> Self::Output;
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this processor has.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Isa(Level);

impl Isa {
    /// Those that this processor has and `APNEAKIT_ISA` allows, the widest last.
    pub fn available() -> Vec<Self> {
        let mut found = vec![("portable", Level::Portable)];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            found.push(("avx2", Level::Avx2));
            if is_x86_feature_detected!("avx512f") {
                found.push(("avx512", Level::Avx512));
            }
        }
        let cap = std::env::var("APNEAKIT_ISA").unwrap_or_default();
        let cap = if cap == "reference" { "portable" } else { &cap };
        if let Some(at) = found.iter().position(|&(name, _)| name == cap) {
            found.truncate(at + 1);
        }
        found.into_iter().map(|(_, level)| Self(level)).collect()
    }

    pub fn best() -> Self {
        static BEST: LazyLock<Option<Isa>> = LazyLock::new(|| Isa::available().pop());
        BEST.unwrap_or(Self(Level::Portable))
    }

    pub fn run<T: Task>(self, task: T) -> T::Output {
        match self.0 {
            Level::Portable => task.run::<Portable>(),
            // SAFETY: only `available` makes this level, after detecting its features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { x86::with_avx2(task) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { x86::with_avx512(task) },
        }
    }
}

/// `a * b + c`, rounded as `L` rounds it.
#[inline(always)]
pub fn mul_add<L: Lanes>(a: f32, b: f32, c: f32) -> f32 {
    if L::FUSED { a.mul_add(b, c) } else { a * b + c }
}

#[derive(Clone, Copy)]
struct Portable([f32; 4]);

impl Lanes for Portable {
    const WIDTH: usize = 4;
    const FUSED: bool = cfg!(target_arch = "aarch64");

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self([value; 4])
    }

    #[inline(always)]
    fn load(values: &[f32]) -> Self {
        Self(std::array::from_fn(|lane| values[lane]))
    }

    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        values[..4].copy_from_slice(&self.0);
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] + other.0[lane]))
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] - other.0[lane]))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.map(f32::abs))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(std::array::from_fn(|lane| {
            mul_add::<Self>(self.0[lane], factor.0[lane], term.0[lane])
        }))
    }

    #[inline(always)]
    fn if_above(self, other: Self, yes: Self, no: Self) -> Self {
        Self::select(|lane| self.0[lane] > other.0[lane], yes, no)
    }

    #[inline(always)]
    fn if_same_bits(self, other: Self, yes: Self, no: Self) -> Self {
        Self::select(
            |lane| self.0[lane].to_bits() == other.0[lane].to_bits(),
            yes,
            no,
        )
    }
}

impl Portable {
    #[inline(always)]
    fn select(holds: impl Fn(usize) -> bool, yes: Self, no: Self) -> Self {
        Self(std::array::from_fn(|lane| {
            let mask = u32::from(holds(lane)).wrapping_neg();
            f32::from_bits(yes.0[lane].to_bits() & mask | no.0[lane].to_bits() & !mask)
        }))
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Lanes, Task};

    macro_rules! register {
        ($entry:ident, $features:literal, $name:ident($inner:ty; $width:literal),
         $splat:ident, $load:ident, $store:ident, $add:ident, $sub:ident, $max:ident, $fma:ident,
         $above:expr, $same:expr, $blend:expr) => {
            /// Private, so it is reached only through the function that enables its features.
            #[derive(Clone, Copy)]
            struct $name($inner);

            #[target_feature(enable = $features)]
            pub fn $entry<T: Task>(task: T) -> T::Output {
                task.run::<$name>()
            }

            impl Lanes for $name {
                const WIDTH: usize = $width;
                const FUSED: bool = true;

                #[inline(always)]
                fn splat(value: f32) -> Self {
                    // SAFETY: see the type.
                    Self(unsafe { $splat(value) })
                }

                #[inline(always)]
                fn load(values: &[f32]) -> Self {
                    // SAFETY: see the type; the slice has a whole register's length.
                    Self(unsafe { $load(values[..$width].as_ptr()) })
                }

                #[inline(always)]
                fn store(self, values: &mut [f32]) {
                    // SAFETY: see the type; the slice has a whole register's length.
                    unsafe { $store(values[..$width].as_mut_ptr(), self.0) }
                }

                #[inline(always)]
                fn add(self, other: Self) -> Self {
                    // SAFETY: see the type.
                    Self(unsafe { $add(self.0, other.0) })
                }

                #[inline(always)]
                fn sub(self, other: Self) -> Self {
                    // SAFETY: see the type.
                    Self(unsafe { $sub(self.0, other.0) })
                }

                #[inline(always)]
                fn abs(self) -> Self {
                    // SAFETY: see the type.
                    Self(unsafe { $max(self.0, Self::splat(0.0).sub(self).0) })
                }

                #[inline(always)]
                fn mul_add(self, factor: Self, term: Self) -> Self {
                    // SAFETY: see the type.
                    Self(unsafe { $fma(self.0, factor.0, term.0) })
                }

                #[inline(always)]
                fn if_above(self, other: Self, yes: Self, no: Self) -> Self {
                    // SAFETY: see the type.
                    Self(unsafe { $blend($above(self.0, other.0), no.0, yes.0) })
                }

                #[inline(always)]
                fn if_same_bits(self, other: Self, yes: Self, no: Self) -> Self {
                    // SAFETY: see the type.
                    Self(unsafe { $blend($same(self.0, other.0), no.0, yes.0) })
                }
            }
        };
    }

    register!(with_avx2, "avx2,fma", Avx2(__m256; 8), _mm256_set1_ps, _mm256_loadu_ps,
        _mm256_storeu_ps, _mm256_add_ps, _mm256_sub_ps, _mm256_max_ps, _mm256_fmadd_ps,
        _mm256_cmp_ps::<_CMP_GT_OQ>, same_256, blend_256);
    register!(with_avx512, "avx512f,avx2,fma", Avx512(__m512; 16), _mm512_set1_ps, _mm512_loadu_ps,
        _mm512_storeu_ps, _mm512_add_ps, _mm512_sub_ps, _mm512_max_ps, _mm512_fmadd_ps,
        _mm512_cmp_ps_mask::<_CMP_GT_OQ>, same_512, _mm512_mask_blend_ps);

    #[inline]
    #[target_feature(enable = "avx2")]
    fn same_256(a: __m256, b: __m256) -> __m256 {
        _mm256_castsi256_ps(_mm256_cmpeq_epi32(
            _mm256_castps_si256(a),
            _mm256_castps_si256(b),
        ))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn blend_256(mask: __m256, no: __m256, yes: __m256) -> __m256 {
        _mm256_blendv_ps(no, yes, mask)
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn same_512(a: __m512, b: __m512) -> __mmask16 {
        _mm512_cmpeq_epi32_mask(_mm512_castps_si512(a), _mm512_castps_si512(b))
    }
}
