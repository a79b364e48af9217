//! Dot products and distances between many rows at once.
//!
//! One side is laid out in panels, a row to a lane. A row's result therefore depends neither on
//! its place in a batch nor on the number of threads.

use crate::lanes::Lanes;

/// The rows in a panel.
pub const PANEL: usize = 32;
/// How many rows of the other side meet a panel in one pass.
pub const TILE: usize = 6;

/// One value for each row of a panel.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub struct Strip(pub [f32; PANEL]);

/// `rows` as panels of one strip a feature. The last is filled up with zeros.
pub fn panels<'a>(rows: impl ExactSizeIterator<Item = &'a [f32]>, features: usize) -> Vec<Strip> {
    let mut strips = vec![Strip::default(); rows.len().div_ceil(PANEL) * features];
    for (at, row) in rows.enumerate() {
        for (strip, &value) in strips[at / PANEL * features..].iter_mut().zip(row) {
            strip.0[at % PANEL] = value;
        }
    }
    strips
}

/// What is summed over the features of two rows.
pub trait Measure {
    fn accumulate<L: Lanes>(sum: L, a: L, b: L) -> L;
}

pub struct Product;
pub struct SquaredDifference;
pub struct AbsoluteDifference;

impl Measure for Product {
    #[inline(always)]
    fn accumulate<L: Lanes>(sum: L, a: L, b: L) -> L {
        a.mul_add(b, sum)
    }
}

impl Measure for SquaredDifference {
    #[inline(always)]
    fn accumulate<L: Lanes>(sum: L, a: L, b: L) -> L {
        a.sub(b).mul_add(a.sub(b), sum)
    }
}

impl Measure for AbsoluteDifference {
    #[inline(always)]
    fn accumulate<L: Lanes>(sum: L, a: L, b: L) -> L {
        sum.add(a.sub(b).abs())
    }
}

/// Sets `sums[k]` to the measure between `rows[k]` and each row of `panel`.
#[inline(always)]
pub fn measure<L: Lanes, M: Measure>(
    panel: &[Strip],
    mut rows: [&[f32]; TILE],
    sums: &mut [Strip; TILE],
) {
    for row in &mut rows {
        *row = &row[..panel.len()];
    }
    for pair in 0..PANEL / (2 * L::WIDTH) {
        let (first, second) = (2 * pair * L::WIDTH, (2 * pair + 1) * L::WIDTH);
        let mut registers = [[L::splat(0.0); 2]; TILE];
        for (feature, strip) in panel.iter().enumerate() {
            let (low, high) = (L::load(&strip.0[first..]), L::load(&strip.0[second..]));
            for at in 0..TILE {
                let value = L::splat(rows[at][feature]);
                registers[at][0] = M::accumulate(registers[at][0], low, value);
                registers[at][1] = M::accumulate(registers[at][1], high, value);
            }
        }
        for at in 0..TILE {
            registers[at][0].store(&mut sums[at].0[first..]);
            registers[at][1].store(&mut sums[at].0[second..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::lanes::{Isa, Task};

    struct AllMeasures<'a>(&'a [Strip], [&'a [f32]; TILE]);

    impl Task for AllMeasures<'_> {
        type Output = [[Strip; TILE]; 3];

        #[inline(always)]
        fn run<L: Lanes>(self) -> Self::Output {
            let mut sums = [[Strip::default(); TILE]; 3];
            measure::<L, Product>(self.0, self.1, &mut sums[0]);
            measure::<L, SquaredDifference>(self.0, self.1, &mut sums[1]);
            measure::<L, AbsoluteDifference>(self.0, self.1, &mut sums[2]);
            sums
        }
    }

    #[test]
    fn every_instruction_set_equals_the_definitions() {
        let mut random = crate::data::random(1, 0);
        let terms: [fn(f32, f32) -> f32; 3] =
            [|a, b| a * b, |a, b| (a - b).powi(2), |a, b| (a - b).abs()];
        for features in [1, 5, 72] {
            // Small whole numbers make every sum exact.
            let mut row = || {
                (0..features)
                    .map(|_| random.gen_range(-9..9) as f32)
                    .collect()
            };
            let rows: Vec<Vec<f32>> = (0..PANEL).map(|_| row()).collect();
            let panel = panels(rows.iter().map(Vec::as_slice), features);
            for isa in Isa::available() {
                let found = isa.run(AllMeasures(&panel, std::array::from_fn(|at| &rows[at][..])));
                for (sums, term) in found.iter().zip(terms) {
                    for (strip, a) in sums.iter().zip(&rows) {
                        let sum = |b: &Vec<f32>| a.iter().zip(b).map(|(&a, &b)| term(a, b)).sum();
                        assert_eq!(
                            strip.0[..],
                            rows.iter().map(sum).collect::<Vec<f32>>(),
                            "{isa:?}"
                        );
                    }
                }
            }
        }
    }
}
