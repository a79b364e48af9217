//! Convolutions, dense layers, pools and reductions.

use super::Importer;
use super::array::{Array, Elements, Kind};
use super::call::{Call, Value, axis_in};
use super::quantized::{Target, is_quantized_weights};
use super::view::{Frame, View};
use crate::error::{Error, Result, ensure};
use crate::graph::{Op, TensorId, Window};

/// A list for one or two axes, as height and width.
fn pair<T: Copy>(entries: &[T], height: T) -> [T; 2] {
    match *entries {
        [height, width] => [height, width],
        _ => [height, entries[0]],
    }
}

/// The number of axes that a window slides along.
fn spatial_rank(view: &View) -> Result<usize> {
    ensure!(
        (3..=4).contains(&view.shape.len()),
        Unsupported,
        "only 1-D and 2-D layers are supported, and its input has the shape {:?}",
        view.shape
    );
    Ok(view.shape.len() - 2)
}

fn window(call: &Call, image: &[usize], taps: [usize; 2]) -> Result<Window> {
    let rank = image.len();
    let pads = call.lengths("pads", 2 * rank, 0)?;
    let pads: Vec<[usize; 2]> = (0..rank)
        .map(|axis| [pads[axis], pads[rank + axis]])
        .collect();
    let window = Window {
        stride: pair(&call.lengths("strides", rank, 1)?, 1),
        dilation: pair(&call.lengths("dilations", rank, 1)?, 1),
        padding: pair(&pads, [0, 0]),
    };
    ensure!(!window.stride.contains(&0), Invalid, "a stride is zero");
    let same = window.with_same_padding(pair(image, 1), taps);
    match call.text("auto_pad", "NOTSET").as_str() {
        "NOTSET" | "" => Ok(window),
        "VALID" => Ok(Window {
            padding: [[0; 2]; 2],
            ..window
        }),
        "SAME_UPPER" => Ok(same),
        "SAME_LOWER" => Ok(Window {
            padding: same.padding.map(|[less, more]| [more, less]),
            ..same
        }),
        other => Err(Error::Unsupported(format!(
            "the attribute auto_pad = {other} is not supported"
        ))),
    }
}

/// How far past its padding the last window of each axis reaches under `ceil_mode`.
fn overhang(window: &Window, image: [usize; 2], taps: [usize; 2]) -> [usize; 2] {
    [0, 1].map(|axis| {
        let ([before, after], stride) = (window.padding[axis], window.stride[axis]);
        let (length, span) = (before + image[axis] + after, window.span(axis, taps[axis]));
        let last_start = length.saturating_sub(span).next_multiple_of(stride);
        // A window that would start in the padding at the end is left out.
        match last_start < before + image[axis] && span < length + stride {
            true => last_start.saturating_add(span) - length,
            false => 0,
        }
    })
}

/// `array` times `factor`, still quantised if it was.
fn scaled(array: &Array, factor: f32) -> Array {
    let mut array = array.clone();
    match &mut array.quantization {
        _ if factor == 1.0 => array,
        Some(quantization) if factor > 0.0 => {
            quantization
                .channels
                .iter_mut()
                .for_each(|it| it.scale *= factor);
            array
        }
        _ => Array::floats(&array.shape, array.to_floats().iter().map(|it| it * factor)),
    }
}

impl<'a> Importer<'a> {
    pub(super) fn convolution(&mut self, call: &Call<'a>) -> Result<View> {
        let (view, weights) = (call.live(0)?, call.constant(1)?);
        let rank = spatial_rank(view)?;
        let (shape, groups) = (&weights.shape, call.int("group", 1));
        ensure!(
            shape.len() == rank + 2
                && (shape[1] as i64).checked_mul(groups) == Some(view.shape[1] as i64),
            Invalid,
            "weights of shape {shape:?} in {groups} groups do not fit an input of shape {:?}",
            view.shape
        );
        ensure!(
            call.attribute("kernel_shape").is_none()
                || call.lengths("kernel_shape", rank, 0)? == shape[2..],
            Invalid,
            "its kernel_shape is not that of its weights, {shape:?}"
        );
        let [height, width] = pair(&shape[2..], 1);
        let window = window(call, &view.shape[2..], [height, width])?;
        let target = self.weighted_target(call, view, weights);
        let weights = weights.reshaped(&[shape[0], shape[1], height, width]);
        let (op, weights) = match groups > 1 && shape[1] == 1 {
            true => (
                Op::DepthwiseConv2d(window),
                weights.transposed(&[1, 2, 3, 0]),
            ),
            false => (Op::Conv2d(window), weights.transposed(&[0, 2, 3, 1])),
        };
        let frame = Frame::image(rank + 2);
        let input = self.operand(call.input(0)?, &frame, target.is_some())?;
        let id = self.weighted(op, input, &weights, call.optional_constant(2)?, target)?;
        Ok(self.view_of(id, &frame))
    }

    pub(super) fn dense(&mut self, call: &Call<'a>) -> Result<View> {
        let (mut view, weights) = (call.live(0)?.clone(), call.constant(1)?);
        let is_gemm = call.operator == "Gemm";
        ensure!(
            !view.shape.is_empty() && (!is_gemm || view.shape.len() == 2),
            Invalid,
            "its input cannot have the shape {:?}",
            view.shape
        );
        if call.int("transA", 0) != 0 {
            view = self.transposed(&view, &[1, 0])?;
        }
        let mut shape = view.shape.clone();
        let depth = shape.pop().unwrap_or(1);
        let by_row = call.int("transB", 0) != 0;
        let weights = match weights.shape[..] {
            [length] if length == depth && !is_gemm => weights.reshaped(&[1, depth]),
            [_, length] if length == depth && by_row => weights.clone(),
            [length, _] if length == depth && !by_row => weights.transposed(&[1, 0]),
            _ => {
                return Err(Error::Unsupported(format!(
                    "weights of shape {:?} are not a matrix for an input of shape {:?}",
                    weights.shape, view.shape
                )));
            }
        };
        let units = weights.shape[0];
        shape.extend((call.constant(1)?.shape.len() == 2).then_some(units));
        let weights = scaled(&weights, call.float("alpha", 1.0));
        let bias = call
            .optional_constant(2)?
            .map(|bias| scaled(bias, call.float("beta", 1.0)));
        if let Some(bias) = &bias {
            ensure!(
                bias.count() == 1 || bias.count() == units && bias.shape.last() == Some(&units),
                Unsupported,
                "its bias has the shape {:?}, and must have one value for each of {units} outputs",
                bias.shape
            );
        }
        let bias = bias.map(|it| {
            if it.count() == units {
                it
            } else {
                it.reshaped(&[1]).expanded(&[units])
            }
        });
        let target = self.weighted_target(call, &view, &weights);
        let (mut input, weights) = match self.columns_in_our_order(&view, &weights) {
            Some(weights) => (view.id, weights),
            None if view.order.is_sorted() => (view.id, weights),
            None => (self.materialize(&view, &view.shape)?, weights),
        };
        if target.is_none() {
            input = self.as_floats(input, &view)?;
        }
        let op = Op::FullyConnected { keep_dims: false };
        let id = self.weighted(op, input, &weights, bias.as_ref(), target)?;
        Ok(self.flat_view(id, &shape))
    }

    /// Where a flattened image feeds a dense layer, its weights are reordered and the image is not.
    fn columns_in_our_order(&self, view: &View, weights: &Array) -> Option<Array> {
        let columns = *self.groups(view)?.last()?;
        let rows = &view.order[..view.order.len() - columns.len()];
        let rows_in_place = rows.is_sorted() && columns.iter().all(|it| Some(it) > rows.last());
        if !rows_in_place || columns.is_sorted() || weights.scaled_axis() == Some(1) {
            return None;
        }
        let ours = &self.graph.tensors[view.id].shape;
        let mut shape = vec![weights.shape[0]];
        shape.extend(columns.iter().map(|&axis| ours[axis]));
        let mut permutation: Vec<usize> = (0..shape.len()).collect();
        permutation[1..].sort_by_key(|&axis| columns[axis - 1]);
        Some(
            weights
                .reshaped(&shape)
                .transposed(&permutation)
                .reshaped(&weights.shape),
        )
    }

    fn weighted_target(&self, call: &Call<'a>, view: &View, weights: &Array) -> Option<Target<'a>> {
        let by_output = weights.scaled_axis().is_none_or(|axis| axis == 0);
        self.target(
            call,
            view.dequantized && is_quantized_weights(weights) && by_output,
        )
    }

    fn weighted(
        &mut self,
        op: Op,
        input: TensorId,
        weights: &Array,
        bias: Option<&Array>,
        target: Option<Target<'a>>,
    ) -> Result<TensorId> {
        ensure!(
            weights.is_real(),
            Unsupported,
            "its weights are integers that have no scale"
        );
        let steps = weights.quantization.as_ref().zip(self.grid_of(input));
        let (weights, bias) = match steps {
            Some((quantization, grid)) => {
                let scales = quantization
                    .channels
                    .iter()
                    .map(|it| it.scale * grid.affine.scale);
                (
                    weights.clone(),
                    bias.map(|bias| integer_bias(bias, &scales.collect::<Vec<_>>())),
                )
            }
            None => (weights.dequantized(), bias.map(Array::dequantized)),
        };
        let mut inputs = vec![input, self.add_array("weights", &weights)?];
        if let Some(bias) = bias {
            inputs.push(self.add_array("bias", &bias.reshaped(&[bias.count()]))?);
        }
        self.emit_result(op, &inputs, target)
    }

    pub(super) fn pool(&mut self, call: &Call<'a>) -> Result<View> {
        let view = call.live(0)?;
        let rank = spatial_rank(view)?;
        let (frame, image) = (Frame::image(rank + 2), &view.shape[2..]);
        let size = pair(&call.lengths("kernel_shape", rank, 0)?, 1);
        let mut window = window(call, image, size)?;
        let stated = window.padding;
        let extra = match call.int("ceil_mode", 0) {
            0 => [0, 0],
            _ => overhang(&window, pair(image, 1), size),
        };
        (0..2).for_each(|axis| window.padding[axis][1] += extra[axis]);
        if call.operator == "MaxPool" {
            let id = self.select(Op::MaxPool { size, window }, view, &frame)?;
            return Ok(View {
                dequantized: view.dequantized,
                ..self.view_of(id, &frame)
            });
        }
        let target = self.target(call, view.dequantized);
        let mut input = self.operand(call.input(0)?, &frame, target.is_some())?;
        let mut count_include_pad = call.int("count_include_pad", 0) != 0 && stated != [[0; 2]; 2];
        if count_include_pad && extra != [0, 0] {
            // The stated padding counts, and the overhang does not.
            let amounts = vec![[0, 0], stated[0], stated[1], [0, 0]];
            input = self.emit(
                Op::Pad {
                    amounts,
                    value: 0.0,
                },
                &[input],
                self.grid_of(input),
            )?;
            window.padding = extra.map(|extra| [0, extra]);
            count_include_pad = false;
        }
        let op = Op::AveragePool {
            size,
            window,
            count_include_pad,
        };
        let id = self.emit_result(op, &[input], target)?;
        Ok(self.view_of(id, &frame))
    }

    pub(super) fn reduce(&mut self, call: &Call<'a>) -> Result<View> {
        let view = call.live(0)?;
        let rank = view.shape.len();
        let reduced: Vec<usize> = match call.list("axes", 1)?.unwrap_or_default() {
            _ if call.operator.starts_with("Global") => (2..rank).collect(),
            axes if !axes.is_empty() => axes
                .iter()
                .map(|&it| axis_in(it, rank))
                .collect::<Result<_>>()?,
            _ if call.int("noop_with_empty_axes", 0) != 0 => return Ok(view.clone()),
            _ => (0..rank).collect(),
        };
        let frame = self.frame_of(view);
        let goes = |axis: Option<usize>| axis.is_none_or(|it| reduced.contains(&it));
        let axes: Vec<usize> = (0..frame.0.len()).filter(|&at| goes(frame.0[at])).collect();
        let keep_dims = call.int("keepdims", 1) != 0;
        let renumbered = |axis: usize| Some((0..axis).filter(|&it| !goes(Some(it))).count());
        let kept = frame.0.iter().flatten().filter(|&&axis| !goes(Some(axis)));
        let after = match keep_dims {
            true => frame.clone(),
            false => Frame(kept.map(|&axis| renumbered(axis)).collect()),
        };
        if call.operator.contains("Max") {
            let id = self.select(Op::ReduceMax { axes, keep_dims }, view, &frame)?;
            return Ok(View {
                dequantized: view.dequantized,
                ..self.view_of(id, &after)
            });
        }
        let is_sum = call.operator == "ReduceSum";
        let target = self.target(call, view.dequantized && !is_sum);
        let input = self.operand(call.input(0)?, &frame, target.is_some())?;
        let id = self.emit_result(Op::Mean { axes, keep_dims }, &[input], target)?;
        let mean = self.view_of(id, &after);
        if !is_sum {
            return Ok(mean);
        }
        let count = self.graph.tensors[input].elements() / self.graph.tensors[id].elements();
        let count = Value::Constant(Array::floats(&[], [count as f32]));
        self.binary(Op::Mul, [&Value::Live(mean), &count], None)
    }
}

/// A bias in steps of `scales`: one for all channels, or one each.
fn integer_bias(bias: &Array, scales: &[f32]) -> Array {
    let real = bias.to_floats();
    let steps = |(channel, &scale): (usize, &f32)| {
        if let (Elements::Integers(stored), Some(all)) = (&bias.elements, &bias.quantization) {
            let own = all.channels[channel % all.channels.len()];
            if own.zero_point == 0 && (own.scale - scale).abs() <= 1e-5 * scale {
                return stored[channel];
            }
        }
        i64::from((real[channel] / scale).round_ties_even() as i32)
    };
    let values = scales
        .iter()
        .cycle()
        .take(real.len())
        .enumerate()
        .map(steps);
    Array::integers(Kind::Int32, &[real.len()], values)
}
