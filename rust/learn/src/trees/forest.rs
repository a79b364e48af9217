//! The decision tree and the random forest.

use rand::Rng;
use rayon::prelude::*;

use super::binning::Binned;
use super::criterion::{Cell, Criterion, Impurity, Objective, class_lane, fixed_point_scale};
use super::ensemble::{TreeEnsemble, importances};
use super::grower::{Grower, Limits};
use super::tree::Tree;
use crate::classifier::normalise;
use crate::data::{MAX_ROWS, Random, random};
use crate::error::{require, require_not_negative};
use crate::{Job, Result, TrainingSet};

/// How to grow a decision tree.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct TreeParams {
    /// What a split lowers.
    pub criterion: Impurity,
    /// What bounds the growth.
    pub limits: Limits,
    /// The least share of the total weight in a leaf.
    pub min_weight_fraction_leaf: f64,
    /// The least that a split must lower the impurity of the whole tree.
    pub min_impurity_decrease: f64,
    /// Cost-complexity pruning: a subtree stays if it lowers the impurity by more than this for
    /// each of its splits.
    pub ccp_alpha: f64,
    /// Decides which features and rows are drawn.
    pub seed: u64,
}

impl TreeParams {
    /// Grows the tree.
    pub fn train(&self, data: &TrainingSet<'_>, job: &Job) -> Result<TreeEnsemble> {
        let alone = ForestParams {
            n_estimators: 1,
            tree: self.clone(),
            bootstrap: false,
            ..Default::default()
        };
        Ok(alone.train_with(&self.limits, data, job)?.model)
    }

    fn check(&self) -> Result<()> {
        self.limits.check()?;
        let share = self.min_weight_fraction_leaf;
        require(
            (0.0..=0.5).contains(&share),
            "min_weight_fraction_leaf",
            "from 0 to 0.5",
        )?;
        require_not_negative(self.min_impurity_decrease, "min_impurity_decrease")?;
        require_not_negative(self.ccp_alpha, "ccp_alpha")
    }

    /// One tree on `data`, and each feature's share of its gain.
    fn grow(
        &self,
        binned: &Binned,
        limits: &Limits,
        data: &TrainingSet<'_>,
        threads: usize,
        random: &mut Random,
        job: &Job,
    ) -> Result<(Tree, Vec<f64>)> {
        let total: f64 = data.weights.iter().sum();
        let scale = fixed_point_scale(total);
        let criterion = Criterion {
            objective: Objective::Classes(self.criterion, data.classes),
            min_rows: limits.min_rows(),
            min_weight: ((self.min_weight_fraction_leaf * total * scale).ceil() as i32).max(1),
            gain_unit: (total * scale).recip(),
            min_gain: self.min_impurity_decrease,
        };
        let (width, rows) = (criterion.width(), data.weighted_rows());
        let mut cells = vec![Cell::default(); data.x.rows() * width];
        for row in rows.iter().map(|&row| row as usize) {
            let weight = ((data.weights[row] * scale + 0.5) as i32).max(1);
            cells[row * width] = Cell([1, weight, 0, 0]);
            // For class 0 this writes the row's weight once more.
            let (cell, lane) = class_lane(data.labels[row] as usize);
            cells[row * width + cell].0[lane] = weight;
        }

        let mut grower = Grower::new(binned, limits, width, threads);
        grower.grow(&criterion, &cells, &rows, random, job)?;
        if self.ccp_alpha > 0.0 {
            grower.prune(self.ccp_alpha);
        }
        let mut shares = vec![0.0; data.classes];
        let (tree, mut gains) = grower.finish(data.classes, |rows, values| {
            shares.fill(0.0);
            for &row in rows {
                shares[data.labels[row as usize] as usize] += data.weights[row as usize];
            }
            normalise(&mut shares);
            values
                .iter_mut()
                .zip(&shares)
                .for_each(|(value, &share)| *value = share as f32);
        });
        normalise(&mut gains);
        Ok((tree, gains))
    }
}

/// How to grow a random forest.
#[derive(Debug, Clone, PartialEq)]
pub struct ForestParams {
    /// The number of trees.
    pub n_estimators: usize,
    /// How to grow each. Here no `max_features` means the square root of their number.
    pub tree: TreeParams,
    /// Whether each tree gets rows drawn with replacement, or all of them.
    pub bootstrap: bool,
    /// How many rows are drawn; as many as have weight if `None`.
    pub max_samples: Option<usize>,
    /// Whether classes are weighted against their counts in each tree's rows.
    pub balanced_subsample: bool,
    /// Whether to predict each training row with the trees that did not see it.
    pub out_of_bag: bool,
}

impl Default for ForestParams {
    fn default() -> Self {
        Self {
            n_estimators: 100,
            tree: TreeParams::default(),
            bootstrap: true,
            max_samples: None,
            balanced_subsample: false,
            out_of_bag: false,
        }
    }
}

/// What growing a forest gives.
#[derive(Debug, Clone)]
pub struct Forest {
    /// The forest.
    pub model: TreeEnsemble,
    /// If asked for, each training row's probabilities from the trees that did not see it; NaN
    /// for a row that all saw.
    pub out_of_bag: Option<Vec<f64>>,
}

impl ForestParams {
    /// Grows the forest.
    pub fn train(&self, data: &TrainingSet<'_>, job: &Job) -> Result<Forest> {
        let max_features = self
            .tree
            .limits
            .max_features
            .or(Some(data.x.columns().isqrt()));
        self.train_with(
            &Limits {
                max_features,
                ..self.tree.limits
            },
            data,
            job,
        )
    }

    fn train_with(&self, limits: &Limits, data: &TrainingSet<'_>, job: &Job) -> Result<Forest> {
        self.tree.check()?;
        require(self.n_estimators >= 1, "n_estimators", "at least 1")?;
        // Drawing one tree's rows cannot be stopped.
        let draws = self.max_samples.unwrap_or(1);
        require(
            (1..=MAX_ROWS).contains(&draws),
            "max_samples",
            "from 1 to 2^28",
        )?;
        require(
            self.bootstrap || self.max_samples.is_none(),
            "max_samples",
            "unset without bootstrap",
        )?;
        require(
            self.bootstrap || !self.out_of_bag,
            "bootstrap",
            "on for an out-of-bag score",
        )?;
        data.require_two_classes()?;
        job.begin(self.n_estimators);

        let binned = Binned::new(data, limits.max_bins);
        let threads = if self.n_estimators == 1 {
            rayon::current_num_threads()
        } else {
            1
        };
        let grow = |index| {
            let mut random = random(self.tree.seed, index);
            let bag = self.bag(data, &mut random);
            let grown = self
                .tree
                .grow(&binned, limits, &bag, threads, &mut random, job);
            job.advance();
            grown
        };
        let grown: Vec<_> = (0..self.n_estimators)
            .into_par_iter()
            .map(grow)
            .collect::<Result<_>>()?;
        let (trees, gains): (Vec<_>, Vec<_>) = grown.into_iter().unzip();
        let out_of_bag = self
            .out_of_bag
            .then(|| self.predict_unseen(data, &trees, job))
            .transpose()?;
        let features = data.x.columns();
        let importances = importances(features, &gains);
        let model = TreeEnsemble {
            features,
            classes: data.classes,
            baseline: None,
            trees,
            importances,
        };
        Ok(Forest { model, out_of_bag })
    }

    /// The training set as one tree sees it: each weight times how often its row was drawn.
    fn bag<'a>(&self, data: &TrainingSet<'a>, random: &mut Random) -> TrainingSet<'a> {
        let rows = data.weighted_rows();
        let mut draws = vec![0.0; data.x.rows()];
        let mut class_draws = vec![0.0; data.classes];
        for at in 0..self.max_samples.unwrap_or(rows.len()) {
            let at = if self.bootstrap {
                random.gen_range(0..rows.len() as u32) as usize
            } else {
                at
            };
            draws[rows[at] as usize] += 1.0;
            class_draws[data.labels[rows[at] as usize] as usize] += 1.0;
        }
        for ((draws, weight), &label) in draws.iter_mut().zip(data.weights.iter()).zip(data.labels)
        {
            *draws *= weight;
            if self.balanced_subsample {
                *draws /= f64::max(class_draws[label as usize], 1.0);
            }
        }
        TrainingSet {
            weights: draws.into(),
            ..*data
        }
    }

    fn predict_unseen(
        &self,
        data: &TrainingSet<'_>,
        trees: &[Tree],
        job: &Job,
    ) -> Result<Vec<f64>> {
        let classes = data.classes;
        let mut sums = vec![0.0; data.x.rows() * classes];
        let mut votes = vec![0.0; sums.len()];
        for (index, tree) in trees.iter().enumerate() {
            job.check()?;
            // Drawing the bag again costs less than keeping one for every tree.
            let bag = self.bag(data, &mut random(self.tree.seed, index));
            votes.fill(0.0);
            tree.add_to(data.x, &[], &mut votes, classes);
            for row in (0..data.x.rows()).filter(|&row| bag.weights[row] == 0.0) {
                (row * classes..(row + 1) * classes)
                    .for_each(|at| sums[at] += f64::from(votes[at]));
            }
        }
        for row in sums.chunks_exact_mut(classes) {
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|sum| *sum /= total);
        }
        Ok(sums)
    }
}
