//! The steps of a model. Each reads a night's evidence, and adds series of log odds to it.

use apneakit_learn::{Classifier, Matrix, TreeEnsemble};
use rayon::prelude::*;
use serde::Deserialize;

use crate::network::Tiled;
use crate::series::mean;
use crate::{Channels, Column, Error, Evidence, Night, Result, Source};

/// The rows that one thread gives the trees at a time.
const BLOCK_ROWS: usize = 128;

/// A step as a model file describes it.
#[derive(Debug, Deserialize)]
pub(crate) struct Description {
    /// The signals that it needs. Its outputs are NaN in minutes where one of them is unusable.
    needs: Vec<Source>,
    outputs: Vec<String>,
    #[serde(default)]
    columns: Vec<Column>,
    #[serde(flatten)]
    kind: Kind,
}

#[derive(Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Kind {
    Networks { blobs: Vec<usize>, margin: usize },
    Trees { blob: usize },
    Linear { weights: Vec<Vec<f64>> },
}

enum Method {
    /// Their mean, on the channels of the first signal that is needed.
    Networks(Vec<Tiled>),
    Trees(TreeEnsemble),
    /// For each output, a weight for each column and then a constant.
    Linear(Vec<Vec<f64>>),
}

pub(crate) struct Step {
    needs: Vec<Source>,
    outputs: Vec<String>,
    pub columns: Vec<Column>,
    method: Method,
}

impl Step {
    pub fn new(description: Description, blobs: &[&[u8]]) -> Result<Self> {
        let (inputs, outputs) = (description.columns.len(), description.outputs.len());
        let blob = |index: usize| (blobs.get(index)).ok_or(Error::damaged("a part is missing"));
        let (method, fits) = match description.kind {
            Kind::Networks { blobs, margin } => {
                let load = |&index| Tiled::new(blob(index)?, outputs, margin);
                let networks = blobs.par_iter().map(load).collect::<Result<_>>()?;
                (Method::Networks(networks), !blobs.is_empty())
            }
            Kind::Trees { blob: index } => {
                let trees = TreeEnsemble::from_bytes(blob(index)?).map_err(Error::damaged)?;
                let fits = trees.features() == inputs && trees.classes() == outputs.max(2);
                (Method::Trees(trees), fits)
            }
            Kind::Linear { weights } => {
                let fits = weights.iter().all(|row| row.len() == inputs + 1);
                let fits = fits && weights.len() == outputs && inputs > 0;
                (Method::Linear(weights), fits)
            }
        };
        if !fits || outputs == 0 || description.needs.is_empty() {
            return Err(Error::damaged("a step does not fit its inputs and outputs"));
        }
        Ok(Self {
            needs: description.needs,
            outputs: description.outputs,
            columns: description.columns,
            method,
        })
    }

    pub fn can_run(&self, night: &Night) -> bool {
        self.needs.iter().all(|&source| night.has(source))
    }

    /// Adds the outputs to `evidence`, of a night on which the step can run.
    pub fn apply(&self, evidence: &mut Evidence) -> Result<()> {
        let table = evidence.table(&self.columns)?;
        let mut outputs = match &self.method {
            Method::Networks(networks) => self.run_networks(networks, evidence)?,
            Method::Trees(trees) => self.run_trees(trees, &table)?,
            Method::Linear(weights) => (weights.iter().map(|it| weigh(it, &table))).collect(),
        };
        for &source in &self.needs {
            let usable = evidence.night().usable(source);
            for series in &mut outputs {
                let unusable = series.iter_mut().zip(&usable).filter(|(_, it)| !**it);
                unusable.for_each(|(value, _)| *value = f64::NAN);
            }
        }
        let mut named = self.outputs.iter().zip(outputs);
        named.try_for_each(|(name, series)| evidence.insert(name, series))
    }

    fn run_networks(&self, networks: &[Tiled], evidence: &Evidence) -> Result<Vec<Vec<f64>>> {
        let night = evidence.night();
        let channels = Channels::new(night, self.needs[0]).expect("the night has what is needed");
        let runs = networks.par_iter().map(|network| network.run(&channels));
        let runs: Vec<Vec<Vec<f64>>> = runs.collect::<Result<_>>()?;
        let series = |output: usize| {
            let at = |minute: usize| mean(runs.iter().map(|run| run[output][minute]));
            (0..night.minutes()).map(at).collect()
        };
        Ok((0..self.outputs.len()).map(series).collect())
    }

    fn run_trees(&self, trees: &TreeEnsemble, table: &[f32]) -> Result<Vec<Vec<f64>>> {
        let width = self.columns.len();
        let blocks: Vec<Vec<f64>> = (table.par_chunks(BLOCK_ROWS * width))
            .map(|block| trees.predict_proba(Matrix::new(block, width)?))
            .collect::<apneakit_learn::Result<_>>()
            .map_err(Error::damaged)?;
        let logarithm = |probability: f64| probability.max(1e-12).ln();
        let series = |output: usize| {
            let rows = blocks.iter().flat_map(|it| it.chunks(trees.classes()));
            let value = |row: &[f64]| match self.outputs.len() {
                1 => logarithm(row[1]) - logarithm(row[0]),
                _ => logarithm(row[output]),
            };
            rows.map(value).collect()
        };
        Ok((0..self.outputs.len()).map(series).collect())
    }
}

pub(crate) fn weigh(weights: &[f64], table: &[f32]) -> Vec<f64> {
    let width = weights.len() - 1;
    let sum = |row: &[f32]| {
        let known = row.iter().zip(weights).filter(|(value, _)| !value.is_nan());
        known.fold(weights[width], |sum, (&it, weight)| {
            sum + f64::from(it) * weight
        })
    };
    table.chunks(width).map(sum).collect()
}
