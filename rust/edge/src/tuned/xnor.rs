//! Counts the bits in which a row of bits differs from each of many.
//!
//! Without a vector popcount, counting is the dear step. So those vector kernels first add eight
//! words bit by bit in carry-save adders, and count only the carries out of those (Harley-Seal).

use bytemuck::{cast_slice, cast_slice_mut};

use super::{Aligned, Isa};

/// Takes the packed rows and one more, and writes a count for each packed row.
type Count = unsafe fn(&[u32], &[u32], &mut [u32]);

/// Rows of bits, laid out for one kernel.
pub(crate) struct BitRows {
    /// For each block of as many rows as the kernel has lanes, the first word of each, and so on.
    packed: Aligned,
    words: usize,
    /// The rows, with those that fill up the last block.
    pub padded_rows: usize,
    count: Count,
}

/// The kernels that `isa` allows and this processor has, with their lanes. The fastest is last.
fn kernels(isa: Isa) -> Vec<(usize, Count)> {
    #[cfg(target_arch = "x86_64")]
    let more: [(bool, usize, Count); 4] = [
        (is_x86_feature_detected!("popcnt"), 1, x86::popcnt),
        (isa >= Isa::Avx2 && Isa::Avx2.is_available(), 8, x86::avx2),
        (
            isa >= Isa::Avx512 && Isa::Avx512.is_available(),
            16,
            x86::avx512,
        ),
        (
            isa >= Isa::Avx512 && is_x86_feature_detected!("avx512vpopcntdq"),
            x86::POPCOUNT_LANES,
            x86::vector_popcount,
        ),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let more: [(bool, usize, Count); 0] = {
        let _ = isa;
        []
    };
    let allowed = more
        .into_iter()
        .filter_map(|(allowed, lanes, count)| allowed.then_some((lanes, count)));
    [(1, portable as Count)]
        .into_iter()
        .chain(allowed)
        .collect()
}

impl BitRows {
    /// Packs `rows`, which have an even number of `words` each.
    pub fn new(rows: &[u32], words: usize, isa: Isa) -> Self {
        let all = kernels(isa);
        Self::for_kernel(rows, words, all[all.len() - 1])
    }

    fn for_kernel(rows: &[u32], words: usize, (lanes, count): (usize, Count)) -> Self {
        let padded_rows = (rows.len() / words).next_multiple_of(lanes);
        let mut packed = Aligned::zeroed(padded_rows * words);
        let places: &mut [u32] = cast_slice_mut(&mut packed);
        for (at, &word) in rows.iter().enumerate() {
            let (row, column) = (at / words, at % words);
            places[(row / lanes * words + column) * lanes + row % lanes] = word;
        }
        Self {
            packed,
            words,
            padded_rows,
            count,
        }
    }

    /// Writes, for each of the [`BitRows::padded_rows`], the bits in which `row` differs from it.
    #[inline]
    pub fn differences(&self, row: &[u32], counts: &mut [u32]) {
        let rows = cast_slice(&self.packed[..self.padded_rows * self.words]);
        // SAFETY: `kernels` found the features of this one. It checks the bounds of all it touches.
        unsafe { (self.count)(rows, &row[..self.words], counts) }
    }
}

#[inline(always)]
fn portable(rows: &[u32], row: &[u32], counts: &mut [u32]) {
    for (weights, count) in rows.chunks_exact(row.len()).zip(counts) {
        // A loop with no closure, so that all of it is compiled with its caller's features.
        let mut sum = 0;
        for (w, x) in weights
            .as_chunks::<2>()
            .0
            .iter()
            .zip(row.as_chunks::<2>().0)
        {
            sum += (u64::from(w[0] ^ x[0]) | u64::from(w[1] ^ x[1]) << 32).count_ones();
        }
        *count = sum;
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, cast_slice};

    /// The set bits of each number below 16.
    const ONES: [u8; 16] = [0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4];

    #[target_feature(enable = "popcnt")]
    pub fn popcnt(rows: &[u32], row: &[u32], counts: &mut [u32]) {
        super::portable(rows, row, counts);
    }

    /// Several vectors share each word of the input, and hide each other's latency.
    const POPCOUNT_VECTORS: usize = 4;
    pub const POPCOUNT_LANES: usize = 16 * POPCOUNT_VECTORS;

    #[target_feature(enable = "avx512f,avx512vpopcntdq")]
    pub fn vector_popcount(rows: &[u32], row: &[u32], counts: &mut [u32]) {
        let blocks = cast_slice::<u32, [__m512i; POPCOUNT_VECTORS]>(rows).chunks_exact(row.len());
        for (block, counts) in blocks.zip(counts.as_chunks_mut::<POPCOUNT_LANES>().0) {
            let mut totals = [_mm512_setzero_si512(); POPCOUNT_VECTORS];
            for (weights, &x) in block.iter().zip(row) {
                let x = _mm512_set1_epi32(x as i32);
                for (total, &w) in totals.iter_mut().zip(weights) {
                    *total = _mm512_add_epi32(*total, _mm512_popcnt_epi32(_mm512_xor_si512(w, x)));
                }
            }
            *counts = cast(totals);
        }
    }

    /// A kernel in which each 32-bit lane serves one row. `$carry_save` gives a sum and a carry.
    macro_rules! harley_seal {
        ($name:ident, $features:literal, $vector:ty, $lanes:literal, $carry_save:expr,
         [$splat:ident, $xor:ident, $and:ident, $shift:ident, $look_up:ident],
         [$add_bytes:ident, $add:ident, $widen_bytes:ident, $widen_halves:ident]) => {
            #[target_feature(enable = $features)]
            pub fn $name(rows: &[u32], row: &[u32], counts: &mut [u32]) {
                let (table, nibbles) = (cast([ONES; $lanes / 4]), $splat(0x0f0f_0f0f));
                let (zero, carry_save) = ($splat(0), $carry_save);
                let in_bytes = |bits: $vector| {
                    let [low, high] = [bits, $shift::<4>(bits)];
                    $add_bytes(
                        $look_up(table, $and(low, nibbles)),
                        $look_up(table, $and(high, nibbles)),
                    )
                };
                let in_lanes = |bytes, times: i32| {
                    $widen_halves(
                        $widen_bytes(bytes, $splat(0x0101_0101)),
                        $splat(times * 0x0001_0001),
                    )
                };
                let (groups, rest) = row.as_chunks::<8>();
                let blocks = cast_slice::<u32, $vector>(rows).chunks_exact(row.len());
                for (block, counts) in blocks.zip(counts.as_chunks_mut::<$lanes>().0) {
                    let (weights, last_weights) = block.as_chunks::<8>();
                    let (mut ones, mut twos, mut fours, mut total) = (zero, zero, zero, zero);
                    for (w, x) in weights.iter().zip(groups) {
                        let differ = |at: usize| $xor(w[at], $splat(x[at] as i32));
                        let (a, b, c, d, first, second, eights);
                        (ones, a) = carry_save(ones, differ(0), differ(1));
                        (ones, b) = carry_save(ones, differ(2), differ(3));
                        (twos, first) = carry_save(twos, a, b);
                        (ones, c) = carry_save(ones, differ(4), differ(5));
                        (ones, d) = carry_save(ones, differ(6), differ(7));
                        (twos, second) = carry_save(twos, c, d);
                        (fours, eights) = carry_save(fours, first, second);
                        total = $add(total, in_lanes(in_bytes(eights), 8));
                    }
                    // A byte gets at most 7 x 8 from the adders, and as much from the other words.
                    let mut bytes = zero;
                    if !groups.is_empty() {
                        for bits in [fours, twos, ones] {
                            bytes = $add_bytes($add_bytes(bytes, bytes), in_bytes(bits));
                        }
                    }
                    for (&w, &x) in last_weights.iter().zip(rest) {
                        bytes = $add_bytes(bytes, in_bytes($xor(w, $splat(x as i32))));
                    }
                    *counts = cast($add(total, in_lanes(bytes, 1)));
                }
            }
        };
    }

    harley_seal!(
        avx2,
        "avx2",
        __m256i,
        8,
        |a, b, c| {
            let odd = _mm256_xor_si256(b, c);
            let carry = _mm256_or_si256(_mm256_and_si256(b, c), _mm256_and_si256(odd, a));
            (_mm256_xor_si256(odd, a), carry)
        },
        [
            _mm256_set1_epi32,
            _mm256_xor_si256,
            _mm256_and_si256,
            _mm256_srli_epi16,
            _mm256_shuffle_epi8
        ],
        [
            _mm256_add_epi8,
            _mm256_add_epi32,
            _mm256_maddubs_epi16,
            _mm256_madd_epi16
        ]
    );

    harley_seal!(
        avx512,
        "avx512f,avx512bw",
        __m512i,
        16,
        |a, b, c| {
            // The parity, and then the majority from it, so that neither needs a copy of `a`.
            let sum = _mm512_ternarylogic_epi32::<0x96>(a, b, c);
            (sum, _mm512_ternarylogic_epi32::<0xd4>(b, c, sum))
        },
        [
            _mm512_set1_epi32,
            _mm512_xor_si512,
            _mm512_and_si512,
            _mm512_srli_epi16,
            _mm512_shuffle_epi8
        ],
        [
            _mm512_add_epi8,
            _mm512_add_epi32,
            _mm512_maddubs_epi16,
            _mm512_madd_epi16
        ]
    );
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn every_kernel_counts_the_bits_that_differ() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        for case in 0..300 {
            let (count, words) = (rng.gen_range(1..140), 2 * rng.gen_range(1..150));
            let row: Vec<u32> = (0..words).map(|_| rng.r#gen()).collect();
            // Rows that differ in every bit would overflow a counter that is too narrow.
            let word = |at: usize| {
                if case % 5 == 0 {
                    !row[at % words]
                } else {
                    rng.r#gen()
                }
            };
            let rows: Vec<u32> = (0..count * words).map(word).collect();
            let differing = |own: &[u32]| {
                own.iter()
                    .zip(&row)
                    .map(|(a, b)| (a ^ b).count_ones())
                    .sum()
            };
            let expected: Vec<u32> = rows.chunks(words).map(differing).collect();
            for kernel in kernels(Isa::Avx512Vnni) {
                let packed = BitRows::for_kernel(&rows, words, kernel);
                let mut counts = vec![0; packed.padded_rows];
                packed.differences(&row, &mut counts);
                assert_eq!(counts[..count], expected, "{} lanes", kernel.0);
            }
        }
    }
}
