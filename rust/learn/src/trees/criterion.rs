//! What a split is worth, from fixed-point sums over its rows.
//!
//! Integer sums are exact in any order, so a histogram found by subtraction equals one that was
//! counted, and no choice depends on threads. Leaf values come from the unrounded numbers.

use std::ops::{Add, Sub};

/// Four sums. A row's first cell holds one, its weight or hessian, and then its gradient or its
/// weight in classes 1 and 2. Further classes go on in further cells; class 0 has what is left.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(16))]
pub struct Cell(pub [i32; 4]);

impl Cell {
    pub fn rows(self) -> i32 {
        self.0[0]
    }

    pub fn weight(self) -> i32 {
        self.0[1]
    }
}

impl Add for Cell {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] + other.0[lane]))
    }
}

impl Sub for Cell {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] - other.0[lane]))
    }
}

/// The power of two that brings `total` just under 2^30.
pub fn fixed_point_scale(total: f64) -> f64 {
    2.0_f64.powi((29.0 - total.log2().floor()).min(1000.0) as i32)
}

/// The cell and lane that hold the weight of `class`, which is at least 1.
pub fn class_lane(class: usize) -> (usize, usize) {
    ((class + 1) / 4, (class + 1) % 4)
}

/// How mixed the classes in a node are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Impurity {
    /// Gini impurity.
    #[default]
    Gini,
    /// Shannon entropy, in bits.
    Entropy,
}

#[derive(Debug, Clone, Copy)]
pub enum Objective {
    /// Less impurity among this many classes.
    Classes(Impurity, usize),
    /// Less loss after a Newton step, with this L2 penalty in fixed point.
    Newton(f64),
}

#[derive(Debug, Clone, Copy)]
pub struct Criterion {
    pub objective: Objective,
    /// The least that a child may hold.
    pub min_rows: i32,
    pub min_weight: i32,
    /// Brings a gain from fixed point back to the caller's units.
    pub gain_unit: f64,
    /// A split must gain at least this, in the caller's units.
    pub min_gain: f64,
}

/// The rank of a split that would leave a child too small. Others are zero or more.
pub const FORBIDDEN: f32 = -1.0;

impl Criterion {
    /// Cells a row.
    pub fn width(&self) -> usize {
        match self.objective {
            Objective::Classes(_, classes) => class_lane(classes - 1).0 + 1,
            Objective::Newton(_) => 1,
        }
    }

    /// Whether a node with these sums is worth searching.
    pub fn may_split(&self, total: &[Cell]) -> bool {
        let mixed = match self.objective {
            Objective::Classes(_, classes) => {
                (0..classes).all(|class| class_weight(total, class, classes) < total[0].weight())
            }
            Objective::Newton(_) => true,
        };
        mixed && total[0].rows() / 2 >= self.min_rows && total[0].weight() / 2 >= self.min_weight
    }

    /// Ranks the splits of a node whose left children would hold `lefts`.
    #[inline(always)]
    pub fn rank(&self, total: &[Cell], lefts: &[Cell], ranks: &mut [f32]) {
        match self.objective {
            Objective::Newton(penalty) => self.rank_one_sum(total[0], penalty, lefts, ranks),
            Objective::Classes(Impurity::Gini, 2) => self.rank_one_sum(total[0], 0.0, lefts, ranks),
            Objective::Classes(impurity, classes) => {
                for (rank, left) in ranks.iter_mut().zip(lefts.chunks_exact(total.len())) {
                    *rank = match self.allows(left[0], total[0] - left[0]) {
                        true => impurity_decrease(impurity, classes, total, left) as f32,
                        false => FORBIDDEN,
                    };
                }
            }
        }
    }

    #[inline(always)]
    fn allows(&self, left: Cell, right: Cell) -> bool {
        (left.rows() >= self.min_rows)
            & (right.rows() >= self.min_rows)
            & (left.weight() >= self.min_weight)
            & (right.weight() >= self.min_weight)
    }

    /// With the children's shares a and b of the weight, both the Newton gain and the two-class
    /// Gini gain rise with (left sum - a x total sum)^2 / (a b), which cancels no large terms.
    #[inline(always)]
    fn rank_one_sum(&self, total: Cell, penalty: f64, lefts: &[Cell], ranks: &mut [f32]) {
        let whole = f64::from(total.weight()) + 2.0 * penalty;
        let (unit, floor, sum) = (
            whole.recip() as f32,
            (penalty / whole) as f32,
            total.0[2] as f32,
        );
        for (rank, &left) in ranks.iter_mut().zip(lefts) {
            let right = total - left;
            let a = left.weight() as f32 * unit + floor;
            let b = right.weight() as f32 * unit + floor;
            let excess = left.0[2] as f32 - a * sum;
            let value = excess * excess / (a * b);
            *rank = if self.allows(left, right) {
                value
            } else {
                FORBIDDEN
            };
        }
    }

    /// The gain of a split of this rank.
    pub fn gain(&self, total: &[Cell], rank: f32) -> f64 {
        let (rank, weight) = (f64::from(rank), f64::from(total[0].weight()));
        let fixed = match self.objective {
            Objective::Newton(penalty) => {
                let square = f64::from(total[0].0[2]).powi(2);
                let split = weight + 2.0 * penalty;
                rank / split + (square / split - square / (weight + penalty))
            }
            Objective::Classes(Impurity::Gini, 2) => 2.0 * rank / weight,
            Objective::Classes(..) => rank,
        };
        fixed * self.gain_unit
    }
}

#[inline(always)]
fn class_weight(cells: &[Cell], class: usize, classes: usize) -> i32 {
    let stored = |class| {
        let (cell, lane) = class_lane(class);
        cells[cell].0[lane]
    };
    match class {
        0 => cells[0].weight() - (1..classes).map(stored).sum::<i32>(),
        _ => stored(class),
    }
}

/// Weight times impurity of the node, less that of its children.
#[inline(always)]
fn impurity_decrease(impurity: Impurity, classes: usize, total: &[Cell], left: &[Cell]) -> f64 {
    let weight = f64::from(total[0].weight());
    let a = f64::from(left[0].weight()) / weight;
    let b = 1.0 - a;
    let each = (0..classes).map(|class| {
        let sum = |cells| f64::from(class_weight(cells, class, classes));
        (sum(left), sum(total))
    });
    match impurity {
        Impurity::Gini => {
            each.map(|(left, all)| (left - a * all).powi(2))
                .sum::<f64>()
                / (a * b * weight)
        }
        Impurity::Entropy => {
            let bits = |seen: f64, expected: f64| {
                if seen > 0.0 {
                    seen * (seen / expected).log2()
                } else {
                    0.0
                }
            };
            each.map(|(left, all)| bits(left, a * all) + bits(all - left, b * all))
                .sum::<f64>()
                .max(0.0)
        }
    }
}
