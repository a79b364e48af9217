//! Beat detection on samples as they arrive.

use super::quality::{LONGEST_PAUSE, judge};
use super::stretch::Analyser;
use super::{Beat, SAME_BEAT, band_for, new_beats};
use crate::Result;

/// Each `HOP` seconds, the last `MEMORY` seconds are analysed.
const HOP: f64 = 0.5;
const MEMORY: f64 = 16.0;
/// A beat is decided once this many seconds have followed it: enough to tell a P wave from it.
const LOOK_AHEAD: f64 = 0.5;
/// Nothing is decided before this many seconds have shown what a beat looks like.
const WARM_UP: f64 = 8.0;
/// The share of the remembered polarity that each analysis replaces.
const LEAN_UPDATE: f64 = 0.02;
/// The polarity turns only when the beats lean the other way by this much.
const LEAN_TO_TURN: f64 = 0.15;

/// What a [`BeatStream`] reports. Times are seconds from the first sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StreamEvent {
    /// A heartbeat, usable or not.
    Beat(Beat),
    /// The signal became noise, or has had no usable beat for three seconds, at this time.
    Lost(f64),
    /// The signal is usable from this time, which is that of the beat that follows.
    Found(f64),
}

/// The causal form of [`detect`](super::detect), in constant memory.
///
/// Each beat is reported within about a second, except that the first eight seconds are reported
/// together. The events depend on the samples alone, not on how they are divided among calls.
///
/// ```
/// use apneakit_signal::qrs::BeatStream;
///
/// let mut stream = BeatStream::new(100.0)?;
/// assert!(stream.push(&[0.0; 3000]).is_empty());
/// assert!(stream.is_lost());
/// # Ok::<(), apneakit_signal::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct BeatStream {
    fs: f64,
    analyser: Analyser,
    hop: usize,
    memory: usize,
    recent: Vec<f64>,
    /// The number of samples before `recent`.
    dropped: u64,
    settled: f64,
    last_beat: Option<f64>,
    /// The latest beat, while the signal is not lost.
    last_usable: Option<f64>,
    lean: f64,
    polarity: Option<f64>,
}

impl BeatStream {
    /// A detector for ECG at `fs` hertz.
    pub fn new(fs: f64) -> Result<Self> {
        let band = band_for(fs)?;
        let hop = band.samples(HOP) * band.factor;
        let memory = hop * (MEMORY / HOP) as usize;
        Ok(Self {
            fs,
            analyser: Analyser::new(&band),
            hop,
            memory,
            recent: Vec::with_capacity(memory + hop),
            dropped: 0,
            settled: 0.0,
            last_beat: None,
            last_usable: None,
            lean: 0.0,
            polarity: None,
        })
    }

    /// Takes any number of samples, with NaN for a missing one, and gives what they decide.
    pub fn push(&mut self, mut samples: &[f64]) -> Vec<StreamEvent> {
        let mut events = Vec::new();
        while !samples.is_empty() {
            let wanted = self.hop - self.recent.len() % self.hop;
            let (now, later) = samples.split_at(wanted.min(samples.len()));
            self.recent.extend_from_slice(now);
            samples = later;
            if now.len() == wanted && self.elapsed() >= WARM_UP {
                let excess = self.recent.len().saturating_sub(self.memory);
                self.recent.drain(..excess);
                self.dropped += excess as u64;
                self.decide(self.elapsed() - LOOK_AHEAD, &mut events);
            }
        }
        events
    }

    /// Ends the stream, and gives the events of its last moments.
    pub fn finish(mut self) -> Vec<StreamEvent> {
        let mut events = Vec::new();
        self.decide(self.elapsed(), &mut events);
        events
    }

    /// Whether there is no usable signal. It is true until the first usable beat.
    pub fn is_lost(&self) -> bool {
        self.last_usable.is_none()
    }

    /// The seconds of signal that have been pushed.
    pub fn elapsed(&self) -> f64 {
        (self.dropped + self.recent.len() as u64) as f64 / self.fs
    }

    /// The time before which every event has been reported.
    pub fn settled(&self) -> f64 {
        self.settled
    }

    fn decide(&mut self, until: f64, events: &mut Vec<StreamEvent>) {
        let mut found = self.analyser.analyse(&self.recent, self.polarity);
        judge(&mut found.beats);
        let origin = self.dropped as f64 / self.fs;
        let mut last = self.last_beat;
        for beat in new_beats(&found.beats, origin, self.settled..until, &mut last) {
            self.check_pause(beat.time, events);
            match (self.is_lost(), beat.usable) {
                (true, true) => events.push(StreamEvent::Found(beat.time)),
                (false, false) => events.push(StreamEvent::Lost(beat.time)),
                _ => {}
            }
            self.last_usable = beat.usable.then_some(beat.time);
            events.push(StreamEvent::Beat(beat));
        }
        self.last_beat = last;
        // The next analysis may place a beat a little earlier than this one did.
        self.settled = until - SAME_BEAT;
        self.check_pause(self.settled, events);
        self.follow_polarity(found.lean);
    }

    fn check_pause(&mut self, now: f64, events: &mut Vec<StreamEvent>) {
        if let Some(last) = self.last_usable.take_if(|last| now - *last > LONGEST_PAUSE) {
            events.push(StreamEvent::Lost(last + LONGEST_PAUSE));
        }
    }

    /// A lost signal may come back through other electrodes, so it forgets its polarity.
    fn follow_polarity(&mut self, lean: f64) {
        let kept = if self.polarity.is_some() {
            1.0 - LEAN_UPDATE
        } else {
            0.0
        };
        self.lean = kept * self.lean + (1.0 - kept) * lean;
        if self.is_lost() {
            self.polarity = None;
        } else if self.polarity.is_none() || self.lean.abs() > LEAN_TO_TURN {
            self.polarity = Some(self.lean);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_buffer_never_grows() {
        let mut stream = BeatStream::new(100.0).unwrap();
        let capacity = stream.recent.capacity();
        stream.push(&vec![1.0; 100_003]);
        assert_eq!(stream.recent.capacity(), capacity);
        assert_eq!(stream.elapsed(), 1000.03);
    }
}
