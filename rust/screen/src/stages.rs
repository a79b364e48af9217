//! Sleep stages for each 30 s, from the log odds of each minute.

use crate::Evidence;

/// An unusable stretch of up to this many minutes keeps the stage before it, as scorers do.
const LONGEST_BRIDGE: usize = 3;

/// What the heart can tell of sleep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// Awake.
    Wake,
    /// Sleep other than REM.
    Nrem,
    /// Rapid-eye-movement sleep.
    Rem,
}

const NAMES: [&str; 3] = ["stage.W", "stage.NREM", "stage.REM"];

/// Two stages a minute, `None` where unknown. `None` as a whole if no step gave stages.
pub(crate) fn stages(evidence: &Evidence) -> Option<Vec<Option<Stage>>> {
    let [wake, nrem, rem] = NAMES.map(|name| evidence.get(name).ok());
    Some(from_log_odds([wake?, nrem?, rem?]))
}

fn from_log_odds(log_odds: [&[f64]; 3]) -> Vec<Option<Stage>> {
    let stage = |epoch: usize| {
        let minute = epoch / 2;
        let neighbour = if epoch.is_multiple_of(2) {
            minute.wrapping_sub(1)
        } else {
            minute + 1
        };
        let [wake, nrem, rem] = log_odds.map(|series| {
            let beside = series.get(neighbour).filter(|it| !it.is_nan());
            3.0 * series[minute] + beside.unwrap_or(&series[minute])
        });
        let likeliest = match () {
            () if wake > nrem.max(rem) => Stage::Wake,
            () if rem > nrem => Stage::Rem,
            () => Stage::Nrem,
        };
        (!nrem.is_nan()).then_some(likeliest)
    };
    let mut stages: Vec<Option<Stage>> = (0..2 * log_odds[0].len()).map(stage).collect();
    let mut latest = stages.iter().flatten().next().copied();
    for run in stages.chunk_by_mut(|a, b| a == b) {
        match run[0] {
            None if run.len() <= 2 * LONGEST_BRIDGE => run.fill(latest),
            stage => latest = stage,
        }
    }
    stages
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_short_gaps_are_bridged() {
        let with_gaps = |a: f64, b: f64| {
            let gap = f64::NAN;
            [a, gap, b, gap, gap, gap, gap, b]
        };
        let log_odds = [
            with_gaps(2.0, 0.0),
            with_gaps(1.0, 1.0),
            with_gaps(0.0, 2.0),
        ];
        let stages = from_log_odds(log_odds.each_ref().map(|it| &it[..]));
        assert_eq!(stages[..4], [Some(Stage::Wake); 4]);
        assert_eq!(stages[4..6], [Some(Stage::Rem); 2]);
        assert_eq!(stages[6..14], [None; 8]);
    }
}
