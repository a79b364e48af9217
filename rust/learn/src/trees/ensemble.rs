//! A trained decision tree, forest or boosted model.

use super::tree::{BLOCK, Tree};
use crate::classifier::{logistic_link, margin_count, normalise};
use crate::codec::{Kind, Reader, Writer, intact};
use crate::pairwise::{PANEL, panels};
use crate::{Classifier, Matrix, Result};

/// A trained decision tree, forest or boosted model.
#[derive(Debug, Clone, PartialEq)]
pub struct TreeEnsemble {
    pub(super) features: usize,
    pub(super) classes: usize,
    pub(super) baseline: Option<Vec<f32>>,
    pub(super) trees: Vec<Tree>,
    pub(super) importances: Vec<f32>,
}

impl TreeEnsemble {
    /// The trees. In a boosted model of more than two classes, they take the classes in turn.
    pub fn trees(&self) -> &[Tree] {
        &self.trees
    }

    /// The log odds that a boosted model starts from: one for two classes, else one a class.
    /// `None` for a tree or a forest.
    pub fn baseline(&self) -> Option<&[f32]> {
        self.baseline.as_deref()
    }

    /// Each feature's share of the gain of all splits.
    pub fn feature_importances(&self) -> Vec<f64> {
        let mut shares: Vec<f64> = self.importances.iter().map(|&share| share.into()).collect();
        normalise(&mut shares);
        shares
    }

    /// How many values a row [`scores`](Self::scores) gives.
    pub fn outputs(&self) -> usize {
        self.baseline().map_or(self.classes, <[f32]>::len)
    }

    /// The sums over the trees, in their order: a boosted model's log odds, or a forest's votes.
    pub fn scores(&self, x: Matrix<'_>) -> Result<Vec<f32>> {
        x.require_columns(self.features)?;
        let outputs = self.outputs();
        let (mut scores, turns) = match self.baseline() {
            Some(baseline) => (baseline.repeat(x.rows()), outputs),
            None => (vec![0.0; outputs * x.rows()], 1),
        };
        // These rows stay in the second-level cache while every tree passes over them.
        let rows = 4 * BLOCK;
        for (block, scores) in x.blocks(rows).zip(scores.chunks_mut(rows * outputs)) {
            let pays = block.rows() >= PANEL / 2 && 4 * self.trees.len() >= self.features;
            let panels = if pays {
                panels(block.values().chunks(self.features), self.features)
            } else {
                Vec::new()
            };
            for (tree, output) in self.trees.iter().zip((0..turns).cycle()) {
                tree.add_to(block, &panels, &mut scores[output..], outputs);
            }
        }
        Ok(scores)
    }

    /// Reads what [`Classifier::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::open(bytes, Kind::Trees)?;
        let (features, classes) = (reader.features, reader.classes);
        let importances = reader.floats(features)?;
        let margins = reader.count()?;
        intact(
            margins == 0 || margins == margin_count(classes),
            "its baseline has the wrong size",
        )?;
        let baseline = (margins > 0).then(|| reader.floats(margins)).transpose()?;
        let width = if margins > 0 { 1 } else { classes };
        let count = reader.count()?;
        intact(
            count > 0 && count.is_multiple_of(margins.max(1)),
            "it lacks trees",
        )?;
        let trees = (0..count)
            .map(|_| Tree::read(&mut reader, width))
            .collect::<Result<_>>()?;
        reader.finish()?;
        Ok(Self {
            features,
            classes,
            baseline,
            trees,
            importances,
        })
    }
}

/// Each feature's share of the sum of `gains`.
pub(super) fn importances(features: usize, gains: &[Vec<f64>]) -> Vec<f32> {
    let sum = |feature: usize| gains.iter().map(|tree| tree[feature]).sum();
    let mut shares: Vec<f64> = (0..features).map(sum).collect();
    normalise(&mut shares);
    shares.into_iter().map(|share| share as f32).collect()
}

impl Classifier for TreeEnsemble {
    fn features(&self) -> usize {
        self.features
    }

    fn classes(&self) -> usize {
        self.classes
    }

    fn predict_proba(&self, x: Matrix<'_>) -> Result<Vec<f64>> {
        let scores = self.scores(x)?;
        let mut probabilities = vec![0.0; x.rows() * self.classes];
        for (row, scores) in probabilities
            .chunks_exact_mut(self.classes)
            .zip(scores.chunks_exact(self.outputs()))
        {
            if self.baseline.is_some() {
                logistic_link(scores, row);
            } else {
                row.iter_mut()
                    .zip(scores)
                    .for_each(|(share, &votes)| *share = votes.into());
                normalise(row);
            }
        }
        Ok(probabilities)
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(Kind::Trees, self.features, self.classes);
        writer.floats(&self.importances);
        let baseline = self.baseline().unwrap_or_default();
        writer.count(baseline.len());
        writer.floats(baseline);
        writer.count(self.trees.len());
        self.trees.iter().for_each(|tree| tree.write(&mut writer));
        writer.finish()
    }
}
