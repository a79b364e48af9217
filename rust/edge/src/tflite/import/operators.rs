//! Turns each of the file's operators into a node.
//!
//! The numbers passed to `options` and to its getters are the schema's union members and slots.

use super::flatbuffer::Table;
use super::tensors::Tensors;
use super::{Operator, fold, length, resolve_axis, slicing};
use crate::error::{Error, Result, ensure};
use crate::graph::{Activation, Data, Node, Op, Rounding, Tensor, Window};

pub(super) fn unsupported() -> Error {
    Error::Unsupported(
        "this operator is not supported; rebuild the model from those in the manual's int8 page"
            .into(),
    )
}

pub(super) fn import<'a>(operator: &Operator<'a>, tensors: &mut Tensors<'a>) -> Result<()> {
    if let [output] = operator.outputs[..]
        && tensors.holds_integers(output)?
    {
        let integers = fold::fold(operator, tensors)?;
        return tensors.add_folded(output, integers);
    }
    if operator.name == "DEQUANTIZE" && tensors.get(operator.input(0)?)?.data.is_some() {
        return tensors.add_dequantized(operator.output()?, operator.input(0)?);
    }
    let mut reader = Reader { operator, tensors };
    let node = reader.node()?.with_source(operator.index, operator.name);
    let computes = !matches!(
        node.op,
        Op::Concat { .. }
            | Op::Pad { .. }
            | Op::Reshape { .. }
            | Op::Transpose { .. }
            | Op::Slice { .. }
            | Op::SpaceToBatch { .. }
            | Op::BatchToSpace { .. }
    );
    let converts = matches!(node.op, Op::Quantize | Op::Dequantize);
    let mut operands = node.inputs.clone();
    tensors.add_node(node, operator.output()?)?;
    operands.push(tensors.value(operator.output()?)?);
    for id in operands.into_iter().filter(|_| computes) {
        tensors.require_scale(id)?;
        let Tensor { name, unsigned, .. } = &tensors.graph.tensors[id];
        ensure!(
            converts || !unsigned,
            Unsupported,
            "tensor {name:?} is uint8, which only a model's inputs and outputs may be; export it as int8"
        );
    }
    Ok(())
}

struct Reader<'a, 'file> {
    operator: &'a Operator<'file>,
    tensors: &'a mut Tensors<'file>,
}

impl Reader<'_, '_> {
    fn node(&mut self) -> Result<Node> {
        let operator = self.operator;
        let clip = |activation| (Op::Clip, activation, 1);
        let fused = |kind, slot| activation(operator.options(kind)?, slot);
        let (op, activation, inputs) = match operator.name {
            "CONV_2D" | "DEPTHWISE_CONV_2D" => return self.convolution(),
            "FULLY_CONNECTED" => return self.dense(),
            "MAXIMUM" | "MINIMUM" => clip(self.bound()?),
            "MAX_POOL_2D" | "AVERAGE_POOL_2D" => (self.pool()?, fused(5, 5)?, 1),
            "ADD" => (Op::Add, fused(11, 0)?, 2),
            "SUB" => (Op::Sub, fused(28, 0)?, 2),
            "MUL" => (Op::Mul, fused(21, 0)?, 2),
            "PRELU" => (Op::PRelu, Activation::NONE, 2),
            "CONCATENATION" => {
                let axis = operator.options(10)?.scalar::<i32>(0)?;
                let axis = resolve_axis(axis.into(), self.shape(0)?.len())?;
                (Op::Concat { axis }, fused(10, 1)?, operator.inputs.len())
            }
            "RELU" => clip(Activation::RELU),
            "RELU6" => clip(Activation::RELU6),
            "RELU_N1_TO_1" => clip(Activation::RELU_N1_TO_1),
            "RELU_0_TO_1" => clip(Activation { min: 0.0, max: 1.0 }),
            _ => (self.plain_op()?, Activation::NONE, 1),
        };
        let inputs = (0..inputs).map(|position| self.tensors.value(operator.input(position)?));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        Ok(Node::new(op, &inputs, Rounding::Tflm).with_activation(activation))
    }

    /// An operator with one input that varies, and no activation.
    fn plain_op(&mut self) -> Result<Op> {
        let operator = self.operator;
        Ok(match operator.name {
            "MEAN" | "REDUCE_MAX" => {
                let rank = self.shape(0)?.len();
                let (axes, keep_dims) = (self.axes(1, rank)?, operator.options(27)?.flag(0)?);
                match operator.name {
                    "MEAN" => Op::Mean { axes, keep_dims },
                    _ => Op::ReduceMax { axes, keep_dims },
                }
            }
            "PAD" | "PADV2" => Op::Pad {
                amounts: self.pairs(1)?,
                value: self.pad_value()?,
            },
            "RESHAPE" => Op::Reshape {
                shape: self.reshaped()?,
            },
            "EXPAND_DIMS" => {
                let mut shape = self.shape(0)?;
                let axes = self.axes(1, shape.len() + 1)?;
                ensure!(
                    axes.len() == 1,
                    Invalid,
                    "it must add one axis, not {}",
                    axes.len()
                );
                shape.insert(axes[0], 1);
                Op::Reshape { shape }
            }
            "SQUEEZE" => Op::Reshape {
                shape: self.squeezed()?,
            },
            "TRANSPOSE" => {
                let rank = self.shape(0)?.len();
                Op::Transpose {
                    permutation: self.axes(1, rank)?,
                }
            }
            "SLICE" | "STRIDED_SLICE" => {
                let input = self.shape(0)?;
                let (ranges, shape) = match operator.name {
                    "SLICE" => slicing::slice(operator, self.tensors, &input)?,
                    _ => slicing::strided_slice(operator, self.tensors, &input)?,
                };
                Op::Slice { ranges, shape }
            }
            "SPACE_TO_BATCH_ND" => Op::SpaceToBatch {
                block: self.lengths(1)?,
                padding: self.pairs(2)?,
            },
            "BATCH_TO_SPACE_ND" => Op::BatchToSpace {
                block: self.lengths(1)?,
                crops: self.pairs(2)?,
            },
            "LEAKY_RELU" => Op::LeakyRelu {
                alpha: operator.options(75)?.scalar(0)?,
            },
            "LOGISTIC" => Op::Logistic,
            "TANH" => Op::Tanh,
            "SOFTMAX" => Op::Softmax {
                beta: operator.options(9)?.scalar(0)?,
            },
            "QUANTIZE" => Op::Quantize,
            "DEQUANTIZE" => Op::Dequantize,
            _ => return Err(unsupported()),
        })
    }

    fn shape(&mut self, position: usize) -> Result<Vec<usize>> {
        Ok(self
            .tensors
            .get(self.operator.input(position)?)?
            .shape
            .clone())
    }

    fn integers(&self, position: usize) -> Result<Vec<i64>> {
        self.tensors.integers(self.operator.input(position)?)
    }

    fn axes(&self, position: usize, rank: usize) -> Result<Vec<usize>> {
        self.integers(position)?
            .into_iter()
            .map(|axis| resolve_axis(axis, rank))
            .collect()
    }

    fn lengths(&self, position: usize) -> Result<Vec<usize>> {
        self.integers(position)?.into_iter().map(length).collect()
    }

    fn pairs(&self, position: usize) -> Result<Vec<[usize; 2]>> {
        let lengths = self.lengths(position)?;
        let (pairs, rest) = lengths.as_chunks();
        ensure!(
            rest.is_empty(),
            Invalid,
            "{lengths:?} are not pairs of before and after"
        );
        Ok(pairs.to_vec())
    }

    /// The input, weights and bias, in a node whose operator is still to be set.
    fn weighted(&mut self, channel_axis: usize) -> Result<Node> {
        let mut inputs = vec![
            self.tensors.value(self.operator.input(0)?)?,
            self.tensors
                .weights(self.operator.input(1)?, Some(channel_axis))?,
        ];
        if let Some(bias) = self.operator.optional_input(2) {
            inputs.push(self.tensors.value(bias)?);
        }
        Ok(Node::new(Op::Clip, &inputs, Rounding::Tflm))
    }

    fn convolution(&mut self) -> Result<Node> {
        let depthwise = self.operator.name == "DEPTHWISE_CONV_2D";
        let (kind, channel_axis, activation_slot) = if depthwise { (2, 3, 4) } else { (1, 0, 3) };
        let options = self.operator.options(kind)?;
        let node = self.weighted(channel_axis)?;
        let weights = self.tensors.get(self.operator.input(1)?)?;
        let scales = weights
            .quantization
            .as_ref()
            .map_or(&[][..], |all| &all.channels);
        let asymmetric_inputs = depthwise || scales.windows(2).any(|pair| pair[0] != pair[1]);
        let taps = height_and_width(&weights.shape)?;
        let dilation = |slot| length(options.scalar_or(activation_slot + slot, 1i32)?);
        let window = self.window(options, taps, [dilation(2)?, dilation(1)?])?;
        let op = if depthwise {
            let (declared, input) = (options.scalar::<i32>(3)?, self.shape(0)?[3]);
            let output = self.shape(1)?[3];
            ensure!(
                declared == 0 || length(declared)?.saturating_mul(input) == output,
                Invalid,
                "the depth multiplier {declared} does not turn {input} channels into {output}"
            );
            Op::DepthwiseConv2d(window)
        } else {
            require_int32_sums(options, 6)?;
            Op::Conv2d(window)
        };
        Ok(Node {
            op,
            asymmetric_inputs,
            activation: activation(options, activation_slot)?,
            ..node
        })
    }

    fn dense(&mut self) -> Result<Node> {
        let options = self.operator.options(8)?;
        ensure!(
            !options.flag(1)?,
            Unsupported,
            "a shuffled weights_format is not supported"
        );
        ensure!(
            options.bytes(5)?.is_empty(),
            Unsupported,
            "a quant_spec is not supported"
        );
        require_int32_sums(options, 4)?;
        Ok(Node {
            op: Op::FullyConnected {
                keep_dims: options.flag(2)?,
            },
            asymmetric_inputs: options.flag(3)?,
            activation: activation(options, 0)?,
            ..self.weighted(0)?
        })
    }

    fn pool(&mut self) -> Result<Op> {
        let options = self.operator.options(5)?;
        let size = [
            length(options.scalar::<i32>(4)?)?,
            length(options.scalar::<i32>(3)?)?,
        ];
        let window = self.window(options, size, [1, 1])?;
        Ok(match self.operator.name {
            "MAX_POOL_2D" => Op::MaxPool { size, window },
            _ => Op::AveragePool {
                size,
                window,
                count_include_pad: false,
            },
        })
    }

    /// Convolutions and pools keep their padding and strides in the same slots.
    fn window(&mut self, options: Table, taps: [usize; 2], dilation: [usize; 2]) -> Result<Window> {
        let image = height_and_width(&self.shape(0)?)?;
        let stride = [
            length(options.scalar::<i32>(2)?)?,
            length(options.scalar::<i32>(1)?)?,
        ];
        let window = Window {
            stride,
            dilation,
            ..Window::default()
        };
        match options.scalar::<i8>(0)? {
            0 => Ok(window.with_same_padding(image, taps)),
            1 => Ok(window),
            other => Err(Error::Unsupported(format!(
                "the padding {other} is not supported"
            ))),
        }
    }

    fn pad_value(&mut self) -> Result<f32> {
        let Some(index) = self.operator.optional_input(2) else {
            return Ok(0.0);
        };
        let padded = self.tensors.get(self.operator.input(0)?)?.affine();
        match &self.tensors.get(index)?.data {
            Some(Data::F32(value)) if value.len() == 1 => Ok(value[0]),
            Some(Data::I8(value)) if value.len() == 1 => Ok(padded?.dequantize(value[0])),
            _ => Err(Error::Unsupported(
                "the value of its padding must be one constant".into(),
            )),
        }
    }

    /// The clamp that is a MAXIMUM or a MINIMUM with one constant.
    fn bound(&mut self) -> Result<Activation> {
        let affine = self.tensors.get(self.operator.input(0)?)?.affine().ok();
        let result = self
            .tensors
            .describe(self.operator.output()?)?
            .affine()
            .ok();
        let rank = self.shape(0)?.len();
        let constant = self.tensors.get(self.operator.input(1)?)?;
        let alike = constant.affine().ok() == affine && result == affine;
        let single = constant.elements() == 1 && constant.shape.len() <= rank;
        let end = match (&constant.data, affine) {
            (Some(Data::F32(value)), None) if single => value[0],
            (Some(Data::I8(value)), Some(affine)) if single && alike => affine.dequantize(value[0]),
            _ => {
                return Err(Error::Unsupported(
                    "its second input must be one constant, in the scale of its first".into(),
                ));
            }
        };
        let Activation { min, max } = Activation::NONE;
        Ok(match self.operator.name {
            "MAXIMUM" => Activation { min: end, max },
            _ => Activation { min, max: end },
        })
    }

    fn reshaped(&mut self) -> Result<Vec<usize>> {
        let wanted: Vec<i64> = match self.operator.optional_input(1) {
            Some(index) => self.tensors.integers(index)?,
            None => self
                .operator
                .options(17)?
                .vector::<i32>(0)?
                .into_iter()
                .map(i64::from)
                .collect(),
        };
        let elements: usize = self.shape(0)?.iter().product();
        if wanted.is_empty() && elements > 1 {
            return self.tensors.stored_shape(self.operator.output()?);
        }
        let known = wanted
            .iter()
            .filter(|&&it| it != -1)
            .fold(1, |all: i64, &it| all.saturating_mul(it));
        let open = elements as i64 / known.max(1);
        wanted
            .into_iter()
            .map(|it| length(if it == -1 { open } else { it }))
            .collect()
    }

    fn squeezed(&mut self) -> Result<Vec<usize>> {
        let shape = self.shape(0)?;
        let named = self.operator.options(30)?.vector::<i32>(0)?;
        let named = named
            .into_iter()
            .map(|axis| resolve_axis(axis.into(), shape.len()));
        let named = named.collect::<Result<Vec<_>>>()?;
        let dropped = |axis| {
            if named.is_empty() {
                shape[axis] == 1
            } else {
                named.contains(&axis)
            }
        };
        Ok((0..shape.len())
            .filter(|&axis| !dropped(axis))
            .map(|axis| shape[axis])
            .collect())
    }
}

fn height_and_width(shape: &[usize]) -> Result<[usize; 2]> {
    ensure!(
        shape.len() == 4,
        Invalid,
        "it needs tensors of 4 axes, not the shape {shape:?}"
    );
    Ok([shape[1], shape[2]])
}

fn require_int32_sums(options: Table, slot: usize) -> Result<()> {
    let unset_or_int32 = matches!(options.scalar::<i8>(slot)?, 0 | 2);
    ensure!(
        unset_or_int32,
        Unsupported,
        "a quantized_bias_type other than int32 is not supported"
    );
    Ok(())
}

fn activation(options: Table, slot: usize) -> Result<Activation> {
    let name = match options.scalar::<i8>(slot)? {
        0 => return Ok(Activation::NONE),
        1 => return Ok(Activation::RELU),
        2 => return Ok(Activation::RELU_N1_TO_1),
        3 => return Ok(Activation::RELU6),
        4 => "TANH".into(),
        5 => "SIGN_BIT".into(),
        other => other.to_string(),
    };
    Err(Error::Unsupported(format!(
        "the fused activation {name} is not supported"
    )))
}
