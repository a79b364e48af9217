//! Adds up noisy views of one rhythm, which may each have another sign and delay.

use std::f64::consts::PI;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use crate::samples::centred;
use crate::stats::{mean_of, select};

/// Frames are 32 s long, one each 8 s.
const FRAME: usize = 128;
const HOP: usize = FRAME / 4;
/// Zeros before the signal, so that its first sample lies in as many frames as any other.
const LEAD_IN: usize = FRAME - HOP;
/// The bins up to 1 Hz.
const BINS: usize = FRAME / 4;
/// Coherence is judged over this many frames and bins.
const COHERENT_FRAMES: usize = 17;
const COHERENT_BINS: usize = 3;
/// A bin is halved when it has this share of the power of its frame's strongest.
const WEAK: f64 = 0.03;
/// The first leader is sinus arrhythmia. It shares no noise with the others, so their coherence with
/// it is breathing, and it leads unless another is clearer by this factor.
const HEAD_START: f64 = 1.25;

type Frame = [Complex64; BINS];

fn taper(index: usize) -> f64 {
    (PI * index as f64 / FRAME as f64).sin().powi(2)
}

fn power(frame: &Frame) -> [f64; BINS] {
    frame.map(|bin| bin.norm_sqr())
}

/// One view of the breathing, as short-time spectra.
pub(super) struct Source {
    frames: Vec<Frame>,
    present: Vec<bool>,
}

impl Source {
    /// A typical frame is scaled to unit power, or to less if `values` vary by less than `least`.
    pub fn new(values: Vec<f64>, least: f64) -> Self {
        let fft = RealFftPlanner::new().plan_fft_forward(FRAME);
        let (mut input, mut output) = (fft.make_input_vec(), fft.make_output_vec());
        let tapers: [f64; FRAME] = std::array::from_fn(taper);
        let frame = |first: usize| {
            for (offset, slot) in input.iter_mut().enumerate() {
                let value = values.get((first + offset).wrapping_sub(LEAD_IN));
                *slot = tapers[offset] * value.filter(|value| value.is_finite()).unwrap_or(&0.0);
            }
            fft.process(&mut input, &mut output)
                .expect("the plan made these buffers");
            std::array::from_fn(|bin| output[bin])
        };
        let mut frames: Vec<Frame> = (0..values.len() + LEAD_IN)
            .step_by(HOP)
            .map(frame)
            .collect();
        let mut powers: Vec<f64> = frames
            .iter()
            .map(|frame| power(frame).iter().sum())
            .collect();
        powers.retain(|&power| power > 0.0);
        // By Parseval's theorem, for one side of the spectrum and a Hann taper.
        let floor = (least * FRAME as f64).powi(2) * 3.0 / 16.0;
        let scale = (select(&mut powers, 0.5) + floor)
            .sqrt()
            .max(f64::MIN_POSITIVE);
        frames
            .iter_mut()
            .flatten()
            .for_each(|bin| *bin = bin.unscale(scale));
        let present = values.iter().map(|value| value.is_finite()).collect();
        Self { frames, present }
    }

    /// The share of each frame's power that lies at one frequency, summed over the frames.
    /// Frames that are missing, or too weak to be breathing, add little.
    fn clarity(&self) -> f64 {
        let share = |frame: &Frame| {
            let power = power(frame);
            let peak = power
                .windows(3)
                .map(|near| near.iter().sum())
                .fold(0.0, f64::max);
            peak / power.iter().sum::<f64>().max(0.5)
        };
        self.frames.iter().map(share).sum()
    }

    /// This source's frame `index`, turned into phase with `leader` and weighted by their coherence.
    fn following(&self, leader: &Self, index: usize) -> Frame {
        let near = centred(index, COHERENT_FRAMES, self.frames.len());
        let mut sums = [(Complex64::ZERO, 0.0, 0.0); BINS];
        for (led, own) in leader.frames[near.clone()].iter().zip(&self.frames[near]) {
            for ((sum, led), own) in sums.iter_mut().zip(led).zip(own) {
                *sum = (
                    sum.0 + led * own.conj(),
                    sum.1 + led.norm_sqr(),
                    sum.2 + own.norm_sqr(),
                );
            }
        }
        std::array::from_fn(|bin| {
            let near = sums[centred(bin, COHERENT_BINS, BINS)].iter().copied();
            let add = |a: (Complex64, f64, f64), b: (Complex64, f64, f64)| {
                (a.0 + b.0, a.1 + b.1, a.2 + b.2)
            };
            let (cross, led, own) = near.fold(Default::default(), add);
            self.frames[index][bin] * cross / (led * own).sqrt().max(1e-100)
        })
    }
}

/// The fused signal. It is missing where the clearest of `leaders` is.
pub(super) fn fuse(leaders: &[Source; 3], follower: &Source) -> Vec<f64> {
    let score = |k: usize| leaders[k].clarity() * if k == 0 { HEAD_START } else { 1.0 };
    let clearer = |best: usize, k: usize| if score(k) > score(best) { k } else { best };
    let leader = &leaders[clearer(clearer(0, 1), 2)];
    let sum = |index: usize| {
        let parts = leaders
            .iter()
            .chain([follower])
            .map(|source| source.following(leader, index));
        parts.fold([Complex64::ZERO; BINS], |a, b| {
            std::array::from_fn(|bin| a[bin] + b[bin])
        })
    };
    let sums: Vec<Frame> = (0..leader.frames.len()).map(sum).collect();
    let mut values = overlap_add(&sums).split_off(LEAD_IN);
    values.truncate(leader.present.len());
    let share_present =
        leader.present.iter().filter(|&&present| present).count() as f64 / values.len() as f64;
    let size = (mean_of(&values, |value| value * value) / share_present)
        .sqrt()
        .max(1e-100);
    for (value, &present) in values.iter_mut().zip(&leader.present) {
        *value = if present { *value / size } else { f64::NAN };
    }
    values
}

/// The signal that `frames` make, once the bins far weaker than the breathing are turned down.
fn overlap_add(frames: &[Frame]) -> Vec<f64> {
    let fft = RealFftPlanner::new().plan_fft_inverse(FRAME);
    let (mut input, mut output) = (fft.make_input_vec(), fft.make_output_vec());
    let tapers: [f64; FRAME] = std::array::from_fn(taper);
    let mut values = vec![0.0; frames.len() * HOP + FRAME];
    for (index, frame) in frames.iter().enumerate() {
        let near = &frames[centred(index, 3, frames.len())];
        let strength: [f64; BINS] =
            std::array::from_fn(|bin| near.iter().map(|frame| frame[bin].norm_sqr()).sum());
        let weak = WEAK * strength.into_iter().fold(1e-100, f64::max);
        input.fill(Complex64::ZERO);
        for bin in 1..BINS {
            input[bin] = frame[bin] * (strength[bin] / (strength[bin] + weak));
        }
        fft.process(&mut input, &mut output)
            .expect("the first and last bins are zero");
        for ((value, sample), taper) in values[index * HOP..].iter_mut().zip(&output).zip(tapers) {
            *value += sample * taper;
        }
    }
    values
}
