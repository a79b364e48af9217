//! Sums rows into bins, and finds the best cut through the bins of one feature.

use super::binning::{BINS, GROUP, MISSING};
use super::criterion::{Cell, Criterion, FORBIDDEN};
use crate::lanes::{Isa, Lanes, Task};

/// The histograms of one group of features, for rows of one cell.
pub type GroupHistogram = [[Cell; BINS]; GROUP];

/// Below this many rows, noting which bins are in use is quicker than visiting all.
const FEW_ROWS: usize = 256;

/// The rows of a node, their cells in the same order, and the sum of those.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub rows: &'a [u32],
    pub cells: &'a [Cell],
    pub total: &'a [Cell],
}

/// A way to split a node.
#[derive(Debug, Clone, Copy)]
pub struct Cut {
    pub rank: f32,
    pub feature: usize,
    /// The highest bin in use on the left, and the lowest on the right.
    pub left_bin: u8,
    pub right_bin: u8,
    pub missing_right: bool,
}

/// The better cut; of equals, the first.
pub fn better(first: Option<Cut>, second: Option<Cut>) -> Option<Cut> {
    match (first, second) {
        (Some(a), Some(b)) if b.rank > a.rank => second,
        _ => first.or(second),
    }
}

/// Sets `histogram` to the sums of `sample`.
pub fn fill(histogram: &mut GroupHistogram, bins: &[[u8; GROUP]], sample: Sample<'_>) {
    histogram.as_flattened_mut().fill(Cell::default());
    for (&row, &cell) in sample.rows.iter().zip(sample.cells) {
        for (feature, &bin) in histogram.iter_mut().zip(&bins[row as usize]) {
            feature[usize::from(bin)] = feature[usize::from(bin)] + cell;
        }
    }
}

/// Takes the sums of `part` out of `whole`.
pub fn subtract(whole: &mut GroupHistogram, part: &GroupHistogram) {
    for (whole, &part) in whole.as_flattened_mut().iter_mut().zip(part.as_flattened()) {
        *whole = *whole - part;
    }
}

/// One thread's working memory for finding cuts.
pub struct Scanner {
    /// One feature's histogram; zero between uses.
    histogram: Vec<Cell>,
    /// The bins in use, and the running sums up to each.
    used: [u8; BINS],
    lefts: Vec<Cell>,
    ranks: [f32; BINS],
}

impl Scanner {
    pub fn new(width: usize) -> Self {
        let cells = vec![Cell::default(); BINS * width];
        Self {
            histogram: cells.clone(),
            used: [0; BINS],
            lefts: cells,
            ranks: [0.0; BINS],
        }
    }

    /// The best cut through a histogram that is already filled.
    pub fn scan(
        &mut self,
        criterion: &Criterion,
        feature: usize,
        histogram: &[Cell; BINS],
        total: &[Cell],
    ) -> Option<Cut> {
        let (bins, in_use) = (&histogram[..usize::from(MISSING)], |cell: &Cell| {
            cell.rows() != 0
        });
        let (first, last) = (
            bins.iter().position(in_use)?,
            bins.iter().rposition(in_use)?,
        );
        // An empty bin repeats the cut before it and loses the tie, so it need not be left out.
        let mut sum = Cell::default();
        for (left, &cell) in self.lefts.iter_mut().zip(&bins[first..=last]) {
            sum = sum + cell;
            *left = sum;
        }
        self.used
            .iter_mut()
            .zip(first..last + 1)
            .for_each(|(used, bin)| *used = bin as u8);
        let mut cut = self.best_cut(criterion, feature, last + 1 - first, total)?;
        while cut.right_bin != MISSING && !in_use(&bins[usize::from(cut.right_bin)]) {
            cut.right_bin += 1;
        }
        Some(cut)
    }

    /// The best cut through the feature whose bins are `bins`, straight from the rows.
    pub fn search(
        &mut self,
        criterion: &Criterion,
        feature: usize,
        bins: &[u8],
        sample: Sample<'_>,
    ) -> Option<Cut> {
        let count = match sample.total.len() {
            1 => self.running_sums(1, bins, sample),
            width => self.running_sums(width, bins, sample),
        };
        self.best_cut(criterion, feature, count, sample.total)
    }

    /// Fills `used` and `lefts`, and returns the number of bins in use.
    #[inline(always)]
    fn running_sums(&mut self, width: usize, bins: &[u8], sample: Sample<'_>) -> usize {
        let histogram = &mut self.histogram[..BINS * width];
        let mut in_use = [0_u64; BINS / 64];
        let few = sample.rows.len() < FEW_ROWS;
        for (&row, cells) in sample.rows.iter().zip(sample.cells.chunks_exact(width)) {
            let bin = usize::from(bins[row as usize]);
            for (sum, &cell) in histogram[bin * width..][..width].iter_mut().zip(cells) {
                *sum = *sum + cell;
            }
            if few {
                in_use[bin / 64] |= 1 << (bin % 64);
            }
        }
        if !few {
            for bin in 0..BINS {
                in_use[bin / 64] |= u64::from(histogram[bin * width].rows() != 0) << (bin % 64);
            }
        }
        histogram[usize::from(MISSING) * width..].fill(Cell::default());
        in_use[usize::from(MISSING) / 64] &= !(1 << (MISSING % 64));

        let mut count = 0;
        for part in 0..width {
            let mut sum = Cell::default();
            count = 0;
            for (word, mut bits) in in_use.into_iter().enumerate() {
                while bits != 0 {
                    let bin = word * 64 + bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    sum = sum + std::mem::take(&mut histogram[bin * width + part]);
                    self.lefts[count * width + part] = sum;
                    self.used[count] = bin as u8;
                    count += 1;
                }
            }
        }
        count
    }

    /// The best cut after one of the `count` bins in use, with missing values on either side.
    fn best_cut(
        &mut self,
        criterion: &Criterion,
        feature: usize,
        count: usize,
        total: &[Cell],
    ) -> Option<Cut> {
        let width = total.len();
        let last = count.checked_sub(1)?;
        self.used[count] = MISSING;
        let any_missing = self.lefts[last * width].rows() < total[0].rows();
        let mut best = self.best_of(
            criterion,
            feature,
            last + usize::from(any_missing),
            total,
            true,
        );
        if any_missing {
            let (cuts, present) = self.lefts.split_at_mut(last * width);
            for part in 0..width {
                let missing = total[part] - present[part];
                cuts.iter_mut()
                    .skip(part)
                    .step_by(width)
                    .for_each(|left| *left = *left + missing);
            }
            best = better(best, self.best_of(criterion, feature, last, total, false));
        } else if let Some(cut) = &mut best {
            // Training gave no hint, so a missing value will follow the greater weight.
            let at = self.used[..count].partition_point(|&bin| bin < cut.left_bin);
            let left = self.lefts[at * width].weight();
            cut.missing_right = total[0].weight() - left >= left;
        }
        best
    }

    fn best_of(
        &mut self,
        criterion: &Criterion,
        feature: usize,
        cuts: usize,
        total: &[Cell],
        missing_right: bool,
    ) -> Option<Cut> {
        let (ranks, lefts) = (&mut self.ranks[..cuts], &self.lefts[..cuts * total.len()]);
        let at = Isa::best().run(Ranking {
            criterion,
            total,
            lefts,
            ranks,
        })?;
        let (left_bin, right_bin) = (self.used[at], self.used[at + 1]);
        Some(Cut {
            rank: self.ranks[at],
            feature,
            left_bin,
            right_bin,
            missing_right,
        })
    }
}

/// Ranks cuts and finds the first of the best. Every instruction set gives the same bits.
struct Ranking<'a> {
    criterion: &'a Criterion,
    total: &'a [Cell],
    lefts: &'a [Cell],
    ranks: &'a mut [f32],
}

impl Task for Ranking<'_> {
    type Output = Option<usize>;

    #[inline(always)]
    fn run<L: Lanes>(self) -> Option<usize> {
        self.criterion.rank(self.total, self.lefts, self.ranks);
        // Floats that are not negative sort as their bits do, and integer extremes are vectorised.
        let mut top = FORBIDDEN.to_bits() as i32;
        for rank in &*self.ranks {
            top = top.max(rank.to_bits() as i32);
        }
        let mut first = u32::MAX;
        for (at, rank) in self.ranks.iter().enumerate() {
            first = first.min(if rank.to_bits() as i32 == top {
                at as u32
            } else {
                u32::MAX
            });
        }
        (top >= 0).then_some(first as usize)
    }
}
