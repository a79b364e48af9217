//! Simulated classes, for tests and benchmarks.

use linfa::Dataset;
use ndarray::{Array1, Array2, Ix1};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use smartcore::linalg::basic::matrix::DenseMatrix;

pub type Data = Dataset<f64, usize, Ix1>;

/// Overlapping clouds: class k is shifted along feature k. Values are exact in `f32`.
pub fn clouds(rows: usize, features: usize, classes: usize, seed: u64) -> Data {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let targets = Array1::from_shape_fn(rows, |row| row % classes);
    let records = Array2::from_shape_fn((rows, features), |(row, feature)| {
        let noise: f32 = (0..3).map(|_| random.gen_range(-1.0..1.0)).sum();
        f64::from(noise + if feature == targets[row] { 2.0 } else { 0.0 })
    });
    Dataset::new(records, targets)
}

/// The same data as smartcore takes it.
pub fn for_smartcore(data: &Data) -> (DenseMatrix<f64>, Vec<i32>) {
    let rows: Vec<Vec<f64>> = data
        .records
        .rows()
        .into_iter()
        .map(|row| row.to_vec())
        .collect();
    let labels = data.targets.iter().map(|&label| label as i32).collect();
    (DenseMatrix::from_2d_vec(&rows).unwrap(), labels)
}

/// The share of places where two lists of classes agree.
pub fn agreement<T: Copy + TryInto<usize>>(ours: &Array1<usize>, theirs: &[T]) -> f64 {
    let same = ours
        .iter()
        .zip(theirs)
        .filter(|&(&ours, &theirs)| theirs.try_into().ok() == Some(ours));
    same.count() as f64 / ours.len() as f64
}
