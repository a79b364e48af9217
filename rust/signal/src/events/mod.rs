//! Scores apneas and hypopneas from airflow, by the AASM's thresholds for adults.
//!
//! ```
//! use apneakit_signal::events::{self, EventKind};
//!
//! let breath = |sample: u32| (f64::from(sample) / 40.0 * std::f64::consts::TAU).sin();
//! let mut airflow: Vec<f64> = (0..6000).map(breath).collect();
//! airflow[3000..3200].fill(0.0);
//! let events = events::score(&airflow, 10.0, None, 3.0)?;
//! assert_eq!((events.len(), events[0].kind), (1, EventKind::Apnea));
//! assert!((events[0].onset - 300.0).abs() < 0.5 && (events[0].duration - 20.0).abs() < 0.5);
//! # Ok::<(), apneakit_signal::Error>(())
//! ```

mod airflow;

use crate::Result;
use crate::spo2::{Desaturation, Spo2Series};
use airflow::{Reduction, reductions};

/// An apnea leaves at most this share of the baseline excursion.
const APNEA: f64 = 0.1;
/// With no SpO2 to confirm it, a hypopnea leaves at most this share: the AASM's rule of 1999.
const UNCONFIRMED_HYPOPNEA: f64 = 0.5;
/// An event's desaturation begins by this many seconds after its end.
const DESATURATION_DELAY: f64 = 30.0;

/// How far breathing fell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EventKind {
    /// By 90% or more, for at least 10 s.
    Apnea,
    /// By 30% or more with a desaturation, or by 50% or more without usable SpO2, for at least 10 s.
    Hypopnea,
}

impl EventKind {
    /// `"apnea"` or `"hypopnea"`.
    pub fn label(self) -> &'static str {
        match self {
            Self::Apnea => "apnea",
            Self::Hypopnea => "hypopnea",
        }
    }
}

/// One apnea or hypopnea.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Event {
    /// The end of the last full breath before it, in seconds.
    pub onset: f64,
    /// The seconds until the next full breath.
    pub duration: f64,
    /// Apnea or hypopnea.
    pub kind: EventKind,
    /// How far the excursion fell in its quietest 10 s, in percent of the baseline.
    pub reduction: f64,
    /// The depth of the desaturation that followed, in percentage points, if one did.
    pub desaturation: Option<f64>,
}

/// The events in `airflow`, which is sampled at `fs` hertz in any unit, with NaN in gaps.
///
/// `spo2` starts at the same time, and `drop` is the desaturation that confirms a hypopnea:
/// 3 or 4 percentage points. Arousals are unknown here, so a hypopnea with only an arousal is missed.
pub fn score(airflow: &[f64], fs: f64, spo2: Option<&Spo2Series>, drop: f64) -> Result<Vec<Event>> {
    let reductions = reductions(airflow, fs)?;
    let desaturations = spo2.map_or(Ok(Vec::new()), |spo2| spo2.desaturations(drop))?;
    let depths = depths_after(&reductions, &desaturations);
    let event = |(reduction, desaturation): (&Reduction, Option<f64>)| {
        let (onset, end) = (reduction.onset, reduction.end);
        let watched = end + DESATURATION_DELAY;
        let has_spo2 =
            spo2.is_some_and(|spo2| spo2.usable_seconds(onset, watched) >= (watched - onset) / 2.0);
        let kind = if reduction.remaining <= APNEA {
            EventKind::Apnea
        } else if desaturation.is_some()
            || (!has_spo2 && reduction.remaining <= UNCONFIRMED_HYPOPNEA + airflow::SLACK)
        {
            EventKind::Hypopnea
        } else {
            return None;
        };
        Some(Event {
            onset,
            duration: end - onset,
            kind,
            reduction: 100.0 * (1.0 - reduction.remaining),
            desaturation,
        })
    };
    Ok(reductions.iter().zip(depths).filter_map(event).collect())
}

/// For each reduction, the depth of its desaturation. Each goes to the earliest that can have it.
fn depths_after(reductions: &[Reduction], desaturations: &[Desaturation]) -> Vec<Option<f64>> {
    let mut unclaimed = desaturations.iter().peekable();
    let depth = |reduction: &Reduction| {
        // A fall that is over within an event's first 10 s had an earlier cause.
        let earliest_nadir = reduction.onset + airflow::SHORTEST_SECONDS;
        let is_past = |fall: &&Desaturation| {
            fall.nadir_time < reduction.onset || fall.onset + fall.duration < earliest_nadir
        };
        while unclaimed.next_if(is_past).is_some() {}
        let follows = |fall: &&Desaturation| fall.onset <= reduction.end + DESATURATION_DELAY;
        unclaimed.next_if(follows).map(|fall| fall.depth)
    };
    reductions.iter().map(depth).collect()
}
