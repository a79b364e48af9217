//! Sequential minimal optimisation of one two-class machine.
//!
//! A row's coefficient is its dual variable times its sign, and its slope is its sign less the
//! kernel sum. The solution is reached when no row that can rise has a slope above that of a row
//! that can fall. Pairs are chosen by second-order gain (Fan, Chen and Lin, 2005) inside a working
//! set whose kernel matrix is cached; all other slopes are then updated in one dense pass.

use super::kernel::{Points, Space, Targets, Term};
use crate::lanes::{Isa, Lanes, Task};
use crate::{Error, Job, Result};

/// The most rows in a working set. A row's place in it fits in the low bits of a sort key.
pub const MAX_WORKING_SET: usize = 1024;
/// A working set is solved until its gap is this share of what it was.
const INNER_SHARE: f64 = 0.1;
/// Rows that were set aside come back when the gap is this share of what it was.
const STAGE_SHARE: f64 = 0.3;
/// The least curvature along a step; identical rows have none.
const MIN_CURVATURE: f32 = 1e-12;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub tol: f64,
    pub max_steps: usize,
    pub working_set: usize,
    pub shrinking: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Solution {
    /// The support vectors.
    pub terms: Vec<Term>,
    pub bias: f64,
    pub steps: usize,
    pub converged: bool,
}

#[derive(Clone, Copy)]
struct Variable {
    row: u32,
    coefficient: f64,
    lowest: f64,
    highest: f64,
    slope: f64,
}

impl Variable {
    fn can_rise(&self) -> bool {
        self.coefficient < self.highest
    }

    fn can_fall(&self) -> bool {
        self.coefficient > self.lowest
    }
}

/// The highest slope that can rise, and the lowest that can fall.
fn extremes<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> (f64, f64) {
    variables.into_iter().fold(
        (f64::NEG_INFINITY, f64::INFINITY),
        |(top, bottom), variable| {
            let slope = variable.slope;
            (
                if variable.can_rise() & (slope > top) {
                    slope
                } else {
                    top
                },
                if variable.can_fall() & (slope < bottom) {
                    slope
                } else {
                    bottom
                },
            )
        },
    )
}

pub struct Solver<'a> {
    pub space: &'a Space,
    pub points: &'a Points,
    pub settings: Settings,
    pub job: &'a Job,
}

impl Solver<'_> {
    /// Solves for `rows`, each with its sign times its cost.
    pub fn solve(&self, rows: &[Term]) -> Result<Solution> {
        let variable = |&(row, cost): &Term| Variable {
            row,
            coefficient: 0.0,
            lowest: cost.min(0.0),
            highest: cost.max(0.0),
            slope: cost.signum(),
        };
        let mut variables: Vec<Variable> = rows.iter().map(variable).collect();
        let (mut steps, mut moving) = (0, true);
        let (top, bottom) = loop {
            let (top, bottom) = extremes(&variables);
            if top - bottom < self.settings.tol || !moving {
                break (top, bottom);
            }
            // A row at a bound that no other row can pair with is set aside for this stage.
            let (mut active, mut resting): (Vec<Variable>, Vec<Variable>) =
                variables.iter().partition(|variable| {
                    !self.settings.shrinking
                        || (variable.can_rise() && variable.slope >= bottom)
                        || (variable.can_fall() && variable.slope <= top)
                });
            let before = active.clone();
            let goal = self.settings.tol.max(STAGE_SHARE * (top - bottom));
            moving = self.stage(&mut active, goal, &mut steps)?;
            let targets = self.targets(&resting);
            self.update_slopes(&mut resting, &targets, &changes(&before, &active))?;
            variables = [active, resting].concat();
        };

        let free = || {
            variables
                .iter()
                .filter(|variable| variable.can_rise() && variable.can_fall())
        };
        let bias = match free().count() {
            // With fewer than two classes, an extreme is missing.
            0 if variables.is_empty() => 0.0,
            0 if top.is_infinite() => bottom,
            0 if bottom.is_infinite() => top,
            0 => top.midpoint(bottom),
            count => free().map(|variable| variable.slope).sum::<f64>() / count as f64,
        };
        let terms = variables
            .iter()
            .map(|variable| (variable.row, variable.coefficient));
        let mut terms: Vec<Term> = terms
            .filter(|&(_, coefficient)| coefficient != 0.0)
            .collect();
        terms.sort_unstable_by_key(|&(row, _)| row);
        Ok(Solution {
            terms,
            bias,
            steps,
            converged: top - bottom < self.settings.tol,
        })
    }

    fn targets(&self, variables: &[Variable]) -> Targets {
        self.points.targets(
            &variables
                .iter()
                .map(|variable| variable.row)
                .collect::<Vec<_>>(),
        )
    }

    fn update_slopes(
        &self,
        variables: &mut [Variable],
        targets: &Targets,
        changes: &[Term],
    ) -> Result<()> {
        for changes in changes.chunks(MAX_WORKING_SET) {
            self.job.check()?;
            let sums = self.space.sums(self.points, changes, targets, true);
            require_finite(sums.iter().all(|sum| sum.is_finite()))?;
            variables
                .iter_mut()
                .zip(sums)
                .for_each(|(variable, sum)| variable.slope -= sum);
        }
        Ok(())
    }

    /// Brings the gap of `variables` under `goal`. Returns false if it had to give up.
    fn stage(&self, variables: &mut [Variable], goal: f64, steps: &mut usize) -> Result<bool> {
        let targets = self.targets(variables);
        let (mut working, mut gram) = (Vec::new(), Vec::new());
        loop {
            let (top, bottom) = extremes(&*variables);
            if top - bottom < goal {
                return Ok(true);
            }
            working = self.select(variables, &working);
            let before: Vec<Variable> = working.iter().map(|&at| variables[at]).collect();
            let rows: Vec<u32> = before.iter().map(|variable| variable.row).collect();
            let stride = self.space.gram(self.points, &rows, &mut gram);
            require_finite((0..rows.len()).all(|at| gram[at * (stride + 1)].is_finite()))?;

            let mut after = before.clone();
            *steps += Isa::best().run(PairSteps {
                variables: &mut after,
                gram: &gram,
                stride,
                centre: top.midpoint(bottom),
                goal: (INNER_SHARE * (top - bottom)).max(0.5 * self.settings.tol) as f32,
                max_steps: (self.settings.max_steps - *steps).min(100 * MAX_WORKING_SET),
            });
            let changes = changes(&before, &after);
            if changes.is_empty() {
                return Ok(false);
            }
            working
                .iter()
                .zip(after)
                .for_each(|(&at, variable)| variables[at] = variable);
            self.update_slopes(variables, &targets, &changes)?;
        }
    }

    /// The next working set: the rows that most want to rise and to fall, and, against
    /// zigzagging, the newest of the last set that are still between their bounds.
    fn select(&self, variables: &[Variable], last: &[usize]) -> Vec<usize> {
        let size = self.settings.working_set;
        if variables.len() <= size {
            return (0..variables.len()).collect();
        }
        let free = |&at: &usize| variables[at].can_rise() && variables[at].can_fall();
        let kept: Vec<usize> = last.iter().copied().filter(free).take(size / 2).collect();
        let mut taken = vec![false; variables.len()];
        kept.iter().for_each(|&at| taken[at] = true);
        let mut working = Vec::with_capacity(size);
        for (sign, sides_left) in [(1.0, 2), (-1.0, 1)] {
            let mut wanting: Vec<(f64, u32, usize)> = Vec::with_capacity(variables.len());
            for (at, variable) in variables.iter().enumerate() {
                if !taken[at]
                    && if sign > 0.0 {
                        variable.can_rise()
                    } else {
                        variable.can_fall()
                    }
                {
                    // Slopes are equal at first, and neighbouring rows alike: scatter the ties.
                    wanting.push((
                        -sign * variable.slope,
                        variable.row.wrapping_mul(0x9E37_79B1),
                        at,
                    ));
                }
            }
            let count = (size - kept.len() - working.len()) / sides_left;
            let order = |a: &(f64, u32, usize), b: &(f64, u32, usize)| {
                a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
            };
            if count < wanting.len() {
                wanting.select_nth_unstable_by(count, order);
                wanting.truncate(count);
            }
            wanting.sort_unstable_by(order);
            for (_, _, at) in wanting {
                taken[at] = true;
                working.push(at);
            }
        }
        working.extend(kept);
        working
    }
}

fn require_finite(finite: bool) -> Result<()> {
    if finite {
        return Ok(());
    }
    Err(Error::Solver(
        "the kernel's values overflow: scale the features, or lower C, gamma or degree".into(),
    ))
}

/// How far each coefficient moved.
fn changes(before: &[Variable], after: &[Variable]) -> Vec<Term> {
    let moves = before
        .iter()
        .zip(after)
        .map(|(old, new)| (new.row, new.coefficient - old.coefficient));
    moves.filter(|&(_, change)| change != 0.0).collect()
}

/// Moves pairs of coefficients inside a working set, and gives the number of steps.
struct PairSteps<'a> {
    variables: &'a mut [Variable],
    gram: &'a [f32],
    stride: usize,
    /// Slopes are taken from here, where single precision is finest.
    centre: f64,
    goal: f32,
    max_steps: usize,
}

/// A key that sorts as `value` does, to four digits, and ends in `place`. One vectorised integer
/// maximum then finds both the best value and where it is.
#[inline(always)]
fn keyed(value: f32, place: usize) -> i32 {
    let bits = value.to_bits() as i32;
    let ordered = bits ^ ((bits >> 31) & i32::MAX);
    ordered & -(MAX_WORKING_SET as i32) | place as i32
}

impl Task for PairSteps<'_> {
    type Output = usize;

    #[inline(always)]
    fn run<L: Lanes>(self) -> usize {
        let Self {
            variables,
            gram,
            stride,
            centre,
            goal,
            max_steps,
        } = self;
        let size = variables.len();
        // Added to a slope, a barrier takes a row that is at its bound out of the choice.
        let barrier = |open: bool| if open { 0.0 } else { f32::INFINITY };
        let mut slopes: Vec<f32> = variables
            .iter()
            .map(|variable| (variable.slope - centre) as f32)
            .collect();
        let mut ceilings: Vec<f32> = variables
            .iter()
            .map(|variable| barrier(variable.can_rise()))
            .collect();
        let mut floors: Vec<f32> = variables
            .iter()
            .map(|variable| barrier(variable.can_fall()))
            .collect();
        let diagonal: Vec<f32> = (0..size).map(|at| gram[at * (stride + 1)]).collect();
        let (slopes, ceilings, floors, diagonal) = (
            &mut slopes[..size],
            &mut ceilings[..size],
            &mut floors[..size],
            &diagonal[..size],
        );
        let curvature = |sum: f32| {
            if sum > MIN_CURVATURE {
                sum
            } else {
                MIN_CURVATURE
            }
        };

        for steps in 0..max_steps {
            let (mut top, mut bottom) = (i32::MIN, i32::MAX);
            for at in 0..size {
                top = top.max(keyed(slopes[at] - ceilings[at], at));
                bottom = bottom.min(keyed(slopes[at] + floors[at], at));
            }
            let (up, lowest) = (
                top as usize % MAX_WORKING_SET,
                bottom as usize % MAX_WORKING_SET,
            );
            let gap = (slopes[up] - ceilings[up]) - (slopes[lowest] + floors[lowest]);
            if gap.is_nan() || gap <= goal {
                return steps;
            }

            let (up_row, up_slope, up_own) =
                (&gram[up * stride..][..size], slopes[up], diagonal[up]);
            let (mut best, per_gap) = (i32::MIN, gap.recip());
            for at in 0..size {
                let fall = (up_slope - (slopes[at] + floors[at])) * per_gap;
                let gain = fall * fall.abs() / curvature(up_own + diagonal[at] - 2.0 * up_row[at]);
                best = best.max(keyed(gain, at));
            }
            let down = best as usize % MAX_WORKING_SET;
            let down_row = &gram[down * stride..][..size];

            let wanted =
                (up_slope - slopes[down]) / curvature(up_own + diagonal[down] - 2.0 * up_row[down]);
            let (rising, falling) = (variables[up], variables[down]);
            let (headroom, legroom) = (
                rising.highest - rising.coefficient,
                falling.coefficient - falling.lowest,
            );
            let step = f64::from(wanted).min(headroom).min(legroom);
            variables[up].coefficient = if step == headroom {
                rising.highest
            } else {
                rising.coefficient + step
            };
            variables[down].coefficient = if step == legroom {
                falling.lowest
            } else {
                falling.coefficient - step
            };
            for at in [up, down] {
                (ceilings[at], floors[at]) = (
                    barrier(variables[at].can_rise()),
                    barrier(variables[at].can_fall()),
                );
            }
            for at in 0..size {
                slopes[at] -= step as f32 * (up_row[at] - down_row[at]);
            }
        }
        max_steps
    }
}
