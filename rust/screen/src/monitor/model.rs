//! A causal model of the beats: boosted trees, and a blend of their recent outputs.

use std::ops::Range;

use apneakit_learn::{Classifier, Matrix, TreeEnsemble};
use serde::Deserialize;

use super::pulse::Pulse;
use super::{History, Measures, Rule, Verdict};
use crate::night::MINUTE;
use crate::series::sigmoid;
use crate::step::weigh;
use crate::{Column, Error, Result, container};

const VERSION: u32 = 1;
const MOST_COLUMNS: usize = 4096;

/// What tells a monitor's file from a screening model, which has the same container.
#[derive(Deserialize)]
struct Kind {
    /// The version of the description.
    monitor: Option<u32>,
}

pub(crate) fn version_of(description: &[u8]) -> Option<u32> {
    serde_json::from_slice::<Kind>(description).ok()?.monitor
}

#[derive(Deserialize)]
struct Description {
    step: u32,
    delay: u32,
    /// The steps over which columns are scaled.
    memory: usize,
    columns: Vec<Column>,
    /// Columns of the series `trees`, the trees' log odds.
    blend: Vec<Column>,
    /// One for each column of the blend, and then a constant.
    weights: Vec<f64>,
    rule: Rule,
    card: String,
}

/// A model from `apneakit train --monitor`, ready for one stream.
#[derive(Debug, Clone)]
pub struct MonitorModel {
    pub(super) step: u32,
    pub(super) rule: Rule,
    pub(super) measures: Measures,
    delay: u32,
    columns: Vec<Column>,
    features: History,
    trees: TreeEnsemble,
    outputs: History,
    weights: Vec<f64>,
    card: String,
}

impl MonitorModel {
    /// Loads a model file's bytes. Nothing in them is run as code.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (description, blobs) = container::unpack(bytes)?;
        match version_of(description) {
            Some(..=VERSION) => {}
            Some(version) => return Err(Error::too_new(version, VERSION)),
            None => {
                let cause = "this model screens whole nights and looks ahead, so it cannot \
                             monitor: make one with `apneakit train --monitor`";
                return Err(Error::Model(cause.into()));
            }
        }
        let it: Description = serde_json::from_slice(description).map_err(Error::damaged)?;
        let trees = blobs.first().ok_or(Error::damaged("a part is missing"))?;
        let trees = TreeEnsemble::from_bytes(trees).map_err(Error::damaged)?;
        let fits = trees.features() == it.columns.len()
            && trees.outputs() == 1
            && it.weights.len() == it.blend.len() + 1
            && [&it.columns, &it.blend].map(|it| (1..=MOST_COLUMNS).contains(&it.len()))
                == [true; 2]
            && (10..=60).contains(&it.step)
            && it.delay <= 60;
        if !fits {
            return Err(Error::damaged("its parts do not fit each other"));
        }
        it.rule.check().map_err(Error::damaged)?;
        let mut names: Vec<String> = it.columns.iter().map(|it| it.name.clone()).collect();
        names.sort_unstable();
        names.dedup();
        Ok(Self {
            step: it.step,
            rule: it.rule,
            measures: Measures::new(&names)?,
            delay: it.delay,
            features: History::new(&names, &it.columns, it.memory)?,
            columns: it.columns,
            trees,
            outputs: History::new(&["trees".into()], &it.blend, it.memory)?,
            weights: it.weights,
            card: it.card,
        })
    }

    /// The model card, in Markdown.
    pub fn card(&self) -> &str {
        &self.card
    }

    /// The seconds between decisions.
    pub fn step(&self) -> f64 {
        self.step.into()
    }

    /// A decision is about the minute that ended this many seconds before it.
    pub fn delay(&self) -> f64 {
        self.delay.into()
    }

    /// The trees, and the columns that they read.
    pub fn trees(&self) -> (&TreeEnsemble, &[Column]) {
        (&self.trees, &self.columns)
    }

    pub(super) fn span(&self, now: f64) -> Range<f64> {
        let end = now - self.delay();
        (end - MINUTE).max(0.0)..end.max(0.0)
    }

    /// Call it once a step, with or without a signal: the past is counted in steps.
    pub(super) fn judge(&mut self, pulse: &Pulse, now: f64) -> Result<Verdict> {
        let recent = pulse.recent(now)?;
        let row = self.features.push(&self.measures.row(recent.as_ref().ok()));
        if let Err(state) = recent {
            self.outputs.push(&[f32::NAN]);
            return Ok(Err(state));
        }
        let log_odds = Matrix::new(&row, row.len()).and_then(|row| self.trees.scores(row));
        let recent_odds = self.outputs.push(&log_odds.map_err(Error::damaged)?);
        match sigmoid(weigh(&self.weights, &recent_odds)[0]) {
            probability if probability.is_nan() => Err(Error::damaged("its weights overflow")),
            probability => Ok(Ok(probability)),
        }
    }
}
