//! Features of windows that all end at the time of a decision.

use apneakit_signal::grid::Grid;
use apneakit_signal::hrv::{self, EctopicRule, Group, NnSeries};

use super::cycles::{self, Cycles};
use super::pulse::{Pulse, Recent};
use crate::evidence::{Family, split_name};
use crate::{Error, Result};

/// What is computed on one length of window.
#[derive(Debug, Clone)]
struct Window {
    seconds: f64,
    groups: Vec<Group>,
    has_cycles: bool,
}

/// A choice of features, each named `FEATURE@SECONDS`: one of HRV, or of the heart's slow cycles.
#[derive(Debug, Clone)]
pub struct Measures {
    windows: Vec<Window>,
    /// Where each chosen feature stands among all that are computed.
    places: Vec<usize>,
}

impl Measures {
    /// The features of these names, in this order.
    pub fn new(names: &[String]) -> Result<Self> {
        let mut windows: Vec<Window> = Vec::new();
        for name in names {
            let parts = split_name(name).filter(|(_, seconds)| *seconds > 0);
            let (feature, seconds) = parts.ok_or_else(|| Error::unknown_series(name))?;
            let seconds = f64::from(seconds);
            let found = windows.iter().position(|it| it.seconds == seconds);
            let at = found.unwrap_or_else(|| {
                windows.push(Window {
                    seconds,
                    groups: Vec::new(),
                    has_cycles: false,
                });
                windows.len() - 1
            });
            match Family::of(name) {
                Some((Family::Heart(group), _)) if windows[at].groups.contains(&group) => {}
                Some((Family::Heart(group), _)) => windows[at].groups.push(group),
                _ if cycles::NAMES.contains(&feature) => windows[at].has_cycles = true,
                _ => return Err(Error::unknown_series(name)),
            }
        }
        let mut computed = Vec::new();
        for window in &windows {
            let own = cycles::NAMES.into_iter().filter(|_| window.has_cycles);
            let features = hrv::names(&window.groups).into_iter().chain(own);
            computed.extend(features.map(|feature| format!("{feature}@{}", window.seconds)));
        }
        let place = |name: &String| {
            let found = computed.iter().position(|it| it == name);
            found.ok_or_else(|| Error::unknown_series(name))
        };
        let places = names.iter().map(place).collect::<Result<_>>()?;
        Ok(Self { windows, places })
    }

    /// For training: what a monitor that decides each `step` seconds measures in a whole night.
    ///
    /// Row `k` is of the decision at `(k + 1) * step` seconds, and all NaN if that has no
    /// probability. The last decision is the first at or after `duration`.
    pub fn of_night(&self, beats: &[f64], duration: f64, step: u32) -> Result<Vec<f32>> {
        // Refuses beats that do not rise.
        NnSeries::new(beats, EctopicRule::None)?;
        let step = f64::from(step);
        let (mut pulse, mut beats, mut table) = (self.pulse(), beats.iter().peekable(), Vec::new());
        for row in 1..=Grid::new(duration, step, step)?.rows() {
            let now = row as f64 * step;
            while let Some(&beat) = beats.next_if(|&&beat| beat < now) {
                pulse.add(beat);
            }
            table.extend(self.row(pulse.recent(now)?.as_ref().ok()));
        }
        Ok(table)
    }

    /// An empty pulse that remembers enough for these features.
    pub(super) fn pulse(&self) -> Pulse {
        Pulse::new(self.windows.iter().map(|it| it.seconds).fold(0.0, f64::max))
    }

    pub(super) fn row(&self, recent: Option<&Recent>) -> Vec<f32> {
        let Some(recent @ Recent { series, end }) = recent else {
            return vec![f32::NAN; self.places.len()];
        };
        let (cycles, mut all) = (Cycles::new(recent), Vec::new());
        for Window {
            seconds,
            groups,
            has_cycles,
        } in &self.windows
        {
            if !groups.is_empty() {
                all.extend(hrv::window_features(series, end - seconds, *end, groups));
            }
            if *has_cycles {
                all.extend(cycles.features(*seconds));
            }
        }
        self.places.iter().map(|&at| all[at] as f32).collect()
    }
}
