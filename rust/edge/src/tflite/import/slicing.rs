//! Resolves the indices and masks of a slice against a shape.

use super::tensors::Tensors;
use super::{Operator, length};
use crate::error::{Result, ensure};
use crate::graph::SliceRange;

/// A range for each axis of the input, and the shape of the result.
pub(super) type Slice = (Vec<SliceRange>, Vec<usize>);

pub(super) fn slice(operator: &Operator, tensors: &Tensors, input: &[usize]) -> Result<Slice> {
    let (begin, size) = (
        tensors.integers(operator.input(1)?)?,
        tensors.integers(operator.input(2)?)?,
    );
    let fits = begin.len() == input.len() && size.len() == input.len();
    ensure!(
        fits,
        Invalid,
        "the slice does not have the axes of the shape {input:?}"
    );
    let range = |axis: usize| {
        let start = length(begin[axis])?;
        let rest = input[axis].saturating_sub(start);
        Ok(SliceRange {
            start,
            step: 1,
            count: if size[axis] == -1 {
                rest
            } else {
                length(size[axis])?
            },
        })
    };
    let ranges = (0..input.len()).map(range).collect::<Result<Vec<_>>>()?;
    let shape = ranges.iter().map(|range| range.count).collect();
    Ok((ranges, shape))
}

pub(super) fn strided_slice(
    operator: &Operator,
    tensors: &Tensors,
    input: &[usize],
) -> Result<Slice> {
    let options = operator.options(32)?;
    let list = |position| tensors.integers(operator.input(position)?);
    let (begin, end, steps) = (list(1)?, list(2)?, list(3)?);
    let entries = begin.len();
    let agree = entries < 32 && end.len() == entries && steps.len() == entries;
    ensure!(
        agree && !steps.contains(&0),
        Invalid,
        "its begin, end and strides do not agree"
    );
    let mask = |slot| {
        options
            .scalar::<u32>(slot)
            .map(|mask| mask & ((1 << entries) - 1))
    };
    let (open_begin, open_end, ellipsis, shrink) = (mask(0)?, mask(1)?, mask(2)?, mask(4)?);
    let new_axis = mask(3)? & !ellipsis;
    let named = entries - (ellipsis | new_axis).count_ones() as usize;
    let fits = named <= input.len() && ellipsis.count_ones() <= 1;
    ensure!(
        fits,
        Invalid,
        "the slice has more axes than the shape {input:?}"
    );

    let (mut ranges, mut shape) = Slice::default();
    let take_whole = |(ranges, shape): (&mut Vec<SliceRange>, &mut Vec<usize>), axes: usize| {
        for &count in &input[ranges.len()..][..axes] {
            ranges.push(SliceRange {
                start: 0,
                step: 1,
                count,
            });
            shape.push(count);
        }
    };
    for entry in 0..entries {
        let set = |mask: u32| mask >> entry & 1 == 1;
        if set(ellipsis) {
            take_whole((&mut ranges, &mut shape), input.len() - named);
        } else if set(new_axis) {
            shape.push(1);
        } else {
            let end = end[entry] + if options.flag(5)? { begin[entry] } else { 0 };
            let ends = [
                (!set(open_begin)).then_some(begin[entry]),
                (!set(open_end)).then_some(end),
            ];
            let range = resolve(input[ranges.len()] as i64, ends, steps[entry]);
            ranges.push(if set(shrink) {
                SliceRange { count: 1, ..range }
            } else {
                range
            });
            shape.extend((!set(shrink)).then_some(range.count));
        }
    }
    let rest = input.len() - ranges.len();
    take_whole((&mut ranges, &mut shape), rest);
    Ok((ranges, shape))
}

/// Python's rules for `[begin:end:step]` on an axis of `length`.
fn resolve(length: i64, [begin, end]: [Option<i64>; 2], step: i64) -> SliceRange {
    let (first, past) = if step > 0 {
        (0, length)
    } else {
        (length - 1, -1)
    };
    let clamp = |index: i64| {
        (if index < 0 { index + length } else { index }).clamp(first.min(past), first.max(past))
    };
    let (start, stop) = (begin.map_or(first, clamp), end.map_or(past, clamp));
    let distance = ((stop - start) * step.signum()).max(0) as usize;
    let count = distance.div_ceil(step.unsigned_abs() as usize);
    SliceRange {
        start: start as usize,
        step: step as isize,
        count,
    }
}
