//! K nearest neighbours, by measuring every pair.

use std::collections::BinaryHeap;

use crate::classifier::normalise;
use crate::codec::{Kind, Reader, Writer, intact};
use crate::error::require;
use crate::lanes::{Isa, Lanes, Task};
use crate::pairwise::{AbsoluteDifference, PANEL, SquaredDifference, Strip, TILE, measure, panels};
use crate::{Classifier, Matrix, Result, TrainingSet};

/// This many values of the training rows stay in the second-level cache while queries pass.
const CACHED_VALUES: usize = 32 << 10;
/// How many queries are in progress at once.
const BLOCK: usize = 1024;

/// How neighbours are found and how they vote.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct KnnParams {
    /// How many vote.
    pub n_neighbors: usize,
    /// Whether a vote counts by the inverse of its distance. Rows at distance zero then decide.
    pub by_distance: bool,
    /// The Minkowski power: 1 is Manhattan, 2 is Euclidean and infinity is Chebyshev.
    pub p: f32,
}

impl Default for KnnParams {
    fn default() -> Self {
        Self {
            n_neighbors: 5,
            by_distance: false,
            p: 2.0,
        }
    }
}

impl KnnParams {
    /// Keeps a copy of `data`, whose weights must be equal.
    pub fn train(&self, data: &TrainingSet<'_>) -> Result<Knn> {
        require(
            (1..1 << 31).contains(&self.n_neighbors),
            "n_neighbors",
            "at least 1",
        )?;
        require(self.p >= 1.0, "p", "at least 1")?;
        let equal = data.weights.iter().all(|&weight| weight == data.weights[0]);
        require(equal, "sample_weight", "the same for all rows")?;
        data.x.require_complete()?;
        data.require_two_classes()?;
        Ok(Knn {
            params: *self,
            features: data.x.columns(),
            classes: data.classes,
            values: data.x.values().to_vec(),
            labels: data.labels.to_vec(),
        })
    }
}

/// A training row near a query.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Neighbour {
    /// Its place in the training set.
    pub row: usize,
    /// How far it is.
    pub distance: f64,
}

/// A trained nearest-neighbour classifier.
#[derive(Debug, Clone, PartialEq)]
pub struct Knn {
    params: KnnParams,
    features: usize,
    classes: usize,
    values: Vec<f32>,
    labels: Vec<u32>,
}

impl Knn {
    /// The training rows, one after another.
    pub fn training_rows(&self) -> &[f32] {
        &self.values
    }

    /// The `count` nearest training rows for each row of `x`, nearest first. Of rows at the same
    /// distance, the earlier comes first.
    pub fn neighbours(&self, x: Matrix<'_>, count: usize) -> Result<Vec<Neighbour>> {
        x.require_columns(self.features)?;
        x.require_complete()?;
        let rows = self.labels.len();
        require(
            (1..=rows).contains(&count),
            "n_neighbors",
            &format!("from 1 to {rows}, the number of training rows, not {count}"),
        )?;
        let neighbour = |(bits, row): (u32, u32)| {
            let measured = f64::from(f32::from_bits(bits));
            let distance = if self.params.p == 2.0 {
                measured.sqrt()
            } else {
                measured
            };
            Neighbour {
                row: row as usize,
                distance,
            }
        };
        let heaps = x.blocks(BLOCK).flat_map(|queries| {
            Isa::best().run(Nearest {
                model: self,
                queries,
                count,
            })
        });
        Ok(heaps
            .flat_map(BinaryHeap::into_sorted_vec)
            .map(neighbour)
            .collect())
    }

    /// Reads what [`Classifier::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::open(bytes, Kind::Knn)?;
        let (features, classes) = (reader.features, reader.classes);
        let (n_neighbors, by_distance) = (reader.count()?, reader.count()? != 0);
        let p = reader.float()?;
        let params = KnnParams {
            n_neighbors,
            by_distance,
            p: if p == f32::MAX { f32::INFINITY } else { p },
        };
        let labels = reader.indices(classes)?;
        intact(
            n_neighbors >= 1 && p >= 1.0 && !labels.is_empty(),
            "a setting is out of range",
        )?;
        let values = reader.floats(labels.len().saturating_mul(features))?;
        reader.finish()?;
        Ok(Self {
            params,
            features,
            classes,
            values,
            labels,
        })
    }
}

impl Classifier for Knn {
    fn features(&self) -> usize {
        self.features
    }

    fn classes(&self) -> usize {
        self.classes
    }

    fn predict_proba(&self, x: Matrix<'_>) -> Result<Vec<f64>> {
        let neighbours = self.neighbours(x, self.params.n_neighbors)?;
        let mut votes = vec![0.0; x.rows() * self.classes];
        for (votes, near) in votes
            .chunks_mut(self.classes)
            .zip(neighbours.chunks(self.params.n_neighbors))
        {
            let nearest = near[0].distance;
            for &Neighbour { row, distance } in near {
                let whole = !self.params.by_distance || distance == nearest;
                votes[self.labels[row] as usize] += if whole { 1.0 } else { nearest / distance };
            }
            normalise(votes);
        }
        Ok(votes)
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(Kind::Knn, self.features, self.classes);
        writer.count(self.params.n_neighbors);
        writer.count(self.params.by_distance.into());
        writer.floats(&[self.params.p.min(f32::MAX)]);
        writer.indices(&self.labels);
        writer.floats(&self.values);
        writer.finish()
    }
}

struct Nearest<'a> {
    model: &'a Knn,
    queries: Matrix<'a>,
    count: usize,
}

/// The nearest rows so far. Floats that are not negative sort as their bits do.
type Heap = BinaryHeap<(u32, u32)>;

impl Task for Nearest<'_> {
    type Output = Vec<Heap>;

    #[inline(always)]
    fn run<L: Lanes>(self) -> Vec<Heap> {
        let Self {
            model,
            queries,
            count,
        } = self;
        let (features, rows) = (model.features, model.labels.len());
        let panels = panels(queries.values().chunks(features), features);
        let mut heaps = vec![Heap::new(); queries.rows()];
        // A row must come in under its query's bound. Lanes with no query let none in.
        let mut bounds = vec![[0; PANEL]; queries.rows().div_ceil(PANEL)];
        bounds.as_flattened_mut()[..queries.rows()].fill(u32::MAX);
        let mut sums = [Strip::default(); TILE];
        let stretch = (CACHED_VALUES / features / TILE).max(1) * TILE;
        for start in (0..rows).step_by(stretch) {
            for ((panel, bounds), heaps) in panels
                .chunks(features)
                .zip(&mut bounds)
                .zip(heaps.chunks_mut(PANEL))
            {
                for first in (start..rows.min(start + stretch)).step_by(TILE) {
                    let mut tile = [&[][..]; TILE];
                    for (at, row) in tile.iter_mut().enumerate() {
                        *row = &model.values[(first + at).min(rows - 1) * features..];
                    }
                    match model.params.p {
                        1.0 => measure::<L, AbsoluteDifference>(panel, tile, &mut sums),
                        2.0 => measure::<L, SquaredDifference>(panel, tile, &mut sums),
                        p => minkowski(p, panel, tile, &mut sums),
                    }
                    for (row, sums) in (first..rows).zip(&sums) {
                        let mut nearer = 0_u32;
                        for (lane, (sum, &bound)) in sums.0.iter().zip(&*bounds).enumerate() {
                            nearer |= u32::from(sum.to_bits() < bound) << lane;
                        }
                        while nearer != 0 {
                            let lane = nearer.trailing_zeros() as usize;
                            nearer &= nearer - 1;
                            bounds[lane] = admit(
                                &mut heaps[lane],
                                count,
                                (sums.0[lane].to_bits(), row as u32),
                            );
                        }
                    }
                }
            }
        }
        heaps
    }
}

/// Adds `entry`, in place of the farthest once there are `count`, and returns the new bound.
fn admit(heap: &mut Heap, count: usize, entry: (u32, u32)) -> u32 {
    if heap.len() < count {
        heap.push(entry);
    } else if let Some(mut farthest) = heap.peek_mut() {
        *farthest = entry;
    }
    heap.peek()
        .filter(|_| heap.len() == count)
        .map_or(u32::MAX, |farthest| farthest.0)
}

/// Distances for the rare powers. Dividing by the largest difference keeps the powers in range.
fn minkowski(p: f32, panel: &[Strip], rows: [&[f32]; TILE], distances: &mut [Strip; TILE]) {
    for (row, distances) in rows.into_iter().zip(distances) {
        for (lane, distance) in distances.0.iter_mut().enumerate() {
            let differences = || {
                panel
                    .iter()
                    .zip(row)
                    .map(|(strip, value)| (strip.0[lane] - value).abs())
            };
            let largest = differences().fold(0.0, f32::max);
            *distance = largest;
            if p.is_finite() && largest.is_normal() {
                *distance *= differences()
                    .map(|part| (part / largest).powf(p))
                    .sum::<f32>()
                    .powf(p.recip());
            }
        }
    }
}
