//! A night's result: apnea in each minute, stages, events and the AHI.

use apneakit_signal::spo2;

use crate::ahi::RELIABLE_HOURS;
use crate::night::MINUTE;
use crate::series::sigmoid;
use crate::stages::stages;
use crate::{Error, Event, Evidence, Model, Night, Result, Severity, Source, Stage, events};

/// With fewer usable minutes there is no result.
const LEAST_MINUTES: usize = 5;
/// The AHI is per hour of sleep when at least this share of the usable minutes has a stage,
const LEAST_STAGED: f64 = 0.5;
/// and at least this share of those is sleep. Less is more likely a failure of the staging.
const LEAST_ASLEEP: f64 = 0.3;
/// The fall that the oxygen desaturation index counts, in percentage points.
const ODI_DROP: f64 = 3.0;

/// What screening found.
#[derive(Debug, Clone)]
pub struct Screening {
    /// The probability of an apnea or hypopnea in each minute; NaN where no signal is usable.
    pub probability: Vec<f64>,
    /// The stage of each 30 s; `None` where the beats are unusable or absent.
    pub stages: Vec<Option<Stage>>,
    /// The likeliest events.
    pub events: Vec<Event>,
    /// The estimated apnea-hypopnea index.
    pub ahi: f64,
    /// Its 90% interval.
    pub ahi_interval: (f64, f64),
    /// Its grade.
    pub severity: Severity,
    /// The usable sleep that the AHI is counted over. `None` if it is per hour of recording.
    pub sleep_hours: Option<f64>,
    /// The mean probability over the time that counts, from which the AHI follows.
    pub load: f64,
    /// The night's oximetry, if SpO2 was used.
    pub oximetry: Option<spo2::Summary>,
    /// The signals that decided at least one minute.
    pub sources: Vec<Source>,
    /// What makes this result less sure.
    pub warnings: Vec<String>,
}

impl Model {
    /// Screens a night with every signal that it has and this model knows.
    pub fn screen(&self, evidence: &mut Evidence) -> Result<Screening> {
        self.apply(evidence)?;
        let probability = probability(evidence)?;
        let night = evidence.night();
        let decides = |source: &Source| {
            let log_odds = evidence.get(&format!("apnea.{}", source.name()));
            log_odds.is_ok_and(|series| series.iter().any(|it| !it.is_nan()))
        };
        let sources: Vec<Source> = Source::ALL.into_iter().filter(decides).collect();
        let usable = probability.iter().filter(|it| !it.is_nan()).count();
        if usable < LEAST_MINUTES {
            return Err(too_little(night, usable));
        }

        // Signals that were trained apart have no joint calibration, and SpO2 then decides most.
        let last = sources.last().map_or("", |source| source.name());
        let joint = self.calibration("both").ok().filter(|_| sources.len() == 2);
        let calibrations = joint.map_or_else(|| self.calibration(last), Ok)?;
        let mut stages = stages(evidence).unwrap_or_else(|| vec![None; 2 * night.minutes()]);
        let asleep = calibrations.sleep.zip(sleep_shares(&probability, &stages));
        let per_sleep = asleep.is_some();
        let everything = || {
            probability
                .iter()
                .map(|it| f64::from(!it.is_nan()))
                .collect()
        };
        let (calibration, shares) =
            asleep.unwrap_or_else(|| (calibrations.recording, everything()));
        let counted = |(&chance, &share): (&f64, &f64)| {
            if share > 0.0 {
                chance * share
            } else {
                f64::NAN
            }
        };
        let chances: Vec<f64> = probability.iter().zip(&shares).map(counted).collect();
        let minutes: f64 = shares.iter().sum();
        let load = chances.iter().filter(|it| !it.is_nan()).sum::<f64>() / minutes;
        let (ahi, hours, usable_hours) =
            (calibration.ahi(load), minutes / 60.0, usable as f64 / 60.0);
        stages.truncate((2.0 * night.duration / MINUTE).ceil() as usize);

        let oxygen = night.spo2().filter(|_| sources.contains(&Source::Spo2));
        Ok(Screening {
            events: events::likeliest(night, &chances, (ahi * hours).round() as usize)?,
            ahi,
            ahi_interval: calibration.interval(ahi, usable_hours),
            severity: Severity::of(ahi),
            sleep_hours: per_sleep.then_some(hours),
            load,
            oximetry: oxygen.map(|it| it.summary(ODI_DROP)).transpose()?,
            warnings: warnings(night, &sources, usable_hours, per_sleep),
            probability,
            stages,
            sources,
        })
    }
}

/// From both signals in each minute where both are usable, and else from the one that is.
fn probability(evidence: &Evidence) -> Result<Vec<f64>> {
    let names = ["apnea.both", "apnea.spo2", "apnea.ecg"];
    let log_odds: Vec<&[f64]> = names
        .iter()
        .filter_map(|it| evidence.get(it).ok())
        .collect();
    if log_odds.is_empty() {
        return Err(Error::Model(
            "the model reads none of this night's signals".into(),
        ));
    }
    let chance = |minute: usize| {
        let best = log_odds.iter().map(|it| it[minute]).find(|it| !it.is_nan());
        best.map_or(f64::NAN, sigmoid)
    };
    Ok((0..evidence.night().minutes()).map(chance).collect())
}

/// The share of each minute that is usable sleep, if the stages can bear that weight.
fn sleep_shares(probability: &[f64], stages: &[Option<Stage>]) -> Option<Vec<f64>> {
    let asleep = |stage: Option<Stage>| stage.map(|it| f64::from(it != Stage::Wake));
    let share = |halves: &[Option<Stage>]| Some((asleep(halves[0])? + asleep(halves[1])?) / 2.0);
    let minutes = || (probability.iter().map(|it| !it.is_nan())).zip(stages.chunks(2).map(share));
    let usable: Vec<Option<f64>> = minutes().filter(|it| it.0).map(|it| it.1).collect();
    let staged = usable.iter().flatten().count() as f64;
    let efficiency = usable.iter().flatten().sum::<f64>() / staged;
    // A minute with SpO2 but no beats is as likely to be sleep as the rest of the night.
    let weight =
        |(usable, share): (bool, Option<f64>)| f64::from(usable) * share.unwrap_or(efficiency);
    (staged >= LEAST_STAGED * usable.len() as f64 && efficiency >= LEAST_ASLEEP)
        .then(|| minutes().map(weight).collect())
}

fn too_little(night: &Night, usable: usize) -> Error {
    let present = Source::ALL.into_iter().filter(|&it| night.has(it));
    let concern = night.rhythm.concerns().first().map(|(concern, _)| *concern);
    Error::TooLittleSignal {
        concern,
        usable,
        minutes: night.minutes(),
        needed: LEAST_MINUTES,
        signal: present.map(Source::noun).collect::<Vec<_>>().join(" or "),
    }
}

fn warnings(night: &Night, sources: &[Source], hours: f64, per_sleep: bool) -> Vec<String> {
    let mut warnings = Vec::new();
    if hours < RELIABLE_HOURS {
        let hours = (hours * 10.0).floor() / 10.0;
        warnings.push(format!(
            "The AHI is uncertain: it rests on {hours} usable hours, and {RELIABLE_HOURS} are needed."
        ));
    }
    for source in Source::ALL {
        let usable = night.usable(source).iter().filter(|&&it| it).count();
        if night.has(source) && 2 * usable < night.minutes() {
            let (noun, minutes) = (source.noun(), night.minutes());
            warnings.push(format!(
                "The {noun} is usable in only {usable} of {minutes} minutes."
            ));
        }
    }
    if !per_sleep {
        warnings.push(
            "Sleep could not be told from wake, so the AHI is per hour of recording. It is too \
             low if much of that time was spent awake."
                .into(),
        );
    }
    for (concern, share) in night.rhythm.concerns() {
        let effect = match sources.contains(&Source::Ecg) {
            true => "Heart-rate variability misleads there, so the result may be wrong",
            false => "The beats were of no use",
        };
        warnings.push(format!(
            "The rhythm looks like {concern} in {:.0}% of the beats' time. {effect}; SpO2 is not \
             affected.",
            100.0 * share
        ));
    }
    warnings
}
