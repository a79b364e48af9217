//! Probabilities from decision values: Platt's sigmoid for each pair of classes, then coupling.

use linfa::ParamGuard;
use linfa::composing::platt_scaling::{PlattParams, platt_newton_method};
use ndarray::ArrayView1;
use rand::seq::SliceRandom;

use super::kernel::Term;
use super::pairs;
use super::solver::Solver;
use crate::classifier::normalise;
use crate::data::Random;
use crate::{Error, Result};

pub const FOLDS: usize = 5;
/// No pair is taken as surer than this, which keeps the coupling well posed.
const MIN_PROBABILITY: f64 = 1e-7;

/// The slope and the offset of the log odds, fitted to decisions on rows held out in turn.
pub fn fit_sigmoid(solver: &Solver<'_>, rows: &[Term], random: &mut Random) -> Result<[f64; 2]> {
    let mut rows = rows.to_vec();
    rows.shuffle(random);
    // Dealing out one class after the other gives each fold its share of both.
    rows.sort_by_key(|&(_, cost)| cost > 0.0);
    let mut decisions = vec![0.0; rows.len()];
    for fold in 0..FOLDS {
        let held: Vec<u32> = rows
            .iter()
            .skip(fold)
            .step_by(FOLDS)
            .map(|&(row, _)| row)
            .collect();
        let others = rows.iter().enumerate().filter(|(at, _)| at % FOLDS != fold);
        let solution = solver.solve(&others.map(|(_, &term)| term).collect::<Vec<_>>())?;
        let sums = solver.space.sums(
            solver.points,
            &solution.terms,
            &solver.points.targets(&held),
            true,
        );
        for (decision, sum) in decisions.iter_mut().skip(fold).step_by(FOLDS).zip(sums) {
            *decision = sum + solution.bias;
        }
        solver.job.advance();
    }

    // The solver's tolerance is absolute, so it gets values of about unit size.
    let squares: f64 = decisions.iter().map(|decision| decision * decision).sum();
    let scale = (squares / rows.len() as f64).sqrt().max(1e-12);
    decisions.iter_mut().for_each(|decision| *decision /= scale);
    let positive: Vec<bool> = rows.iter().map(|&(_, cost)| cost > 0.0).collect();
    let fitted = PlattParams::<f64, ()>::default()
        .sigma(1e-9)
        .check()
        .and_then(|params| {
            platt_newton_method(
                ArrayView1::from(&decisions),
                ArrayView1::from(&positive),
                &params,
            )
        });
    let (a, b) = fitted.map_err(|error| {
        Error::Solver(format!(
            "{error}: scale the features, or train without probability"
        ))
    })?;
    Ok([-a / scale, -b])
}

/// The class probabilities that best agree with `wins`, each pair's chance of its second class
/// (the second method of Wu, Lin and Weng, 2004).
pub fn couple(wins: &[f64], probabilities: &mut [f64]) {
    if let [win] = *wins {
        return probabilities.copy_from_slice(&[1.0 - win, win]);
    }
    // The minimum of p'Qp where p sums to one solves (Q + 11')p = c1, and Q + 11' is positive
    // definite, so elimination needs no pivoting.
    let classes = probabilities.len();
    let mut matrix = vec![1.0; classes * classes];
    for ((first, second), win) in pairs(classes).zip(wins) {
        let win = win.clamp(MIN_PROBABILITY, 1.0 - MIN_PROBABILITY);
        matrix[first * classes + first] += win * win;
        matrix[second * classes + second] += (1.0 - win) * (1.0 - win);
        matrix[first * classes + second] -= win * (1.0 - win);
        matrix[second * classes + first] -= win * (1.0 - win);
    }
    probabilities.fill(1.0);
    for (pivot, row) in pairs(classes) {
        let factor = matrix[row * classes + pivot] / matrix[pivot * classes + pivot];
        for column in pivot..classes {
            matrix[row * classes + column] -= factor * matrix[pivot * classes + column];
        }
        probabilities[row] -= factor * probabilities[pivot];
    }
    for row in (0..classes).rev() {
        let known: f64 = (row + 1..classes)
            .map(|at| matrix[row * classes + at] * probabilities[at])
            .sum();
        probabilities[row] = ((probabilities[row] - known) / matrix[row * classes + row]).max(0.0);
    }
    normalise(probabilities);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coupling_recovers_consistent_probabilities() {
        let truth = [0.1, 0.45, 0.05, 0.4];
        let wins: Vec<f64> = pairs(4)
            .map(|(a, b)| truth[b] / (truth[a] + truth[b]))
            .collect();
        let mut found = [0.0; 4];
        couple(&wins, &mut found);
        assert!(
            found.iter().zip(truth).all(|(a, b)| (a - b).abs() < 1e-12),
            "{found:?}"
        );
    }
}
