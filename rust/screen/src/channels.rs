//! The signals as a network reads them: even in time, detrended, and squeezed into a small range.
//!
//! Saved models depend on every number here. A change needs a new kind of step in the model.

use apneakit_signal::hrv::{IntervalKind, NnSeries, Tachogram};
use apneakit_signal::spo2::Spo2Series;

use crate::night::{MINUTE, Night, Source};
use crate::series::{moving_mean, quantile};

/// Four views of the signal, then a flag for what is missing.
pub const CHANNELS: usize = 5;
/// What the channels hold where there is no signal.
pub(crate) const ABSENT: [f32; CHANNELS] = [0.0, 0.0, 0.0, 0.0, 1.0];
/// The night's own scales come from every so many samples, which is as good and much quicker.
const THINNING: usize = 7;

/// Series of equal length, a whole number of minutes.
#[derive(Debug, Clone)]
pub struct Channels {
    /// One series for each channel.
    pub series: [Vec<f32>; CHANNELS],
    /// The samples in a minute.
    pub per_minute: usize,
}

/// How one signal is split into its channels.
struct Scales {
    /// Samples either side in the mean that leaves only the fast swings.
    fast: i32,
    /// Samples either side in the mean that is the trend.
    trend: i32,
    /// A typical swing about the trend, the same for everybody.
    swing: f64,
    /// Added to the night's own scales, so that a quiet night's noise is not blown up.
    floors: (f64, f64),
}

/// For the logarithm of the interval, at 2 Hz.
const HEART: Scales = Scales {
    fast: 4,
    trend: 180,
    swing: 0.06,
    floors: (0.005, 0.002),
};

/// For percent, at 1 Hz.
const OXYGEN: Scales = Scales {
    fast: 15,
    trend: 90,
    swing: 1.5,
    floors: (0.7, 0.4),
};

impl Channels {
    /// The channels of one of the night's signals, or `None` if it lacks that one.
    pub fn new(night: &Night, source: Source) -> Option<Self> {
        match source {
            Source::Ecg => Some(Self::of_heart(night.heart.as_ref()?, night)),
            Source::Spo2 => Some(Self::of_oxygen(night.oxygen.as_ref()?, night.minutes())),
        }
    }

    fn of_heart(heart: &NnSeries, night: &Night) -> Self {
        let per_minute = (MINUTE * Tachogram::FS) as usize;
        let length = night.minutes() * per_minute;
        let tachogram = heart.tachogram();
        let first = (tachogram.start() * Tachogram::FS) as isize;
        let logarithm = |sample: usize| {
            let index = usize::try_from(sample as isize - first).ok();
            let ms = index.and_then(|index| tachogram.values().get(index));
            ms.map_or(f64::NAN, |&ms| f64::from((ms as f32).ln()))
        };
        let values: Vec<f64> = (0..length).map(logarithm).collect();
        let mut series = split(&values, &HEART);
        let sample = |time: f64| ((time * Tachogram::FS) as usize).min(length);
        let rejected = (heart.intervals().iter())
            .filter(|interval| interval.kind != IntervalKind::Normal)
            .map(|interval| interval.start()..interval.end);
        for span in rejected.chain(night.mended.iter().cloned()) {
            series[CHANNELS - 1][sample(span.start)..sample(span.end)].fill(1.0);
        }
        Self { series, per_minute }
    }

    fn of_oxygen(oxygen: &Spo2Series, minutes: usize) -> Self {
        let per_minute = MINUTE as usize;
        let mut values = oxygen.values().to_vec();
        values.resize(minutes * per_minute, f64::NAN);
        // Smoothing hides the steps of oximeters that give whole percents every few seconds.
        let mut smooth = moving_mean(&values, -2, 2);
        for (smooth, value) in smooth.iter_mut().zip(&values) {
            *smooth += 0.0 * value;
        }
        let series = split(&smooth, &OXYGEN);
        Self { series, per_minute }
    }
}

fn split(values: &[f64], scales: &Scales) -> [Vec<f32>; CHANNELS] {
    let trend = moving_mean(values, -scales.trend, scales.trend);
    let smooth = moving_mean(values, -scales.fast, scales.fast);
    let less = |level: &[f64]| values.iter().zip(level).map(|(a, b)| a - b).collect();
    let (slow, fast): (Vec<f64>, Vec<f64>) = (less(&trend), less(&smooth));
    let spread = |swings: &[f64]| {
        let sizes = swings.iter().step_by(THINNING).map(|swing| swing.abs());
        1.48 * quantile(sizes, 0.5)
    };
    let typical = quantile(values.iter().step_by(THINNING).copied(), 0.5);
    let level: Vec<f64> = values
        .iter()
        .zip(&slow)
        .map(|(a, b)| a - b - typical)
        .collect();
    [
        squeezed(&slow, scales.swing),
        squeezed(&slow, spread(&slow) + scales.floors.0),
        squeezed(&fast, spread(&fast) + scales.floors.1),
        squeezed(&level, scales.swing),
        values.iter().map(|it| f32::from(it.is_nan())).collect(),
    ]
}

/// In units of `scale`, nearly unchanged up to 1 and never beyond 4, which suits eight bits.
fn squeezed(values: &[f64], scale: f64) -> Vec<f32> {
    let gain = scale.recip() as f32;
    let squeeze = |&value: &f64| {
        let scaled = value as f32 * gain;
        let squeezed = scaled / (1.0 + 0.25 * scaled.abs());
        if squeezed.is_nan() { 0.0 } else { squeezed }
    };
    values.iter().map(squeeze).collect()
}
