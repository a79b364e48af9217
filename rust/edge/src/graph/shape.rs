//! The shape of each operator's result.

use super::{MAX_ELEMENTS, Op, SliceRange, Window};
use crate::error::{Error, Result, ensure};

/// The most blocks into which `SpaceToBatch` may deal its input.
const MAX_BLOCKS: usize = 1 << 16;

impl Op {
    /// The shape of the result for inputs of these shapes, if they and the attributes fit together.
    ///
    /// Each input shape must have passed [`element_count`](super::element_count).
    pub fn output_shape(&self, inputs: &[&[usize]]) -> Result<Vec<usize>> {
        let arity = match self {
            _ if self.has_weights() => 2..=3,
            Self::Add | Self::Sub | Self::Mul | Self::PRelu => 2..=2,
            Self::Concat { .. } | Self::Accumulate { .. } => 1..=usize::MAX,
            _ => 1..=1,
        };
        ensure!(
            arity.contains(&inputs.len()),
            Invalid,
            "it cannot take {} inputs",
            inputs.len()
        );
        let input = inputs[0];
        match self {
            Self::Conv2d(_) | Self::DepthwiseConv2d(_) | Self::FullyConnected { .. } => {
                let shape = self.weighted(input, inputs[1])?;
                let channels = shape[shape.len() - 1];
                let biases = inputs.get(2).map_or(channels, |bias| bias.iter().product());
                ensure!(
                    biases == channels,
                    Invalid,
                    "{biases} biases for {channels} channels"
                );
                Ok(shape)
            }
            Self::MaxPool { size, window } | Self::AveragePool { size, window, .. } => {
                pool(input, *size, window)
            }
            Self::Mean { axes, keep_dims } | Self::ReduceMax { axes, keep_dims } => {
                let known = axes.iter().all(|&axis| axis < input.len());
                ensure!(
                    known,
                    Invalid,
                    "the shape {input:?} does not have the axes {axes:?}"
                );
                let length = |(axis, &length)| match axes.contains(&axis) {
                    true => keep_dims.then_some(1),
                    false => Some(length),
                };
                Ok(input.iter().enumerate().filter_map(length).collect())
            }
            Self::Add | Self::Sub | Self::Mul | Self::PRelu => broadcast(input, inputs[1]),
            Self::Concat { axis } => concat(inputs, *axis),
            Self::Pad { amounts, .. } => {
                let fits = amounts.len() == input.len();
                ensure!(
                    fits,
                    Invalid,
                    "the padding {amounts:?} does not fit the shape {input:?}"
                );
                Ok(input
                    .iter()
                    .zip(amounts)
                    .map(|(&length, &pad)| padded(length, pad))
                    .collect())
            }
            Self::Accumulate { layer, shape } => reshape(&[layer.output_count(inputs)?], shape),
            Self::Reshape { shape } => reshape(input, shape),
            Self::Transpose { permutation } => {
                let whole = permutation.len() == input.len()
                    && (0..input.len()).all(|axis| permutation.contains(&axis));
                ensure!(
                    whole,
                    Invalid,
                    "{permutation:?} does not reorder the shape {input:?}"
                );
                Ok(permutation.iter().map(|&axis| input[axis]).collect())
            }
            Self::Slice { ranges, shape } => reshape(&slice(input, ranges)?, shape),
            Self::SpaceToBatch { block, padding } => space_to_batch(input, block, padding),
            Self::BatchToSpace { block, crops } => batch_to_space(input, block, crops),
            Self::Softmax { .. } if input.is_empty() => {
                Err(Error::Invalid("its input has no axis".into()))
            }
            _ => Ok(input.to_vec()),
        }
    }

    fn weighted(&self, input: &[usize], weights: &[usize]) -> Result<Vec<usize>> {
        let channels = input.last().copied().unwrap_or(1);
        let elements: usize = input.iter().product();
        match (self, weights) {
            (Self::Conv2d(window), &[out, height, width, depth])
                if channels % depth == 0 && out % (channels / depth) == 0 =>
            {
                slide(input, [height, width], window, out)
            }
            (Self::DepthwiseConv2d(window), &[1, height, width, out]) if out % channels == 0 => {
                slide(input, [height, width], window, out)
            }
            (Self::FullyConnected { keep_dims: false }, &[out, depth])
                if elements.is_multiple_of(depth) =>
            {
                Ok(vec![elements / depth, out])
            }
            (Self::FullyConnected { keep_dims: true }, &[out, depth])
                if input.last() == Some(&depth) =>
            {
                Ok([&input[..input.len() - 1], &[out]].concat())
            }
            _ => Err(Error::Invalid(format!(
                "weights of shape {weights:?} do not fit an input of shape {input:?}"
            ))),
        }
    }
}

fn product(lengths: &[usize]) -> usize {
    lengths
        .iter()
        .fold(1, |product: usize, &length| product.saturating_mul(length))
}

fn padded(length: usize, [before, after]: [usize; 2]) -> usize {
    length.saturating_add(before).saturating_add(after)
}

fn slide(input: &[usize], taps: [usize; 2], window: &Window, out: usize) -> Result<Vec<usize>> {
    ensure!(
        input.len() == 4,
        Invalid,
        "its input must have 4 axes, but has the shape {input:?}"
    );
    let Window {
        stride,
        dilation,
        padding,
    } = window;
    let in_range = |length: &usize| (1..=MAX_ELEMENTS).contains(length);
    ensure!(
        stride.iter().chain(dilation).chain(&taps).all(in_range),
        Invalid,
        "the window {taps:?}, strides {stride:?} and dilations {dilation:?} must be \
         from 1 to {MAX_ELEMENTS}"
    );
    let mut shape = vec![input[0], 0, 0, out];
    for axis in 0..2 {
        let (length, span) = (
            padded(input[axis + 1], padding[axis]),
            window.span(axis, taps[axis]),
        );
        ensure!(
            length <= MAX_ELEMENTS,
            TooLarge,
            "the padding {padding:?} is too large"
        );
        ensure!(
            span <= length,
            Invalid,
            "a window of {span} does not fit an axis of {length}"
        );
        shape[axis + 1] = (length - span) / stride[axis] + 1;
    }
    Ok(shape)
}

fn pool(input: &[usize], size: [usize; 2], window: &Window) -> Result<Vec<usize>> {
    let shape = slide(input, size, window, input.last().copied().unwrap_or(1))?;
    let sees_input = |axis: usize| {
        window.padding[axis]
            .iter()
            .all(|&pad| pad < window.span(axis, size[axis]))
            && (size[axis] == 1 || window.dilation[axis] <= input[axis + 1])
    };
    ensure!(
        sees_input(0) && sees_input(1),
        Invalid,
        "a window would hold nothing but padding"
    );
    Ok(shape)
}

fn broadcast(first: &[usize], second: &[usize]) -> Result<Vec<usize>> {
    let from_end = |shape: &[usize], back| shape.iter().rev().nth(back).copied().unwrap_or(1);
    let length = |back| {
        let (a, b) = (from_end(first, back), from_end(second, back));
        ensure!(
            a == b || a.min(b) == 1,
            Invalid,
            "{first:?} and {second:?} do not broadcast"
        );
        Ok(a.max(b))
    };
    (0..first.len().max(second.len()))
        .rev()
        .map(length)
        .collect()
}

fn concat(inputs: &[&[usize]], axis: usize) -> Result<Vec<usize>> {
    let mut shape = inputs[0].to_vec();
    ensure!(
        axis < shape.len(),
        Invalid,
        "the shape {shape:?} has no axis {axis}"
    );
    for other in &inputs[1..] {
        let fits = other.len() == shape.len()
            && (0..shape.len()).all(|at| at == axis || other[at] == shape[at]);
        ensure!(
            fits,
            Invalid,
            "{:?} and {other:?} cannot be joined on axis {axis}",
            inputs[0]
        );
        shape[axis] = shape[axis].saturating_add(other[axis]);
    }
    Ok(shape)
}

fn reshape(input: &[usize], shape: &[usize]) -> Result<Vec<usize>> {
    ensure!(
        product(input) == product(shape),
        Invalid,
        "{input:?} cannot become {shape:?}"
    );
    Ok(shape.to_vec())
}

fn slice(input: &[usize], ranges: &[SliceRange]) -> Result<Vec<usize>> {
    let inside = |(&length, range): (&usize, &SliceRange)| {
        let reach = (range.count as i128 - 1).saturating_mul(range.step as i128);
        range.start < length
            && (1..=length).contains(&range.count)
            && range.step.unsigned_abs() <= u32::MAX as usize
            && (0..length as i128).contains(&(range.start as i128 + reach))
    };
    let fits = ranges.len() == input.len() && input.iter().zip(ranges).all(inside);
    ensure!(
        fits,
        Invalid,
        "the slice is empty or reaches outside the shape {input:?}"
    );
    Ok(ranges.iter().map(|range| range.count).collect())
}

fn block_count(input: &[usize], block: &[usize], margins: &[[usize; 2]]) -> Result<usize> {
    let count = product(block);
    ensure!(
        block.len() < input.len()
            && margins.len() == block.len()
            && (1..=MAX_BLOCKS).contains(&count),
        Invalid,
        "the block {block:?} with margins {margins:?} does not fit the shape {input:?}"
    );
    Ok(count)
}

fn space_to_batch(input: &[usize], block: &[usize], padding: &[[usize; 2]]) -> Result<Vec<usize>> {
    let mut shape = input.to_vec();
    let blocks = block_count(input, block, padding)?;
    shape[0] = shape[0].saturating_mul(blocks);
    for ((length, &step), &pad) in shape[1..].iter_mut().zip(block).zip(padding) {
        let total = padded(*length, pad);
        ensure!(
            total.is_multiple_of(step),
            Invalid,
            "blocks of {step} do not fill {total}"
        );
        *length = total / step;
    }
    Ok(shape)
}

fn batch_to_space(input: &[usize], block: &[usize], crops: &[[usize; 2]]) -> Result<Vec<usize>> {
    let mut shape = input.to_vec();
    let blocks = block_count(input, block, crops)?;
    let batch = shape[0];
    ensure!(
        batch.is_multiple_of(blocks),
        Invalid,
        "a batch of {batch} is not {blocks} blocks"
    );
    shape[0] /= blocks;
    for ((length, &step), &crop) in shape[1..].iter_mut().zip(block).zip(crops) {
        *length = length.saturating_mul(step).saturating_sub(padded(0, crop));
    }
    Ok(shape)
}
