//! Watches simulated beats: calm sleep, the cycles of apnea, calm again, and a strap that slips.

use std::f64::consts::TAU;

use apneakit_screen::monitor::{Monitor, MonitorModel};

const MODEL: &[u8] = include_bytes!("../../../python/apneakit/_monitor/bundled/monitor.akm");

/// From minute 20 to 35 the heart slows for 40 s without a breath, and then races for 15 s.
fn interval_at(time: f64) -> f64 {
    let breath = 0.03 * (TAU * time / 4.0).sin() + 0.01 * (time / 1.7).sin();
    match time % 55.0 {
        _ if !(1200.0..2100.0).contains(&time) => 0.95 + breath,
        phase @ ..40.0 => 0.9 + 0.2 * (phase / 40.0).sqrt(),
        phase => 1.1 - 0.3 * ((phase - 40.0) / 7.0).min(2.0).sin() + breath,
    }
}

fn main() -> apneakit_screen::Result<()> {
    let mut monitor = Monitor::of_beats(MonitorModel::from_bytes(MODEL)?);
    let (mut decisions, mut beat) = (Vec::new(), 0.0);
    while beat < 3000.0 {
        decisions.extend(monitor.push_beats(&[beat], None)?);
        beat += interval_at(beat);
    }
    decisions.extend(monitor.push_beats(&[], Some(3060.0))?);

    decisions.dedup_by_key(|decision| (decision.state, decision.alarm));
    for decision in decisions {
        let (minutes, state) = (decision.time / 60.0, decision.state.name());
        let alarm = if decision.alarm { ", alarm" } else { "" };
        println!("{minutes:5.1} min  {state}{alarm}");
    }
    Ok(())
}
