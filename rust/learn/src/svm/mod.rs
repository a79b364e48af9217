//! The support vector machine: one machine for each pair of classes.

mod kernel;
mod model;
mod probability;
mod solver;

use rayon::prelude::*;

pub use kernel::Kernel;
use kernel::{Space, Term};
pub use model::{Machine, Svm};
use solver::{MAX_WORKING_SET, Settings, Solver};

use crate::data::random;
use crate::error::{require, require_not_negative, require_positive};
use crate::{Job, Result, TrainingSet};

const MAX_DEGREE: u32 = 64;

/// The pairs of classes, in the order of the machines: (0, 1), (0, 2), ..., (1, 2), ...
fn pairs(classes: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..classes).flat_map(move |first| (first + 1..classes).map(move |second| (first, second)))
}

/// How to train a support vector machine.
#[derive(Debug, Clone, PartialEq)]
pub struct SvmParams {
    /// The cost of a row inside the margin, times its weight.
    pub c: f64,
    /// How alike two rows are.
    pub kernel: Kernel,
    /// The kernel's scale; if `None`, one over the number of features times the variance of all
    /// values.
    pub gamma: Option<f64>,
    /// How far from optimal a pair of rows may stay.
    pub tol: f64,
    /// The most steps for one machine.
    pub max_iter: Option<usize>,
    /// The most megabytes of kernel values that one machine keeps. It never needs more than 4.
    pub cache_size: f64,
    /// Whether rows that are settled are set aside for a while.
    pub shrinking: bool,
    /// Whether to fit probabilities, by five-fold cross-validation.
    pub probability: bool,
    /// Decides those folds.
    pub seed: u64,
}

impl Default for SvmParams {
    fn default() -> Self {
        Self {
            c: 1.0,
            kernel: Kernel::Rbf,
            gamma: None,
            tol: 1e-3,
            max_iter: None,
            cache_size: 200.0,
            shrinking: true,
            probability: false,
            seed: 0,
        }
    }
}

/// What training a support vector machine gives.
#[derive(Debug, Clone)]
pub struct Solved {
    /// The model.
    pub model: Svm,
    /// The training row that each support vector is, class by class.
    pub support: Vec<u32>,
    /// The steps that each machine took.
    pub steps: Vec<usize>,
    /// Whether every machine reached `tol`.
    pub converged: bool,
}

impl SvmParams {
    fn settings(&self) -> Result<Settings> {
        require_positive(self.c, "C")?;
        require_positive(self.tol, "tol")?;
        require_positive(self.cache_size, "cache_size")?;
        require_not_negative(f64::from(self.gamma.unwrap_or(1.0) as f32), "gamma")?;
        if let Kernel::Polynomial { degree, coef0 } = self.kernel {
            require(degree <= MAX_DEGREE, "degree", "at most 64")?;
            require(coef0.is_finite(), "coef0", "finite")?;
        }
        let values = (self.cache_size * f64::from(1 << 18)) as usize;
        Ok(Settings {
            tol: self.tol,
            max_steps: self.max_iter.unwrap_or(usize::MAX),
            working_set: (values.isqrt() / 32 * 32).clamp(32, MAX_WORKING_SET),
            shrinking: self.shrinking,
        })
    }

    fn space(&self, data: &TrainingSet<'_>) -> Space {
        let moments = data.moments();
        let features = moments.len() as f64;
        let mean = moments.iter().map(|(mean, _)| mean).sum::<f64>() / features;
        let spread: f64 = moments
            .iter()
            .map(|(own, variance)| variance + (own - mean).powi(2))
            .sum();
        let gamma = self
            .gamma
            .unwrap_or(if spread > 1e-30 { spread.recip() } else { 1.0 });
        let movable = !matches!(self.kernel, Kernel::Polynomial { .. });
        let origin = moments
            .iter()
            .map(|&(mean, _)| if movable { mean as f32 } else { 0.0 })
            .collect();
        Space {
            kernel: self.kernel,
            gamma: gamma as f32,
            origin,
        }
    }

    /// Trains the machines.
    pub fn train(&self, data: &TrainingSet<'_>, job: &Job) -> Result<Solved> {
        let settings = self.settings()?;
        data.x.require_complete()?;
        data.require_two_classes()?;
        // As in scikit-learn, weights do not change the kernel's scale.
        let space = self.space(&TrainingSet::new(data.x, data.labels, data.classes, None)?);
        let points = space.points(data.x.values().to_vec());
        let solver = Solver {
            space: &space,
            points: &points,
            settings,
            job,
        };
        let members = data.rows_by_class();
        let pairs: Vec<_> = pairs(data.classes).collect();
        job.begin(
            pairs.len()
                * if self.probability {
                    1 + probability::FOLDS
                } else {
                    1
                },
        );

        let train_pair = |(index, &(first, second)): (usize, &(usize, usize))| {
            let costs = |class: usize, sign: f64| {
                members[class]
                    .iter()
                    .map(move |&row| (row, sign * self.c * data.weights[row as usize]))
            };
            let rows: Vec<Term> = costs(first, -1.0).chain(costs(second, 1.0)).collect();
            let solution = solver.solve(&rows)?;
            job.advance();
            let fit = || match members[first].is_empty() || members[second].is_empty() {
                // A class with no weight never wins.
                true => Ok([20.0, 0.0]),
                false => probability::fit_sigmoid(&solver, &rows, &mut random(self.seed, index)),
            };
            Ok((solution, self.probability.then(fit).transpose()?))
        };
        let solved: Vec<_> = pairs
            .par_iter()
            .enumerate()
            .map(train_pair)
            .collect::<Result<_>>()?;

        let mut place = vec![None; data.x.rows()];
        for &(row, _) in solved.iter().flat_map(|(solution, _)| &solution.terms) {
            place[row as usize] = Some(0);
        }
        let support: Vec<u32> = members
            .concat()
            .into_iter()
            .filter(|&row| place[row as usize].is_some())
            .collect();
        for (at, &row) in (0..).zip(&support) {
            place[row as usize] = Some(at);
        }
        let machine = |(solution, sigmoid): &(solver::Solution, _)| Machine {
            terms: solution
                .terms
                .iter()
                .filter_map(|&(row, weight)| Some((place[row as usize]?, weight)))
                .collect(),
            bias: solution.bias,
            sigmoid: *sigmoid,
        };
        let vectors = support
            .iter()
            .flat_map(|&row| data.x.row(row as usize))
            .copied()
            .collect();
        Ok(Solved {
            steps: solved.iter().map(|(solution, _)| solution.steps).collect(),
            converged: solved.iter().all(|(solution, _)| solution.converged),
            model: Svm::new(
                data.classes,
                space,
                vectors,
                solved.iter().map(machine).collect(),
            ),
            support,
        })
    }
}
