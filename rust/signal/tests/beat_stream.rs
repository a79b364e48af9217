//! The streaming beat detector against drawn beats and the whole-recording detector.

use apneakit_signal::qrs::{BeatStream, StreamEvent, detect};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const INTERVAL: f64 = 0.83;

/// Two minutes of beats at `0.4 + k * INTERVAL`, with `spoil` in place of 50 s to 80 s.
fn ecg(fs: f64, spoil: Option<fn(f64) -> f64>) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let sample = |index: usize| {
        let (time, noise) = (index as f64 / fs, rng.gen_range(-1.0..1.0));
        let wave = |at: f64, width: f64| (-0.5 * ((time % INTERVAL - at) / width).powi(2)).exp();
        match spoil {
            Some(spoil) if (50.0..80.0).contains(&time) => spoil(noise),
            _ => wave(0.4, 0.012) + 0.3 * wave(0.66, 0.04) + 0.02 * noise,
        }
    };
    (0..(120.0 * fs) as usize).map(sample).collect()
}

fn events(ecg: &[f64], fs: f64, chunk: usize) -> Vec<StreamEvent> {
    let mut stream = BeatStream::new(fs).unwrap();
    let mut events: Vec<_> = ecg
        .chunks(chunk)
        .flat_map(|chunk| stream.push(chunk))
        .collect();
    events.extend(stream.finish());
    events
}

#[test]
fn chunking_changes_nothing() {
    for fs in [100.0, 130.0, 360.0] {
        let ecg = ecg(fs, Some(|noise| noise));
        let whole = events(&ecg, fs, ecg.len());
        assert!(whole.len() > 100);
        for chunk in [1, 7, 50, 1001] {
            assert_eq!(events(&ecg, fs, chunk), whole);
        }
    }
}

#[test]
fn each_beat_comes_once_and_soon() {
    let ecg = ecg(250.0, None);
    let mut expected = detect(&ecg, 250.0).unwrap().beats.into_iter();
    assert_eq!(expected.len(), 145);
    let mut stream = BeatStream::new(250.0).unwrap();
    for sample in &ecg {
        let settled = stream.settled();
        for event in stream.push(&[*sample]) {
            if let StreamEvent::Beat(beat) = event {
                assert!((beat.time - expected.next().unwrap().time).abs() < 1e-6);
                assert!(beat.usable && beat.time >= settled);
                // A hop is whole samples, 0.504 s here, so the warm-up ends at 8.064 s.
                assert!(stream.elapsed() <= (beat.time + 1.01).max(8.07));
            }
        }
    }
    assert_eq!(stream.finish().len(), expected.len());
}

#[test]
fn noise_a_flat_line_and_a_gap_are_lost_and_then_found() {
    let spoilers: [fn(f64) -> f64; 3] = [|noise| noise, |_| 0.0, |_| f64::NAN];
    for spoil in spoilers {
        let mut changes = events(&ecg(100.0, Some(spoil)), 100.0, 64);
        changes.retain(|event| !matches!(event, StreamEvent::Beat(_)));
        let [
            StreamEvent::Found(start),
            StreamEvent::Lost(lost),
            StreamEvent::Found(back),
        ] = changes[..]
        else {
            panic!("{changes:?}");
        };
        assert!(
            start < 1.0 && (50.0..55.0).contains(&lost) && (80.0..87.0).contains(&back),
            "{changes:?}"
        );
    }
}

#[test]
fn an_empty_stream_is_lost() {
    let stream = BeatStream::new(100.0).unwrap();
    assert!(stream.is_lost());
    assert!(stream.finish().is_empty());
    assert!(BeatStream::new(f64::NAN).is_err());
}
