//! The windows that every table of features shares.

use rayon::prelude::*;

use crate::{Error, MAX_DURATION, Result};

/// One row a second for the longest recording.
const MAX_ROWS: f64 = MAX_DURATION;

/// `ceil(duration / step)` windows; window `k` is centred on the span `k * step..(k + 1) * step`.
///
/// The first and last windows may reach past the recording. That time counts as unusable.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid {
    rows: usize,
    window: f64,
    step: f64,
}

impl Grid {
    /// The grid over a recording. All three arguments are seconds.
    pub fn new(duration: f64, window: f64, step: f64) -> Result<Self> {
        check_duration("duration", duration)?;
        for (name, seconds) in [("window", window), ("step", step)] {
            if !(seconds > 0.0 && seconds <= MAX_DURATION) {
                let problem = format!("must be seconds, above 0 and up to 14 days, not {seconds}");
                return Err(Error::argument(name, problem));
            }
        }
        let rows = (duration / step).ceil();
        if rows > MAX_ROWS {
            let problem = format!("of {step} s gives {rows} rows, over {MAX_ROWS}: lengthen it");
            return Err(Error::argument("step", problem));
        }
        let rows = rows as usize;
        Ok(Self { rows, window, step })
    }

    /// The number of windows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The length of a window, in seconds.
    pub fn window(&self) -> f64 {
        self.window
    }

    /// The time from one window to the next, in seconds.
    pub fn step(&self) -> f64 {
        self.step
    }

    /// The start and the end of window `row`, in seconds.
    pub fn span(&self, row: usize) -> (f64, f64) {
        let start = (row as f64 + 0.5) * self.step - self.window / 2.0;
        (start, start + self.window)
    }

    /// A row-major table with `columns` values for each window, filled in parallel.
    ///
    /// `fill` gets working space from `scratch`, a window's span, and its row, which holds NaN.
    pub fn table<S>(
        &self,
        columns: usize,
        scratch: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, (f64, f64), &mut [f64]) + Sync,
    ) -> Vec<f64> {
        let mut table = vec![f64::NAN; self.rows * columns];
        if table.is_empty() {
            return table;
        }
        // A few blocks for each thread balance the load and still share the working space.
        let block_rows = self.rows.div_ceil(4 * rayon::current_num_threads());
        let blocks = table.par_chunks_mut(block_rows * columns).enumerate();
        blocks.for_each(|(block, rows)| {
            let mut scratch = scratch();
            for (offset, row) in rows.chunks_mut(columns).enumerate() {
                fill(&mut scratch, self.span(block * block_rows + offset), row);
            }
        });
        table
    }
}

/// Refuses a length in seconds that is negative, not a number, or over the limit.
pub(crate) fn check_duration(name: &'static str, seconds: f64) -> Result<()> {
    if (0.0..=MAX_DURATION).contains(&seconds) {
        return Ok(());
    }
    let problem = format!("must span 0 s to 14 days, not {seconds} s: check the unit, or split it");
    Err(Error::argument(name, problem))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_centred_on_their_step() {
        let grid = Grid::new(601.0, 300.0, 60.0).unwrap();
        assert_eq!(grid.rows(), 11);
        assert_eq!(grid.span(0), (-120.0, 180.0));
        let starts = grid.table(1, || (), |(), (start, _), row| row[0] = start);
        let expected: Vec<f64> = (0..11).map(|row| 60.0 * f64::from(row) - 120.0).collect();
        assert_eq!(starts, expected);
    }

    #[test]
    fn impossible_grids_are_refused() {
        assert!(Grid::new(600.0, 0.0, 60.0).is_err());
        assert!(Grid::new(600.0, 300.0, f64::NAN).is_err());
        assert!(Grid::new(600.0, 300.0, 1e-9).is_err());
        assert!(Grid::new(MAX_DURATION + 1.0, 300.0, 60.0).is_err());
    }
}
