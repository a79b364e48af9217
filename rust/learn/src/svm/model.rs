//! A trained support vector machine.

use super::kernel::{Kernel, Points, Space};
use super::probability::couple;
use super::{MAX_DEGREE, pairs};
use crate::classifier::{logistic_link, winners};
use crate::codec::{Kind, Reader, Writer, intact};
use crate::error::require;
use crate::{Classifier, Error, Matrix, Result};

/// Decides between two classes. Above zero means the later one.
#[derive(Debug, Clone, PartialEq)]
pub struct Machine {
    /// Its support vectors' places in [`Svm::support_vectors`], each with its coefficient.
    pub terms: Vec<(u32, f64)>,
    pub(super) bias: f64,
    /// The slope and the offset that turn a decision into log odds.
    pub(super) sigmoid: Option<[f64; 2]>,
}

/// A trained support vector machine.
#[derive(Debug, Clone, PartialEq)]
pub struct Svm {
    classes: usize,
    space: Space,
    vectors: Vec<f32>,
    points: Points,
    machines: Vec<Machine>,
}

impl Svm {
    pub(super) fn new(
        classes: usize,
        space: Space,
        vectors: Vec<f32>,
        machines: Vec<Machine>,
    ) -> Self {
        Self {
            classes,
            points: space.points(vectors.clone()),
            space,
            vectors,
            machines,
        }
    }

    /// The support vectors, one after another.
    pub fn support_vectors(&self) -> &[f32] {
        &self.vectors
    }

    /// One machine for each pair of classes: (0, 1), (0, 2), ..., (1, 2), ...
    pub fn machines(&self) -> &[Machine] {
        &self.machines
    }

    /// The constant term of each machine.
    pub fn intercepts(&self) -> Vec<f64> {
        let intercept = |machine: &Machine| match self.space.kernel {
            Kernel::Linear => {
                let vector = Space::collapse(&self.points, &machine.terms);
                let shift = vector
                    .iter()
                    .zip(&self.space.origin)
                    .map(|(weight, &origin)| weight * f64::from(origin));
                machine.bias - shift.sum::<f64>()
            }
            _ => machine.bias,
        };
        self.machines.iter().map(intercept).collect()
    }

    /// Each machine's decision, for one row after another.
    pub fn decisions(&self, x: Matrix<'_>) -> Result<Vec<f64>> {
        x.require_columns(self.features())?;
        x.require_complete()?;
        let rows: Vec<u32> = (0..x.rows() as u32).collect();
        let targets = self.space.points(x.values().to_vec()).targets(&rows);
        let mut decisions = vec![0.0; x.rows() * self.machines.len()];
        for (at, machine) in self.machines.iter().enumerate() {
            let sums = self
                .space
                .sums(&self.points, &machine.terms, &targets, false);
            for (row, sum) in decisions.chunks_mut(self.machines.len()).zip(sums) {
                row[at] = sum + machine.bias;
            }
        }
        if !decisions.iter().all(|decision| decision.is_finite()) {
            return Err(Error::Solver("X holds values so large that the kernel overflows: scale it as the training rows were".into()));
        }
        Ok(decisions)
    }

    /// For two classes, the decision. For more, each class's votes, plus less than a third of a
    /// vote for how sure the machines were.
    pub fn scores(&self, x: Matrix<'_>) -> Result<Vec<f64>> {
        let decisions = self.decisions(x)?;
        if self.classes == 2 {
            return Ok(decisions);
        }
        let mut scores = vec![0.0; x.rows() * self.classes];
        let mut sureness = vec![0.0_f64; self.classes];
        for (votes, decisions) in scores
            .chunks_mut(self.classes)
            .zip(decisions.chunks(self.machines.len()))
        {
            sureness.fill(0.0);
            for ((first, second), &decision) in pairs(self.classes).zip(decisions) {
                votes[if decision > 0.0 { second } else { first }] += 1.0;
                sureness[first] -= decision;
                sureness[second] += decision;
            }
            votes
                .iter_mut()
                .zip(&sureness)
                .for_each(|(votes, sure)| *votes += sure / (3.0 * (sure.abs() + 1.0)));
        }
        Ok(scores)
    }

    /// Reads what [`Classifier::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::open(bytes, Kind::Svm)?;
        let (features, classes) = (reader.features, reader.classes);
        let kernel = match reader.count()? {
            0 => Kernel::Linear,
            1 => Kernel::Rbf,
            code => {
                intact(code - 2 <= MAX_DEGREE as usize, "its kernel is unknown")?;
                Kernel::Polynomial {
                    degree: code as u32 - 2,
                    coef0: reader.float()?,
                }
            }
        };
        let space = Space {
            kernel,
            gamma: reader.float()?,
            origin: reader.floats(features)?,
        };
        let count = reader.count()?;
        let vectors = reader.floats(count.saturating_mul(features))?;
        let probability = reader.count()? != 0;
        let read_machine = |_| {
            let places = reader.indices(count)?;
            let terms = places
                .into_iter()
                .map(|place| Ok((place, reader.double()?)))
                .collect::<Result<_>>()?;
            let bias = reader.double()?;
            let sigmoid = if probability {
                Some([reader.double()?, reader.double()?])
            } else {
                None
            };
            Ok(Machine {
                terms,
                bias,
                sigmoid,
            })
        };
        let machines = pairs(classes).map(read_machine).collect::<Result<_>>()?;
        reader.finish()?;
        Ok(Self::new(classes, space, vectors, machines))
    }
}

impl Classifier for Svm {
    fn features(&self) -> usize {
        self.space.origin.len()
    }

    fn classes(&self) -> usize {
        self.classes
    }

    /// Needs a model trained with `probability`.
    fn predict_proba(&self, x: Matrix<'_>) -> Result<Vec<f64>> {
        let sigmoids: Vec<[f64; 2]> = self
            .machines
            .iter()
            .filter_map(|machine| machine.sigmoid)
            .collect();
        require(
            !sigmoids.is_empty(),
            "probability",
            "on in training, to predict probabilities",
        )?;
        let mut decisions = self.decisions(x)?;
        let mut probabilities = vec![0.0; x.rows() * self.classes];
        for (row, wins) in probabilities
            .chunks_mut(self.classes)
            .zip(decisions.chunks_mut(sigmoids.len()))
        {
            for (win, [slope, offset]) in wins.iter_mut().zip(&sigmoids) {
                let mut pair = [0.0; 2];
                logistic_link(&[slope * *win + offset], &mut pair);
                *win = pair[1];
            }
            couple(wins, row);
        }
        Ok(probabilities)
    }

    /// The class with the highest of [`Svm::scores`]; of classes that tie, the lowest.
    fn predict_classes(&self, x: Matrix<'_>) -> Result<Vec<u32>> {
        let scores = self.scores(x)?;
        Ok(match self.classes {
            2 => scores
                .into_iter()
                .map(|decision| u32::from(decision > 0.0))
                .collect(),
            classes => winners(&scores, classes),
        })
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(Kind::Svm, self.features(), self.classes);
        match self.space.kernel {
            Kernel::Linear => writer.count(0),
            Kernel::Rbf => writer.count(1),
            Kernel::Polynomial { degree, coef0 } => {
                writer.count(2 + degree as usize);
                writer.floats(&[coef0]);
            }
        }
        writer.floats(&[self.space.gamma]);
        writer.floats(&self.space.origin);
        writer.count(self.vectors.len() / self.features());
        writer.floats(&self.vectors);
        writer.count(self.machines[0].sigmoid.is_some().into());
        for machine in &self.machines {
            let (places, coefficients): (Vec<u32>, Vec<f64>) =
                machine.terms.iter().copied().unzip();
            writer.indices(&places);
            writer.doubles(&coefficients);
            writer.doubles(&[machine.bias]);
            writer.doubles(machine.sigmoid.as_slice().as_flattened());
        }
        writer.finish()
    }
}
