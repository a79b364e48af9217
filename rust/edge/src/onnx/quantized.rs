//! Quantisation in both of ONNX's forms.
//!
//! A `DequantizeLinear` only marks its integers as standing for floats. A layer whose inputs are
//! all so marked, and whose result is only ever quantised, computes that result in int8.

use super::array::{Array, Elements, Kind};
use super::call::{Call, Value, axis_in};
use super::view::{Frame, Grid, View};
use super::{Importer, proto};
use crate::error::{Error, Result, ensure};
use crate::graph::{Activation, Affine, Op, Quantization, Rounding, TensorId};

/// How many nodes ahead we look for the scale of an integer input.
const LOOK_AHEAD: usize = 64;

/// Where an int8 layer's result goes.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub grid: Grid,
    /// A clamp on the way there, and the name of its result.
    clamp: Option<(Activation, &'a str)>,
}

/// The scales and zero points of integers of `kind`.
fn affines(scale: &Array, zero: Option<&Array>, kind: Kind) -> Result<Vec<Affine>> {
    let scales = scale.to_floats();
    let zeros = zero.map_or(vec![0], Array::to_integers);
    ensure!(
        scale.shape.len() <= 1
            && !scales.is_empty()
            && [1, scales.len()].contains(&zeros.len())
            && zero.is_none_or(|zero| zero.kind == kind),
        Invalid,
        "its scales of shape {:?}, its zero points and its integers do not fit together",
        scale.shape
    );
    let affine = |(&scale, &zero): (&f32, &i64)| Affine {
        scale,
        zero_point: (zero - kind.offset()) as i32,
    };
    Ok(scales
        .iter()
        .zip(zeros.iter().cycle())
        .map(affine)
        .collect())
}

fn grid(scale: &Array, zero: Option<&Array>, kind: Kind) -> Result<Grid> {
    ensure!(
        matches!(kind, Kind::Int8 | Kind::Uint8),
        Unsupported,
        "activations must be quantised to int8 or uint8"
    );
    let affines = affines(scale, zero, kind)?;
    ensure!(
        affines.iter().all(|&it| it == affines[0]) || affines.len() == 1,
        Unsupported,
        "activations with a scale for each index of an axis are not supported; use one scale"
    );
    Ok(Grid {
        affine: affines[0],
        unsigned: kind == Kind::Uint8,
    })
}

fn along(channels: Vec<Affine>, axis: i64, shape: &[usize]) -> Result<Quantization> {
    if channels.len() == 1 {
        return Ok(channels[0].into());
    }
    let (axis, count) = (axis_in(axis, shape.len())?, channels.len());
    ensure!(
        shape[axis] == count,
        Invalid,
        "it has {count} scales for axis {axis} of the shape {shape:?}"
    );
    Ok(Quantization { channels, axis })
}

/// The type that a `QuantizeLinear` writes.
fn quantized_kind(call: &Call, zero: Option<&Array>) -> Result<Kind> {
    call.require("block_size", 0)?;
    if call.int("precision", 0) != 0 {
        call.require("precision", 1)?;
    }
    match (zero, call.int("output_dtype", 0)) {
        (Some(zero), _) => Ok(zero.kind),
        (None, 0) => Ok(Kind::Uint8),
        (None, code) => Kind::from_code(code),
    }
}

/// Whether `value` is int8 with one scale, and stands for floats.
pub(super) fn is_dequantized(value: &Value) -> bool {
    match value {
        Value::Live(view) => view.dequantized,
        Value::Constant(array) => is_quantized_weights(array) && array.scaled_axis().is_none(),
    }
}

pub(super) fn is_quantized_weights(array: &Array) -> bool {
    array.quantization.is_some() && matches!(array.elements, Elements::Bytes(_))
}

impl<'a> Importer<'a> {
    /// Where the result of `call` goes, if it is only ever quantised and its inputs are `int8`.
    pub(super) fn target(&self, call: &Call<'a>, int8: bool) -> Option<Target<'a>> {
        if let Some(grid) = call.grid.filter(|_| int8) {
            return Some(Target { grid, clamp: None });
        }
        let name = call.node.outputs.first().filter(|_| int8)?;
        if let Some(grid) = self.grid_of_readers(name) {
            return Some(Target { grid, clamp: None });
        }
        let &[(reader, 0)] = &self.readers.get(name.as_str())?[..] else {
            return None;
        };
        if self.outputs.contains(name.as_str()) || !matches!(&*reader.op_type, "Relu" | "Clip") {
            return None;
        }
        let clamp = super::elementwise::bounds(&self.call_ahead(reader)?).ok()?;
        let result = reader.outputs.first()?;
        Some(Target {
            grid: self.grid_of_readers(result)?,
            clamp: Some((clamp, result)),
        })
    }

    /// A later node with all inputs but its first, if they are known by now.
    fn call_ahead(&self, node: &'a proto::Node) -> Option<Call<'a>> {
        let input = |(position, name): (usize, &String)| match position == 0 || name.is_empty() {
            true => Some(None),
            false => self.value(name).ok().map(Some),
        };
        let inputs = node
            .inputs
            .iter()
            .enumerate()
            .map(input)
            .collect::<Option<_>>()?;
        Some(Call {
            node,
            operator: &node.op_type,
            inputs,
            grid: None,
        })
    }

    fn grid_of_readers(&self, name: &str) -> Option<Grid> {
        let quantizes_to = |&(node, position): &(&'a proto::Node, usize)| {
            if node.op_type != "QuantizeLinear" || position != 0 {
                return None;
            }
            let call = self.call_ahead(node)?;
            let zero = call.optional_constant(2).ok()?;
            grid(
                call.constant(1).ok()?,
                zero,
                quantized_kind(&call, zero).ok()?,
            )
            .ok()
        };
        let readers = self
            .readers
            .get(name)
            .filter(|_| !self.outputs.contains(name))?;
        let mut grids = readers
            .iter()
            .filter(|it| it.0.op_type != "Shape")
            .map(quantizes_to);
        let first = grids.next()??;
        grids.all(|it| it == Some(first)).then_some(first)
    }

    /// The scale with which the first layer reads the integer input `name`, or else 1.
    pub(super) fn grid_of_input(&self, name: &'a str, kind: Kind) -> Grid {
        let constant = |node: &proto::Node, position: usize| match self
            .values
            .get(node.inputs.get(position)?.as_str())?
        {
            Value::Constant(array) => Some(array),
            Value::Live(_) => None,
        };
        let mut pending = vec![name];
        for _ in 0..LOOK_AHEAD {
            let readers = pending.pop().and_then(|name| self.readers.get(name));
            for &(node, position) in readers.into_iter().flatten() {
                let scaled = node.op_type == "DequantizeLinear" || node.op_type.starts_with('Q');
                match constant(node, position + 1).filter(|_| scaled) {
                    Some(scale) => match grid(scale, constant(node, position + 2), kind) {
                        Ok(grid) => return grid,
                        Err(_) => continue,
                    },
                    None if matches!(&*node.op_type, "Shape" | "Cast") => {}
                    None => pending.extend(node.outputs.first().map(String::as_str)),
                }
            }
        }
        unit_grid(kind)
    }

    /// Adds the node that gives the result of a call: int8 if it has a `target`, else float.
    pub(super) fn emit_result(
        &mut self,
        op: Op,
        inputs: &[TensorId],
        target: Option<Target<'a>>,
    ) -> Result<TensorId> {
        let clamp = target
            .and_then(|it| it.clamp)
            .filter(|_| op.takes_activation());
        let id = self.emit(op, inputs, target.map(|it| it.grid))?;
        if let (Some((activation, name)), Some(node)) = (clamp, self.graph.nodes.last_mut()) {
            node.activation = activation;
            self.applied_clamps.insert(name);
        }
        Ok(id)
    }

    /// Tensor `id`, rounded to `grid`.
    pub(super) fn on_grid(&mut self, id: TensorId, grid: Grid) -> Result<TensorId> {
        match self.grid_of(id) == Some(grid) {
            true => Ok(id),
            false => self.convert(Op::Quantize, id, Some(grid)),
        }
    }

    pub(super) fn quantize_linear(&mut self, call: &Call) -> Result<Value> {
        let (scale, zero) = (call.constant(1)?, call.optional_constant(2)?);
        let kind = quantized_kind(call, zero)?;
        let array = match call.input(0)? {
            Value::Constant(array) => array,
            Value::Live(view) => {
                let real = view.dequantized || self.grid_of(view.id).is_none();
                ensure!(real, Invalid, "its input is already quantised");
                let id = self.on_grid(view.id, grid(scale, zero, kind)?)?;
                return Ok(Value::Live(View {
                    id,
                    dequantized: false,
                    ..view.clone()
                }));
            }
        };
        self.spend(&array.shape)?;
        let quantization = along(
            affines(scale, zero, kind)?,
            call.int("axis", 1),
            &array.shape,
        )?;
        let inner: usize = array.shape.iter().skip(quantization.axis + 1).product();
        let stored = |(at, &real): (usize, &f32)| {
            let affine = quantization.channels[at / inner % quantization.channels.len()];
            match kind {
                Kind::Int8 | Kind::Uint8 => {
                    i64::from(Rounding::Onnx.quantize(real, affine)) + kind.offset()
                }
                _ => i64::from((real / affine.scale).round_ties_even() as i32),
            }
        };
        let values = array.to_floats();
        let stored = values.iter().enumerate().map(stored);
        Ok(Value::Constant(Array::integers(kind, &array.shape, stored)))
    }

    pub(super) fn dequantize_linear(&mut self, call: &Call) -> Result<Value> {
        call.require("block_size", 0)?;
        if call.int("output_dtype", 0) != 0 {
            call.require("output_dtype", 1)?;
        }
        self.dequantized_input(call, 0, call.int("axis", 1))
    }

    /// The floats that the input at `position` stands for, by the two inputs after it.
    fn dequantized_input(&mut self, call: &Call, position: usize, axis: i64) -> Result<Value> {
        let (scale, zero) = (
            call.constant(position + 1)?,
            call.optional_constant(position + 2)?,
        );
        match call.input(position)? {
            Value::Constant(array) => {
                let integers = matches!(array.kind, Kind::Int8 | Kind::Uint8 | Kind::Int32);
                ensure!(
                    integers && !array.is_real(),
                    Invalid,
                    "its input is not quantised"
                );
                let quantization = along(affines(scale, zero, array.kind)?, axis, &array.shape)?;
                Ok(Value::Constant(Array {
                    quantization: Some(quantization),
                    ..array.clone()
                }))
            }
            Value::Live(view) => {
                let kind = self.kind_of(view);
                ensure!(kind != Kind::Float, Invalid, "its input is not quantised");
                Ok(Value::Live(self.read_as(view, grid(scale, zero, kind)?)?))
            }
        }
    }

    /// The type that the file sees.
    pub(super) fn kind_of(&self, view: &View) -> Kind {
        match self.grid_of(view.id).filter(|_| !view.dequantized) {
            Some(Grid { unsigned: true, .. }) => Kind::Uint8,
            Some(_) => Kind::Int8,
            None => Kind::Float,
        }
    }

    /// The integers of `view`, standing for the floats of `grid`.
    pub(super) fn read_as(&mut self, view: &View, grid: Grid) -> Result<View> {
        let mut id = view.id;
        if let Some(Grid { affine: old, .. }) = self.grid_of(id).filter(|&it| it != grid) {
            // A tensor has one scale, so the same integers under another one are another tensor.
            let Affine { scale, zero_point } = grid.affine;
            let shift = (old.zero_point - zero_point) as f32 * scale;
            id = self.convert(Op::Dequantize, id, None)?;
            for (op, number) in [(Op::Mul, scale / old.scale), (Op::Add, shift)] {
                let constant = self.add_array("constant", &Array::floats(&[1], [number]))?;
                id = self.emit(op, &[id, constant], None)?;
            }
            id = self.on_grid(id, grid)?;
        }
        Ok(View {
            id,
            dequantized: true,
            ..view.clone()
        })
    }

    /// Imports one of the `QLinear` family as its float counterpart between two conversions.
    pub(super) fn integer_operator(&mut self, call: &Call<'a>) -> Result<Value> {
        call.require("channels_last", 0)?;
        let operator = call.operator.strip_prefix("QLinear").unwrap_or("Gemm");
        let (operands, result, bias) = match operator {
            "Conv" => (vec![0, 3], 6, Some(8)),
            "Gemm" => (vec![0, 3], 7, Some(6)),
            "MatMul" | "Add" | "Mul" => (vec![0, 3], 6, None),
            "Concat" => ((2..call.inputs.len().max(3)).step_by(3).collect(), 0, None),
            _ => (vec![0], 3, None),
        };
        let by_row = operator == "Conv" || call.int("transB", 0) != 0;
        let mut inputs = Vec::new();
        for &position in &operands {
            inputs.push(Some(self.dequantized_input(
                call,
                position,
                if by_row { 0 } else { -1 },
            )?));
        }
        if let Some(position) = bias.filter(|&at| call.optional(at).is_some()) {
            let factor = call.constant(1)?.scalar()? * call.float("alpha", 1.0);
            let scales = call.constant(4)?.to_floats();
            let step = |&scale: &f32| Affine {
                scale: factor * scale,
                zero_point: 0,
            };
            let bias = call.constant(position)?;
            ensure!(
                bias.kind == Kind::Int32 && !bias.is_real(),
                Invalid,
                "its bias is not int32"
            );
            let quantization = Some(along(scales.iter().map(step).collect(), -1, &bias.shape)?);
            inputs.push(Some(Value::Constant(Array {
                quantization,
                ..bias.clone()
            })));
        }
        let mut inner = Call {
            node: call.node,
            operator,
            inputs,
            grid: None,
        };
        // Without a scale for its result, QGemm gives floats.
        if operator == "Gemm" && call.optional(result).is_none() {
            return Ok(Value::Live(self.layer(&inner)?));
        }
        let zero = call.optional_constant(result + 1)?;
        let kind = match (zero, call.input(operands[0])?) {
            (Some(array), _) | (_, Value::Constant(array)) => array.kind,
            (_, Value::Live(view)) => self.kind_of(view),
        };
        let grid = grid(call.constant(result)?, zero, kind)?;
        inner.grid = Some(grid);
        let view = self.layer(&inner)?;
        let id = self.on_grid(view.id, grid)?;
        Ok(Value::Live(View {
            id,
            dequantized: false,
            ..view
        }))
    }

    pub(super) fn cast(&mut self, call: &Call) -> Result<Value> {
        let kind = match call.optional(1) {
            Some(Value::Live(like)) => self.kind_of(like),
            Some(Value::Constant(like)) if like.is_real() => Kind::Float,
            Some(Value::Constant(like)) => like.kind,
            None => Kind::from_code(call.int("to", 0))?,
        };
        match call.input(0)? {
            Value::Constant(array) => {
                self.spend(&array.shape)?;
                Ok(Value::Constant(array.cast(kind)))
            }
            Value::Live(view) if self.kind_of(view) == kind => Ok(Value::Live(view.clone())),
            Value::Live(view) if kind == Kind::Float => Ok(Value::Live(
                self.read_as(view, unit_grid(self.kind_of(view)))?,
            )),
            Value::Live(_) => Err(Error::Unsupported(format!(
                "a cast of activations to {} is not supported",
                format!("{kind:?}").to_lowercase()
            ))),
        }
    }

    /// The result of an operator that only selects values of `view`, and so keeps its type.
    pub(super) fn select(&mut self, op: Op, view: &View, frame: &Frame) -> Result<TensorId> {
        let id = self.arrange(view, frame)?;
        self.emit(op, &[id], self.grid_of(id))
    }

    /// The real number that `number` means, where the file gives it in the type of `view`.
    pub(super) fn real_value(&self, view: &View, number: f32) -> f32 {
        let kind = self.kind_of(view);
        match self.grid_of(view.id).filter(|_| kind != Kind::Float) {
            Some(Grid { affine, .. }) => {
                (number - kind.offset() as f32 - affine.zero_point as f32) * affine.scale
            }
            None => number,
        }
    }
}

/// The grid on which integers of `kind` stand for themselves.
fn unit_grid(kind: Kind) -> Grid {
    Grid {
        affine: Affine {
            scale: 1.0,
            zero_point: -kind.offset() as i32,
        },
        unsigned: kind == Kind::Uint8,
    }
}
