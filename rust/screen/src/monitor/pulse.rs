//! The latest beats, and whether they are enough to judge.

use apneakit_signal::hrv::{EctopicRule, NnSeries};

use super::State;
use crate::Result;
use crate::mend::mend;
use crate::series::quantile;

/// The detector may take this many seconds over a beat. Beats that are given are held back as
/// long, so that a stream of ECG and the stream of its beats are judged alike.
const LAG: f64 = 1.5;
/// The signal is lost after this many seconds without a usable beat.
const SILENCE: f64 = 5.0;
/// Beats before the longest window give the cleaning its context.
const CONTEXT: f64 = 20.0;
/// Beats that are closer than this are one. It also bounds their number.
const SAME_BEAT: f64 = 0.1;
/// The seconds of signal before the first probability.
const WARM_UP: f64 = 120.0;
/// To be judged, the last so many seconds each need this share in normal intervals.
const NEEDED: [(f64, f64); 3] = [(15.0, 0.25), (60.0, 0.5), (WARM_UP, 0.5)];
/// Short of that, the monitor is warming up if the signal is now this good, and else it is lost.
const PROMISING: (f64, f64) = (15.0, 0.7);
const RATE_INTERVALS: usize = 8;

/// The cleaned intervals before a decision.
pub(super) struct Recent {
    pub series: NnSeries,
    /// Where every window ends.
    pub end: f64,
}

pub(super) struct Pulse {
    beats: Vec<f64>,
    memory: f64,
}

impl Pulse {
    /// Remembers enough for windows of `longest` seconds.
    pub fn new(longest: f64) -> Self {
        Self {
            beats: Vec::new(),
            memory: longest.max(WARM_UP) + CONTEXT,
        }
    }

    pub fn add(&mut self, beat: f64) {
        if (self.beats.last()).is_none_or(|last| beat - last >= SAME_BEAT) {
            // No later decision is made before this beat.
            let old = self.count_before(beat - LAG - self.memory - 1.0);
            self.beats.drain(..old);
            self.beats.push(beat);
        }
    }

    fn count_before(&self, time: f64) -> usize {
        self.beats.partition_point(|&beat| beat < time)
    }

    fn known(&self, now: f64) -> &[f64] {
        &self.beats[self.count_before(now - LAG - self.memory)..self.count_before(now - LAG)]
    }

    pub fn is_silent(&self, now: f64) -> bool {
        (self.known(now).last()).is_none_or(|last| now - last > SILENCE)
    }

    pub fn heart_rate(&self, now: f64) -> Option<f64> {
        let latest = self.known(now).windows(2).rev().take(RATE_INTERVALS);
        let interval = quantile(latest.map(|pair| pair[1] - pair[0]), 0.5);
        (interval < SILENCE && !self.is_silent(now)).then(|| 60.0 / interval)
    }

    /// The intervals to judge at `now`, or the reason why there are none.
    pub fn recent(&self, now: f64) -> Result<std::result::Result<Recent, State>> {
        if self.is_silent(now) {
            return Ok(Err(State::Lost));
        }
        let series = NnSeries::new(&mend(self.known(now)).beats, EctopicRule::Adaptive)?;
        let end = now - LAG;
        let has = |(seconds, share): (f64, f64)| {
            series.usable_seconds(end - seconds, end) >= share * seconds.min(end)
        };
        Ok(if now >= WARM_UP && NEEDED.into_iter().all(has) {
            Ok(Recent { series, end })
        } else if has(PROMISING) {
            Err(State::WarmingUp)
        } else {
            Err(State::Lost)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_of_beats_at_any_rate_takes_no_more_room() {
        let mut pulse = Pulse::new(300.0);
        (0..86_400).for_each(|second| pulse.add(second.into()));
        assert!(pulse.beats.len() < 330);
        (0..100_000).for_each(|count| pulse.add(86_400.0 + f64::from(count) * 1e-4));
        assert!(pulse.beats.len() < 430);
    }
}
