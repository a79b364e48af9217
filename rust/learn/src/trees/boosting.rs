//! Gradient boosting of the log loss, with a Newton step in each leaf.

use rand::Rng;
use rand::seq::SliceRandom;

use super::binning::Binned;
use super::criterion::{Cell, Criterion, Objective, fixed_point_scale};
use super::ensemble::{TreeEnsemble, importances};
use super::grower::{Grower, Limits};
use crate::classifier::{logistic_link, margin_count, normalise};
use crate::data::{Random, random};
use crate::error::{require, require_not_negative, require_positive};
use crate::{Job, Result, TrainingSet};

/// The least hessian in a leaf, for rows of weight one.
const MIN_HESSIAN: f64 = 1e-3;
/// Where the hessian is near zero, as for a rare class, a Newton step overshoots. This bounds it.
const MAX_STEP: f64 = 10.0;
/// Keeps logarithms finite.
const MIN_PROBABILITY: f64 = 1e-15;

/// When to stop adding trees. The model keeps the rounds up to the lowest validation loss.
#[derive(Debug, Clone, PartialEq)]
pub struct EarlyStopping {
    /// The share of each class that is held out, unless a validation set is given.
    pub validation_fraction: f64,
    /// How many rounds in a row may fail to lower the loss.
    pub n_iter_no_change: usize,
    /// The least that counts as lower.
    pub tol: f64,
}

impl Default for EarlyStopping {
    fn default() -> Self {
        Self {
            validation_fraction: 0.1,
            n_iter_no_change: 10,
            tol: 1e-7,
        }
    }
}

/// How to boost.
#[derive(Debug, Clone, PartialEq)]
pub struct BoostingParams {
    /// The number of rounds. A round adds one tree, or one a class if there are more than two.
    pub n_estimators: usize,
    /// The share of each Newton step that is taken.
    pub learning_rate: f64,
    /// What bounds each tree.
    pub limits: Limits,
    /// The L2 penalty on leaf values.
    pub l2_regularization: f64,
    /// The share of the rows that each round draws, without replacement.
    pub subsample: f64,
    /// When to stop before `n_estimators`.
    pub early_stopping: Option<EarlyStopping>,
    /// Decides which features and rows are drawn.
    pub seed: u64,
}

impl Default for BoostingParams {
    fn default() -> Self {
        Self {
            n_estimators: 100,
            learning_rate: 0.1,
            limits: Limits {
                max_leaf_nodes: Some(31),
                min_samples_leaf: 20,
                ..Limits::default()
            },
            l2_regularization: 0.0,
            subsample: 1.0,
            early_stopping: None,
            seed: 0,
        }
    }
}

/// What boosting gives.
#[derive(Debug, Clone)]
pub struct Boosted {
    /// The model.
    pub model: TreeEnsemble,
    /// The log loss on the validation rows after each round that was run; empty without any.
    pub validation_loss: Vec<f64>,
}

impl BoostingParams {
    fn check(&self) -> Result<()> {
        self.limits.check()?;
        require(self.n_estimators >= 1, "n_estimators", "at least 1")?;
        require_positive(self.learning_rate, "learning_rate")?;
        require(self.learning_rate <= 1e6, "learning_rate", "at most 1e6")?;
        require_not_negative(self.l2_regularization, "l2_regularization")?;
        require(
            self.subsample > 0.0 && self.subsample <= 1.0,
            "subsample",
            "above 0 and at most 1",
        )?;
        let Some(stopping) = &self.early_stopping else {
            return Ok(());
        };
        let share = stopping.validation_fraction;
        require(
            share > 0.0 && share < 1.0,
            "validation_fraction",
            "between 0 and 1",
        )?;
        require(
            stopping.n_iter_no_change >= 1,
            "n_iter_no_change",
            "at least 1",
        )?;
        require_not_negative(stopping.tol, "tol")
    }

    /// Boosts on `data`, and follows the loss on `validation`.
    pub fn train(
        &self,
        data: &TrainingSet<'_>,
        validation: Option<&TrainingSet<'_>>,
        job: &Job,
    ) -> Result<Boosted> {
        self.check()?;
        data.require_two_classes()?;
        let mut random = random(self.seed, 0);
        if let Some(validation) = validation {
            validation.x.require_columns(data.x.columns())?;
            require(
                validation.classes == data.classes,
                "the validation set",
                "of the same classes",
            )?;
        } else if let Some(stopping) = &self.early_stopping {
            let [kept, held] = hold_out(data, stopping.validation_fraction, &mut random)?;
            return self.boost(&kept, Some(&held), &mut random, job);
        }
        self.boost(data, validation, &mut random, job)
    }

    fn boost(
        &self,
        data: &TrainingSet<'_>,
        validation: Option<&TrainingSet<'_>>,
        random: &mut Random,
        job: &Job,
    ) -> Result<Boosted> {
        job.begin(self.n_estimators);
        let (classes, outputs) = (data.classes, margin_count(data.classes));
        let binned = Binned::new(data, self.limits.max_bins);
        let mut grower = Grower::new(&binned, &self.limits, 1, rayon::current_num_threads());
        let baseline = baseline(data);
        let mut margins = baseline.repeat(data.x.rows());
        let mut validation_margins = baseline.repeat(validation.map_or(0, |set| set.x.rows()));
        let mut probabilities = vec![0.0; data.x.rows() * classes];
        let mut slopes = Slopes::new(data);
        let all_rows = data.weighted_rows();
        let (mut trees, mut gains, mut validation_loss) = (Vec::new(), Vec::new(), Vec::new());
        let (mut best_loss, mut kept_rounds) = (f64::INFINITY, 0);

        for round in 1..=self.n_estimators {
            job.check()?;
            let rows = subsample(&all_rows, self.subsample, random);
            for row in rows.iter().map(|&row| row as usize) {
                logistic_link(
                    &margins[row * outputs..][..outputs],
                    &mut probabilities[row * classes..][..classes],
                );
            }
            for output in 0..outputs {
                let class = output + classes - outputs;
                let criterion = slopes.update(self, data, &rows, &probabilities, class);
                grower.grow(&criterion, &slopes.cells, &rows, random, job)?;
                let every_row = rows.len() == all_rows.len();
                let (tree, gain) = grower.finish(1, |rows, value| {
                    value[0] = (self.learning_rate
                        * slopes.newton_step(rows, self.l2_regularization))
                        as f32;
                    if every_row {
                        rows.iter()
                            .for_each(|&row| margins[row as usize * outputs + output] += value[0]);
                    }
                });
                if !every_row {
                    tree.add_to(data.x, &[], &mut margins[output..], outputs);
                }
                if let Some(validation) = validation {
                    tree.add_to(
                        validation.x,
                        &[],
                        &mut validation_margins[output..],
                        outputs,
                    );
                }
                trees.push(tree);
                gains.push(gain);
            }
            job.advance();

            validation_loss.extend(validation.map(|set| log_loss(set, &validation_margins)));
            match (&self.early_stopping, validation_loss.last()) {
                (Some(stopping), Some(&loss)) if loss >= best_loss - stopping.tol => {
                    if round - kept_rounds >= stopping.n_iter_no_change {
                        break;
                    }
                }
                (_, loss) => (best_loss, kept_rounds) = (loss.copied().unwrap_or(best_loss), round),
            }
        }

        trees.truncate(kept_rounds * outputs);
        let features = data.x.columns();
        let importances = importances(features, &gains[..trees.len()]);
        let model = TreeEnsemble {
            features,
            classes,
            baseline: Some(baseline),
            trees,
            importances,
        };
        Ok(Boosted {
            model,
            validation_loss,
        })
    }
}

/// Each row's gradient and hessian for one class, unrounded and as the grower's cells.
struct Slopes {
    exact: Vec<[f64; 2]>,
    cells: Vec<Cell>,
    min_hessian: f64,
}

impl Slopes {
    fn new(data: &TrainingSet<'_>) -> Self {
        let mean_weight = data.weights.iter().sum::<f64>() / data.weighted_rows().len() as f64;
        let rows = data.x.rows();
        Self {
            exact: vec![[0.0; 2]; rows],
            cells: vec![Cell::default(); rows],
            min_hessian: MIN_HESSIAN * mean_weight,
        }
    }

    /// Sets the slopes of `rows`, and returns the criterion that reads their cells.
    fn update(
        &mut self,
        params: &BoostingParams,
        data: &TrainingSet<'_>,
        rows: &[u32],
        probabilities: &[f64],
        class: usize,
    ) -> Criterion {
        // Friedman's factor: K trees move at once, in a space of K - 1 dimensions.
        let classes = data.classes as f64;
        let damping = if data.classes == 2 {
            1.0
        } else {
            classes / (classes - 1.0)
        };
        let (mut gradients, mut hessians) = (0.0, 0.0);
        for row in rows.iter().map(|&row| row as usize) {
            let (weight, probability) =
                (data.weights[row], probabilities[row * data.classes + class]);
            let gradient = weight * (probability - f64::from(data.labels[row] as usize == class));
            let hessian = weight * damping * probability * (1.0 - probability);
            self.exact[row] = [gradient, hessian];
            gradients += gradient.abs();
            hessians += hessian;
        }
        let gradient_scale = fixed_point_scale(f64::max(gradients, self.min_hessian));
        let hessian_scale = fixed_point_scale(f64::max(hessians, self.min_hessian));
        let round = |value: f64| (value + 0.5_f64.copysign(value)) as i32;
        for &row in rows {
            let [gradient, hessian] = self.exact[row as usize];
            self.cells[row as usize] = Cell([
                1,
                round(hessian * hessian_scale),
                round(gradient * gradient_scale),
                0,
            ]);
        }
        Criterion {
            objective: Objective::Newton(params.l2_regularization * hessian_scale),
            min_rows: params.limits.min_rows(),
            min_weight: round(self.min_hessian * hessian_scale).max(1),
            gain_unit: hessian_scale / gradient_scale / gradient_scale,
            // Less than this is the rounding of a node whose rows are all alike.
            min_gain: 1e-10 * gradients,
        }
    }

    fn newton_step(&self, rows: &[u32], penalty: f64) -> f64 {
        let slopes = rows.iter().map(|&row| self.exact[row as usize]);
        let [gradient, hessian] =
            slopes.fold([0.0; 2], |sum, row| [sum[0] + row[0], sum[1] + row[1]]);
        (-gradient / (hessian + penalty).max(self.min_hessian)).clamp(-MAX_STEP, MAX_STEP)
    }
}

/// The log odds of the classes before any tree.
fn baseline(data: &TrainingSet<'_>) -> Vec<f32> {
    let mut shares = data.class_weights();
    normalise(&mut shares);
    let logs: Vec<f64> = shares
        .iter()
        .map(|share| share.max(MIN_PROBABILITY).ln())
        .collect();
    match logs[..] {
        [negative, positive] => vec![(positive - negative) as f32],
        _ => logs.iter().map(|&log| log as f32).collect(),
    }
}

fn log_loss(data: &TrainingSet<'_>, margins: &[f32]) -> f64 {
    let mut probabilities = vec![0.0; data.classes];
    let mut loss = 0.0;
    for (row, margins) in margins.chunks_exact(margin_count(data.classes)).enumerate() {
        if data.weights[row] > 0.0 {
            logistic_link(margins, &mut probabilities);
            loss -= data.weights[row]
                * probabilities[data.labels[row] as usize]
                    .max(MIN_PROBABILITY)
                    .ln();
        }
    }
    loss / data.weights.iter().sum::<f64>()
}

/// That `share` of `rows`, in their order.
fn subsample(rows: &[u32], share: f64, random: &mut Random) -> Vec<u32> {
    let wanted = ((rows.len() as f64 * share) as usize).max(1);
    if wanted == rows.len() {
        return rows.to_vec();
    }
    let mut drawn = vec![0; wanted + 1];
    let mut count = 0;
    for (seen, &row) in rows.iter().enumerate() {
        // Each row is taken with the chance of rows still wanted over rows still to come.
        let place = (u64::from(random.r#gen::<u32>()) * (rows.len() - seen) as u64) >> 32;
        drawn[count] = row;
        count += usize::from(place < (wanted - count) as u64);
    }
    drawn.truncate(wanted);
    drawn
}

/// The rows to train on, and that `share` of each class to validate on.
fn hold_out<'a>(
    data: &TrainingSet<'a>,
    share: f64,
    random: &mut Random,
) -> Result<[TrainingSet<'a>; 2]> {
    let (mut kept, mut held) = (data.weights.to_vec(), vec![0.0; data.x.rows()]);
    for mut members in data.rows_by_class() {
        let count =
            ((members.len() as f64 * share).ceil() as usize).min(members.len().saturating_sub(1));
        for &mut row in members.partial_shuffle(random, count).0 {
            held[row as usize] = std::mem::take(&mut kept[row as usize]);
        }
    }
    let any = held.iter().any(|&weight| weight > 0.0);
    require(any, "early_stopping", "off when no class has two rows")?;
    Ok([kept, held].map(|weights| TrainingSet {
        weights: weights.into(),
        ..*data
    }))
}
