//! Operators that move values and compute nothing.

use super::Importer;
use super::array::{checked_count, lengths};
use super::call::{Call, Value, axis_in};
use super::quantized::is_dequantized;
use super::view::{Frame, View};
use crate::error::{Error, Result, ensure};
use crate::graph::{Op, SliceRange, TensorId};

/// Each repeat of an edge is one input of a concatenation, which costs time and memory at load.
const MAX_EDGE_PADDING: usize = 1 << 12;

fn span(start: usize, count: usize) -> SliceRange {
    SliceRange {
        start,
        step: 1,
        count,
    }
}

fn whole(shape: &[usize]) -> Vec<SliceRange> {
    shape.iter().map(|&count| span(0, count)).collect()
}

fn axes_in(axes: &[i64], rank: usize) -> Result<Vec<usize>> {
    ensure!(
        axes.len() <= rank,
        Invalid,
        "it names {} axes of {rank}",
        axes.len()
    );
    let axes = axes
        .iter()
        .map(|&it| axis_in(it, rank))
        .collect::<Result<Vec<_>>>()?;
    let distinct = (0..axes.len()).all(|at| !axes[..at].contains(&axes[at]));
    ensure!(distinct, Invalid, "the axes {axes:?} repeat");
    Ok(axes)
}

fn requested_shape(call: &Call, old: &[usize]) -> Result<Vec<usize>> {
    let mut request = call.required_list("shape", 1)?;
    if call.int("allowzero", 0) == 0 {
        let copied = request
            .iter_mut()
            .zip(old)
            .filter(|(asked, _)| **asked == 0);
        copied.for_each(|(asked, &length)| *asked = length as i64);
    }
    let open = request.iter().position(|&it| it == -1);
    open.into_iter().for_each(|axis| request[axis] = 1);
    let mut shape = lengths(&request)?;
    if let Some(axis) = open {
        shape[axis] = old.iter().product::<usize>() / checked_count(&shape)?.max(1);
    }
    Ok(shape)
}

fn new_shape(call: &Call, old: &[usize]) -> Result<Vec<usize>> {
    let rank = old.len();
    Ok(match call.operator {
        "Reshape" => requested_shape(call, old)?,
        "Flatten" => {
            let axis = call.int("axis", 1);
            let axis = if axis == rank as i64 {
                rank
            } else {
                axis_in(axis, rank)?
            };
            vec![old[..axis].iter().product(), old[axis..].iter().product()]
        }
        "Squeeze" => {
            let axes = axes_in(&call.list("axes", 1)?.unwrap_or_default(), rank)?;
            let goes = |axis: usize| axes.contains(&axis) || axes.is_empty() && old[axis] == 1;
            (0..rank)
                .filter(|&axis| !goes(axis))
                .map(|axis| old[axis])
                .collect()
        }
        _ => {
            let axes = call.required_list("axes", 1)?;
            checked_count(&vec![1; rank + axes.len()])?;
            let mut axes = axes_in(&axes, rank + axes.len())?;
            axes.sort_unstable();
            let mut shape = old.to_vec();
            axes.into_iter().for_each(|axis| shape.insert(axis, 1));
            shape
        }
    })
}

/// The indices from `start` towards `end`, either of which may count from the end or lie outside.
fn range(length: usize, start: i64, end: i64, step: i64) -> Result<SliceRange> {
    ensure!(step != 0, Invalid, "a step is zero");
    let length = length as i64;
    let step = step.clamp(-length - 1, length + 1);
    let from_start = |index: i64| if index < 0 { index + length } else { index };
    let (least, most) = if step > 0 {
        (0, length)
    } else {
        (-1, length - 1)
    };
    let start = from_start(start).max(0).min(most);
    let distance = (from_start(end).clamp(least, most) - start) * step.signum();
    Ok(SliceRange {
        start: start.max(0) as usize,
        step: step as isize,
        count: (distance.max(0) as usize).div_ceil(step.unsigned_abs() as usize),
    })
}

impl<'a> Importer<'a> {
    pub(super) fn reshape(&mut self, call: &Call) -> Result<Value> {
        let value = call.input(0)?;
        let (old, shape) = (value.shape(), new_shape(call, value.shape())?);
        let fits = checked_count(&shape)? == old.iter().product::<usize>();
        ensure!(fits, Invalid, "{old:?} cannot become {shape:?}");
        Ok(match value {
            Value::Constant(array) => Value::Constant(array.reshaped(&shape)),
            Value::Live(view) => Value::Live(View {
                shape,
                ..view.clone()
            }),
        })
    }

    pub(super) fn transpose(&mut self, call: &Call) -> Result<Value> {
        let value = call.input(0)?;
        let rank = value.shape().len();
        let permutation = match call.attribute("perm") {
            Some(attribute) => axes_in(&attribute.ints, rank)?,
            None => (0..rank).rev().collect(),
        };
        ensure!(
            permutation.len() == rank,
            Invalid,
            "{permutation:?} does not name {rank} axes"
        );
        Ok(match value {
            Value::Constant(array) => {
                self.spend(&array.shape)?;
                Value::Constant(array.transposed(&permutation))
            }
            Value::Live(view) => Value::Live(self.transposed(view, &permutation)?),
        })
    }

    pub(super) fn slice(&mut self, call: &Call) -> Result<Value> {
        let value = call.input(0)?;
        let shape = value.shape();
        let (starts, ends) = (
            call.required_list("starts", 1)?,
            call.required_list("ends", 2)?,
        );
        let count = starts.len();
        let axes = call.list("axes", 3)?.unwrap_or((0..count as i64).collect());
        let steps = call.list("steps", 4)?.unwrap_or(vec![1; count]);
        let agree = [ends.len(), axes.len(), steps.len()] == [count; 3];
        ensure!(
            agree,
            Invalid,
            "its starts, ends, axes and steps differ in number"
        );
        let mut ranges = whole(shape);
        for (at, axis) in axes_in(&axes, shape.len())?.into_iter().enumerate() {
            ranges[axis] = range(shape[axis], starts[at], ends[at], steps[at])?;
        }
        self.part(value, &ranges)
    }

    pub(super) fn split(&mut self, call: &Call) -> Result<Vec<Value>> {
        let value = call.input(0)?;
        let axis = axis_in(call.int("axis", 0), value.shape().len())?;
        let (length, parts) = (value.shape()[axis], call.node.outputs.len());
        let each = length.div_ceil(parts);
        let sizes = match call.list("split", 1)? {
            Some(sizes) => lengths(&sizes)?,
            None => (0..parts)
                .map(|at| each.min(length.saturating_sub(at * each)))
                .collect(),
        };
        let fits = sizes.len() == parts && sizes.iter().sum::<usize>() == length;
        ensure!(
            fits,
            Invalid,
            "its sizes do not split {length} into {parts} parts"
        );
        let mut ranges = whole(value.shape());
        ranges[axis].count = 0;
        let next = |count| {
            ranges[axis] = span(ranges[axis].start + ranges[axis].count, count);
            self.part(value, &ranges)
        };
        sizes.into_iter().map(next).collect()
    }

    fn part(&mut self, value: &Value, ranges: &[SliceRange]) -> Result<Value> {
        Ok(match value {
            Value::Constant(array) => {
                self.spend(&ranges.iter().map(|it| it.count).collect::<Vec<_>>())?;
                Value::Constant(array.sliced(ranges))
            }
            Value::Live(view) => Value::Live(self.live_part(view, ranges)?),
        })
    }

    fn live_part(&mut self, view: &View, ranges: &[SliceRange]) -> Result<View> {
        if ranges == whole(&view.shape) {
            return Ok(view.clone());
        }
        let frame = self.frame_of(view);
        let id = self.select(slice_op(frame.spread(ranges, span(0, 1))), view, &frame)?;
        Ok(View {
            dequantized: view.dequantized,
            ..self.view_of(id, &frame)
        })
    }

    pub(super) fn gather(&mut self, call: &Call) -> Result<View> {
        let (view, indices) = (call.live(0)?, call.constant(1)?);
        let axis = axis_in(call.int("axis", 0), view.shape.len())?;
        let inside = |&index: &i64| Ok(axis_in(index, view.shape[axis])? as isize);
        let chosen = indices
            .to_integers()
            .iter()
            .map(inside)
            .collect::<Result<Vec<_>>>()?;
        let step = if let [first, second, ..] = chosen[..] {
            second - first
        } else {
            1
        };
        ensure!(
            !chosen.is_empty() && step != 0 && chosen.windows(2).all(|it| it[1] - it[0] == step),
            Unsupported,
            "it is supported only with evenly spaced indices"
        );
        let mut ranges = whole(&view.shape);
        ranges[axis] = SliceRange {
            start: chosen[0] as usize,
            step,
            count: chosen.len(),
        };
        let shape = [&view.shape[..axis], &indices.shape, &view.shape[axis + 1..]].concat();
        checked_count(&shape)?;
        Ok(View {
            shape,
            ..self.live_part(view, &ranges)?
        })
    }

    /// Supported where it adds no value.
    pub(super) fn expand(&mut self, call: &Call) -> Result<View> {
        let view = call.live(0)?;
        let asked = lengths(&call.required_list("shape", 1)?)?;
        let shape = super::fold::broadcast(&[&view.shape, &asked])?;
        let repeats = checked_count(&shape)? != view.shape.iter().product::<usize>();
        ensure!(
            !repeats,
            Unsupported,
            "repeating activations is not supported; broadcast them"
        );
        Ok(View {
            shape,
            ..view.clone()
        })
    }

    pub(super) fn concat(&mut self, call: &Call<'a>) -> Result<View> {
        let values = call.all_inputs()?;
        let rank = values[0].shape().len();
        let axis = axis_in(call.int("axis", i64::MAX), rank)?;
        let agree = values.iter().all(|it| it.shape().len() == rank);
        ensure!(agree, Invalid, "its inputs differ in their number of axes");
        let target = self.target(call, values.iter().all(|it| is_dequantized(it)));
        let stored = |value: &&Value| match value {
            Value::Live(view) if !view.dequantized => self.grid_of(view.id),
            _ => None,
        };
        let integers = values.iter().map(stored).collect::<Option<Vec<_>>>();
        let shared = integers
            .filter(|all| all.iter().all(|it| *it == all[0]))
            .map(|all| all[0]);
        let grid = shared.or(target.map(|it| it.grid));
        let frame = self.common_frame(&values);
        let mut inputs = Vec::new();
        for value in values.into_iter().filter(|it| it.shape()[axis] > 0) {
            let id = self.operand(value, &frame, grid.is_some())?;
            inputs.push(grid.map_or(Ok(id), |grid| self.on_grid(id, grid))?);
        }
        let id = self.emit(
            Op::Concat {
                axis: frame.position(axis),
            },
            &inputs,
            grid,
        )?;
        let view = self.view_of(id, &frame);
        Ok(View {
            dequantized: view.dequantized && shared.is_none(),
            ..view
        })
    }

    pub(super) fn pad(&mut self, call: &Call<'a>) -> Result<View> {
        let view = call.live(0)?;
        let rank = view.shape.len();
        let pads = call.required_list("pads", 1)?;
        let axes = axes_in(
            &call.list("axes", 3)?.unwrap_or((0..rank as i64).collect()),
            rank,
        )?;
        ensure!(
            pads.len() == 2 * axes.len(),
            Invalid,
            "its pads do not fit {} axes",
            axes.len()
        );
        let (mut amounts, mut ranges) = (vec![[0; 2]; rank], whole(&view.shape));
        for (at, &axis) in axes.iter().enumerate() {
            let ends = [pads[at], pads[axes.len() + at]];
            let added = lengths(&ends.map(|it| it.max(0)))?;
            let cut = lengths(&ends.map(|it| it.saturating_neg().max(0)))?;
            amounts[axis] = [added[0], added[1]];
            ranges[axis] = span(cut[0], view.shape[axis].saturating_sub(cut[0] + cut[1]));
        }
        let mut view = self.live_part(view, &ranges)?;
        if amounts.iter().all(|&it| it == [0, 0]) {
            return Ok(view);
        }
        // Padding mostly feeds a convolution, which can then take it over.
        let spatial = rank > 2 && amounts[..2] == [[0; 2]; 2] && self.feeds_a_window(call);
        let frame = if spatial {
            Frame::image(rank)
        } else {
            self.frame_of(&view)
        };
        let amounts = frame.spread(&amounts, [0, 0]);
        let mut id = self.arrange(&view, &frame)?;
        let mode = call.text("mode", "constant");
        if mode == "constant" {
            let value = self.real_value(&view, call.number("value", 2, 0.0)?);
            if view.dequantized && value != 0.0 {
                id = match self.target(call, true) {
                    Some(target) => self.on_grid(id, target.grid)?,
                    None => self.as_floats(id, &view)?,
                };
                view.dequantized = self.grid_of(id).is_some();
            }
            id = self.emit(Op::Pad { amounts, value }, &[id], self.grid_of(id))?;
        } else {
            for (axis, &amount) in amounts.iter().enumerate().filter(|it| *it.1 != [0, 0]) {
                id = self.pad_with_copies(id, axis, amount, &mode)?;
            }
        }
        Ok(View {
            dequantized: view.dequantized,
            ..self.view_of(id, &frame)
        })
    }

    fn feeds_a_window(&self, call: &Call) -> bool {
        let readers = self.readers.get(call.node.outputs[0].as_str());
        readers.is_some_and(|all| all.iter().all(|it| it.0.op_type.ends_with("Conv")))
    }

    fn pad_with_copies(
        &mut self,
        id: TensorId,
        axis: usize,
        amount: [usize; 2],
        mode: &str,
    ) -> Result<TensorId> {
        let (shape, grid) = (self.graph.tensors[id].shape.clone(), self.grid_of(id));
        let (length, [before, after]) = (shape[axis], amount);
        let fits = match mode {
            "edge" => before.max(after) <= MAX_EDGE_PADDING,
            _ => before.max(after) + usize::from(mode == "reflect") <= length,
        };
        ensure!(
            fits,
            Unsupported,
            "the padding {amount:?} is too long for an axis of {length}"
        );
        let sources = match mode {
            "reflect" => [(before, -1), (length.saturating_sub(2), -1)],
            "edge" => [(0, 0), (length - 1, 0)],
            "wrap" => [(length - before, 1), (0, 1)],
            _ => {
                return Err(Error::Unsupported(format!(
                    "the attribute mode = {mode} is not supported"
                )));
            }
        };
        let mut parts = vec![id];
        for side in (0..2).filter(|&side| amount[side] > 0) {
            let ((start, step), count) = (sources[side], amount[side]);
            let mut ranges = whole(&shape);
            ranges[axis] = if step == 0 {
                span(start, 1)
            } else {
                SliceRange { start, step, count }
            };
            let part = self.emit(slice_op(ranges), &[id], grid)?;
            let copies = if step == 0 { self.spend(&[count])? } else { 1 };
            let at = side * parts.len();
            parts.splice(at..at, vec![part; copies]);
        }
        self.emit(Op::Concat { axis }, &parts, grid)
    }
}

fn slice_op(ranges: Vec<SliceRange>) -> Op {
    let shape = ranges.iter().map(|range| range.count).collect();
    Op::Slice { ranges, shape }
}
