//! Checked views of features, labels and weights.

use std::borrow::Cow;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::error::require;
use crate::{Error, Result};

/// Row numbers and sums of fixed-point weights must fit in 31 bits.
pub(crate) const MAX_ROWS: usize = 1 << 28;

pub(crate) type Random = Xoshiro256PlusPlus;

/// The generator for one part of a run, such as a tree, so that parts may run in any order.
pub(crate) fn random(seed: u64, part: usize) -> Random {
    Random::seed_from_u64(seed ^ (part as u64).wrapping_mul(0xD134_2543_DE82_EF95))
}

/// Features, one row after another. None is infinite; NaN means missing.
#[derive(Debug, Clone, Copy)]
pub struct Matrix<'a> {
    values: &'a [f32],
    columns: usize,
    complete: bool,
}

impl<'a> Matrix<'a> {
    /// Views `values` as rows of `columns` features.
    pub fn new(values: &'a [f32], columns: usize) -> Result<Self> {
        if columns == 0 || !values.len().is_multiple_of(columns) {
            let count = values.len();
            return Err(Error::Shape(format!(
                "{count} values do not make rows of {columns} features"
            )));
        }
        // Folds, unlike searches, are vectorised.
        let complete = values
            .iter()
            .fold(true, |all, value| all & value.is_finite());
        if !complete
            && values
                .iter()
                .fold(false, |any, value| any | value.is_infinite())
        {
            let at = values
                .iter()
                .take_while(|value| !value.is_infinite())
                .count();
            return Err(Error::Infinite {
                row: at / columns,
                column: at % columns,
            });
        }
        Ok(Self {
            values,
            columns,
            complete,
        })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// The number of features in a row.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The matrix in pieces of at most `rows` rows.
    pub fn blocks(self, rows: usize) -> impl Iterator<Item = Self> {
        let pieces = self.values.chunks(rows.max(1).saturating_mul(self.columns));
        pieces.map(move |values| Self { values, ..self })
    }

    pub(crate) fn values(&self) -> &'a [f32] {
        self.values
    }

    pub(crate) fn row(&self, row: usize) -> &'a [f32] {
        &self.values[row * self.columns..][..self.columns]
    }

    /// True only if no value is missing.
    pub(crate) fn is_complete(&self) -> bool {
        self.complete
    }

    /// Refuses missing values.
    pub fn require_complete(&self) -> Result<()> {
        let missing = (!self.complete).then(|| self.values.iter().position(|value| value.is_nan()));
        missing.flatten().map_or(Ok(()), |at| {
            Err(Error::Missing {
                row: at / self.columns,
                column: at % self.columns,
            })
        })
    }

    pub(crate) fn require_columns(&self, expected: usize) -> Result<()> {
        if self.columns == expected {
            return Ok(());
        }
        Err(Error::Shape(format!(
            "X has {} features, but the model was trained on {expected}",
            self.columns
        )))
    }
}

/// Features with their classes and weights.
#[derive(Debug, Clone)]
pub struct TrainingSet<'a> {
    pub(crate) x: Matrix<'a>,
    pub(crate) labels: &'a [u32],
    pub(crate) classes: usize,
    pub(crate) weights: Cow<'a, [f64]>,
}

impl<'a> TrainingSet<'a> {
    /// `labels` are below `classes`. A row of weight zero takes no part in training.
    pub fn new(
        x: Matrix<'a>,
        labels: &'a [u32],
        classes: usize,
        weights: Option<&'a [f64]>,
    ) -> Result<Self> {
        let rows = x.rows();
        let weights = weights.map_or_else(|| vec![1.0; rows].into(), Cow::Borrowed);
        for (name, length) in [("y", labels.len()), ("sample_weight", weights.len())] {
            if length != rows {
                return Err(Error::Shape(format!(
                    "X has {rows} rows, but {name} has {length}"
                )));
            }
        }
        require(
            (1..=MAX_ROWS).contains(&rows),
            "X",
            "between 1 and 2^28 rows",
        )?;
        let known = labels.iter().all(|&label| (label as usize) < classes);
        require(known, "y", "below the number of classes")?;
        let total: f64 = weights.iter().sum();
        let valid = total.is_finite() && weights.iter().all(|&weight| weight >= 0.0);
        require(valid, "sample_weight", "finite and not negative")?;
        require(
            total > 0.0,
            "sample_weight",
            "above zero for some rows, but every weight is zero",
        )?;
        Ok(Self {
            x,
            labels,
            classes,
            weights,
        })
    }

    /// The weight of each class.
    pub(crate) fn class_weights(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.classes];
        for (&label, weight) in self.labels.iter().zip(self.weights.iter()) {
            sums[label as usize] += weight;
        }
        sums
    }

    /// The weighted mean and variance of each feature.
    pub(crate) fn moments(&self) -> Vec<(f64, f64)> {
        let total: f64 = self.weights.iter().sum();
        let rows = || {
            self.x
                .values
                .chunks(self.x.columns)
                .zip(self.weights.iter().map(|weight| weight / total))
        };
        let mut moments = vec![(0.0, 0.0); self.x.columns];
        for (row, share) in rows() {
            moments
                .iter_mut()
                .zip(row)
                .for_each(|((mean, _), &value)| *mean += share * f64::from(value));
        }
        for (row, share) in rows() {
            for ((mean, variance), &value) in moments.iter_mut().zip(row) {
                *variance += share * (f64::from(value) - *mean).powi(2);
            }
        }
        moments
    }

    pub(crate) fn require_two_classes(&self) -> Result<()> {
        match self
            .class_weights()
            .iter()
            .filter(|&&sum| sum > 0.0)
            .count()
        {
            0 | 1 => Err(Error::OneClass),
            _ => Ok(()),
        }
    }

    /// The rows with weight above zero.
    pub(crate) fn weighted_rows(&self) -> Vec<u32> {
        (0..self.x.rows() as u32)
            .filter(|&row| self.weights[row as usize] > 0.0)
            .collect()
    }

    /// The rows with weight above zero, class by class.
    pub(crate) fn rows_by_class(&self) -> Vec<Vec<u32>> {
        let mut members = vec![Vec::new(); self.classes];
        for row in self.weighted_rows() {
            members[self.labels[row as usize] as usize].push(row);
        }
        members
    }
}
