//! Where in the night the events most likely were, when no airflow shows them.
//!
//! An apnea leaves two marks: the heart speeds up as it ends, and the saturation dips some
//! seconds later. The marks in the likeliest minutes are taken, as many as the AHI counts.

use apneakit_signal::hrv::Tachogram;
use apneakit_signal::spo2::Spo2Series;

use crate::Result;
use crate::night::{MINUTE, Night, Source};
use crate::series::moving_mean;

/// An event lasts 10 s by definition, and seldom over 90.
const DURATION: (f64, f64) = (10.0, 90.0);
/// The least dip, in percentage points, and the seconds by which a dip trails its event.
const LEAST_DROP: f64 = 2.0;
const CIRCULATION_DELAY: f64 = 20.0;
/// The least speeding up, as a share of the interval.
const LEAST_SURGE: f64 = 0.025;
/// The samples either side in a mean that, taken twice, removes the swing of each breath.
const BREATH: i32 = 6;
/// The share of the slowing before a surge that is the event; the rest is recovery from the last.
const EVENT_SHARE: f64 = 0.7;
/// The seconds from the slowest beat to the end of the event, as is typical in UCDDB.
const SURGE_DELAY: f64 = 7.0;

/// A likely apnea or hypopnea.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Event {
    /// When it began, in seconds.
    pub onset: f64,
    /// How long it lasted, in seconds.
    pub duration: f64,
    /// The signal whose mark it was placed by.
    pub source: Source,
}

impl Event {
    fn ending(end: f64, duration: f64, source: Source) -> Self {
        let duration = duration.clamp(DURATION.0, DURATION.1);
        Self {
            onset: end - duration,
            duration,
            source,
        }
    }

    fn minute(&self) -> usize {
        ((self.onset + self.duration / 2.0) / MINUTE) as usize
    }
}

/// Up to `count` events that do not overlap, in order. `chance` is NaN in minutes to leave out.
pub(crate) fn likeliest(night: &Night, chance: &[f64], count: usize) -> Result<Vec<Event>> {
    let mut marks = night.oxygen.as_ref().map_or(Ok(Vec::new()), dips)?;
    if let Some(heart) = &night.heart {
        // A dip is the surer mark, so the heart speaks only where the oximeter is silent.
        let has_oxygen = night.usable(Source::Spo2);
        let surges = surges(heart.tachogram()).into_iter();
        marks.extend(surges.filter(|(event, _)| has_oxygen.get(event.minute()) == Some(&false)));
    }
    let mut ranked: Vec<(Event, f64)> = (marks.into_iter())
        .filter(|(event, _)| event.onset >= 0.0)
        .filter_map(|(event, size)| Some((event, chance.get(event.minute())? * size.sqrt())))
        .filter(|(_, rank)| !rank.is_nan())
        .collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut events: Vec<Event> = Vec::new();
    for (event, _) in ranked {
        let place = events.partition_point(|other| other.onset < event.onset);
        let apart = |first: &Event, second: &Event| first.onset + first.duration <= second.onset;
        if events.len() < count
            && events[..place].last().is_none_or(|it| apart(it, &event))
            && events.get(place).is_none_or(|it| apart(&event, it))
        {
            events.insert(place, event);
        }
    }
    Ok(events)
}

/// The event before each dip, and the dip's size in units of the least one.
fn dips(oxygen: &Spo2Series) -> Result<Vec<(Event, f64)>> {
    let dips = oxygen.desaturations(LEAST_DROP)?.into_iter().map(|dip| {
        let (end, fall) = (
            dip.nadir_time - CIRCULATION_DELAY,
            dip.nadir_time - dip.onset,
        );
        (
            Event::ending(end, fall, Source::Spo2),
            dip.depth / LEAST_DROP,
        )
    });
    Ok(dips.collect())
}

/// The event before each speeding up of the heart, and its size in units of the least one.
fn surges(tachogram: &Tachogram) -> Vec<(Event, f64)> {
    let once = moving_mean(tachogram.values(), -BREATH, BREATH);
    let smooth = moving_mean(&once, -BREATH, BREATH);
    let seconds = |samples: usize| samples as f64 / Tachogram::FS;
    let mut surges = Vec::new();
    // The interval rises from `start` to `peak`, and then falls to `trough`.
    let (mut start, mut peak, mut trough) = (0, 0, 0);
    for (index, &ms) in smooth.iter().enumerate() {
        let size = (smooth[peak] / smooth[trough] - 1.0) / LEAST_SURGE;
        if size >= 1.0 && (ms.is_nan() || ms > smooth[trough] * (1.0 + LEAST_SURGE)) {
            let end = tachogram.start() + seconds(peak) + SURGE_DELAY;
            let duration = EVENT_SHARE * seconds(peak - start) + SURGE_DELAY;
            surges.push((Event::ending(end, duration, Source::Ecg), size));
            (start, peak, trough) = (trough, index, index);
        } else if ms.is_nan() || size.is_nan() {
            (start, peak, trough) = (index, index, index);
        } else if ms > smooth[peak] {
            (peak, trough) = (index, index);
        } else if ms < smooth[trough] {
            trough = index;
        }
    }
    surges
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// Ten minutes in which the heart is slowest 15 s into each minute.
    fn cycling_night() -> Night {
        let next = |time: &f64| Some(time + 1.0 + 0.1 * (TAU * time / MINUTE).sin());
        let beats: Vec<f64> = std::iter::successors(Some(0.0), next).take(600).collect();
        Night::new(600.0).unwrap().with_beats(&beats).unwrap()
    }

    #[test]
    fn events_end_as_the_heart_speeds_up() {
        let events = likeliest(&cycling_night(), &[0.9; 10], 100).unwrap();
        assert!(events.len() >= 9);
        for event in events {
            let end = (event.onset + event.duration) % MINUTE;
            assert!((end - 16.0 - SURGE_DELAY).abs() < 1.5, "{event:?}");
        }
    }

    #[test]
    fn the_likeliest_minutes_are_taken_first() {
        let mut chance = [0.1; 10];
        (chance[3], chance[6], chance[7]) = (0.8, 0.9, f64::NAN);
        let events = likeliest(&cycling_night(), &chance, 2).unwrap();
        assert_eq!(events.iter().map(Event::minute).collect::<Vec<_>>(), [3, 6]);
    }
}
