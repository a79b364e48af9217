//! Named values for each minute: features of the signals, and what models make of them.

use std::collections::{HashMap, HashSet};

use apneakit_signal::grid::Grid;
use apneakit_signal::hrv::{self, Group};
use apneakit_signal::spo2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::night::{MINUTE, Night, Source};
use crate::series::{finite, moving_mean, quantile};
use crate::{Error, Result};

/// A longer window is no longer about one minute, and its cost grows with its square.
const LONGEST_WINDOW: u32 = 1800;

/// One input of a model: a named series, optionally scaled, then averaged over nearby minutes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Column {
    /// `FEATURE@SECONDS` for an HRV or SpO2 feature on windows of that length, `elapsed`,
    /// `remaining`, or a name given to [`Evidence::insert`].
    pub name: String,
    /// Whether the series is first centred on the night's median and divided by its spread.
    pub scaled: bool,
    /// The first minute of the average, counted from the minute that is judged.
    pub first: i32,
    /// The last minute of the average.
    pub last: i32,
}

/// Features that are computed together.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Family {
    Heart(Group),
    Oxygen,
}

impl Family {
    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Heart(group) => group.names(),
            Self::Oxygen => &spo2::NAMES,
        }
    }

    /// The family and the window that a name such as `sdnn@300` asks for.
    pub(crate) fn of(name: &str) -> Option<(Self, u32)> {
        let (feature, window) = split_name(name)?;
        let mut families = Group::ALL
            .map(Self::Heart)
            .into_iter()
            .chain([Self::Oxygen]);
        Some((families.find(|it| it.names().contains(&feature))?, window))
    }
}

/// The feature and the seconds in a name such as `sdnn@300`.
pub(crate) fn split_name(name: &str) -> Option<(&str, u32)> {
    let (feature, window) = name.split_once('@')?;
    Some((
        feature,
        window.parse().ok().filter(|&it| it <= LONGEST_WINDOW)?,
    ))
}

/// The series of one night. Features are computed when a column first asks for them.
#[derive(Debug, Clone)]
pub struct Evidence {
    night: Night,
    series: HashMap<String, Vec<f64>>,
}

impl Evidence {
    /// Starts with the clock: `elapsed` and `remaining`, the minutes to either end of the beats.
    pub fn new(night: Night) -> Self {
        let usable = night.usable(Source::Ecg);
        let first = usable.iter().position(|&it| it).unwrap_or(0) as f64;
        let last = usable.iter().rposition(|&it| it).unwrap_or(0) as f64;
        let minutes = || (0..night.minutes()).map(|minute| minute as f64);
        let series = HashMap::from([
            ("elapsed".into(), minutes().map(|at| at - first).collect()),
            ("remaining".into(), minutes().map(|at| last - at).collect()),
        ]);
        Self { night, series }
    }

    /// The night that this is about.
    pub fn night(&self) -> &Night {
        &self.night
    }

    /// Adds or replaces a series, with one value a minute.
    pub fn insert(&mut self, name: &str, values: Vec<f64>) -> Result<()> {
        let (given, minutes) = (values.len(), self.night.minutes());
        if given != minutes {
            let cause = format!("{name} has {given} values for {minutes} minutes");
            return Err(Error::Model(cause));
        }
        self.series.insert(name.into(), values);
        Ok(())
    }

    /// The series of this name.
    pub fn get(&self, name: &str) -> Result<&[f64]> {
        let found = self.series.get(name).map(Vec::as_slice);
        found.ok_or_else(|| Error::unknown_series(name))
    }

    /// The columns side by side, one row a minute. What is missing or undefined is NaN.
    pub fn table(&mut self, columns: &[Column]) -> Result<Vec<f32>> {
        self.compute_features(columns)?;
        let scaled = columns.iter().filter(|column| column.scaled);
        let scaled: HashSet<&str> = scaled.map(|column| column.name.as_str()).collect();
        let scales = (scaled.into_par_iter())
            .map(|name| Ok((name, middle_and_spread(self.get(name)?))))
            .collect::<Result<_>>()?;
        let values: Vec<Vec<f64>> = (columns.par_iter())
            .map(|column| self.column(column, &scales))
            .collect::<Result<_>>()?;
        let row = |minute| values.iter().map(move |it| finite(it[minute] as f32));
        Ok((0..self.night.minutes()).flat_map(row).collect())
    }

    fn column(&self, column: &Column, scales: &HashMap<&str, (f64, f64)>) -> Result<Vec<f64>> {
        let series = self.get(&column.name)?;
        let mut values = match (column.first, column.last) {
            (0, 0) => series.to_vec(),
            (first, last) => moving_mean(series, first, last),
        };
        if column.scaled {
            let (middle, spread) = scales[column.name.as_str()];
            for value in &mut values {
                *value = (*value - middle) / spread;
            }
        }
        Ok(values)
    }

    pub(crate) fn compute_features<'a>(
        &mut self,
        columns: impl IntoIterator<Item = &'a Column>,
    ) -> Result<()> {
        let mut wanted: Vec<(u32, Vec<Family>)> = Vec::new();
        let absent = |column: &&Column| !self.series.contains_key(&column.name);
        for (family, window) in columns
            .into_iter()
            .filter(absent)
            .filter_map(|it| Family::of(&it.name))
        {
            match wanted.iter_mut().find(|(seconds, _)| *seconds == window) {
                Some((_, families)) if families.contains(&family) => {}
                Some((_, families)) => families.push(family),
                None => wanted.push((window, vec![family])),
            }
        }
        for (window, families) in wanted {
            let grid = Grid::new(self.night.duration, window.into(), MINUTE)?;
            let group = |family: &Family| match family {
                Family::Heart(group) => Some(*group),
                Family::Oxygen => None,
            };
            let groups: Vec<Group> = families.iter().filter_map(group).collect();
            if !groups.is_empty() {
                let table = (self.night.heart.as_ref()).map(|it| hrv::features(it, &grid, &groups));
                self.keep(&hrv::names(&groups), window, table);
            }
            if families.contains(&Family::Oxygen) {
                let table = (self.night.oxygen.as_ref()).map(|it| spo2::features(it, &grid));
                self.keep(&spo2::NAMES, window, table);
            }
        }
        Ok(())
    }

    /// Stores each column of a row-major table, or NaN for a signal that the night lacks.
    fn keep(&mut self, names: &[&str], window: u32, table: Option<Vec<f64>>) {
        let table = table.unwrap_or_else(|| vec![f64::NAN; self.night.minutes() * names.len()]);
        for (index, name) in names.iter().enumerate() {
            let values = table.iter().skip(index).step_by(names.len()).copied();
            self.series
                .insert(format!("{name}@{window}"), values.collect());
        }
    }
}

/// The median, and the distance between the outer deciles, which is NaN rather than zero.
fn middle_and_spread(series: &[f64]) -> (f64, f64) {
    let [low, middle, high] = [0.1, 0.5, 0.9].map(|share| quantile(series.iter().copied(), share));
    (middle, if high > low { high - low } else { f64::NAN })
}
