//! Operators that move values and compute nothing.

use super::loops::{Loop, merged, strides};
use super::{Context, Kernel};
use crate::error::Result;
use crate::graph::{DType, Op, SliceRange};

/// The value of padding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fill {
    /// In an int8 tensor, or in each byte of an int16 one.
    I8(i8),
    /// In a float tensor.
    F32(f32),
}

/// A strided copy. Of each pair of positions, the first is in the input and the second in the output.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// Which of the layer's inputs it reads.
    pub input: usize,
    /// The first element's positions.
    pub start: [usize; 2],
    /// The elements to copy.
    pub loops: Vec<Loop>,
}

/// A concatenation, padding, transposition, slice, or move between space and batch.
#[derive(Clone, Debug, PartialEq)]
pub struct Rearrange {
    /// The type of the elements.
    pub dtype: DType,
    /// What the output is filled with first, if the blocks do not cover it.
    pub fill: Option<Fill>,
    /// The copies.
    pub blocks: Vec<Block>,
}

fn block(input: usize, start: [isize; 2], counts: &[usize], from: &[isize], to: &[isize]) -> Block {
    let axis = |axis: usize| Loop {
        count: counts[axis],
        strides: [from[axis], to[axis]],
    };
    Block {
        input,
        start: start.map(|it| it as usize),
        loops: merged((0..counts.len()).map(axis)),
    }
}

fn offset(index: impl Iterator<Item = usize>, strides: &[isize]) -> isize {
    index
        .zip(strides)
        .map(|(index, stride)| index as isize * stride)
        .sum()
}

pub(super) fn lower(context: &Context) -> Result<Kernel> {
    context.require_one_scale()?;
    let (input, output) = (&context.input(0).shape, &context.output.shape);
    let (from, to) = (strides(input), strides(output));
    let mut fill = None;
    let blocks = match &context.node.op {
        Op::Concat { axis } => {
            let mut joined = 0;
            let part = |input| {
                let shape = &context.input(input).shape;
                let start = joined * to[*axis];
                joined += shape[*axis] as isize;
                block(input, [0, start], shape, &strides(shape), &to)
            };
            (0..context.node.inputs.len()).map(part).collect()
        }
        Op::Pad { amounts, value } => {
            fill = Some(*value);
            vec![block(
                0,
                [0, offset(amounts.iter().map(|pad| pad[0]), &to)],
                input,
                &from,
                &to,
            )]
        }
        Op::Transpose { permutation } => {
            let from: Vec<isize> = permutation.iter().map(|&axis| from[axis]).collect();
            vec![block(0, [0, 0], output, &from, &to)]
        }
        Op::Slice { ranges, .. } => vec![slice(ranges, &from)],
        Op::SpaceToBatch { block, padding } => {
            fill = Some(0.0);
            space_to_batch(input, output, block, padding)
        }
        Op::BatchToSpace { block, crops } => {
            let mut blocks = space_to_batch(output, input, block, crops);
            for block in &mut blocks {
                block.start.reverse();
                block.loops.iter_mut().for_each(|it| it.strides.reverse());
            }
            blocks
        }
        _ => return Ok(Kernel::Copy),
    };
    let fill = match (fill, context.output.dtype) {
        (Some(value), DType::I8) => Some(Fill::I8(
            context
                .node
                .rounding
                .quantize(value, context.output.affine()?),
        )),
        (Some(_), DType::I16) => Some(Fill::I8(0)),
        (value, _) => value.map(Fill::F32),
    };
    Ok(Kernel::Rearrange(Rearrange {
        dtype: context.output.dtype,
        fill,
        blocks,
    }))
}

fn slice(ranges: &[SliceRange], from: &[isize]) -> Block {
    let counts: Vec<usize> = ranges.iter().map(|range| range.count).collect();
    let steps: Vec<isize> = ranges
        .iter()
        .zip(from)
        .map(|(range, by)| range.step * by)
        .collect();
    let start = offset(ranges.iter().map(|range| range.start), from);
    block(0, [start, 0], &counts, &steps, &strides(&counts))
}

/// One block for each position inside a `size` tile that holds more than padding.
fn space_to_batch(
    space: &[usize],
    batch: &[usize],
    size: &[usize],
    padding: &[[usize; 2]],
) -> Vec<Block> {
    let (from, to, tile) = (strides(space), strides(batch), strides(size));
    let phase = |phase: usize| {
        let (mut counts, mut steps) = (space.to_vec(), from.clone());
        let mut start = [0, (phase * space[0]) as isize * to[0]];
        for (at, (&step, &[before, _])) in size.iter().zip(padding).enumerate() {
            let (axis, within) = (at + 1, phase / tile[at] as usize % step);
            let skipped = before.saturating_sub(within).div_ceil(step);
            let first = skipped * step + within - before;
            counts[axis] = space[axis].saturating_sub(first).div_ceil(step);
            steps[axis] *= step as isize;
            start[0] += first as isize * from[axis];
            start[1] += skipped as isize * to[axis];
        }
        (!counts.contains(&0)).then(|| block(0, start, &counts, &steps, &to))
    };
    (0..size.iter().product()).filter_map(phase).collect()
}
