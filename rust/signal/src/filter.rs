//! Butterworth and notch filters, run forwards (causal) or both ways (zero phase).
//!
//! ```
//! use apneakit_signal::filter::Filter;
//!
//! let drift: Vec<f64> = (0..1000).map(|n| 5.0 + f64::from(n) * 1e-3).collect();
//! let level = Filter::band_pass(0.3, 45.0, 100.0, 2)?.zero_phase(&drift);
//! assert!(level[500].abs() < 1e-3);
//! # Ok::<(), apneakit_signal::Error>(())
//! ```

use std::f64::consts::PI;

use realfft::num_complex::Complex64;

use crate::samples::{check_positive, finite_runs};
use crate::{Error, Result};

const MAX_ORDER: usize = 16;

/// One second-order section: `b` over `1, a[0], a[1]`.
#[derive(Debug, Clone, Copy)]
struct Section {
    b: [f64; 3],
    a: [f64; 2],
}

impl Section {
    /// The bilinear transform of `numerator` over `denominator`, each from s² down to 1.
    fn from_analogue(numerator: [f64; 3], denominator: [f64; 3]) -> Self {
        let first_order = denominator[0] == 0.0;
        let transform = |[p, q, r]: [f64; 3]| match first_order {
            true => [q + r, r - q, 0.0],
            false => [p + q + r, 2.0 * (r - p), p - q + r],
        };
        let [scale, a1, a2] = transform(denominator);
        Self {
            b: transform(numerator).map(|b| b / scale),
            a: [a1 / scale, a2 / scale],
        }
    }

    /// The radius of the pole that dies away most slowly.
    fn radius(&self) -> f64 {
        let [a1, a2] = self.a;
        let root = Complex64::from(a1 * a1 - 4.0 * a2).sqrt();
        (root - a1).norm().max((root + a1).norm()) / 2.0
    }
}

/// A recursive filter. NaN and infinity are gaps: each stretch between them is filtered alone.
#[derive(Debug, Clone)]
pub struct Filter {
    sections: Vec<Section>,
}

/// The analogue frequency that the bilinear transform maps to `hertz`.
fn prewarp(name: &'static str, hertz: f64, fs: f64) -> Result<f64> {
    check_positive("fs", fs)?;
    if hertz > 0.0 && hertz < fs / 2.0 {
        return Ok((PI * hertz / fs).tan());
    }
    let problem = format!(
        "must lie between 0 and {} Hz, half the sampling rate, not {hertz}",
        fs / 2.0
    );
    Err(Error::argument(name, problem))
}

/// One of each conjugate pair of Butterworth poles, then the real pole of an odd order.
fn prototype_poles(order: usize) -> Result<impl Iterator<Item = Complex64>> {
    if !(1..=MAX_ORDER).contains(&order) {
        let problem = format!("must be from 1 to {MAX_ORDER}, not {order}");
        return Err(Error::argument("order", problem));
    }
    let angle = move |k: usize| PI * (2 * k + 1 + order) as f64 / (2 * order) as f64;
    let pairs = (0..order / 2).map(move |k| Complex64::from_polar(1.0, angle(k)));
    Ok(pairs.chain((order % 2 == 1).then_some(Complex64::from(-1.0))))
}

/// The polynomial whose roots are `pole` and its conjugate.
fn with_conjugate(pole: Complex64) -> [f64; 3] {
    [1.0, -2.0 * pole.re, pole.norm_sqr()]
}

impl Filter {
    /// A Butterworth filter that keeps what is below `high` hertz.
    pub fn low_pass(high: f64, fs: f64, order: usize) -> Result<Self> {
        let w = prewarp("high", high, fs)?;
        Self::one_edge(w, order, [0.0, 0.0, w], [0.0, 0.0, w * w])
    }

    /// A Butterworth filter that keeps what is above `low` hertz.
    pub fn high_pass(low: f64, fs: f64, order: usize) -> Result<Self> {
        let w = prewarp("low", low, fs)?;
        Self::one_edge(w, order, [0.0, 1.0, 0.0], [1.0, 0.0, 0.0])
    }

    fn one_edge(w: f64, order: usize, single: [f64; 3], pair: [f64; 3]) -> Result<Self> {
        let section = |pole: Complex64| match pole.im == 0.0 {
            true => Section::from_analogue(single, [0.0, 1.0, w]),
            false => Section::from_analogue(pair, with_conjugate(pole * w)),
        };
        let sections = prototype_poles(order)?.map(section).collect();
        Ok(Self { sections })
    }

    /// A Butterworth filter that keeps `low` to `high` hertz, with `order` poles at each edge.
    pub fn band_pass(low: f64, high: f64, fs: f64, order: usize) -> Result<Self> {
        let (lower, upper) = (prewarp("low", low, fs)?, prewarp("high", high, fs)?);
        if low >= high {
            let problem = format!("must be below high ({high} Hz), not {low}");
            return Err(Error::argument("low", problem));
        }
        let (width, centre_squared) = (upper - lower, upper * lower);
        let section = |denominator| Section::from_analogue([0.0, width, 0.0], denominator);
        let mut sections = Vec::new();
        for pole in prototype_poles(order)? {
            if pole.im == 0.0 {
                sections.push(section([1.0, width, centre_squared]));
            } else {
                let middle = pole * width / 2.0;
                let spread = (middle * middle - centre_squared).sqrt();
                sections.push(section(with_conjugate(middle + spread)));
                sections.push(section(with_conjugate(middle - spread)));
            }
        }
        Ok(Self { sections })
    }

    /// A filter that removes `frequency` hertz. Its stop band is `frequency / quality` wide.
    pub fn notch(frequency: f64, fs: f64, quality: f64) -> Result<Self> {
        let squared = prewarp("frequency", frequency, fs)?.powi(2);
        let least = 2.0 * frequency / fs;
        if quality <= least {
            let problem = format!("must be above {least} at this frequency, not {quality}");
            return Err(Error::argument("quality", problem));
        }
        let width = prewarp("quality", frequency / quality, fs)? * (1.0 + squared);
        let section = Section::from_analogue([1.0, 0.0, squared], [1.0, width, squared]);
        let sections = vec![section];
        Ok(Self { sections })
    }

    /// This filter followed by `next`.
    #[must_use]
    pub fn then(mut self, next: Self) -> Self {
        self.sections.extend(next.sections);
        self
    }

    /// The filter's running form, for samples that arrive one by one.
    pub fn stream(&self) -> FilterStream {
        FilterStream {
            stages: self.sections.iter().map(|&s| (s, [0.0; 2])).collect(),
            settled: false,
        }
    }

    /// Filters forwards, so that no output depends on a later sample.
    pub fn causal(&self, values: &[f64]) -> Vec<f64> {
        let mut stream = self.stream();
        values.iter().map(|&value| stream.step(value)).collect()
    }

    /// Filters forwards and then backwards, which squares the gain and shifts nothing in time.
    pub fn zero_phase(&self, values: &[f64]) -> Vec<f64> {
        let mut filtered = vec![f64::NAN; values.len()];
        for run in finite_runs(values) {
            self.both_ways(&values[run.clone()], &mut filtered[run]);
        }
        filtered
    }

    /// The number of samples in which a transient falls to a thousandth.
    fn memory(&self) -> usize {
        let samples = |section: &Section| (1e-3_f64.ln() / section.radius().ln()) as usize;
        let slowest = self.sections.iter().map(samples).max().unwrap_or(0);
        slowest.saturating_add(2 * self.sections.len())
    }

    /// Each end is mirrored, so that the start-up transient passes outside the signal. A mirror
    /// keeps the local level; turning it about the last sample would make a step of an R peak there.
    fn both_ways(&self, run: &[f64], filtered: &mut [f64]) {
        let last = run.len() - 1;
        let margin = self.memory().min(last);
        let mut stream = self.stream();
        for &value in run[1..=margin].iter().rev() {
            stream.step(value);
        }
        for (output, &value) in filtered.iter_mut().zip(run) {
            *output = stream.step(value);
        }
        let mirrored = run[last - margin..last].iter().rev();
        let mut tail: Vec<f64> = mirrored.map(|&value| stream.step(value)).collect();
        stream.reset();
        for value in filtered.iter_mut().chain(&mut tail).rev() {
            *value = stream.step(*value);
        }
    }
}

/// A causal filter and its state. It starts as if the first sample had always been there.
#[derive(Debug, Clone)]
pub struct FilterStream {
    stages: Vec<(Section, [f64; 2])>,
    settled: bool,
}

impl FilterStream {
    /// The output for the next sample. A gap gives NaN, and the filter starts afresh after it.
    #[inline]
    pub fn step(&mut self, mut value: f64) -> f64 {
        if !value.is_finite() {
            self.reset();
            return f64::NAN;
        }
        if !self.settled {
            self.settle(value);
        }
        for (Section { b, a }, state) in &mut self.stages {
            // On a flat line the state would decay into subnormal numbers, which are very slow.
            let input = value + 1e-200;
            value = b[0] * input + state[0];
            state[0] = (b[1] * input + state[1]) - a[0] * value;
            state[1] = b[2] * input - a[1] * value;
        }
        value
    }

    /// Forgets every earlier sample.
    pub fn reset(&mut self) {
        self.settled = false;
    }

    fn settle(&mut self, mut level: f64) {
        for (Section { b, a }, state) in &mut self.stages {
            let output = level * (b[0] + b[1] + b[2]) / (1.0 + a[0] + a[1]);
            *state = [output - b[0] * level, b[2] * level - a[1] * output];
            level = output;
        }
        self.settled = true;
    }
}
