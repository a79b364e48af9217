//! From an oximeter's readings to one trustworthy value a second.

use super::{SLACK, usable};
use crate::grid::check_duration;
use crate::samples::check_positive;
use crate::stats::{mean, select};
use crate::{Error, Result};

/// Readings outside these percentages are error codes, or a probe that is off.
const POSSIBLE: (f64, f64) = (50.0, 100.5);
/// Readings further apart than this, in seconds, miss desaturations.
const SLOWEST_PERIOD: f64 = 15.0;
/// Saturation changes by no more than this many percentage points in a second.
const FASTEST_CHANGE: f64 = 4.0;
/// An excursion that leaves and returns faster than that, within these seconds, is a spike.
/// Longer ones are kept: many oximeters hold a reading for seconds, and so move in big steps.
const LONGEST_SPIKE: f64 = 3.0;
/// A fall of over this many points in one step is a dropout, for at most these seconds.
const DROPOUT: (f64, f64) = (20.0, 60.0);
/// Noise is judged in blocks of this many readings.
const NOISE_BLOCK: usize = 60;
/// Noise turns round at over this share of the readings, and by over this many points a reading.
const NOISE: (f64, f64) = (1.0 / 3.0, 0.6);
/// A sensor is stuck if it holds one value for longer. Healthy sleepers reach half of this.
const STUCK_SECONDS: usize = 3600;
/// A longer stretch of unusable seconds is a gap: the baseline restarts, and the sensor settles.
pub(super) const GAP_SECONDS: usize = 10;

/// How artefacts are found. Both rules drop readings under 50% and over 100%.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum ArtefactRule {
    /// Drops spikes, dropouts, noise and a stuck sensor, and keeps steep real desaturations.
    #[default]
    Standard,
    /// Hassan et al.: drops a reading that is over 4 points from the one a second before.
    Hassan,
}

/// The options for cleaning.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Cleaning {
    /// How artefacts are found.
    pub rule: ArtefactRule,
    /// The seconds to drop at the start and after each gap, while the sensor settles.
    pub settle: f64,
    /// Keeps a recording that is flat throughout. By default it is a stuck sensor, however short.
    pub keep_flat: bool,
}

pub(super) fn each_second(readings: &[f64], fs: f64, cleaning: &Cleaning) -> Result<Vec<f64>> {
    check_positive("fs", fs)?;
    let duration = readings.len() as f64 / fs;
    check_duration("spo2", duration)?;
    if 1.0 / fs > SLOWEST_PERIOD {
        let problem = format!("needs a reading every {SLOWEST_PERIOD} s or faster, not {fs} Hz");
        return Err(Error::argument("spo2", problem + ": check its rate"));
    }
    if !(0.0..f64::INFINITY).contains(&cleaning.settle) {
        let problem = format!("must be seconds, 0 or more, not {}", cleaning.settle);
        return Err(Error::argument("settle", problem));
    }
    let seconds = (duration - 1e-9).ceil() as usize;
    let mut values = match cleaning.rule {
        ArtefactRule::Standard => standard(readings, fs, seconds, cleaning.keep_flat),
        ArtefactRule::Hassan => hassan(readings, fs, seconds),
    };
    drop_settling(&mut values, cleaning.settle.ceil() as usize);
    Ok(values)
}

fn is_possible(reading: f64) -> bool {
    (POSSIBLE.0..=POSSIBLE.1).contains(&reading)
}

fn is_constant(readings: &[f64]) -> bool {
    let same = |same, &reading| same & (reading == readings[0]);
    readings.iter().fold(true, same)
}

fn standard(readings: &[f64], fs: f64, seconds: usize, keep_flat: bool) -> Vec<f64> {
    let noisy = noisy_blocks(readings);
    let keep = |index: usize| is_possible(readings[index]) && !noisy[index / NOISE_BLOCK];
    // The median ignores the readings on the way down to an error code.
    let mut values = resampled(readings, fs, seconds, keep, |second| select(second, 0.5));
    drop_jumps(&mut values, (1.0 / fs).max(1.0));
    drop_stuck(&mut values, keep_flat);
    values
}

fn hassan(readings: &[f64], fs: f64, seconds: usize) -> Vec<f64> {
    let lag = fs.round().max(1.0) as usize;
    let limit = FASTEST_CHANGE * (1.0 / fs).max(1.0) + SLACK;
    let keep = |index: usize| {
        let (now, before) = (readings[index], readings[index.saturating_sub(lag)]);
        is_possible(now) && !(is_possible(before) && (now - before).abs() > limit)
    };
    resampled(readings, fs, seconds, keep, |second| mean(second))
}

/// Combines the kept readings of each second. A slower reading holds until the next.
fn resampled(
    readings: &[f64],
    fs: f64,
    seconds: usize,
    keep: impl Fn(usize) -> bool,
    combine: impl Fn(&mut [f64]) -> f64,
) -> Vec<f64> {
    let index = |second: usize| ((second as f64 * fs + 1e-6) as usize).min(readings.len());
    let mut kept = Vec::new();
    let one = |second| {
        let start = index(second);
        let end = index(second + 1).max(start + 1).min(readings.len());
        // Fast recorders mostly repeat one reading for the whole second.
        if start < end && is_constant(&readings[start..end]) && keep(start) && keep(end - 1) {
            return readings[start].min(100.0);
        }
        kept.clear();
        kept.extend((start..end).filter(|&at| keep(at)).map(|at| readings[at]));
        if kept.is_empty() || 2 * kept.len() < end - start {
            return f64::NAN;
        }
        combine(&mut kept).min(100.0)
    };
    (0..seconds).map(one).collect()
}

/// Whether each block of readings zigzags, as noise does and blood cannot.
fn noisy_blocks(readings: &[f64]) -> Vec<bool> {
    let mut possible = Vec::with_capacity(NOISE_BLOCK);
    let is_noisy = |start: usize| {
        // A short last block borrows from the one before.
        let end = readings.len().min(start + NOISE_BLOCK);
        let block = &readings[end.saturating_sub(NOISE_BLOCK)..end];
        if is_constant(block) {
            return false;
        }
        possible.clear();
        possible.extend(block.iter().copied().filter(|&value| is_possible(value)));
        let (mut turns, mut size) = (0.0, 0.0);
        for three in possible.windows(3) {
            let (into, out) = (three[1] - three[0], three[2] - three[1]);
            if into * out < 0.0 {
                turns += 1.0;
                // One big spike must not condemn its block.
                size += into.abs().min(out.abs()).min(FASTEST_CHANGE);
            }
        }
        let count = possible.len() as f64;
        turns > NOISE.0 * count && size > NOISE.1 * count
    };
    let starts = (0..readings.len()).step_by(NOISE_BLOCK);
    starts.map(is_noisy).collect()
}

/// Drops spikes and dropouts from values that can change every `period` seconds.
fn drop_jumps(values: &mut [f64], period: f64) {
    let fastest = FASTEST_CHANGE * period + SLACK;
    let mut last = None;
    for index in 0..values.len() {
        if values[index].is_nan() {
            continue;
        }
        let recent = last.filter(|last| index - last <= GAP_SECONDS + 1);
        let before = recent.map_or(f64::NAN, |last| values[last]);
        let (now, ahead) = (values[index], &values[index..]);
        let length = if before - now > DROPOUT.0 + fastest - FASTEST_CHANGE {
            let low = ahead.iter().take(DROPOUT.1 as usize);
            low.take_while(|&&value| value.is_nan() || before - value > DROPOUT.0 / 2.0)
                .count()
        } else if (now - before).abs() > fastest {
            let returns = |&value: &f64| (now - value) * (now - before).signum() > fastest;
            let mut soon = ahead.iter().take(LONGEST_SPIKE.max(period) as usize + 1);
            soon.position(returns).unwrap_or(0)
        } else {
            0
        };
        values[index..index + length].fill(f64::NAN);
        if length == 0 {
            last = Some(index);
        }
    }
}

fn drop_stuck(values: &mut [f64], keep_flat: bool) {
    let mut stuck = Vec::new();
    let (mut start, mut held, mut level) = (0, 0, f64::NAN);
    // An error code now and then does not free a stuck sensor. The infinity ends the last run.
    for (index, &value) in values.iter().chain(&[f64::INFINITY]).enumerate() {
        if !value.is_nan() && value != level {
            if held > STUCK_SECONDS || (index == values.len() && held == usable(values).count()) {
                stuck.push((start..index, held));
            }
            (start, held, level) = (index, 0, value);
        }
        held += usize::from(!value.is_nan());
    }
    let all_stuck = stuck.iter().map(|(_, held)| held).sum::<usize>() == usable(values).count();
    if !(keep_flat && all_stuck) {
        for (run, _) in stuck {
            values[run].fill(f64::NAN);
        }
    }
}

fn drop_settling(values: &mut [f64], settle: usize) {
    let (mut missing, mut unsettled) = (0, settle);
    for value in values {
        if value.is_nan() {
            missing += 1;
            if missing > GAP_SECONDS {
                unsettled = settle;
            }
            continue;
        }
        missing = 0;
        if unsettled > 0 {
            unsettled -= 1;
            *value = f64::NAN;
        }
    }
}
