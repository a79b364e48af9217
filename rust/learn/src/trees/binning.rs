//! Turns each feature into at most 255 bins of about equal weight, and one for missing values.

use rayon::prelude::*;

use crate::TrainingSet;

pub const BINS: usize = 256;
pub const MISSING: u8 = 255;
/// The histograms of this many features are filled together, and fit in the first-level cache.
pub const GROUP: usize = 4;

/// One feature.
pub struct Column {
    /// The bin of each row.
    pub bins: Vec<u8>,
    /// The lowest and the highest training value in each bin.
    spans: Vec<(f32, f32)>,
}

impl Column {
    fn new(values: &[f32], weights: &[f64], max_bins: usize) -> Self {
        let usable = |&row: &usize| weights[row] > 0.0 && !values[row].is_nan();
        let keyed = |row: usize| u64::from(sort_key(values[row])) << 32 | row as u64;
        let mut sorted: Vec<u64> = (0..values.len()).filter(usable).map(keyed).collect();
        sorted.sort_unstable();
        let row_of = |entry: &u64| *entry as u32 as usize;
        let runs = || sorted.chunk_by(|a, b| a >> 32 == b >> 32);
        let weigh = |run: &[u64]| run.iter().map(|entry| weights[row_of(entry)]).sum::<f64>();

        let mut column = Self {
            bins: vec![MISSING; values.len()],
            spans: Vec::new(),
        };
        let (mut runs_left, mut weight_left) = (runs().count(), weigh(&sorted));
        let mut room = 0.0;
        for run in runs() {
            let (value, weight) = (values[row_of(&run[0])], weigh(run));
            let bins_left = max_bins - column.spans.len();
            // A value joins the open bin if most of it fits, unless each can have its own.
            let joins = bins_left == 0 || (weight < 2.0 * room && runs_left > bins_left);
            match column.spans.last_mut() {
                Some(span) if joins => span.1 = value,
                _ => {
                    column.spans.push((value, value));
                    room = weight_left / bins_left as f64;
                }
            }
            for entry in run {
                column.bins[row_of(entry)] = (column.spans.len() - 1) as u8;
            }
            room -= weight;
            weight_left -= weight;
            runs_left -= 1;
        }
        column
    }

    /// A threshold that no value of bin `left` exceeds, and every value of bin `right` does.
    pub fn threshold(&self, left: u8, right: u8) -> f32 {
        if right == MISSING {
            return f32::MAX;
        }
        let (low, high) = (
            self.spans[usize::from(left)].1,
            self.spans[usize::from(right)].0,
        );
        let middle = low.midpoint(high);
        // Between neighbouring floats, the middle can round up to the higher one.
        if middle < high { middle } else { low }
    }
}

/// An integer that sorts as `value` does, with both zeros equal.
fn sort_key(value: f32) -> u32 {
    let bits = (value + 0.0).to_bits();
    if bits >> 31 == 0 {
        bits | 1 << 31
    } else {
        !bits
    }
}

/// A training set as bins.
pub struct Binned {
    pub columns: Vec<Column>,
    /// The same bins, [`GROUP`] features side by side.
    pub groups: Vec<Vec<[u8; GROUP]>>,
}

impl Binned {
    pub fn new(data: &TrainingSet<'_>, max_bins: usize) -> Self {
        let (rows, features) = (data.x.rows(), data.x.columns());
        let bin_group = |group: usize| {
            let members = group * GROUP..features.min((group + 1) * GROUP);
            let mut values = vec![0.0; rows * members.len()];
            for row in 0..rows {
                for (member, &value) in data.x.row(row)[members.clone()].iter().enumerate() {
                    values[member * rows + row] = value;
                }
            }
            let bin = |values| Column::new(values, &data.weights, max_bins);
            let columns: Vec<Column> = values.chunks(rows).map(bin).collect();
            let mut together = vec![[0; GROUP]; rows];
            for (member, column) in columns.iter().enumerate() {
                for (bins, &bin) in together.iter_mut().zip(&column.bins) {
                    bins[member] = bin;
                }
            }
            (columns, together)
        };
        let binned: Vec<_> = (0..features.div_ceil(GROUP))
            .into_par_iter()
            .map(bin_group)
            .collect();
        let (columns, groups): (Vec<_>, _) = binned.into_iter().unzip();
        Self {
            columns: columns.into_iter().flatten().collect(),
            groups,
        }
    }
}
