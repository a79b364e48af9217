//! Arithmetic and activation functions. They work on values in whatever order these lie.

use super::Importer;
use super::array::Array;
use super::call::{Call, Value, axis_in};
use super::quantized::{Target, is_dequantized};
use super::view::{Frame, View};
use crate::error::{Result, ensure};
use crate::graph::{Activation, Op};

fn scalar(number: f32) -> Value {
    Value::Constant(Array::floats(&[], [number]))
}

/// The interval to which a `Relu`, `Clip`, `Max` or `Min` clamps, in its input's type.
pub(super) fn bounds(call: &Call) -> Result<Activation> {
    let Activation { min, max } = Activation::NONE;
    let limit = || {
        ensure!(
            call.inputs.len() == 2,
            Unsupported,
            "it must have two inputs"
        );
        call.constant(usize::from(call.live(0).is_ok()))?.scalar()
    };
    let (min, max) = match call.operator {
        "Relu" => (0.0, max),
        "Max" => (limit()?, max),
        "Min" => (min, limit()?),
        _ => (call.number("min", 1, min)?, call.number("max", 2, max)?),
    };
    ensure!(
        !min.is_nan() && !max.is_nan(),
        Invalid,
        "a bound is not a number"
    );
    // The largest floats stand for no bound.
    let open = |end: f32| {
        if end.abs() == f32::MAX {
            end * f32::INFINITY
        } else {
            end
        }
    };
    Ok(Activation {
        min: open(min.min(max)),
        max: open(max),
    })
}

impl<'a> Importer<'a> {
    /// The frame of the largest live value; of several, the latest, as it has been through a layer.
    pub(super) fn common_frame(&self, values: &[&Value]) -> Frame {
        let rank = values.iter().map(|it| it.shape().len()).max().unwrap_or(0);
        let views = values.iter().filter_map(|value| match value {
            Value::Live(view) => Some(view),
            Value::Constant(_) => None,
        });
        let largest = views.max_by_key(|view| (view.shape.iter().product::<usize>(), view.id));
        largest.map_or(Frame::unchanged(rank), |view| {
            let shape = [&vec![1; rank - view.shape.len()], &view.shape[..]].concat();
            self.frame_of(&View {
                shape,
                ..view.clone()
            })
        })
    }

    pub(super) fn binary(
        &mut self,
        op: Op,
        values: [&Value; 2],
        target: Option<Target<'a>>,
    ) -> Result<View> {
        let frame = self.common_frame(&values);
        let first = self.operand(values[0], &frame, target.is_some())?;
        let second = self.operand(values[1], &frame, target.is_some())?;
        let id = self.emit_result(op, &[first, second], target)?;
        Ok(self.view_of(id, &frame))
    }

    pub(super) fn arithmetic(&mut self, call: &Call<'a>) -> Result<View> {
        let values = call.all_inputs()?;
        let op = match call.operator {
            "Neg" => return self.binary(Op::Mul, [values[0], &scalar(-1.0)], None),
            "Div" => {
                let divisor = call.constant(1)?;
                let inverse = divisor
                    .to_floats()
                    .iter()
                    .map(|it| it.recip())
                    .collect::<Vec<_>>();
                let inverse = Value::Constant(Array::floats(&divisor.shape, inverse));
                return self.binary(Op::Mul, [values[0], &inverse], None);
            }
            "Sum" if values.len() != 2 => {
                return values[1..]
                    .iter()
                    .try_fold(call.live(0)?.clone(), |sum, term| {
                        self.binary(Op::Add, [&Value::Live(sum), term], None)
                    });
            }
            "Add" | "Sum" => Op::Add,
            "Sub" => Op::Sub,
            "Mul" => Op::Mul,
            _ => Op::PRelu,
        };
        ensure!(values.len() == 2, Invalid, "it must have two inputs");
        let target = self.target(call, values.iter().all(|it| is_dequantized(it)));
        self.binary(op, [values[0], values[1]], target)
    }

    pub(super) fn batch_norm(&mut self, call: &Call) -> Result<View> {
        call.require("spatial", 1)?;
        ensure!(
            call.int("training_mode", 0) == 0 && call.node.outputs.len() == 1,
            Unsupported,
            "the attribute training_mode is not supported; export the model in eval mode"
        );
        let shape = &call.live(0)?.shape;
        let statistic = |position: usize| {
            let values = call.constant(position)?.to_floats();
            let fits = shape.get(1) == Some(&values.len());
            ensure!(
                fits,
                Invalid,
                "{} values do not fit the shape {shape:?}",
                values.len()
            );
            Ok(values)
        };
        let (gain, offset) = (statistic(1)?, statistic(2)?);
        let (mean, variance) = (statistic(3)?, statistic(4)?);
        let epsilon = call.float("epsilon", 1e-5);
        let channels = 0..shape[1];
        let factor = |at: usize| gain[at] / (variance[at] + epsilon).sqrt();
        let factors = Array::floats(&shape[1..2], channels.clone().map(factor));
        let shifts = Array::floats(
            &shape[1..2],
            channels.map(|at| offset[at] - mean[at] * factor(at)),
        );
        let frame = Frame::image(shape.len());
        let mut id = self.operand(call.input(0)?, &frame, false)?;
        for (op, role, array) in [(Op::Mul, "factor", factors), (Op::Add, "shift", shifts)] {
            let constant = self.add_array(role, &array)?;
            id = self.emit(op, &[id, constant], None)?;
        }
        Ok(self.view_of(id, &frame))
    }

    pub(super) fn clamp(&mut self, call: &Call<'a>) -> Result<View> {
        let Activation { min, max } = bounds(call)?;
        let is_symmetric = matches!(call.operator, "Max" | "Min");
        let view = call.live(usize::from(is_symmetric && call.live(0).is_err()))?;
        if self.applied_clamps.contains(self.place.result.as_str()) {
            return Ok(view.clone());
        }
        let [min, max] = [min, max].map(|end| self.real_value(view, end));
        let (input, grid) = match self.target(call, view.dequantized) {
            Some(target) => (view.id, Some(target.grid)),
            None if view.dequantized => (self.as_floats(view.id, view)?, None),
            None => (view.id, self.grid_of(view.id)),
        };
        let id = self.emit(Op::Clip, &[input], grid)?;
        if let Some(node) = self.graph.nodes.last_mut() {
            node.activation = Activation { min, max };
        }
        let mut shape = view.shape.clone();
        let rank = call.all_inputs().map_or(0, |all| {
            all.iter().map(|it| it.shape().len()).max().unwrap_or(0)
        });
        if is_symmetric && rank > shape.len() {
            shape.splice(..0, vec![1; rank - shape.len()]);
        }
        Ok(View {
            id,
            shape,
            dequantized: view.dequantized && grid.is_some(),
            ..view.clone()
        })
    }

    pub(super) fn curve(&mut self, call: &Call<'a>) -> Result<View> {
        let view = call.live(0)?;
        let target = self.target(call, view.dequantized);
        let op = match call.operator {
            "LeakyRelu" => Op::LeakyRelu {
                alpha: call.float("alpha", 0.01),
            },
            "Sigmoid" => Op::Logistic,
            "Tanh" => Op::Tanh,
            _ => return self.softmax(call, target),
        };
        let input = if target.is_some() {
            view.id
        } else {
            self.as_floats(view.id, view)?
        };
        let id = self.emit_result(op, &[input], target)?;
        Ok(View {
            id,
            dequantized: target.is_some(),
            ..view.clone()
        })
    }

    fn softmax(&mut self, call: &Call<'a>, target: Option<Target<'a>>) -> Result<View> {
        let mut view = call.live(0)?.clone();
        let shape = view.shape.clone();
        // Before operator set 13, it takes all axes from `axis` on as one.
        let flattens = call.int("opset", self.opset) < 13;
        let axis = axis_in(call.int("axis", if flattens { 1 } else { -1 }), shape.len())?;
        if flattens {
            view.shape = [&shape[..axis], &[shape[axis..].iter().product()]].concat();
        }
        let mut frame = self.frame_of(&view);
        if frame.0.last() != Some(&Some(axis)) {
            frame = Frame::ending_in(axis, view.shape.len());
        }
        let input = self.operand(&Value::Live(view), &frame, target.is_some())?;
        let id = self.emit_result(Op::Softmax { beta: 1.0 }, &[input], target)?;
        Ok(View {
            shape,
            ..self.view_of(id, &frame)
        })
    }

    pub(super) fn hard_curve(&mut self, call: &Call) -> Result<View> {
        let (input, is_swish) = (call.input(0)?, call.operator == "HardSwish");
        let slope = if is_swish {
            1.0 / 6.0
        } else {
            call.float("alpha", 0.2)
        };
        let sloped = Value::Live(self.binary(Op::Mul, [input, &scalar(slope)], None)?);
        let gate = self.binary(Op::Add, [&sloped, &scalar(call.float("beta", 0.5))], None)?;
        if let Some(node) = self.graph.nodes.last_mut() {
            node.activation = Activation { min: 0.0, max: 1.0 };
        }
        match is_swish {
            true => self.binary(Op::Mul, [input, &Value::Live(gate)], None),
            false => Ok(gate),
        }
    }
}
