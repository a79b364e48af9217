//! One trained tree: its shape, its byte form, and sending rows down it.

use crate::codec::{Reader, Writer, intact};
use crate::lanes::{Isa, Lanes, Task};
use crate::pairwise::{PANEL, Strip};
use crate::{Matrix, Result};

/// Marks a link that leads to a leaf, not to a split.
const LEAF: u32 = 1 << 31;
/// How many rows go down a tree together.
pub(super) const BLOCK: usize = 256;

/// The question that a split asks.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rule {
    /// The column.
    pub feature: usize,
    /// A value above this goes right, and any other left.
    pub threshold: f32,
    /// Whether NaN goes right.
    pub missing_right: bool,
}

/// A node, as [`Tree::nodes`] gives it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Node<'a> {
    /// A node with two children.
    Split(Rule),
    /// The probability of each class, or a boosted tree's one step in log odds.
    Leaf(&'a [f32]),
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Split {
    threshold: f32,
    /// Twice the feature, plus one if NaN goes right.
    question: u32,
    links: [u32; 2],
}

/// A binary tree with values in its leaves.
#[derive(Debug, Clone, PartialEq)]
pub struct Tree {
    splits: Vec<Split>,
    values: Vec<f32>,
    /// Values a leaf.
    width: usize,
    leaves: usize,
}

impl Tree {
    /// The nodes level by level, so the children of the k-th split are nodes 2k + 1 and 2k + 2.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        let links =
            std::iter::once(self.root()).chain(self.splits.iter().flat_map(|split| split.links));
        links.map(|link| match self.splits.get(link as usize) {
            Some(split) => Node::Split(Rule {
                feature: split.question as usize / 2,
                threshold: split.threshold,
                missing_right: split.question % 2 == 1,
            }),
            None => Node::Leaf(self.leaf(link)),
        })
    }

    /// An empty tree, to be given its nodes in the order of [`Tree::nodes`].
    pub(super) fn with_capacity(width: usize, splits: usize) -> Self {
        let values = Vec::with_capacity((splits + 1) * width);
        Self {
            splits: Vec::with_capacity(splits),
            values,
            width,
            leaves: 0,
        }
    }

    fn root(&self) -> u32 {
        if self.splits.is_empty() { LEAF } else { 0 }
    }

    fn attach(&mut self, link: u32) {
        if let Some(place) = (self.splits.len() + self.leaves).checked_sub(1) {
            self.splits[place / 2].links[place % 2] = link;
        }
    }

    pub(super) fn push_split(&mut self, rule: Rule) {
        self.attach(self.splits.len() as u32);
        let question = 2 * rule.feature as u32 + u32::from(rule.missing_right);
        self.splits.push(Split {
            threshold: rule.threshold,
            question,
            links: [LEAF; 2],
        });
    }

    /// Adds a leaf, and returns its values to be filled in.
    pub(super) fn push_leaf(&mut self) -> &mut [f32] {
        self.attach(LEAF | self.leaves as u32);
        self.leaves += 1;
        let start = self.values.len();
        self.values.resize(start + self.width, 0.0);
        &mut self.values[start..]
    }

    fn leaf(&self, link: u32) -> &[f32] {
        &self.values[(link & !LEAF) as usize * self.width..][..self.width]
    }

    /// Adds each row's leaf values to `scores`, whose rows begin `stride` apart. `panels` holds
    /// the same rows as `x`, or nothing where laying them out would not pay.
    pub(super) fn add_to(
        &self,
        x: Matrix<'_>,
        panels: &[Strip],
        scores: &mut [f32],
        stride: usize,
    ) {
        let mut panels = panels.chunks(BLOCK / PANEL * x.columns());
        for (block, scores) in x.blocks(BLOCK).zip(scores.chunks_mut(BLOCK * stride)) {
            let mut links = [self.root(); BLOCK];
            if let Some(panels) = panels.next().filter(|_| !self.splits.is_empty()) {
                Isa::best().run(Sweep {
                    splits: &self.splits,
                    panels,
                    columns: x.columns(),
                    links: &mut links,
                });
            }
            match x.is_complete() {
                true => self.walk::<false>(block, &mut links),
                false => self.walk::<true>(block, &mut links),
            }
            let reached = links.into_iter().zip(scores.chunks_mut(stride));
            match self.width {
                1 => reached.for_each(|(link, row)| row[0] += self.values[(link & !LEAF) as usize]),
                2 => reached.for_each(|(link, row)| {
                    let values = self.values.as_chunks::<2>().0[(link & !LEAF) as usize];
                    (row[0], row[1]) = (row[0] + values[0], row[1] + values[1]);
                }),
                _ => reached.for_each(|(link, row)| {
                    row.iter_mut()
                        .zip(self.leaf(link))
                        .for_each(|(score, value)| *score += value);
                }),
            }
        }
    }

    /// Takes each row from its link down to a leaf. All rows take one step before any takes the
    /// next, so no step waits for the one before it and there is no branch to mispredict.
    fn walk<const ANY_MISSING: bool>(&self, block: Matrix<'_>, links: &mut [u32; BLOCK]) {
        let (values, columns) = (block.values(), block.columns());
        if links[..block.rows()]
            .iter()
            .fold(LEAF, |all, link| all & link)
            == LEAF
        {
            return;
        }
        let mut moving = [0_u64; BLOCK / 64];
        for (bits, links) in moving.iter_mut().zip(links[..block.rows()].chunks(64)) {
            *bits = links
                .iter()
                .rev()
                .fold(0, |bits, &link| bits << 1 | u64::from(link < LEAF));
        }
        while moving != [0; BLOCK / 64] {
            for (word, moving) in moving.iter_mut().enumerate() {
                let mut bits = std::mem::take(moving);
                while bits != 0 {
                    let (row, rest) = (
                        word * 64 + bits.trailing_zeros() as usize,
                        bits & (bits - 1),
                    );
                    let split = &self.splits[links[row] as usize];
                    let value = values[row * columns + split.question as usize / 2];
                    let missing_right = ANY_MISSING & value.is_nan() & (split.question % 2 == 1);
                    let link = split.links[usize::from((value > split.threshold) | missing_right)];
                    links[row] = link;
                    *moving |= (bits ^ rest) & u64::from(link >> 31).wrapping_sub(1);
                    bits = rest;
                }
            }
        }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        for node in self.nodes() {
            match node {
                Node::Split(rule) => {
                    writer.count(1 + 2 * rule.feature + usize::from(rule.missing_right));
                    writer.floats(&[rule.threshold]);
                }
                Node::Leaf(values) => {
                    writer.count(0);
                    writer.floats(values);
                }
            }
        }
    }

    /// Links follow from the order of the nodes, so no bytes can make a loop.
    pub(super) fn read(reader: &mut Reader<'_>, width: usize) -> Result<Self> {
        let mut tree = Self {
            splits: Vec::new(),
            values: Vec::new(),
            width,
            leaves: 0,
        };
        while tree.leaves <= tree.splits.len() {
            if let Some(question) = reader.count()?.checked_sub(1) {
                intact(question / 2 < reader.features, "a split names no feature")?;
                let threshold = reader.float()?;
                tree.push_split(Rule {
                    feature: question / 2,
                    threshold,
                    missing_right: question % 2 == 1,
                });
            } else {
                reader.expect_floats(width)?;
                for value in tree.push_leaf() {
                    *value = reader.float()?;
                }
            }
        }
        Ok(tree)
    }
}

/// Puts the top splits' questions to whole panels. A row heeds only the split that it is at, but
/// near the root that is far less work than walking.
struct Sweep<'a> {
    splits: &'a [Split],
    panels: &'a [Strip],
    columns: usize,
    links: &'a mut [u32; BLOCK],
}

impl Task for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self) {
        let top = &self.splits[..self.splits.len().min(8 * L::WIDTH)];
        // Links ride in float lanes, and only their bits are used. All rows start at split 0.
        let mut links = [Strip::default(); BLOCK / PANEL];
        for (index, split) in (0..).zip(top) {
            let here = L::splat(f32::from_bits(index));
            let left = L::splat(f32::from_bits(split.links[0]));
            let right = L::splat(f32::from_bits(split.links[1]));
            let missing_right = split.question % 2 == 1;
            // NaN fails every comparison, so it goes right if the question asks for left.
            let bound = L::splat(if missing_right {
                split.threshold.next_up()
            } else {
                split.threshold
            });
            let strips = self
                .panels
                .iter()
                .skip(split.question as usize / 2)
                .step_by(self.columns);
            for (values, links) in strips.zip(&mut links) {
                for lane in (0..PANEL).step_by(L::WIDTH) {
                    let (value, link) = (L::load(&values.0[lane..]), L::load(&links.0[lane..]));
                    let next = match missing_right {
                        true => bound.if_above(value, left, right),
                        false => value.if_above(bound, right, left),
                    };
                    link.if_same_bits(here, next, link)
                        .store(&mut links.0[lane..]);
                }
            }
        }
        for (bits, links) in self.links.as_chunks_mut().0.iter_mut().zip(&links) {
            *bits = links.0.map(f32::to_bits);
        }
    }
}
