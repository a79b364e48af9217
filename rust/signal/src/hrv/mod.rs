//! Heart-rate variability: beat times to clean intervals to 72 features.
//!
//! ```
//! use apneakit_signal::grid::Grid;
//! use apneakit_signal::hrv::{self, EctopicRule, Group, NnSeries};
//!
//! let beats: Vec<f64> = (0..=750).map(|beat| 0.8 * f64::from(beat)).collect();
//! let series = NnSeries::new(&beats, EctopicRule::Adaptive)?;
//! let table = hrv::features(&series, &Grid::new(600.0, 300.0, 60.0)?, &Group::ALL);
//! assert_eq!(table.len(), 10 * 72);
//! assert_eq!((hrv::names(&Group::ALL)[0], table[0]), ("mean_nn", 800.0));
//! # Ok::<(), apneakit_signal::Error>(())
//! ```

mod apnea;
mod complexity;
mod ectopic;
mod fractal;
mod frequency;
mod poincare;
mod regularity;
mod series;
mod tachogram;
mod time;
mod window;

pub use ectopic::EctopicRule;
pub use series::{Interval, IntervalKind, NnSeries};
pub use tachogram::Tachogram;

use crate::grid::Grid;
use crate::spectrum::Periodogram;
use crate::stats::forbid_infinity;
use window::Window;

/// A family of features that is computed together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Group {
    /// 24 statistics of the intervals and of their differences.
    Time,
    /// 16 features of the spectrum.
    Frequency,
    /// 14 features of the Poincaré plot, its asymmetry, and fragmentation.
    Poincare,
    /// 8 entropies and fractal measures: the slowest group.
    Complexity,
    /// 10 features of the slow cycles that apnea brings.
    Apnea,
}

impl Group {
    /// Every group, in the order of the 72 features.
    pub const ALL: [Self; 5] = [
        Self::Time,
        Self::Frequency,
        Self::Poincare,
        Self::Complexity,
        Self::Apnea,
    ];

    /// The names of the group's columns.
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Time => &time::NAMES,
            Self::Frequency => &frequency::NAMES,
            Self::Poincare => &poincare::NAMES,
            Self::Complexity => &complexity::NAMES,
            Self::Apnea => &apnea::NAMES,
        }
    }
}

/// The columns of `groups`, in the order given.
pub fn names(groups: &[Group]) -> Vec<&'static str> {
    let columns = groups.iter().flat_map(|group| group.names());
    columns.copied().collect()
}

/// The features of `groups` for each window of `grid`, row-major, with the columns of [`names`].
///
/// A row is NaN if under half of its window is usable. A feature that is undefined is NaN, and
/// none is ever infinite.
pub fn features(series: &NnSeries, grid: &Grid, groups: &[Group]) -> Vec<f64> {
    let extractor = Extractor::new(grid.window(), groups);
    grid.table(
        names(groups).len(),
        || extractor.clone(),
        |extractor, span, row| extractor.fill(series, span, row),
    )
}

/// One row of [`features`], for the window from `start` to `end` seconds.
pub fn window_features(series: &NnSeries, start: f64, end: f64, groups: &[Group]) -> Vec<f64> {
    let mut row = vec![f64::NAN; names(groups).len()];
    Extractor::new(end - start, groups).fill(series, (start, end), &mut row);
    row
}

/// What one thread reuses from window to window.
#[derive(Clone)]
struct Extractor<'a> {
    groups: &'a [Group],
    periodogram: Periodogram,
}

impl<'a> Extractor<'a> {
    fn new(window: f64, groups: &'a [Group]) -> Self {
        let segment = window.min(frequency::SEGMENT_SECONDS) * Tachogram::FS;
        Self {
            groups,
            periodogram: Periodogram::new(Tachogram::FS, segment.ceil() as usize),
        }
    }

    fn fill(&mut self, series: &NnSeries, (start, end): (f64, f64), row: &mut [f64]) {
        let Some(window) = Window::new(series, start, end) else {
            return;
        };
        let spectral = |group: &Group| matches!(group, Group::Frequency | Group::Apnea);
        let spectrum = (self.groups.iter().any(spectral))
            .then(|| self.periodogram.estimate(window.tachogram()));
        let mut rest = &mut *row;
        for group in self.groups {
            let columns;
            (columns, rest) = rest.split_at_mut(group.names().len());
            let spectrum = || spectrum.expect("a spectral group has a spectrum");
            match group {
                Group::Time => columns.copy_from_slice(&time::features(&window)),
                Group::Frequency => columns.copy_from_slice(&frequency::features(spectrum())),
                Group::Poincare => columns.copy_from_slice(&poincare::features(&window)),
                Group::Complexity => columns.copy_from_slice(&complexity::features(&window)),
                Group::Apnea => columns.copy_from_slice(&apnea::features(&window, spectrum())),
            }
        }
        forbid_infinity(row);
    }
}
