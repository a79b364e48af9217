//! When decisions add up to an alarm.

use std::collections::VecDeque;

use serde::Deserialize;

use super::State;
use crate::{Error, Result};

const LONGEST_MEMORY: f64 = 86_400.0;

/// When a decision is apnea, and when enough of them are for an alarm.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    /// A decision is apnea when its probability is over this.
    pub threshold: f64,
    /// The alarm starts when the share of apnea is over this.
    pub ratio: f64,
    /// It stops when the share is no longer over this part of `ratio`.
    pub release: f64,
    /// The share is of the regular decisions that are due in this many seconds, with or without a
    /// signal. With `None` it is of every decision so far that had a probability.
    pub recent: Option<f64>,
}

impl Rule {
    /// Carey's: over 60% of all windows so far have a probability over 0.5.
    pub const CAREY: Self = Self {
        threshold: 0.5,
        ratio: 0.6,
        release: 1.0,
        recent: None,
    };

    pub(super) fn check(&self) -> Result<()> {
        let refuse = |name: &str, wanted: &str, value: f64| {
            Err(Error::Input(format!(
                "{name} must be {wanted}, not {value}"
            )))
        };
        for (name, value) in [("threshold", self.threshold), ("ratio", self.ratio)] {
            if !(0.0..1.0).contains(&value) {
                return refuse(name, "at least 0 and below 1", value);
            }
        }
        match self.recent {
            Some(seconds) if !(seconds > 0.0 && seconds <= LONGEST_MEMORY) => {
                refuse("recent", "above 0 and at most 86400 seconds", seconds)
            }
            _ if !(0.0..=1.0).contains(&self.release) => {
                refuse("release", "from 0 to 1", self.release)
            }
            _ => Ok(()),
        }
    }
}

pub(super) struct Alarm {
    pub rule: Rule,
    /// The seconds between the decisions that it counts.
    pub step: f64,
    pub on: bool,
    /// Whether each of the recent decisions was apnea.
    latest: VecDeque<bool>,
    apneas: u64,
    out_of: u64,
}

impl Alarm {
    pub fn new(rule: Rule, step: f64) -> Self {
        let due = |seconds: f64| ((seconds / step).round() as u64).max(1);
        Self {
            rule,
            step,
            on: false,
            latest: VecDeque::new(),
            apneas: 0,
            out_of: rule.recent.map_or(0, due),
        }
    }

    pub fn count(&mut self, state: State) {
        let apnea = state == State::Apnea;
        self.apneas += u64::from(apnea);
        if self.rule.recent.is_none() {
            self.out_of += u64::from(apnea || state == State::Normal);
        } else {
            if self.latest.len() as u64 == self.out_of {
                self.apneas -= u64::from(self.latest.pop_front() == Some(true));
            }
            self.latest.push_back(apnea);
        }
        let part = if self.on { self.rule.release } else { 1.0 };
        self.on = self.share() > part * self.rule.ratio;
    }

    pub fn share(&self) -> f64 {
        self.apneas as f64 / self.out_of.max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `#` where the alarm is on, after each of A(pnea), N(ormal) and L(ost).
    fn sounding(rule: Rule, states: &str) -> String {
        let mut alarm = Alarm::new(rule, 1.0);
        let count = |letter| {
            alarm.count(match letter {
                'A' => State::Apnea,
                'N' => State::Normal,
                _ => State::Lost,
            });
            if alarm.on { '#' } else { '.' }
        };
        states.chars().map(count).collect()
    }

    #[test]
    fn careys_share_must_exceed_the_ratio_and_leaves_out_lost_windows() {
        assert_eq!(sounding(Rule::CAREY, "NNAAALLAN"), ".......#.");
    }

    #[test]
    fn a_recent_share_needs_a_full_count_and_lets_go_late() {
        let rule = Rule {
            release: 0.5,
            recent: Some(4.0),
            ..Rule::CAREY
        };
        assert_eq!(sounding(rule, "AAANLNAAA"), "..###...#");
    }
}
