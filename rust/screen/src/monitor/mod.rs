//! Decisions and alarms from ECG or beats as they arrive.
//!
//! A [`Decision`] rests only on what came before its time, and not on how that was divided among
//! calls. Memory does not grow with the length of the stream.
//!
//! ```
//! use apneakit_screen::monitor::{Monitor, MonitorModel, State};
//!
//! let file = "/../../python/apneakit/_monitor/bundled/monitor.akm";
//! let bytes = std::fs::read(env!("CARGO_MANIFEST_DIR").to_owned() + file)?;
//! let mut monitor = Monitor::of_beats(MonitorModel::from_bytes(&bytes)?);
//!
//! let beats: Vec<f64> = (0..60).map(f64::from).collect();
//! monitor.push_beats(&beats, None)?;
//! assert_eq!(monitor.state(), State::WarmingUp);
//! monitor.push_beats(&[], Some(70.0))?;
//! assert_eq!(monitor.state(), State::Lost);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod alarm;
mod cycles;
mod history;
mod measures;
mod model;
mod pulse;
mod windows;

use std::ops::Range;

use apneakit_signal::MAX_DURATION;
use apneakit_signal::qrs::{BeatStream, StreamEvent};

use self::alarm::Alarm;
pub use self::alarm::Rule;
pub use self::history::History;
pub use self::measures::Measures;
pub use self::model::MonitorModel;
pub(crate) use self::model::version_of;
use self::pulse::Pulse;
pub use self::windows::{Scale, WindowNetwork};
use crate::{Error, Result};

/// The beat detector reports nothing in its first seconds, so silence then is no loss.
const FIRST_SECONDS: f64 = 10.0;

/// What a monitor makes of its signal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// There is a signal, but not yet enough of it: at the start, or after a loss.
    WarmingUp,
    /// The probability of apnea is at most the threshold.
    Normal,
    /// It is over the threshold.
    Apnea,
    /// The signal is flat, missing or noise, or the beats have stopped or show no rhythm.
    Lost,
}

impl State {
    /// `warming_up`, `normal`, `apnea` or `lost`.
    pub fn name(self) -> &'static str {
        match self {
            Self::WarmingUp => "warming_up",
            Self::Normal => "normal",
            Self::Apnea => "apnea",
            Self::Lost => "lost",
        }
    }
}

/// One judgement. Times are seconds from the start of the stream.
#[derive(Debug, Clone, PartialEq)]
pub struct Decision {
    /// When it was made. Nothing from this time on has a part in it.
    pub time: f64,
    /// The stretch that it is about.
    pub span: Range<f64>,
    /// What was found.
    pub state: State,
    /// The probability of apnea, unless the monitor is warming up or the signal is lost.
    pub probability: Option<f64>,
    /// Beats a minute, over the last few beats, unless the signal is lost.
    pub heart_rate: Option<f64>,
    /// The share of apnea among the decisions that the [`Rule`] counts.
    pub share: f64,
    /// Whether the alarm is on.
    pub alarm: bool,
    /// Whether this decision turned it on.
    pub alarm_started: bool,
}

/// A probability of apnea, or the state that stands in for one.
type Verdict = std::result::Result<f64, State>;

enum Judge {
    Rhythm(Box<MonitorModel>),
    Windows(Box<WindowNetwork>),
}

/// The front of a monitor that takes samples.
struct Ecg {
    detector: BeatStream,
    fs: f64,
    samples: u64,
    /// Since when the detector has found the signal usable.
    usable_since: Option<f64>,
}

/// A stream of ECG or of beats, a model and an alarm.
pub struct Monitor {
    ecg: Option<Ecg>,
    judge: Judge,
    pulse: Pulse,
    alarm: Alarm,
    /// The looks taken at the signal: one a second, or for a network one a stride.
    looks: u64,
    elapsed: f64,
    last_beat: f64,
    state: State,
}

impl Monitor {
    /// A monitor that takes beat times, with the model's own rule.
    pub fn of_beats(model: MonitorModel) -> Self {
        let (pulse, alarm) = (model.measures.pulse(), Alarm::new(model.rule, model.step()));
        Self::new(Judge::Rhythm(Box::new(model)), pulse, alarm)
    }

    /// A monitor that takes ECG at `fs` hertz, and judges the beats that it finds there.
    pub fn of_ecg(model: MonitorModel, fs: f64) -> Result<Self> {
        Self::of_beats(model).with_detector(fs)
    }

    /// A monitor that runs a network on windows of ECG at `fs` hertz, under [`Rule::CAREY`].
    pub fn of_network(network: WindowNetwork, fs: f64) -> Result<Self> {
        let alarm = Alarm::new(Rule::CAREY, network.stride as f64 / fs);
        Self::new(Judge::Windows(Box::new(network)), Pulse::new(0.0), alarm).with_detector(fs)
    }

    fn new(judge: Judge, pulse: Pulse, alarm: Alarm) -> Self {
        Self {
            ecg: None,
            judge,
            pulse,
            alarm,
            looks: 0,
            elapsed: 0.0,
            last_beat: f64::NEG_INFINITY,
            state: State::WarmingUp,
        }
    }

    fn with_detector(mut self, fs: f64) -> Result<Self> {
        self.ecg = Some(Ecg {
            detector: BeatStream::new(fs)?,
            fs,
            samples: 0,
            usable_since: None,
        });
        Ok(self)
    }

    /// Changes the rule of the alarm, which starts its count again.
    pub fn set_rule(&mut self, rule: Rule) -> Result<()> {
        rule.check()?;
        self.alarm = Alarm::new(rule, self.step());
        Ok(())
    }

    /// The rule of the alarm.
    pub fn rule(&self) -> Rule {
        self.alarm.rule
    }

    /// The seconds between regular decisions. A loss of the signal is reported between them too.
    pub fn step(&self) -> f64 {
        self.alarm.step
    }

    /// The seconds of the stream that have been pushed.
    pub fn elapsed(&self) -> f64 {
        self.elapsed
    }

    /// The state of the latest decision.
    pub fn state(&self) -> State {
        self.state
    }

    /// Beats a minute now, unless the signal is lost.
    pub fn heart_rate(&self) -> Option<f64> {
        (self.pulse.heart_rate(self.elapsed)).filter(|_| self.state != State::Lost)
    }

    /// Takes any number of ECG samples, with NaN for a missing one, and gives what they decide.
    pub fn push(&mut self, mut samples: &[f64]) -> Result<Vec<Decision>> {
        let mut decisions = Vec::new();
        loop {
            let Some(ecg) = &mut self.ecg else {
                let cause = "this monitor takes beats: make it with the rate, fs, to push ECG";
                return Err(Error::Input(cause.into()));
            };
            if samples.is_empty() {
                return Ok(decisions);
            }
            let look = self.looks + 1;
            let (due, time) = match &self.judge {
                Judge::Rhythm(_) => ((look as f64 * ecg.fs).ceil() as u64, look as f64),
                Judge::Windows(network) => {
                    let due = network.due(look);
                    (due, due as f64 / ecg.fs)
                }
            };
            let now;
            (now, samples) = samples.split_at(samples.len().min((due - ecg.samples) as usize));
            ecg.samples += now.len() as u64;
            self.elapsed = ecg.samples as f64 / ecg.fs;
            for event in ecg.detector.push(now) {
                match event {
                    StreamEvent::Beat(beat) if beat.usable => self.pulse.add(beat.time),
                    StreamEvent::Beat(_) => {}
                    StreamEvent::Found(time) => ecg.usable_since = Some(time),
                    StreamEvent::Lost(_) => ecg.usable_since = None,
                }
            }
            if let Judge::Windows(network) = &mut self.judge {
                network.take(now);
            }
            if ecg.samples == due {
                decisions.extend(self.look(time)?);
            }
        }
    }

    /// Takes rising beat times, in seconds from the start, and gives what they decide.
    ///
    /// `until` moves the clock on without a beat, which is how a silent strap is found out. A beat
    /// that comes after the clock has passed it still counts for later decisions. The beats of
    /// one call may reach 14 days past the clock. After an error, the monitor is as it was.
    pub fn push_beats(&mut self, beats: &[f64], until: Option<f64>) -> Result<Vec<Decision>> {
        if self.ecg.is_some() {
            let cause = "this monitor takes ECG: make it without the rate, fs, to push beats";
            return Err(Error::Input(cause.into()));
        }
        self.check_times(beats, until)?;
        let mut decisions = Vec::new();
        for &beat in beats {
            self.advance(beat, &mut decisions)?;
            self.pulse.add(beat);
            self.last_beat = beat;
        }
        self.advance(until.unwrap_or(0.0), &mut decisions)?;
        Ok(decisions)
    }

    fn check_times(&self, beats: &[f64], until: Option<f64>) -> Result<()> {
        let in_reach = |name: &str, time: f64, last: f64| {
            let reach = 0.0..=self.elapsed.max(last) + MAX_DURATION;
            reach.contains(&time).then_some(()).ok_or_else(|| {
                Error::Input(format!(
                    "{name} must be seconds from the start of the stream, at most 14 days past \
                     its clock, not {time}: check the unit"
                ))
            })
        };
        let mut last = self.last_beat;
        for &beat in beats {
            // Not from the beat before: each second is looked at, and small steps would add up.
            in_reach("beats", beat, self.last_beat)?;
            if beat < last {
                return Err(Error::Input(format!(
                    "beats must be rising times, but {beat} follows {last}: sort them, or add \
                     them up if they are intervals"
                )));
            }
            last = beat;
        }
        until.map_or(Ok(()), |time| in_reach("until", time, last))
    }

    fn advance(&mut self, time: f64, decisions: &mut Vec<Decision>) -> Result<()> {
        while (self.looks + 1) as f64 <= time {
            decisions.extend(self.look((self.looks + 1) as f64)?);
        }
        self.elapsed = self.elapsed.max(time);
        Ok(())
    }

    fn look(&mut self, time: f64) -> Result<Option<Decision>> {
        self.looks += 1;
        let (span, verdict, regular) = match &mut self.judge {
            Judge::Rhythm(model) if self.looks.is_multiple_of(model.step.into()) => {
                (model.span(time), model.judge(&self.pulse, time)?, true)
            }
            Judge::Rhythm(model) => {
                let silent = time >= FIRST_SECONDS && self.pulse.is_silent(time);
                if !silent || self.state == State::Lost {
                    return Ok(None);
                }
                (model.span(time), Err(State::Lost), false)
            }
            Judge::Windows(network) => {
                let ecg = self.ecg.as_ref().expect("a network reads ECG");
                let start = time - network.window as f64 / ecg.fs;
                let verdict = match ecg.usable_since {
                    None if time < FIRST_SECONDS => Err(State::WarmingUp),
                    None => Err(State::Lost),
                    Some(since) => network.judge(since - start)?,
                };
                (start.max(0.0)..time, verdict, true)
            }
        };
        self.state = match verdict {
            Ok(probability) if probability > self.alarm.rule.threshold => State::Apnea,
            Ok(_) => State::Normal,
            Err(state) => state,
        };
        let was_on = self.alarm.on;
        if regular {
            self.alarm.count(self.state);
        }
        Ok(Some(Decision {
            time,
            span,
            state: self.state,
            probability: verdict.ok(),
            heart_rate: (self.pulse.heart_rate(time)).filter(|_| self.state != State::Lost),
            share: self.alarm.share(),
            alarm: self.alarm.on,
            alarm_started: self.alarm.on && !was_on,
        }))
    }
}
