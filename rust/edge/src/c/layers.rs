//! Each kind of layer as constants and calls of the routines.

use super::text::{braces, float};
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::fixed::Multiplier;
use crate::graph::{Activation, DType, Rounding};
use crate::lower::{
    Arithmetic, Binary, BinaryOp, Combine, Fill, Function, Kernel, Layer, Loop, OutputRange,
    Rearrange, Reduce, Reducer, Rescale, Softmax,
};

const CURE: &str = "make a full-integer model with `apneakit quantize` or ak.quantize";

pub(super) fn float_layer() -> Error {
    Error::Unsupported(format!(
        "it computes in floats, and C export is for int8 networks; {CURE}"
    ))
}

pub(super) fn dynamic_layer() -> Error {
    Error::Unsupported(format!(
        "it is dynamic-range, with int8 weights and float activations. TensorFlow Lite Micro \
         cannot run that, and neither can the exported C; {CURE}"
    ))
}

pub(super) fn range(output: OutputRange) -> String {
    let [low, high] = [output.min, output.max].map(|end| i32::from(end) - output.zero_point);
    braces([output.zero_point, low, high])
}

fn multiplier(Multiplier { mantissa, shift }: Multiplier) -> String {
    braces([mantissa, shift])
}

/// The variant of the routines that apply `rescale`, its size in bytes, and its initialiser.
pub(super) fn factor(rescale: Rescale) -> (&'static str, usize, String) {
    match rescale {
        Rescale::Fixed(fixed) => ("fixed", 8, multiplier(fixed)),
        Rescale::Float(factor) => ("float", 4, float(factor)),
        Rescale::Double(factor) => ("double", 8, format!("{factor:?}")),
    }
}

fn symbol(op: BinaryOp) -> &'static str {
    match op {
        BinaryOp::Add => "'+'",
        BinaryOp::Sub => "'-'",
        BinaryOp::Mul => "'*'",
        BinaryOp::PRelu => "'p'",
    }
}

/// The variant of the routine that applies `combine`, and its initialiser.
fn operation(combine: Combine) -> (&'static str, String) {
    match combine {
        Combine::Sum {
            subtract,
            terms,
            result,
        } => {
            let [first, second] = terms.map(multiplier);
            let sign = if subtract { -1 } else { 1 };
            (
                "sum",
                format!("{{{{{first}, {second}}}, {}, {sign}}}", multiplier(result)),
            )
        }
        Combine::Product(factor) => ("product", multiplier(factor)),
        Combine::PRelu { positive, negative } => {
            ("prelu", braces([positive, negative].map(multiplier)))
        }
        Combine::FusedSum {
            factors,
            bias,
            zeros,
        } => {
            let (factors, zeros) = (braces(factors.map(float)), braces(zeros));
            ("fused", format!("{{{factors}, {}, {zeros}}}", float(bias)))
        }
        Combine::ViaFloat { op, scales } => (
            "real",
            format!("{{{}, {}}}", symbol(op), braces(scales.map(float))),
        ),
    }
}

fn turns(loops: &[Loop]) -> usize {
    loops.iter().map(|it| it.count).product()
}

impl Writer<'_> {
    pub(super) fn layer(&mut self, layer: &Layer) -> Result<()> {
        if let Kernel::Rearrange(moves) = &layer.kernel {
            self.rearrange(moves, layer);
            return Ok(());
        }
        let (input, output) = (self.tensor(layer.inputs[0]), self.tensor(layer.output));
        let result = &self.graph.tensors[layer.output];
        let count = result.elements();
        let routine = match &layer.kernel {
            Kernel::Copy if input == output => return Ok(()),
            Kernel::Copy => {
                self.call("copy", &[&input, &output, &result.byte_size()]);
                self.count_copied(1, result.byte_size());
                return Ok(());
            }
            Kernel::ConvInt8(layer) => return self.convolution(layer, &input, &output),
            Kernel::Accumulate(kernel) => return self.accumulate(kernel, layer),
            Kernel::Pool(pool) => return self.pool(pool, &input, &output),
            Kernel::Reduce(axes) => return self.reduce(axes, &input, &output),
            Kernel::Binary(binary) => {
                let second = self.tensor(layer.inputs[1]);
                self.binary(binary, [&input, &second], &output);
                return Ok(());
            }
            Kernel::Table(table) => {
                let table = self.array(("int8_t", 1), "table", table.iter());
                self.call("look_up", &[&table, &input, &output, &count]);
                "look_up"
            }
            Kernel::Map(function) => {
                let (slope, clamp) = match *function {
                    Function::Clip(clamp) => (1.0, clamp),
                    Function::LeakyRelu(slope) => (slope, Activation::NONE),
                    _ => return Err(float_layer()),
                };
                let [slope, low, high] = [slope, clamp.min, clamp.max].map(float);
                self.call(
                    "float_relu",
                    &[&slope, &low, &high, &input, &output, &count],
                );
                "float_relu"
            }
            Kernel::Softmax { depth, softmax } => {
                self.softmax(softmax, [count / depth, *depth], &input, &output)?
            }
            Kernel::Quantize(to, rounding) => {
                let routine = if *rounding == Rounding::Onnx {
                    "quantize_even"
                } else {
                    "quantize_away"
                };
                self.call(
                    routine,
                    &[&float(to.scale), &to.zero_point, &input, &output, &count],
                );
                routine
            }
            Kernel::Dequantize(from) => {
                self.call(
                    "dequantize",
                    &[
                        &float(from.scale),
                        &from.zero_point,
                        &input,
                        &output,
                        &count,
                    ],
                );
                "dequantize"
            }
            _ => return Err(float_layer()),
        };
        self.count(routine, "value", count);
        Ok(())
    }

    fn softmax(
        &mut self,
        softmax: &Softmax,
        [rows, depth]: [usize; 2],
        input: &str,
        output: &str,
    ) -> Result<&'static str> {
        let routine = match softmax {
            Softmax::Fixed(table) => {
                let exps = self.array(("int32_t", 4), "exps", table.iter());
                self.call("softmax_fixed", &[&exps, &input, &output, &rows, &depth]);
                "softmax_fixed"
            }
            Softmax::ViaFloat(table, to) => {
                let exps = self.array(("float", 4), "exps", table.iter().map(|&it| float(it)));
                let scale = float(to.scale);
                self.call(
                    "softmax_float",
                    &[
                        &exps,
                        &scale,
                        &to.zero_point,
                        &input,
                        &output,
                        &rows,
                        &depth,
                    ],
                );
                "softmax_float"
            }
            Softmax::Float(_) => return Err(float_layer()),
        };
        self.count(routine, "row", rows);
        Ok(routine)
    }

    fn rearrange(&mut self, moves: &Rearrange, layer: &Layer) {
        if let Some(fill) = moves.fill {
            let (routine, value) = match fill {
                Fill::I8(value) => ("fill", value.to_string()),
                Fill::F32(value) => ("fill_floats", float(value)),
            };
            let result = &self.graph.tensors[layer.output];
            let (output, count) = match fill {
                Fill::I8(_) => (self.bytes(layer.output, 0), result.byte_size()),
                Fill::F32(_) => (self.tensor(layer.output), result.elements()),
            };
            self.call(routine, &[&output, &count, &value]);
            self.count(routine, "value", count);
        }
        let prefix = self.prefix.clone();
        for (number, block) in moves.blocks.iter().enumerate() {
            self.prefix = format!("{prefix}_part{number}");
            let loops = in_bytes(&block.loops, moves.dtype);
            let nest = self.nest("rows", &loops, ("move", 1));
            let from = self.bytes(layer.inputs[block.input], block.start[0]);
            let to = self.bytes(layer.output, block.start[1]);
            self.call("move", &[&nest, &from, &to]);
            match loops.last() {
                Some(&Loop {
                    count,
                    strides: [1, 1],
                }) => self.count_copies(turns(&loops) / count, count),
                _ => self.count("move", "value", turns(&loops)),
            }
        }
    }

    fn reduce(&mut self, axes: &Reduce, input: &str, output: &str) -> Result<()> {
        let (outputs, each) = (turns(&axes.kept), turns(&axes.reduced));
        let nests = |writer: &mut Self, routine: &str| {
            let one_each = [
                &axes.kept[..],
                &[Loop {
                    count: 1,
                    strides: [1, 1],
                }],
            ]
            .concat();
            writer.count(routine, "value", outputs * each);
            let kept = writer.nest("kept", &one_each, (routine, 1));
            (
                kept,
                writer.nest("reduced", &axes.reduced, (routine, outputs)),
            )
        };
        match axes.reducer {
            Reducer::MaxInt8(range) => {
                let (kept, reduced) = nests(self, "reduce_max");
                self.call(
                    "reduce_max",
                    &[&kept, &reduced, &range.min, &range.max, &input, &output],
                );
            }
            Reducer::MeanInt8 {
                input_zero,
                rescale,
                output: limits,
            } => {
                let (variant, _, factor) = factor(rescale);
                let (routine, offset) = (
                    format!("mean_{variant}"),
                    (-input_zero).wrapping_mul(each as i32),
                );
                let how = self.structure(
                    &format!("mean_scaling_{variant}"),
                    "scaling",
                    &[
                        ("factor", &factor),
                        ("offset", &offset),
                        ("output", &range(limits)),
                    ],
                );
                let (kept, reduced) = nests(self, &routine);
                self.call(&routine, &[&how, &kept, &reduced, &input, &output]);
            }
            _ => return Err(float_layer()),
        }
        Ok(())
    }

    fn binary(&mut self, binary: &Binary, [a, b]: [&str; 2], output: &str) {
        let routine = match binary.arithmetic {
            Arithmetic::Int8 {
                zeros,
                combine,
                output: limits,
            } => {
                let (variant, operation) = operation(combine);
                let routine = format!("pairwise_{variant}");
                let how = self.structure(
                    &format!("pairing_{variant}"),
                    "pairing",
                    &[
                        ("zeros", &braces(zeros)),
                        ("operation", &operation),
                        ("output", &range(limits)),
                    ],
                );
                let nest = self.nest("rows", &binary.loops, (&routine, 1));
                self.call(&routine, &[&how, &nest, &a, &b, &output]);
                routine
            }
            Arithmetic::Float(op, clamp) => {
                let (routine, [low, high]) = ("float_pairwise", [clamp.min, clamp.max].map(float));
                let nest = self.nest("rows", &binary.loops, (routine, 1));
                self.call(routine, &[&symbol(op), &low, &high, &nest, &a, &b, &output]);
                routine.into()
            }
        };
        self.count(&routine, "value", turns(&binary.loops));
    }
}

/// The same copy, counted in bytes.
fn in_bytes(loops: &[Loop], dtype: DType) -> Vec<Loop> {
    let size = dtype.size();
    let scaled = |it: &Loop| Loop {
        strides: it.strides.map(|by| by.saturating_mul(size as isize)),
        ..*it
    };
    let mut bytes: Vec<Loop> = loops.iter().map(scaled).collect();
    if size > 1 {
        let joined = bytes.pop_if(|inner| inner.strides == [size as isize; 2]);
        bytes.push(Loop {
            count: size * joined.map_or(1, |it| it.count),
            strides: [1, 1],
        });
    }
    bytes
}
