//! Logistic regression, the baseline that the other classifiers have to beat.
//!
//! smartcore's own estimator takes no weights and cannot be stopped, so its L-BFGS minimises a
//! weighted loss here. With equal weights the two reach the same coefficients.

use std::cell::RefCell;

use smartcore::optimization::FunctionOrder;
use smartcore::optimization::first_order::FirstOrderOptimizer;
use smartcore::optimization::first_order::lbfgs::LBFGS;
use smartcore::optimization::line_search::Backtracking;

use crate::classifier::{logistic_link, margin_count};
use crate::codec::{Kind, Reader, Writer};
use crate::error::{require, require_not_negative, require_positive};
use crate::{Classifier, Job, Matrix, Result, TrainingSet};

/// How to fit a logistic regression.
#[derive(Debug, Clone, PartialEq)]
pub struct LogisticParams {
    /// The inverse of the L2 penalty's strength.
    pub c: f64,
    /// The fit ends when no gradient of the mean loss, in standardised features, exceeds this.
    pub tol: f64,
    /// The most iterations.
    pub max_iter: usize,
}

impl Default for LogisticParams {
    fn default() -> Self {
        Self {
            c: 1.0,
            tol: 1e-6,
            max_iter: 1000,
        }
    }
}

impl LogisticParams {
    /// The fitted model, and the iterations that it took.
    pub fn train(&self, data: &TrainingSet<'_>, job: &Job) -> Result<(Logistic, usize)> {
        require_positive(self.c, "C")?;
        require_not_negative(self.tol, "tol")?;
        require(self.max_iter >= 1, "max_iter", "at least 1")?;
        data.x.require_complete()?;
        data.require_two_classes()?;
        let loss = Loss::new(data, self.c);
        // The optimiser asks for the loss and its gradient at one point several times.
        let last = RefCell::new((Vec::new(), 0.0, Vec::new()));
        let at = |point: &Vec<f64>| {
            if last.borrow().0 != *point {
                // A flat loss ends the optimiser at once.
                let stopped = |_| (0.0, vec![0.0; point.len()]);
                let (value, gradient) = job.check().map_or_else(stopped, |()| loss.at(point));
                last.replace((point.clone(), value, gradient));
            }
            last.borrow()
        };
        let start = vec![0.0; margin_count(data.classes) * (data.x.columns() + 1)];
        let search = Backtracking {
            order: FunctionOrder::THIRD,
            ..Default::default()
        };
        let optimiser = LBFGS {
            max_iter: self.max_iter,
            g_atol: self.tol,
            m: 30,
            ..Default::default()
        };
        let gradient =
            |gradient: &mut Vec<f64>, point: &Vec<f64>| gradient.clone_from(&at(point).2);
        let found = optimiser.optimize(&|point| at(point).1, &gradient, &start, &search);
        job.check()?;
        Ok((loss.model(&found.x), found.iterations))
    }
}

/// The penalised mean log loss, of coefficients for standardised features. That changes how fast
/// the optimum is found, and not where it is.
struct Loss<'a> {
    data: &'a TrainingSet<'a>,
    total_weight: f64,
    penalty: f64,
    /// Each feature's mean and scale.
    standards: Vec<(f64, f64)>,
}

impl<'a> Loss<'a> {
    fn new(data: &'a TrainingSet<'a>, c: f64) -> Self {
        let total_weight: f64 = data.weights.iter().sum();
        let penalty = (c * total_weight).recip().clamp(1e-100, 1e100);
        let standard = |(mean, variance): (f64, f64)| (mean, (variance + 4.0 * penalty).sqrt());
        Self {
            data,
            total_weight,
            penalty,
            standards: data.moments().into_iter().map(standard).collect(),
        }
    }

    fn model(&self, point: &[f64]) -> Logistic {
        let features = self.standards.len();
        let mut coefficients = point.to_vec();
        for line in coefficients.chunks_mut(features + 1) {
            for (feature, (mean, scale)) in self.standards.iter().enumerate() {
                line[feature] /= scale;
                line[features] -= line[feature] * mean;
            }
        }
        Logistic {
            features,
            classes: self.data.classes,
            coefficients,
        }
    }

    fn at(&self, point: &[f64]) -> (f64, Vec<f64>) {
        let (model, data) = (self.model(point), self.data);
        let (features, outputs) = (model.features, margin_count(data.classes));
        let (mut margins, mut probabilities) = (vec![0.0; outputs], vec![0.0; data.classes]);
        let (mut value, mut gradient) = (0.0, vec![0.0; point.len()]);
        for (row, &label) in data.labels.iter().enumerate() {
            let (x, weight) = (data.x.row(row), data.weights[row] / self.total_weight);
            model.margins(x, &mut margins);
            logistic_link(&margins, &mut probabilities);
            value += weight * log_loss(&margins, &probabilities, label as usize);
            probabilities[label as usize] -= 1.0;
            for (line, residual) in gradient
                .chunks_mut(features + 1)
                .zip(&probabilities[data.classes - outputs..])
            {
                let pull = weight * residual;
                line.iter_mut()
                    .zip(x)
                    .for_each(|(sum, &value)| *sum += pull * f64::from(value));
                line[features] += pull;
            }
        }
        for (line, coefficients) in gradient
            .chunks_mut(features + 1)
            .zip(model.coefficients.chunks(features + 1))
        {
            for (feature, (mean, scale)) in self.standards.iter().enumerate() {
                let pull = self.penalty * coefficients[feature];
                value += 0.5 * pull * coefficients[feature];
                line[feature] = (line[feature] - mean * line[features] + pull) / scale;
            }
        }
        (value, gradient)
    }
}

/// Minus the log of the probability of `class`, by way of the likeliest, which cannot underflow.
fn log_loss(margins: &[f64], probabilities: &[f64], class: usize) -> f64 {
    let margins = if let [margin] = *margins {
        &[0.0, margin]
    } else {
        margins
    };
    let largest = |values: &[f64]| values.iter().copied().fold(f64::MIN, f64::max);
    largest(margins) - margins[class] - largest(probabilities).ln()
}

/// A fitted logistic regression.
#[derive(Debug, Clone, PartialEq)]
pub struct Logistic {
    features: usize,
    classes: usize,
    coefficients: Vec<f64>,
}

impl Logistic {
    /// A weight for each feature and then the intercept: once for two classes, else for each.
    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    fn margins(&self, row: &[f32], margins: &mut [f64]) {
        for (margin, line) in margins
            .iter_mut()
            .zip(self.coefficients.chunks(self.features + 1))
        {
            // Four sums do not wait for each other.
            let ((weights, last_weights), (values, last_values)) =
                (line[..self.features].as_chunks::<4>(), row.as_chunks::<4>());
            let mut sums = [0.0; 4];
            for (weights, values) in weights.iter().zip(values) {
                (0..4).for_each(|at| sums[at] += weights[at] * f64::from(values[at]));
            }
            let rest = last_weights
                .iter()
                .zip(last_values)
                .map(|(weight, &value)| weight * f64::from(value));
            *margin = line[self.features] + rest.chain(sums).sum::<f64>();
        }
    }

    /// The log odds of each row: one for two classes, else one a class.
    pub fn scores(&self, x: Matrix<'_>) -> Result<Vec<f64>> {
        x.require_columns(self.features)?;
        x.require_complete()?;
        let outputs = margin_count(self.classes);
        let mut scores = vec![0.0; x.rows() * outputs];
        for (row, margins) in scores.chunks_mut(outputs).enumerate() {
            self.margins(x.row(row), margins);
        }
        Ok(scores)
    }

    /// Reads what [`Classifier::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::open(bytes, Kind::Logistic)?;
        let (features, classes) = (reader.features, reader.classes);
        let count = margin_count(classes).saturating_mul(features + 1);
        let coefficients = (0..count).map(|_| reader.double()).collect::<Result<_>>()?;
        reader.finish()?;
        Ok(Self {
            features,
            classes,
            coefficients,
        })
    }
}

impl Classifier for Logistic {
    fn features(&self) -> usize {
        self.features
    }

    fn classes(&self) -> usize {
        self.classes
    }

    fn predict_proba(&self, x: Matrix<'_>) -> Result<Vec<f64>> {
        let scores = self.scores(x)?;
        let mut probabilities = vec![0.0; x.rows() * self.classes];
        for (row, margins) in probabilities
            .chunks_mut(self.classes)
            .zip(scores.chunks(margin_count(self.classes)))
        {
            logistic_link(margins, row);
        }
        Ok(probabilities)
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(Kind::Logistic, self.features, self.classes);
        writer.doubles(&self.coefficients);
        writer.finish()
    }
}
