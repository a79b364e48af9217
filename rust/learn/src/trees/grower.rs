//! Grows one tree from binned rows: the learner that all three tree models share.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use rand::Rng;

use super::binning::{BINS, Binned, GROUP, MISSING};
use super::criterion::{Cell, Criterion};
use super::histogram::{Cut, GroupHistogram, Sample, Scanner};
use super::search::{Search, Table, search_tables};
use super::tree::{Rule, Tree};
use crate::data::Random;
use crate::error::require;
use crate::{Job, Result};

/// A node with fewer rows is searched straight from them.
const TABLE_ROWS: usize = 192;
/// The most memory that one grower keeps in tables.
const TABLE_BYTES: usize = 128 << 20;

/// What bounds the growth of a tree.
#[derive(Debug, Clone, PartialEq)]
pub struct Limits {
    /// The most splits on the way to a leaf.
    pub max_depth: Option<usize>,
    /// The most leaves. The split that gains most is made first.
    pub max_leaf_nodes: Option<usize>,
    /// The fewest rows in a node that is split.
    pub min_samples_split: usize,
    /// The fewest rows in a leaf.
    pub min_samples_leaf: usize,
    /// How many features are drawn for each split; all if `None`. More are drawn while none of
    /// them can split the node.
    pub max_features: Option<usize>,
    /// The most bins for a feature, from 2 to 255.
    pub max_bins: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_depth: None,
            max_leaf_nodes: None,
            min_samples_split: 2,
            min_samples_leaf: 1,
            max_features: None,
            max_bins: 255,
        }
    }
}

impl Limits {
    pub(super) fn check(&self) -> Result<()> {
        require(self.max_depth != Some(0), "max_depth", "at least 1")?;
        require(
            self.max_leaf_nodes.is_none_or(|most| most >= 2),
            "max_leaf_nodes",
            "at least 2",
        )?;
        require(
            self.min_samples_split >= 2,
            "min_samples_split",
            "at least 2",
        )?;
        require(self.min_samples_leaf >= 1, "min_samples_leaf", "at least 1")?;
        require(self.max_features != Some(0), "max_features", "at least 1")?;
        require(
            (2..BINS).contains(&self.max_bins),
            "max_bins",
            "from 2 to 255",
        )
    }

    pub(super) fn min_rows(&self) -> i32 {
        self.min_samples_leaf.try_into().unwrap_or(i32::MAX)
    }
}

struct Branch {
    rule: Rule,
    gain: f64,
    /// The right child follows the left one.
    left: usize,
}

struct Grown {
    span: Range<usize>,
    depth: usize,
    branch: Option<Branch>,
}

/// A leaf that can be split.
struct Open {
    cut: Cut,
    gain: f64,
    table: Option<Table>,
}

pub struct Grower<'a> {
    binned: &'a Binned,
    limits: &'a Limits,
    width: usize,
    /// The tree's rows; each node is a span of them.
    rows: Vec<u32>,
    spare_rows: Vec<u32>,
    /// The cells of `rows`, in the same order.
    ordered: Vec<Cell>,
    nodes: Vec<Grown>,
    /// By priority and node; the last is split next.
    open: BTreeMap<(u64, usize), Open>,
    /// All features; those drawn for a node come first.
    features: Vec<usize>,
    drawn: usize,
    scanners: Vec<Scanner>,
    spare_tables: Vec<Table>,
    tables_left: usize,
}

impl<'a> Grower<'a> {
    /// A grower for rows of `width` cells that shares its work among `threads`.
    pub fn new(binned: &'a Binned, limits: &'a Limits, width: usize, threads: usize) -> Self {
        let features = binned.columns.len();
        let drawn = limits
            .max_features
            .map_or(features, |most| most.min(features));
        // A table holds all features, which pays only if a good part of them is looked at.
        let tables_pay = width == 1 && 3 * drawn > features;
        let table_bytes = binned.groups.len() * size_of::<GroupHistogram>();
        Self {
            binned,
            limits,
            width,
            rows: Vec::new(),
            spare_rows: Vec::new(),
            ordered: Vec::new(),
            nodes: Vec::new(),
            open: BTreeMap::new(),
            features: (0..features).collect(),
            drawn,
            scanners: (0..threads.clamp(1, binned.groups.len()))
                .map(|_| Scanner::new(width))
                .collect(),
            spare_tables: Vec::new(),
            tables_left: if tables_pay {
                TABLE_BYTES / table_bytes
            } else {
                0
            },
        }
    }

    /// Grows a tree on `rows`. `cells` holds those of every row of the training set.
    pub fn grow(
        &mut self,
        criterion: &Criterion,
        cells: &[Cell],
        rows: &[u32],
        random: &mut Random,
        job: &Job,
    ) -> Result<()> {
        rows.clone_into(&mut self.rows);
        self.spare_rows.resize(rows.len(), 0);
        self.ordered
            .resize(rows.len() * self.width, Cell::default());
        self.nodes.clear();
        self.nodes.push(Grown {
            span: 0..rows.len(),
            depth: 0,
            branch: None,
        });
        self.examine(criterion, cells, &[0], None, random);
        let mut splits_left = self
            .limits
            .max_leaf_nodes
            .map_or(usize::MAX, |most| most - 1);
        while let Some(((_, node), Open { cut, gain, table })) = self.open.pop_last() {
            job.check()?;
            if splits_left == 0 {
                self.spare_tables.extend(table);
                continue;
            }
            splits_left -= 1;
            let children = self.split(node, cut, gain);
            if splits_left == 0 || self.limits.max_depth == Some(self.nodes[node].depth + 1) {
                self.spare_tables.extend(table);
            } else {
                self.examine(criterion, cells, &children, table, random);
            }
        }
        Ok(())
    }

    /// Divides the rows of `node`, keeping their order. Returns its children, the smaller first.
    fn split(&mut self, node: usize, cut: Cut, gain: f64) -> [usize; 2] {
        let column = &self.binned.columns[cut.feature];
        let (span, depth) = (self.nodes[node].span.clone(), self.nodes[node].depth + 1);
        let rows = &mut self.rows[span.clone()];
        // Adding one wraps the missing bin round to the lowest place.
        const { assert!(MISSING == u8::MAX) };
        let shift = u8::from(!cut.missing_right);
        let (mut lefts, mut rights) = (0, 0);
        for at in 0..rows.len() {
            let row = rows[at];
            let right = column.bins[row as usize].wrapping_add(shift) > cut.left_bin + shift;
            rows[lefts] = row;
            self.spare_rows[rights] = row;
            lefts += usize::from(!right);
            rights += usize::from(right);
        }
        rows[lefts..].copy_from_slice(&self.spare_rows[..rights]);

        let threshold = column.threshold(cut.left_bin, cut.right_bin);
        let rule = Rule {
            feature: cut.feature,
            threshold,
            missing_right: cut.missing_right,
        };
        let left = self.nodes.len();
        self.nodes[node].branch = Some(Branch { rule, gain, left });
        for span in [span.start..span.start + lefts, span.start + lefts..span.end] {
            self.nodes.push(Grown {
                span,
                depth,
                branch: None,
            });
        }
        if lefts <= rights {
            [left, left + 1]
        } else {
            [left + 1, left]
        }
    }

    /// Puts the cells of `node` in the order of its rows, and returns their sum.
    fn gather(&mut self, cells: &[Cell], node: usize) -> Vec<Cell> {
        let (span, width) = (self.nodes[node].span.clone(), self.width);
        let ordered = &mut self.ordered[span.start * width..span.end * width];
        let gather_part = |part| {
            let mut sum = Cell::default();
            for (slot, &row) in ordered
                .chunks_exact_mut(width)
                .zip(&self.rows[span.clone()])
            {
                slot[part] = cells[row as usize * width + part];
                sum = sum + slot[part];
            }
            sum
        };
        (0..width).map(gather_part).collect()
    }

    fn new_table(&mut self) -> Option<Table> {
        self.spare_tables.pop().or_else(|| {
            self.tables_left = self.tables_left.checked_sub(1)?;
            Some(vec![
                [[Cell::default(); BINS]; GROUP];
                self.binned.groups.len()
            ])
        })
    }

    /// Finds the best cuts of the root, or of two siblings of which the smaller comes first.
    fn examine(
        &mut self,
        criterion: &Criterion,
        cells: &[Cell],
        nodes: &[usize],
        parent: Option<Table>,
        random: &mut Random,
    ) {
        let totals: Vec<_> = nodes.iter().map(|&node| self.gather(cells, node)).collect();
        let mut tables = Vec::new();
        let largest = self.nodes[nodes[nodes.len() - 1]].span.len();
        if largest >= TABLE_ROWS && (parent.is_some() || nodes.len() == 1) {
            tables.extend(self.new_table());
        }
        if tables.is_empty() {
            &mut self.spare_tables
        } else {
            &mut tables
        }
        .extend(parent);

        let mut searches = Vec::with_capacity(2);
        for (&node, total) in nodes.iter().zip(&totals) {
            let span = &self.nodes[node].span;
            let cells = &self.ordered[span.start * self.width..span.end * self.width];
            let sample = Sample {
                rows: &self.rows[span.clone()],
                cells,
                total,
            };
            let mut features = Vec::new();
            if span.len() >= self.limits.min_samples_split && criterion.may_split(total) {
                if self.drawn < self.features.len() {
                    (0..self.drawn).for_each(|at| draw(&mut self.features, at, random));
                }
                features.extend(&self.features[..self.drawn]);
                features.sort_unstable();
            }
            searches.push(Search {
                binned: self.binned,
                criterion,
                sample,
                features,
            });
        }
        let cuts = match tables.is_empty() {
            true => searches
                .iter()
                .map(|search| search.in_rows(&mut self.scanners))
                .collect(),
            false => search_tables(&searches, &mut tables, &mut self.scanners),
        };

        let mut tables = tables.into_iter();
        for ((&node, search), mut cut) in nodes.iter().zip(&searches).zip(cuts) {
            if cut.is_none() && !search.features.is_empty() {
                cut = (0..self.features.len()).find_map(|at| {
                    draw(&mut self.features, at, random);
                    let feature = self.features[at];
                    let tried = search.features.binary_search(&feature).is_ok();
                    (!tried).then(|| search.one(&mut self.scanners[0], feature))?
                });
            }
            let table = tables.next();
            let gained = cut.map(|cut| (cut, criterion.gain(search.sample.total, cut.rank)));
            match gained.filter(|&(_, gain)| gain >= criterion.min_gain) {
                Some((cut, gain)) => {
                    // With no cap on leaves, the newest node goes first, so few tables are alive.
                    let priority = self.limits.max_leaf_nodes.map_or(0, |_| gain.to_bits());
                    self.open
                        .insert((priority, node), Open { cut, gain, table });
                }
                None => self.spare_tables.extend(table),
            }
        }
    }

    /// Removes every subtree that gains no more than `cost` for each of its splits.
    pub fn prune(&mut self, cost: f64) {
        let mut worth = vec![0.0; self.nodes.len()];
        for (at, node) in self.nodes.iter_mut().enumerate().rev() {
            if let Some(Branch { gain, left, .. }) = node.branch {
                worth[at] = (gain - cost + worth[left] + worth[left + 1]).max(0.0);
                node.branch.take_if(|_| worth[at] == 0.0);
            }
        }
    }

    /// The grown tree, and each feature's gain. `leaf` writes the `values` of a leaf from its rows.
    pub fn finish(
        &self,
        values: usize,
        mut leaf: impl FnMut(&[u32], &mut [f32]),
    ) -> (Tree, Vec<f64>) {
        let mut tree = Tree::with_capacity(values, self.nodes.len() / 2);
        let mut gains = vec![0.0; self.features.len()];
        let mut queue = VecDeque::from([0]);
        while let Some(node) = queue.pop_front() {
            match &self.nodes[node].branch {
                Some(branch) => {
                    tree.push_split(branch.rule);
                    gains[branch.rule.feature] += branch.gain;
                    queue.extend([branch.left, branch.left + 1]);
                }
                None => leaf(&self.rows[self.nodes[node].span.clone()], tree.push_leaf()),
            }
        }
        (tree, gains)
    }
}

/// Moves a random one of `features[at..]` to `at`.
fn draw(features: &mut [usize], at: usize, random: &mut Random) {
    features.swap(
        at,
        random.gen_range(at as u32..features.len() as u32) as usize,
    );
}
