//! From the share of time with apnea to an apnea-hypopnea index, with an interval and a severity.

use std::fmt;

use serde::Deserialize;

/// Under this many usable hours a night says little about the next one.
pub(crate) const RELIABLE_HOURS: f64 = 4.0;

/// The usual grades of sleep apnea.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Severity {
    /// An AHI under 5.
    Normal,
    /// From 5.
    Mild,
    /// From 15.
    Moderate,
    /// From 30.
    Severe,
}

impl Severity {
    /// The grade of an AHI.
    pub fn of(ahi: f64) -> Self {
        match ahi {
            ..5.0 => Self::Normal,
            ..15.0 => Self::Mild,
            ..30.0 => Self::Moderate,
            _ => Self::Severe,
        }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Normal => "normal",
            Self::Mild => "mild",
            Self::Moderate => "moderate",
            Self::Severe => "severe",
        })
    }
}

/// AHI = `scale` x (load - `floor`) ^ `power`, fitted to scored nights.
///
/// The load is the mean probability of apnea over the minutes that count.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub struct Calibration {
    /// The load of a night with no events.
    pub floor: f64,
    /// The AHI of a full load above the floor.
    pub scale: f64,
    /// The bend of the curve.
    pub power: f64,
    /// Half the width of the 90% interval, on the scale of the AHI's square root.
    pub spread: f64,
}

impl Calibration {
    /// The AHI of a load.
    pub fn ahi(&self, load: f64) -> f64 {
        self.scale * (load - self.floor).max(0.0).powf(self.power)
    }

    /// The 90% interval around `ahi`. It widens as a short night's sampling error grows.
    pub fn interval(&self, ahi: f64, usable_hours: f64) -> (f64, f64) {
        let spread = self.spread * (RELIABLE_HOURS / usable_hours).max(1.0).sqrt();
        let root = ahi.sqrt();
        ((root - spread).max(0.0).powi(2), (root + spread).powi(2))
    }

    pub(crate) fn is_sound(&self) -> bool {
        self.scale >= 0.0 && self.power > 0.0 && self.spread >= 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_limit_belongs_to_the_worse_grade() {
        let grades = [0.0, 4.99, 5.0, 15.0, 29.9, 30.0].map(|ahi| Severity::of(ahi).to_string());
        assert_eq!(
            grades,
            ["normal", "normal", "mild", "moderate", "moderate", "severe"]
        );
    }

    #[test]
    fn a_short_night_has_a_wider_interval() {
        let calibration = Calibration {
            floor: 0.25,
            scale: 64.0,
            power: 1.0,
            spread: 1.5,
        };
        assert_eq!((calibration.ahi(0.1), calibration.ahi(0.5)), (0.0, 16.0));
        assert_eq!(calibration.interval(16.0, 8.0), (6.25, 30.25));
        assert_eq!(calibration.interval(16.0, 1.0), (1.0, 49.0));
        assert_eq!(calibration.interval(1.0, 8.0), (0.0, 6.25));
    }
}
