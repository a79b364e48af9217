//! Builds the integer graph, node by node.

use std::sync::Arc;

use super::affine::Linear;
use super::fixed_point::{Draft, Target, input_scale};
use super::last_node;
use super::signs::{Sizes, is_positive, rows_and_bias};
use crate::error::{Error, Result, ensure};
use crate::graph::{Activation, DType, Graph, Node, Op, Rounding, Tensor, TensorId, Terms, Window};
use crate::quantize::Range;

/// `float` has its weights replaced by signs, and `ranges` are those of its tensors.
pub(super) fn integer_graph(
    float: &Graph,
    ranges: &[Range],
    dtype: DType,
    signs: &[bool],
) -> Result<Graph> {
    let mut builder = Builder {
        float,
        dtype,
        reads: float.read_counts(),
        writers: float.writers(),
        graph: Graph::default(),
        ids: vec![None; float.tensors.len()],
    };
    for &id in &float.inputs {
        let Tensor { name, shape, .. } = &float.tensors[id];
        let tensor = Tensor::fixed_point(name, dtype, input_scale(ranges[id], dtype) as f32);
        builder.ids[id] = Some(builder.graph.add_input(tensor.with_shape(shape))?);
    }
    // The last layer takes the sign itself where it can, before any rounding.
    let deciding = |(&id, &sign): (&TensorId, &bool)| {
        last_node(float, id).filter(|&at| sign && !float.nodes[at].op.is_plain_move())
    };
    let deciders: Vec<_> = float.outputs.iter().zip(signs).map(deciding).collect();
    for (position, node) in float.nodes.iter().enumerate() {
        let target = match deciders.contains(&Some(position)) {
            true => Target::Sign,
            false => Target::Holding(ranges[node.output]),
        };
        let result = builder.add(node, target).map_err(|error| match error {
            Error::Layer { cause, .. } => node.blame(position, *cause),
            error => node.blame(position, error),
        })?;
        builder.ids[node.output] = Some(result);
    }
    for ((&id, &sign), decider) in float.outputs.iter().zip(signs).zip(deciders) {
        let result = match sign && decider.is_none() {
            true => builder.copy(id, None, Target::Sign)?,
            false => builder.id(id)?,
        };
        builder.graph.outputs.push(result);
    }
    builder.graph.prune();
    builder.graph.validate()?;
    Ok(builder.graph)
}

fn image(shape: &[usize]) -> [usize; 4] {
    [shape[0], shape[1], shape[2], shape[3]]
}

struct Builder<'a> {
    float: &'a Graph,
    dtype: DType,
    reads: Vec<usize>,
    writers: Vec<Option<usize>>,
    graph: Graph,
    /// The integer tensor for each float one.
    ids: Vec<Option<TensorId>>,
}

impl Builder<'_> {
    fn id(&self, id: TensorId) -> Result<TensorId> {
        let name = &self.float.tensors[id].name;
        let refusal = || format!("the constant {name:?} cannot be binarised in this place");
        self.ids[id].ok_or_else(|| Error::Unsupported(refusal()))
    }

    fn scale(&self, id: TensorId) -> Result<f64> {
        Ok(self.graph.tensors[self.id(id)?].affine()?.scale.into())
    }

    fn add(&mut self, node: &Node, target: Target) -> Result<TensorId> {
        if node.op.is_plain_move() {
            return self.rearrange(node);
        }
        let (mut inputs, shape) = (
            vec![node.inputs[0]],
            &self.float.tensors[node.inputs[0]].shape,
        );
        let draft = match &node.op {
            op if op.has_weights() => self.signs(node)?,
            Op::MaxPool { size, window } => self.pool(node, image(shape), *size, *window)?,
            Op::AveragePool {
                size,
                window,
                count_include_pad,
            } => {
                ensure!(
                    *count_include_pad || window.padding == [[0; 2]; 2],
                    Unsupported,
                    "a binarised average pool divides every window by the same count; use no \
                     padding, or count it"
                );
                self.pool(node, image(shape), *size, *window)?
            }
            Op::Mean { axes, .. } | Op::ReduceMax { axes, .. } => {
                let long = || axes.iter().copied().filter(|&axis| shape[axis] > 1);
                let (first, last) = (
                    long().min().unwrap_or(0),
                    long().max().map_or(0, |it| it + 1),
                );
                ensure!(
                    (first..last).all(|axis| shape[axis] == 1 || axes.contains(&axis)),
                    Unsupported,
                    "a binarised network reduces only axes that are next to each other"
                );
                let parts = [&shape[..first], &shape[first..last], &shape[last..]];
                let [before, taps, after] = parts.map(|it| it.iter().product());
                self.pool(node, [1, before, taps, after], [1, taps], Window::default())?
            }
            _ => {
                let earlier = |id: TensorId| {
                    let position = self.writers[id].filter(|_| self.reads[id] == 1)?;
                    Some(&self.float.nodes[position])
                };
                let Some(linear) = Linear::of(self.float, node, &earlier) else {
                    return Err(Error::Unsupported(format!(
                        "a binarised network cannot compute {:?}. It has dense layers, \
                         convolutions, pools, batch norms, sums, ReLU and ReLU6, and a sigmoid, \
                         tanh or softmax only at its end; replace this layer, or use ak.quantize",
                        self.float.tensors[node.output].name
                    )));
                };
                inputs = linear.terms.iter().map(|(id, _)| *id).collect();
                self.factors(linear, None)?
            }
        };
        self.accumulate(draft, &inputs, node.output, target, node.activation)
    }

    /// Adds `draft` on the float tensors `inputs`, with a result that is like the float `result`.
    fn accumulate(
        &mut self,
        draft: Draft,
        inputs: &[TensorId],
        result: TensorId,
        target: Target,
        clamp: Activation,
    ) -> Result<TensorId> {
        let (layer, scale) = draft.finish(target, clamp, self.dtype);
        let inputs = inputs
            .iter()
            .map(|&id| self.id(id))
            .collect::<Result<Vec<_>>>()?;
        let op = Op::Accumulate {
            layer: Arc::new(layer),
            shape: self.float.tensors[result].shape.clone(),
        };
        self.push(op, &inputs, result, scale)
    }

    fn push(
        &mut self,
        op: Op,
        inputs: &[TensorId],
        like: TensorId,
        scale: f64,
    ) -> Result<TensorId> {
        let tensor = Tensor::fixed_point(&self.float.tensors[like].name, self.dtype, scale as f32);
        self.graph
            .add_node(Node::new(op, inputs, Rounding::Tflm), tensor)
    }

    fn signs(&self, node: &Node) -> Result<Draft> {
        let [input, filter] = [0, 1].map(|at| &self.float.tensors[node.inputs[at]]);
        let (rows, bias) = rows_and_bias(self.float, node);
        let length = rows[0].len();
        let (image, taps, window) = match node.op {
            Op::Conv2d(window) | Op::DepthwiseConv2d(window) => (
                image(&input.shape),
                [filter.shape[1], filter.shape[2]],
                window,
            ),
            _ => (
                [1, 1, input.elements() / length, length],
                [1, 1],
                Window::default(),
            ),
        };
        let byte = |eight: &[f32]| {
            let bits = eight.iter().rev();
            bits.fold(0, |byte, &it| byte << 1 | u8::from(is_positive(it)))
        };
        let terms = Terms::Signs {
            groups: image[3] / (length / (taps[0] * taps[1])),
            weights: rows
                .iter()
                .flat_map(|row| row.chunks(8).map(byte))
                .collect(),
        };
        let mut sizes = Sizes::fitted(&rows);
        sizes.base *= self.scale(node.inputs[0])?;
        Ok(Draft {
            image,
            taps,
            window,
            terms,
            sizes,
            bias,
        })
    }

    /// A mean is a sum whose steps are worth less, so it needs no division.
    fn pool(
        &self,
        node: &Node,
        image: [usize; 4],
        taps: [usize; 2],
        window: Window,
    ) -> Result<Draft> {
        let (terms, count) = match node.op {
            Op::MaxPool { .. } | Op::ReduceMax { .. } => (Terms::Max, 1),
            _ => (Terms::Sum, taps[0] * taps[1]),
        };
        let sizes = Sizes {
            base: self.scale(node.inputs[0])? / count as f64,
            exponents: vec![0; image[3]],
        };
        Ok(Draft {
            image,
            taps,
            window,
            terms,
            sizes,
            bias: vec![0.0; image[3]],
        })
    }

    /// By default the `base` is the largest step, which is then exact.
    fn factors(&self, linear: Linear, base: Option<f64>) -> Result<Draft> {
        let mut steps: Vec<Vec<f64>> = Vec::new();
        for (id, factors) in &linear.terms {
            let scale = self.scale(*id)?;
            steps.push(factors.iter().map(|factor| factor * scale).collect());
        }
        let largest = steps
            .iter()
            .flatten()
            .fold(0.0, |most, it| it.abs().max(most));
        let base = base.unwrap_or(if largest > 0.0 { largest } else { 1.0 });
        let elements = self.float.tensors[linear.terms[0].0].elements();
        Ok(Draft::of_factors(elements, &steps, linear.offsets, base))
    }

    fn copy(&mut self, id: TensorId, base: Option<f64>, target: Target) -> Result<TensorId> {
        let draft = self.factors(Linear::identity(id), base)?;
        self.accumulate(draft, &[id], id, target, Activation::NONE)
    }

    /// Values move as they are stored, so those that are joined first get the coarsest scale.
    fn rearrange(&mut self, node: &Node) -> Result<TensorId> {
        let scales = node
            .inputs
            .iter()
            .map(|&id| self.scale(id))
            .collect::<Result<Vec<_>>>()?;
        let coarsest = scales.iter().copied().fold(0.0, f64::max);
        let mut inputs = Vec::new();
        for (&id, scale) in node.inputs.iter().zip(scales) {
            inputs.push(match scale == coarsest {
                true => self.id(id)?,
                false => self.copy(id, Some(coarsest), Target::Base)?,
            });
        }
        self.push(node.op.clone(), &inputs, node.output, coarsest)
    }
}
