//! Kernels, evaluated between many rows at once.

use rayon::prelude::*;

use crate::lanes::{Isa, Lanes, Task, mul_add};
use crate::pairwise::{PANEL, Product, SquaredDifference, Strip, TILE, measure, panels};

/// |a - b|^2 as |a|^2 + |b|^2 - 2 a.b takes half the work, but its error grows with |a|^2. It is
/// used while gamma |a|^2 is below this, which keeps a kernel value within about 1e-5.
const MAX_EXPANDED_NORM: f32 = 32.0;
/// Sums move from single to double precision after this many tiles.
const TILES_A_SUM: usize = 16;
/// How many panels a thread takes at a time.
const PANELS_A_SHARE: usize = 16;

/// How alike two rows are.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Kernel {
    /// a.b
    Linear,
    /// (gamma a.b + coef0)^degree
    Polynomial {
        /// The power.
        degree: u32,
        /// The constant term.
        coef0: f32,
    },
    /// exp(-gamma |a - b|^2)
    #[default]
    Rbf,
}

/// A kernel with its scale, and the origin from which rows are measured.
#[derive(Debug, Clone, PartialEq)]
pub struct Space {
    pub kernel: Kernel,
    pub gamma: f32,
    /// Small numbers keep more of their precision. The linear and RBF machines are the same
    /// wherever the origin is; the polynomial one is not, and its origin is zero.
    pub origin: Vec<f32>,
}

/// Rows measured from a space's origin.
#[derive(Debug, Clone, PartialEq)]
pub struct Points {
    features: usize,
    values: Vec<f32>,
    /// -gamma |row|^2
    exponents: Vec<f32>,
}

/// Some points laid out in panels.
pub struct Targets {
    strips: Vec<Strip>,
    exponents: Vec<Strip>,
    count: usize,
}

/// A row of [`Points`] with its weight in a sum.
pub type Term = (u32, f64);

impl Points {
    pub fn row(&self, row: u32) -> &[f32] {
        &self.values[row as usize * self.features..][..self.features]
    }

    pub fn targets(&self, rows: &[u32]) -> Targets {
        Targets {
            strips: panels(rows.iter().map(|&row| self.row(row)), self.features),
            exponents: panels(
                rows.iter().map(|&row| &self.exponents[row as usize..][..1]),
                1,
            ),
            count: rows.len(),
        }
    }
}

impl Space {
    pub fn points(&self, mut values: Vec<f32>) -> Points {
        let features = self.origin.len();
        let centre = |row: &mut [f32]| {
            row.iter_mut()
                .zip(&self.origin)
                .for_each(|(value, origin)| *value -= origin);
            let norm: f64 = row.iter().map(|&value| f64::from(value).powi(2)).sum();
            (-f64::from(self.gamma) * norm) as f32
        };
        let exponents = values.chunks_exact_mut(features).map(centre).collect();
        Points {
            features,
            values,
            exponents,
        }
    }

    /// The linear machine's one vector: the sum of weight times row.
    pub fn collapse(points: &Points, terms: &[Term]) -> Vec<f64> {
        let mut sum = vec![0.0; points.features];
        for &(row, weight) in terms {
            sum.iter_mut()
                .zip(points.row(row))
                .for_each(|(sum, &value)| *sum += weight * f64::from(value));
        }
        sum
    }

    /// For each target, the sum over `terms` of weight times kernel. If `shared`, the current
    /// pool's threads share the targets.
    pub fn sums(
        &self,
        points: &Points,
        terms: &[Term],
        targets: &Targets,
        shared: bool,
    ) -> Vec<f64> {
        let features = points.features;
        let mut sums = vec![[0.0; PANEL]; targets.exponents.len()];
        if self.kernel == Kernel::Linear {
            let vector = Self::collapse(points, terms);
            for (sums, panel) in sums.iter_mut().zip(targets.strips.chunks(features)) {
                for (strip, weight) in panel.iter().zip(&vector) {
                    sums.iter_mut()
                        .zip(strip.0)
                        .for_each(|(sum, value)| *sum += weight * f64::from(value));
                }
            }
        } else {
            // Rows far from the origin go together, so that few tiles are slow.
            let (near, far): (Vec<Term>, Vec<Term>) = terms
                .iter()
                .partition(|&&(row, _)| is_near(points.exponents[row as usize]));
            let tiles = in_tiles(points, &[near, far].concat());
            let share = |(at, sums): (usize, &mut [[f64; PANEL]])| {
                let first = at * PANELS_A_SHARE;
                Isa::best().run(Evaluate {
                    space: self,
                    tiles: &tiles,
                    targets,
                    first,
                    output: Output::Sums(sums),
                });
            };
            match shared {
                true => sums
                    .par_chunks_mut(PANELS_A_SHARE)
                    .enumerate()
                    .for_each(share),
                false => sums.chunks_mut(PANELS_A_SHARE).enumerate().for_each(share),
            }
        }
        let mut sums = sums.into_flattened();
        sums.truncate(targets.count);
        sums
    }

    /// Sets `matrix` to the kernel between all pairs of `rows`, and returns the length of its rows.
    pub fn gram(&self, points: &Points, rows: &[u32], matrix: &mut Vec<f32>) -> usize {
        let targets = &points.targets(rows);
        let stride = targets.exponents.len() * PANEL;
        matrix.resize(rows.len() * stride, 0.0);
        let height = TILES_A_SUM * TILE;
        matrix
            .par_chunks_mut(height * stride)
            .zip(rows.par_chunks(height))
            .for_each(|(matrix, rows)| {
                let tiles = in_tiles(
                    points,
                    rows.iter()
                        .map(|&row| (row, 1.0))
                        .collect::<Vec<_>>()
                        .as_slice(),
                );
                Isa::best().run(Evaluate {
                    space: self,
                    tiles: &tiles,
                    targets,
                    first: 0,
                    output: Output::Values(matrix),
                });
            });
        stride
    }
}

fn is_near(exponent: f32) -> bool {
    -exponent < MAX_EXPANDED_NORM
}

struct Tile<'a> {
    rows: [&'a [f32]; TILE],
    exponents: [f32; TILE],
    /// Zero where the last tile is filled up.
    weights: [f32; TILE],
    near: bool,
}

fn in_tiles<'a>(points: &'a Points, terms: &[Term]) -> Vec<Tile<'a>> {
    let tile = |terms: &[Term]| {
        let terms: [Term; TILE] =
            std::array::from_fn(|at| terms.get(at).copied().unwrap_or((terms[0].0, 0.0)));
        let exponents = terms.map(|(row, _)| points.exponents[row as usize]);
        Tile {
            rows: terms.map(|(row, _)| points.row(row)),
            exponents,
            weights: terms.map(|(_, weight)| weight as f32),
            near: exponents.into_iter().all(is_near),
        }
    };
    terms.chunks(TILE).map(tile).collect()
}

enum Output<'a> {
    /// The weighted sums, for as many panels as fit.
    Sums(&'a mut [[f64; PANEL]]),
    /// Every value, a row for each row of the tiles.
    Values(&'a mut [f32]),
}

struct Evaluate<'a> {
    space: &'a Space,
    tiles: &'a [Tile<'a>],
    targets: &'a Targets,
    /// The first panel.
    first: usize,
    output: Output<'a>,
}

impl Task for Evaluate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self {
            space,
            tiles,
            targets,
            first,
            mut output,
        } = self;
        let features = space.origin.len();
        let panels = match &output {
            Output::Sums(sums) => sums.len(),
            Output::Values(_) => targets.exponents.len(),
        };
        let mut values = [Strip::default(); TILE];
        for (stretch, tiles) in tiles.chunks(TILES_A_SUM).enumerate() {
            for panel in 0..panels {
                let strips = &targets.strips[(first + panel) * features..][..features];
                let mut partial = [0.0; PANEL];
                for (at, tile) in tiles.iter().enumerate() {
                    evaluate::<L>(
                        space,
                        tile,
                        strips,
                        &targets.exponents[first + panel],
                        &mut values,
                    );
                    if let Output::Values(matrix) = &mut output {
                        let rows = matrix
                            .chunks_exact_mut(panels * PANEL)
                            .skip((stretch * TILES_A_SUM + at) * TILE);
                        for (row, values) in rows.zip(&values) {
                            row[panel * PANEL..][..PANEL].copy_from_slice(&values.0);
                        }
                        continue;
                    }
                    for (values, &weight) in values.iter().zip(&tile.weights) {
                        for (sum, &value) in partial.iter_mut().zip(&values.0) {
                            *sum = mul_add::<L>(weight, value, *sum);
                        }
                    }
                }
                if let Output::Sums(sums) = &mut output {
                    for (sum, &part) in sums[panel].iter_mut().zip(&partial) {
                        *sum += f64::from(part);
                    }
                }
            }
        }
    }
}

/// The kernel between the rows of a tile and those of a panel.
#[inline(always)]
fn evaluate<L: Lanes>(
    space: &Space,
    tile: &Tile<'_>,
    panel: &[Strip],
    exponents: &Strip,
    values: &mut [Strip; TILE],
) {
    let gamma = space.gamma;
    if space.kernel == Kernel::Rbf && !tile.near {
        measure::<L, SquaredDifference>(panel, tile.rows, values);
        for strip in values {
            for value in &mut strip.0 {
                *value = exp::<L>(-gamma * *value);
            }
        }
        return;
    }
    measure::<L, Product>(panel, tile.rows, values);
    match space.kernel {
        Kernel::Linear => {}
        Kernel::Rbf => {
            for (strip, &own) in values.iter_mut().zip(&tile.exponents) {
                for (value, &other) in strip.0.iter_mut().zip(&exponents.0) {
                    *value = exp::<L>(mul_add::<L>(2.0 * gamma, *value, own + other));
                }
            }
        }
        Kernel::Polynomial { degree, coef0 } => {
            for strip in values {
                let mut base = [0.0; PANEL];
                for (base, value) in base.iter_mut().zip(&mut strip.0) {
                    (*base, *value) = (mul_add::<L>(gamma, *value, coef0), 1.0);
                }
                for _ in 0..degree {
                    for (value, base) in strip.0.iter_mut().zip(&base) {
                        *value *= base;
                    }
                }
            }
        }
    }
}

/// e^x for x up to about zero, to 2e-7, in operations that vectorise.
#[inline(always)]
fn exp<L: Lanes>(x: f32) -> f32 {
    // Adding this leaves the nearest whole number in the low bits.
    const ROUND: f32 = 12_582_912.0;
    // ln 2 in two parts, of which the first has few bits, so that its multiples are exact.
    const LN2: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];
    // Stopping at e^-60 keeps sums clear of the slow subnormal numbers.
    let x = if x > -60.0 { x } else { -60.0 };
    let rounded = mul_add::<L>(x, std::f32::consts::LOG2_E, ROUND);
    let twos = rounded - ROUND;
    let rest = mul_add::<L>(twos, -LN2[1], mul_add::<L>(twos, -LN2[0], x));
    let mut series = 1.0 / 720.0;
    for term in [1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
        series = mul_add::<L>(series, rest, term);
    }
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    fn by_definition(space: &Space, a: &[f32], b: &[f32]) -> f64 {
        let pairs = || a.iter().zip(b).map(|(&a, &b)| (f64::from(a), f64::from(b)));
        let (gamma, dot) = (
            f64::from(space.gamma),
            pairs().map(|(a, b)| a * b).sum::<f64>(),
        );
        match space.kernel {
            Kernel::Linear => dot,
            Kernel::Polynomial { degree, coef0 } => {
                (gamma * dot + f64::from(coef0)).powi(degree as i32)
            }
            Kernel::Rbf => (-gamma * pairs().map(|(a, b)| (a - b).powi(2)).sum::<f64>()).exp(),
        }
    }

    #[test]
    fn every_instruction_set_equals_the_definitions() {
        let mut random = crate::data::random(2, 0);
        let cubic = Kernel::Polynomial {
            degree: 3,
            coef0: 0.5,
        };
        // Rows around 1000 are too far from the origin for the expanded distance.
        for (kernel, around) in [
            (Kernel::Linear, 0.0),
            (cubic, 0.0),
            (Kernel::Rbf, 0.0),
            (Kernel::Rbf, 1000.0),
        ] {
            let space = Space {
                kernel,
                gamma: 0.7,
                origin: vec![0.0; 7],
            };
            let points = space.points(
                (0..50 * 7)
                    .map(|_| around + random.gen_range(-1.0..1.0))
                    .collect(),
            );
            let rows: Vec<u32> = (0..50).collect();
            let terms: Vec<Term> = rows.iter().map(|&row| (row, 1.0)).collect();
            let (tiles, targets) = (in_tiles(&points, &terms), points.targets(&rows));
            for isa in Isa::available() {
                let mut matrix = vec![0.0; 50 * 64];
                isa.run(Evaluate {
                    space: &space,
                    tiles: &tiles,
                    targets: &targets,
                    first: 0,
                    output: Output::Values(&mut matrix),
                });
                for (a, b) in rows.iter().flat_map(|&a| rows.iter().map(move |&b| (a, b))) {
                    let expected = by_definition(&space, points.row(a), points.row(b));
                    let error = f64::from(matrix[(a * 64 + b) as usize]) - expected;
                    assert!(
                        error.abs() < 2e-6 * expected.abs().max(1.0),
                        "{isa:?} {kernel:?} {error}"
                    );
                }
            }
        }
    }
}
