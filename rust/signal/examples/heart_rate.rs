//! Finds the beats of a simulated ECG, at once and as a stream, and measures their variability.

use std::f64::consts::TAU;

use apneakit_signal::hrv::{self, EctopicRule, Group, NnSeries};
use apneakit_signal::qrs::{self, BeatStream, StreamEvent};

const FS: f64 = 250.0;
const SECONDS: f64 = 300.0;

/// R and T waves on a wandering baseline. The interval is 0.9 s, and swings by 50 ms at 0.25 Hz.
fn simulated_ecg() -> Vec<f64> {
    let wave = |time: f64, width: f64| (-0.5 * (time / width).powi(2)).exp();
    let mut beat = 0.5;
    let sample = |index: u32| {
        let time = f64::from(index) / FS;
        if time > beat + 0.5 {
            beat += 0.9 + 0.05 * (TAU * 0.25 * beat).sin();
        }
        wave(time - beat, 0.01) + 0.25 * wave(time - beat - 0.25, 0.04) + 0.2 * time.sin()
    };
    (0..(SECONDS * FS) as u32).map(sample).collect()
}

fn main() -> apneakit_signal::Result<()> {
    let ecg = simulated_ecg();
    let beats = qrs::detect(&ecg, FS)?.usable_times();

    let mut stream = BeatStream::new(FS)?;
    let mut events: Vec<StreamEvent> = ecg.chunks(25).flat_map(|it| stream.push(it)).collect();
    events.extend(stream.finish());
    events.retain(|event| matches!(event, StreamEvent::Beat(_)));
    println!(
        "{} beats at once, {} as a stream",
        beats.len(),
        events.len()
    );

    let series = NnSeries::new(&beats, EctopicRule::Adaptive)?;
    let groups = [Group::Time, Group::Frequency];
    let values = hrv::window_features(&series, 0.0, SECONDS, &groups);
    for (name, value) in hrv::names(&groups).into_iter().zip(values) {
        if ["mean_hr", "sdnn", "rmssd", "hf", "hf_peak"].contains(&name) {
            println!("{name:>8} {value:8.2}");
        }
    }
    Ok(())
}
