//! A change of sampling rate by any ratio, without aliasing or delay.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::samples::{check_positive, finite_runs};
use crate::{Error, Result};

/// The kernel reaches this many samples of the lower rate to each side.
const REACH: usize = 16;
/// Points of the kernel's table for each sample of the lower rate.
const STEPS: usize = 512;
/// Fourteen days at 1000 Hz are about 1.2e9 samples.
const MAX_SAMPLES: f64 = 1.3e9;

/// Half of a Blackman-windowed sinc, followed by zeros for look-ups at its very end.
fn kernel() -> Vec<f64> {
    let point = |step: usize| {
        let x = PI * step as f64 / STEPS as f64;
        let turn = x / REACH as f64;
        x.sin() / x * (0.42 + 0.5 * turn.cos() + 0.08 * (2.0 * turn).cos())
    };
    let inner = (1..REACH * STEPS).map(point);
    [1.0].into_iter().chain(inner).chain([0.0; 2]).collect()
}

/// `values` at `new_fs` hertz: sample k is at k / `new_fs` seconds, and the duration is kept.
///
/// What lies above half the lower rate is removed. A new sample is NaN when the old sample nearest
/// to it is a gap, and no value reaches across a gap.
pub fn resample(values: &[f64], fs: f64, new_fs: f64) -> Result<Vec<f64>> {
    check_positive("fs", fs)?;
    check_positive("new_fs", new_fs)?;
    let stride = fs / new_fs;
    // The margin keeps a length that is whole but for rounding from gaining a sample.
    let first_from = |position: f64| (position / stride - 1e-6).ceil().max(0.0);
    let length = first_from(values.len() as f64);
    if length > MAX_SAMPLES {
        let problem = format!("of {new_fs} Hz would give {length:e} samples; choose a lower rate");
        return Err(Error::argument("new_fs", problem));
    }
    let (kernel, widening) = (kernel(), stride.max(1.0));
    let mut resampled = vec![f64::NAN; length as usize];
    for run in finite_runs(values) {
        let first = first_from(run.start as f64 - 0.5) as usize;
        let end = match run.end == values.len() {
            true => resampled.len(),
            false => first_from(run.end as f64 - 0.5) as usize,
        };
        let outputs = resampled[first..end].par_iter_mut().with_min_len(4096);
        outputs.enumerate().for_each(|(k, output)| {
            let position = (first + k) as f64 * stride - run.start as f64;
            *output = value_at(&values[run.clone()], position, widening, &kernel);
        });
    }
    Ok(resampled)
}

/// The band-limited value of `run` at `position`. Its ends are held for the kernel's reach.
fn value_at(run: &[f64], position: f64, widening: f64, kernel: &[f64]) -> f64 {
    let reach = (REACH as f64 * widening).min(run.len() as f64 + REACH as f64);
    let (last, steps_a_sample) = (run.len() as i64 - 1, STEPS as f64 / widening);
    let (mut sum, mut weights) = (0.0, 0.0);
    for index in (position - reach).ceil() as i64..=(position + reach).floor() as i64 {
        let distance = (index as f64 - position).abs() * steps_a_sample;
        let step = distance as u32;
        let (near, far) = (kernel[step as usize], kernel[step as usize + 1]);
        let weight = near + (far - near) * (distance - f64::from(step));
        sum += weight * run[index.clamp(0, last) as usize];
        weights += weight;
    }
    sum / weights
}
