//! Brings a float model from any source into the one form that quantisers start from.

use std::sync::Arc;

use crate::error::{Error, Result, ensure};
use crate::graph::{Activation, DType, Data, Graph, Node, Op, Tensor, TensorId};

/// The same network in float32 alone, with as few nodes as it takes.
///
/// Dynamic-range weights become floats. Batch norms and other constant factors and offsets go
/// into the layer before them, as do activations; zero padding goes into the convolution after it.
/// Every layer with weights has a bias. A model with quantised activations is refused.
pub fn float_graph(mut graph: Graph) -> Result<Graph> {
    graph.validate()?;
    graph.prune();
    let quantized = |tensor: &Tensor| tensor.dtype != DType::F32 && tensor.data.is_none();
    ensure!(
        !graph.tensors.iter().any(quantized),
        Input,
        "it is already quantised; give the float model that it was made from"
    );
    graph.tensors.iter_mut().for_each(dequantize);
    for position in 0..graph.nodes.len() {
        let node = &graph.nodes[position];
        let finite = |&id: &TensorId| {
            floats(&graph.tensors[id]).is_none_or(|all| all.iter().all(|it| it.is_finite()))
        };
        if !node.inputs.iter().all(finite) {
            let cause = "its weights hold NaN or infinity; check that training went well";
            return Err(node.blame(position, Error::Invalid(cause.into())));
        }
        if node.op.has_weights() && node.inputs.len() == 2 {
            let (output, channels) = (node.output, channels_of(&graph.tensors[node.output]));
            let bias = add_floats(&mut graph, output, "bias", &[channels], vec![0.0; channels])?;
            graph.nodes[position].inputs.push(bias);
        }
    }
    let mut folder = Folder {
        reads: graph.read_counts(),
        writers: graph.writers(),
        graph,
    };
    for position in 0..folder.graph.nodes.len() {
        folder.fold_constant(position)?;
        folder.fold_clip(position);
        folder.fold_padding(position);
        folder.fold_reshape(position);
    }
    let mut graph = folder.graph;
    graph.prune();
    graph.validate()?;
    Ok(graph)
}

/// The values of a float constant.
pub fn floats(tensor: &Tensor) -> Option<&Arc<[f32]>> {
    match &tensor.data {
        Some(Data::F32(values)) => Some(values),
        _ => None,
    }
}

/// The length of the last axis.
pub(crate) fn channels_of(tensor: &Tensor) -> usize {
    tensor.shape.last().copied().unwrap_or(1)
}

/// The output channel to which each weight of `op` belongs.
pub(crate) fn channel_of_weight(op: &Op, weights: &Tensor) -> impl Fn(usize) -> usize + use<> {
    let (run, channels) = match op {
        Op::DepthwiseConv2d(_) => (1, channels_of(weights)),
        _ => (weights.elements() / weights.shape[0], weights.shape[0]),
    };
    move |at| at / run % channels
}

/// Adds a float constant that is named after tensor `owner`.
pub(crate) fn add_floats(
    graph: &mut Graph,
    owner: TensorId,
    role: &str,
    shape: &[usize],
    values: Vec<f32>,
) -> Result<TensorId> {
    let name = format!("{}/{role}", graph.tensors[owner].name);
    graph.add_constant(Tensor::constant(name, shape, Data::F32(values.into())))
}

fn dequantize(tensor: &mut Tensor) {
    if let (Some(Data::I8(stored)), Some(scales)) = (&tensor.data, tensor.quantization.take()) {
        let inner: usize = tensor.shape.iter().skip(scales.axis + 1).product();
        let real = |(at, &it): (usize, &i8)| {
            scales.channels[at / inner % scales.channels.len()].dequantize(it)
        };
        tensor.data = Some(Data::F32(stored.iter().enumerate().map(real).collect()));
        (tensor.dtype, tensor.unsigned) = (DType::F32, false);
    }
}

/// A node that computes `input * factors + shifts`, with one of each for every channel.
pub(crate) struct ChannelAffine {
    pub input: TensorId,
    pub factors: Vec<f32>,
    pub shifts: Vec<f32>,
}

impl ChannelAffine {
    pub fn of(graph: &Graph, node: &Node) -> Option<Self> {
        let (Op::Add | Op::Sub | Op::Mul, &[first, second]) = (&node.op, &node.inputs[..]) else {
            return None;
        };
        let leads = graph.tensors[first].data.is_some();
        let (input, constant) = if leads {
            (second, first)
        } else {
            (first, second)
        };
        let (constant, output) = (&graph.tensors[constant], &graph.tensors[node.output]);
        let (values, channels) = (floats(constant)?, channels_of(output));
        if values.len() != channels_of(constant)
            || graph.tensors[input].shape != output.shape
            || graph.tensors[input].data.is_some()
        {
            return None;
        }
        let entry = |channel: usize| match (&node.op, values[channel % values.len()]) {
            (Op::Mul, value) => (value, 0.0),
            (Op::Add, value) => (1.0, value),
            (_, value) if leads => (-1.0, value),
            (_, value) => (1.0, -value),
        };
        let (factors, shifts) = (0..channels).map(entry).unzip();
        Some(Self {
            input,
            factors,
            shifts,
        })
    }
}

/// Folds nodes into their neighbours. One that is folded stays behind as a copy, or unread.
struct Folder {
    graph: Graph,
    reads: Vec<usize>,
    writers: Vec<Option<usize>>,
}

impl Folder {
    /// The writer of `id`, if nothing else reads it.
    fn sole_writer(&self, id: TensorId) -> Option<usize> {
        self.writers.get(id)?.filter(|_| self.reads[id] == 1)
    }

    /// The nodes that lead to `id` and nowhere else, back to the first that `passes` refuses.
    fn chain(&self, mut id: TensorId, passes: impl Fn(&Node) -> bool) -> Option<Vec<usize>> {
        let mut chain = Vec::new();
        loop {
            let position = self.sole_writer(id)?;
            chain.push(position);
            let node = &self.graph.nodes[position];
            if !passes(node) {
                chain.reverse();
                return Some(chain);
            }
            id = node.inputs[0];
        }
    }

    /// The results of `chain` now hold other values than the file's tensors of their names.
    fn rename(&mut self, chain: &[usize]) {
        for &position in chain {
            let id = self.graph.nodes[position].output;
            if self.graph.tensors[id].origin.is_some() {
                self.graph.tensors[id] = self.graph.tensor_like(id, "folded");
            }
        }
    }

    /// Leaves only the activation of the node at `position`.
    fn reduce_to_clamp(&mut self, position: usize, input: TensorId) {
        let node = &mut self.graph.nodes[position];
        node.inputs = vec![input];
        node.op = match node.activation {
            Activation::NONE => Op::Reshape {
                shape: self.graph.tensors[input].shape.clone(),
            },
            _ => Op::Clip,
        };
    }

    fn fold_constant(&mut self, position: usize) -> Result<()> {
        let graph = &self.graph;
        let Some(ChannelAffine {
            input,
            factors,
            shifts,
        }) = ChannelAffine::of(graph, &graph.nodes[position])
        else {
            return Ok(());
        };
        let uniform = factors
            .iter()
            .zip(&shifts)
            .all(|it| it == (&factors[0], &shifts[0]));
        let passes = |node: &Node| {
            let [before, after] = [node.inputs[0], node.output].map(|id| &graph.tensors[id]);
            match &node.op {
                Op::Reshape { .. } => uniform || channels_of(before) == channels_of(after),
                Op::BatchToSpace { block, .. } => block.len() + 1 < after.shape.len(),
                Op::Transpose { .. } => uniform,
                _ => false,
            }
        };
        let Some(chain) = self.chain(input, passes) else {
            return Ok(());
        };
        let layer = &graph.nodes[chain[0]];
        if !layer.op.has_weights() || layer.activation != Activation::NONE {
            return Ok(());
        }
        let [weights, bias] = [1, 2].map(|at| &graph.tensors[layer.inputs[at]]);
        let channel_of = channel_of_weight(&layer.op, weights);
        let own = |channel: usize| channel % factors.len();
        let each = |tensor| {
            floats(tensor)
                .into_iter()
                .flat_map(|all| all.iter().enumerate())
        };
        let new = [
            each(weights)
                .map(|(at, it)| it * factors[own(channel_of(at))])
                .collect(),
            each(bias)
                .map(|(at, it)| it * factors[own(at)] + shifts[own(at)])
                .collect(),
        ];
        // Other layers may share the old constants.
        let constants: Vec<Tensor> = [weights, bias]
            .into_iter()
            .zip(new)
            .map(|(old, values)| Tensor {
                data: Some(Data::F32(values)),
                ..old.clone()
            })
            .collect();
        for (at, constant) in constants.into_iter().enumerate() {
            self.graph.nodes[chain[0]].inputs[at + 1] = self.graph.add_constant(constant)?;
        }
        self.rename(&chain);
        self.reduce_to_clamp(position, input);
        Ok(())
    }

    fn fold_clip(&mut self, position: usize) {
        let Node {
            op: Op::Clip,
            inputs,
            activation,
            ..
        } = self.graph.nodes[position].clone()
        else {
            return;
        };
        // A clamp gives the same before these as after them.
        let passes = |node: &Node| {
            matches!(
                node.op,
                Op::Reshape { .. } | Op::Transpose { .. } | Op::BatchToSpace { .. }
            ) || matches!(node.op, Op::MaxPool { .. }) && node.activation == Activation::NONE
        };
        let chain = self.chain(inputs[0], passes).unwrap_or_default();
        let takes = |&at: &usize| self.graph.nodes[at].op.takes_activation();
        if let Some(first) = chain.iter().position(takes) {
            let earlier = &mut self.graph.nodes[chain[first]].activation;
            *earlier = Activation {
                min: activation.apply(earlier.min),
                max: activation.apply(earlier.max),
            };
            self.rename(&chain[first..]);
            self.graph.nodes[position].activation = Activation::NONE;
            self.reduce_to_clamp(position, inputs[0]);
        }
    }

    fn fold_padding(&mut self, position: usize) {
        let Some(earlier) = self.sole_writer(self.graph.nodes[position].inputs[0]) else {
            return;
        };
        let Node { op, inputs, .. } = self.graph.nodes[earlier].clone();
        let node = &mut self.graph.nodes[position];
        if let (
            Op::Pad {
                amounts,
                value: 0.0,
            },
            Op::Conv2d(window) | Op::DepthwiseConv2d(window),
        ) = (op, &mut node.op)
            && let [[0, 0], height, width, [0, 0]] = amounts[..]
        {
            let sides = window.padding.as_flattened_mut().iter_mut();
            sides
                .zip([height, width].as_flattened())
                .for_each(|(side, more)| *side += more);
            node.inputs[0] = inputs[0];
        }
    }

    fn fold_reshape(&mut self, position: usize) {
        let is_reshape =
            |graph: &Graph, at: usize| matches!(graph.nodes[at].op, Op::Reshape { .. });
        if !is_reshape(&self.graph, position) {
            return;
        }
        let Node {
            mut inputs, output, ..
        } = self.graph.nodes[position].clone();
        while let Some(earlier) = self
            .sole_writer(inputs[0])
            .filter(|&at| is_reshape(&self.graph, at))
        {
            inputs[0] = self.graph.nodes[earlier].inputs[0];
        }
        let input = inputs[0];
        self.graph.nodes[position].inputs = inputs;
        let same = self.graph.tensors[input].shape == self.graph.tensors[output].shape;
        if let Some(earlier) = self.sole_writer(input).filter(|_| same) {
            // The earlier node writes the result itself, and this one an unread copy of it.
            self.graph.nodes[earlier].output = output;
            self.writers[output] = Some(earlier);
            let copy = &mut self.graph.nodes[position];
            (copy.inputs, copy.output) = (vec![output], input);
        }
    }
}
