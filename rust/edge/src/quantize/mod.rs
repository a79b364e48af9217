//! Turns a float graph into a full-integer one, by calibration on example inputs.
//!
//! ```no_run
//! use apneakit_edge::quantize::Quantizer;
//!
//! let float = apneakit_edge::import(&std::fs::read("model.onnx")?, Default::default())?;
//! let windows = vec![0.0; 100 * 2500];
//! let mut quantizer = Quantizer::new(float)?;
//! quantizer.observe(&[&windows])?;
//! std::fs::write("model.tflite", apneakit_edge::tflite::export(&quantizer.finish()?)?)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod calibrate;
mod prepare;
mod ranges;
mod weights;

pub use calibrate::{Calibrator, Range, Statistics};

use crate::error::{Result, ensure};
use crate::graph::{
    Activation, Affine, DType, Data, Graph, Node, Op, Origin, Rounding, Tensor, TensorId,
};
use crate::simplify::{float_graph, floats};
use crate::tflite::fixed_output;

/// How many times finer than its input a result may be. Past that, kernels' shifts overflow.
const MOST_GAIN: f32 = 256.0;

/// Collects the ranges of a float model's tensors, and then quantises it.
pub struct Quantizer {
    calibrator: Calibrator,
}

impl Quantizer {
    /// Starts on a float or dynamic-range `graph`.
    pub fn new(graph: Graph) -> Result<Self> {
        // What follows a new layer may fold into it.
        let graph = float_graph(prepare::for_int8(float_graph(graph)?)?)?;
        Ok(Self {
            calibrator: Calibrator::new(graph)?,
        })
    }

    /// Runs the model on some examples: for each input, the values of one or more inferences.
    pub fn observe(&mut self, inputs: &[&[f32]]) -> Result<()> {
        self.calibrator.observe(inputs)
    }

    /// The graph in int8, from inputs to outputs, with `tflm` rounding.
    pub fn finish(&self) -> Result<Graph> {
        let (float, statistics) = (self.calibrator.graph(), self.calibrator.statistics()?);
        let mut builder = Builder {
            float,
            ranges: ranges::needed(float, &statistics.ranges),
            statistics: &statistics,
            graph: Graph::default(),
            ids: vec![TensorId::MAX; float.tensors.len()],
        };
        for &id in &float.inputs {
            let tensor = builder.int8(id, builder.ranges[id].affine(0.0));
            builder.ids[id] = builder.graph.add_input(tensor)?;
        }
        for (position, node) in float.nodes.iter().enumerate() {
            builder.ids[node.output] = builder.add(node).map_err(|it| node.blame(position, it))?;
        }
        for &id in &float.outputs {
            ensure!(
                float.tensors[id].data.is_none(),
                Unsupported,
                "an output is a constant"
            );
            builder.graph.outputs.push(builder.ids[id]);
        }
        builder
            .graph
            .tensors
            .iter_mut()
            .for_each(|it| it.origin = Some(Origin::default()));
        builder.graph.validate()?;
        Ok(builder.graph)
    }
}

struct Builder<'a> {
    float: &'a Graph,
    statistics: &'a Statistics,
    ranges: Vec<Range>,
    graph: Graph,
    /// The int8 tensor for each float one.
    ids: Vec<TensorId>,
}

impl Builder<'_> {
    fn int8(&self, id: TensorId, affine: Affine) -> Tensor {
        let Tensor { name, shape, .. } = &self.float.tensors[id];
        Tensor::int8(name, affine).with_shape(shape)
    }

    fn affine(&self, id: TensorId) -> Result<Affine> {
        self.graph.tensors[id].affine()
    }

    /// The int8 form of the float tensor `id`. A constant gets the scale `wanted`, or its own.
    fn operand(&mut self, id: TensorId, wanted: Option<Affine>) -> Result<TensorId> {
        if let Some(values) = floats(&self.float.tensors[id]) {
            let affine = wanted.unwrap_or_else(|| Range::of(values).affine(0.0));
            let stored = values.iter().map(|&it| Rounding::Tflm.quantize(it, affine));
            let data = Some(Data::I8(stored.collect()));
            return self.graph.add_constant(Tensor {
                data,
                dtype: DType::I8,
                ..self.int8(id, affine)
            });
        }
        let own = self.ids[id];
        match wanted {
            Some(affine) if affine != self.affine(own)? => {
                let tensor = self
                    .graph
                    .tensor_like(own, "rescaled")
                    .with_quantization(affine);
                self.graph
                    .add_node(Node::new(Op::Quantize, &[own], Rounding::Tflm), tensor)
            }
            _ => Ok(own),
        }
    }

    fn add(&mut self, node: &Node) -> Result<TensorId> {
        let range = self.ranges[node.output];
        let (inputs, affine) = if node.op.has_weights() {
            let input = self.operand(node.inputs[0], None)?;
            let mean = self.statistics.means[node.inputs[0]].as_deref();
            let layer = weights::quantize(self.float, node, self.affine(input)?, range, mean)?;
            let weights = self.graph.add_constant(layer.weights)?;
            (
                vec![input, weights, self.graph.add_constant(layer.bias)?],
                layer.output,
            )
        } else {
            let shared = self.forced_scale(node, range)?;
            let inputs = node.inputs.iter().map(|&id| self.operand(id, shared));
            let inputs = inputs.collect::<Result<Vec<_>>>()?;
            let affines = inputs
                .iter()
                .map(|&id| self.affine(id))
                .collect::<Result<Vec<_>>>()?;
            let scales = affines.iter().map(|it| it.scale);
            let affine = match &node.op {
                Op::Mul => range.affine(scales.product::<f32>() / MOST_GAIN),
                Op::Add | Op::Sub | Op::PRelu | Op::Mean { .. } | Op::LeakyRelu { .. } => {
                    range.affine(scales.fold(0.0, f32::max) / MOST_GAIN)
                }
                Op::Clip if node.activation == Activation::RELU => {
                    range.affine(affines[0].scale / MOST_GAIN)
                }
                op => fixed_output(op).unwrap_or(affines[0]),
            };
            (inputs, affine)
        };
        let quantized = Node::new(node.op.clone(), &inputs, Rounding::Tflm);
        self.graph.add_node(
            quantized.with_activation(node.activation),
            self.int8(node.output, affine),
        )
    }

    /// The scale to which the inputs of a node that cannot rescale must be brought first.
    fn forced_scale(&self, node: &Node, range: Range) -> Result<Option<Affine>> {
        let lacks = |value: f32| -> Result<bool> {
            let own = self
                .graph
                .tensors
                .get(self.ids[node.inputs[0]])
                .map(Tensor::affine);
            let held =
                |it: Affine| (it.dequantize(i8::MIN)..=it.dequantize(i8::MAX)).contains(&value);
            Ok(!own.transpose()?.is_some_and(held))
        };
        let forced = match node.op {
            Op::Concat { .. } => true,
            Op::Clip => node.activation != Activation::RELU,
            Op::Pad { value, .. } => lacks(value)?,
            _ => false,
        };
        Ok(forced.then(|| range.affine(0.0)))
    }
}
