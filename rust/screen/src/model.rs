//! A screening model: its steps, its calibration and its cards.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::step::{Description, Step};
use crate::{Calibration, Error, Evidence, Result, container};

#[derive(Deserialize)]
struct Manifest {
    steps: Vec<Description>,
    calibration: BTreeMap<String, Calibrations>,
    cards: BTreeMap<String, String>,
}

/// The two calibrations of one choice of signals.
#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Calibrations {
    /// For a load over the minutes of sleep. A model with no stages has none.
    pub sleep: Option<Calibration>,
    /// For a load over all usable minutes.
    pub recording: Calibration,
}

/// Trees, networks and linear blends that turn a night's evidence into log odds.
///
/// Steps that write `apnea.ecg`, `apnea.spo2` and `apnea.both` give the log odds of apnea from
/// those signals. Steps that write `stage.W`, `stage.NREM` and `stage.REM` give the stages.
pub struct Model {
    steps: Vec<Step>,
    calibration: BTreeMap<String, Calibrations>,
    cards: BTreeMap<String, String>,
}

impl Model {
    /// Loads a model file's bytes. Nothing in them is run as code.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (description, blobs) = container::unpack(bytes)?;
        if crate::monitor::version_of(description).is_some() {
            let cause = "this model is a monitor's: use it with `apneakit monitor`";
            return Err(Error::Model(cause.into()));
        }
        let manifest: Manifest = serde_json::from_slice(description).map_err(Error::damaged)?;
        let sound = |it: &Calibrations| {
            it.sleep
                .iter()
                .chain([&it.recording])
                .all(Calibration::is_sound)
        };
        if !manifest.calibration.values().all(sound) {
            return Err(Error::damaged("its calibration is impossible"));
        }
        let steps = manifest.steps.into_iter().map(|it| Step::new(it, &blobs));
        Ok(Self {
            steps: steps.collect::<Result<_>>()?,
            calibration: manifest.calibration,
            cards: manifest.cards,
        })
    }

    /// The model card, in Markdown, for each of `ecg`, `spo2` and `both` that the model can screen.
    pub fn cards(&self) -> &BTreeMap<String, String> {
        &self.cards
    }

    /// The calibrations for `ecg`, `spo2` or `both`.
    pub fn calibration(&self, signals: &str) -> Result<Calibrations> {
        let found = self.calibration.get(signals).copied();
        found.ok_or_else(|| Error::Model(format!("the model cannot screen by {signals}")))
    }

    /// The names of the series that the steps read, as far as they start with `prefix`.
    pub fn reads(&self, prefix: &str) -> Vec<&str> {
        let columns = self.steps.iter().flat_map(|step| &step.columns);
        let names = columns.map(|column| column.name.as_str());
        names.filter(|name| name.starts_with(prefix)).collect()
    }

    /// Runs each step whose signals the night has, and adds its outputs to `evidence`.
    pub fn apply(&self, evidence: &mut Evidence) -> Result<()> {
        // Features on the same windows share most of their work, so all are asked for at once.
        let runnable = self.steps.iter().filter(|it| it.can_run(evidence.night()));
        let steps: Vec<&Step> = runnable.collect();
        evidence.compute_features(steps.iter().flat_map(|step| &step.columns))?;
        steps.iter().try_for_each(|step| step.apply(evidence))
    }
}
