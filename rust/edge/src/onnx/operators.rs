//! The supported operators, their attributes, and what imports each.

use super::call::{Call, Value};
use super::{Importer, proto};
use crate::error::{Error, Result, ensure};

/// The attributes that `operator` may have, if it is supported.
fn attributes(domain: &str, operator: &str) -> Option<&'static str> {
    let standard = matches!(domain, "" | "ai.onnx");
    if !standard && domain != "com.microsoft" {
        return None;
    }
    Some(match operator {
        "QuantizeLinear" => "axis block_size output_dtype precision saturate",
        "DequantizeLinear" => "axis block_size output_dtype",
        "QLinearConv" => "auto_pad dilations group kernel_shape pads strides",
        "QLinearMatMul" | "QLinearAdd" | "QLinearMul" | "QLinearSigmoid" => "",
        "QGemm" => "alpha transA transB",
        "QLinearLeakyRelu" => "alpha",
        "QLinearSoftmax" => "axis opset",
        "QLinearConcat" => "axis",
        "QLinearReduceMean" => "axes keepdims",
        "QLinearGlobalAveragePool" => "channels_last",
        "QLinearAveragePool" => {
            "auto_pad ceil_mode channels_last count_include_pad kernel_shape pads strides"
        }
        _ if !standard => return None,
        "Conv" => "auto_pad dilations group kernel_shape pads strides",
        "Gemm" => "alpha beta transA transB",
        "MaxPool" => "auto_pad ceil_mode dilations kernel_shape pads storage_order strides",
        "AveragePool" => "auto_pad ceil_mode count_include_pad dilations kernel_shape pads strides",
        "ReduceMean" | "ReduceMax" | "ReduceSum" | "ReduceProd" => {
            "axes keepdims noop_with_empty_axes"
        }
        "BatchNormalization" => "epsilon momentum spatial training_mode",
        "Clip" => "max min",
        "LeakyRelu" => "alpha",
        "HardSigmoid" => "alpha beta",
        "Softmax" | "Concat" | "Flatten" | "Gather" => "axis",
        "Pad" => "mode pads value",
        "Reshape" => "allowzero",
        "Squeeze" | "Unsqueeze" => "axes",
        "Transpose" => "perm",
        "Slice" => "axes ends starts",
        "Split" => "axis num_outputs split",
        "Dropout" => "ratio seed",
        "Cast" | "CastLike" => "round_mode saturate to",
        "Constant" => "value value_float value_floats value_int value_ints",
        "ConstantOfShape" => "value",
        "Shape" => "end start",
        "Mod" => "fmod",
        "If" => "else_branch then_branch",
        "MatMul" | "GlobalAveragePool" | "GlobalMaxPool" | "Add" | "Sub" | "Mul" | "Div"
        | "Sum" | "Neg" | "PRelu" | "Relu" | "Max" | "Min" | "Sigmoid" | "Tanh" | "HardSwish"
        | "Identity" | "Expand" | "Size" | "Range" | "Where" | "Equal" | "Less" | "Greater"
        | "Not" | "Floor" | "Ceil" | "Sqrt" | "Reciprocal" | "Pow" => "",
        _ => return None,
    })
}

/// Refuses an operator or an attribute that we do not implement.
pub(super) fn check(node: &proto::Node) -> Result<()> {
    let proto::Node {
        domain, op_type, ..
    } = node;
    let Some(known) = attributes(domain, op_type) else {
        let cure = match op_type.as_str() {
            "DynamicQuantizeLinear" | "ConvInteger" | "MatMulInteger" => {
                "quantise the float model statically, such as with `apneakit quantize`"
            }
            "LogSoftmax" | "ArgMax" => "export the model without it, and apply it to the output",
            _ => "build the model from supported operators",
        };
        let of = if domain.is_empty() {
            String::new()
        } else {
            format!(" of {domain:?}")
        };
        return Err(Error::Unsupported(format!(
            "the operator {op_type}{of} is not supported; {cure}"
        )));
    };
    for proto::Attribute { name, .. } in &node.attributes {
        let supported = known.split_whitespace().any(|it| it == name);
        ensure!(
            supported,
            Unsupported,
            "the attribute {name} is not supported"
        );
    }
    Ok(())
}

/// Whether `node` only gives a name to a constant, provided that its inputs are constants.
pub(super) fn names_a_constant(node: &proto::Node) -> bool {
    matches!(node.op_type.as_str(), "Constant" | "Identity")
}

impl<'a> Importer<'a> {
    /// The values of the outputs of `call`.
    pub(super) fn apply(&mut self, call: Call<'a>) -> Result<Vec<Value>> {
        let live = call
            .inputs
            .iter()
            .flatten()
            .any(|it| matches!(it, Value::Live(_)));
        let value = match call.operator {
            "If" => return self.branch(&call),
            "Split" => return self.split(&call),
            "QuantizeLinear" => self.quantize_linear(&call)?,
            "DequantizeLinear" => self.dequantize_linear(&call)?,
            name if name.starts_with('Q') => self.integer_operator(&call)?,
            "Identity" => call.input(0)?.clone(),
            "Dropout" => {
                let training = call.number("training_mode", 2, 0.0)? != 0.0;
                ensure!(
                    !training,
                    Unsupported,
                    "it is in training mode; export in eval mode"
                );
                call.input(0)?.clone()
            }
            "Reshape" | "Flatten" | "Squeeze" | "Unsqueeze" => self.reshape(&call)?,
            "Transpose" => self.transpose(&call)?,
            "Slice" => self.slice(&call)?,
            "Cast" | "CastLike" => self.cast(&call)?,
            "Shape" | "Size" => Value::Constant(self.fold(&call)?),
            _ if !live => Value::Constant(self.fold(&call)?),
            _ => Value::Live(self.layer(&call)?),
        };
        Ok(vec![value])
    }

    /// Imports an operator that computes on the model's input.
    pub(super) fn layer(&mut self, call: &Call<'a>) -> Result<super::View> {
        match call.operator {
            "Conv" => self.convolution(call),
            "Gemm" | "MatMul" => self.dense(call),
            "MaxPool" | "AveragePool" => self.pool(call),
            "GlobalAveragePool" | "GlobalMaxPool" | "ReduceMean" | "ReduceMax" | "ReduceSum" => {
                self.reduce(call)
            }
            "Add" | "Sub" | "Mul" | "Div" | "Sum" | "Neg" | "PRelu" => self.arithmetic(call),
            "BatchNormalization" => self.batch_norm(call),
            "Relu" | "Clip" | "Max" | "Min" => self.clamp(call),
            "LeakyRelu" | "Sigmoid" | "Tanh" | "Softmax" => self.curve(call),
            "HardSigmoid" | "HardSwish" => self.hard_curve(call),
            "Concat" => self.concat(call),
            "Pad" => self.pad(call),
            "Gather" => self.gather(call),
            "Expand" => self.expand(call),
            name => Err(Error::Unsupported(format!(
                "the operator {name} is supported on shapes and constants only"
            ))),
        }
    }
}
