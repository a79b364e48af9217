//! A binarised graph as single neurons, each with the proven bounds of its sum.

use super::text::{packed, saturated, shifted, signed_bits, wire};
use crate::c::parameter;
use crate::energy::Work;
use crate::engine::Engine;
use crate::error::{Error, Result, ensure};
use crate::graph::{TensorId, Terms};
use crate::lower::{Accumulate, Kernel, Rearrange, walk};

/// The most terms in all neurons together.
const MOST_TERMS: u64 = 1 << 20;

/// A value's number: the inputs' come first, and then one for each neuron.
pub(super) type Value = usize;

#[derive(Clone, Copy)]
pub(super) struct Term {
    pub source: Value,
    pub positive: bool,
    /// Its shift to the left.
    pub left: u32,
}

#[derive(Clone, Default)]
pub(super) struct Neuron {
    /// The position of its layer.
    pub layer: usize,
    pub terms: Vec<Term>,
    /// Whether only the greatest term counts.
    pub greatest: bool,
    /// Whether its result is the inverted sign bit of its sum, whose bias is one less for that.
    pub sign: bool,
    pub bias: i64,
    pub shift: i8,
    pub range: [i64; 2],
    /// The least and the greatest sum that any input can give, with the bias.
    pub sum: [i64; 2],
}

impl Neuron {
    /// The bias, and the ones that make negations of the synapses' complements.
    pub fn bias_with_carries(&self) -> i64 {
        let negative = self.terms.iter().filter(|term| !term.positive);
        self.bias + negative.map(|term| 1 << term.left).sum::<i64>()
    }

    /// The bounds of its sum after the shift.
    pub fn reach(&self) -> [i64; 2] {
        self.sum.map(|end| end << 15 >> (self.shift + 15))
    }

    /// Its result, from the wire `name` that holds its shifted sum and stays within `reach`.
    pub fn clamped(&self, name: &str, reach: [i64; 2]) -> String {
        match self.sign {
            true => format!("{name}[{}] ? 2'sd0 : 2'sd1", signed_bits(reach) - 1),
            false => saturated(name, reach, self.range),
        }
    }

    /// Declares `v{value}` as its result of so many `bits`, from the wire `sum`.
    pub fn result(&self, value: Value, bits: usize, sum: &str) -> String {
        let (name, reach) = (format!("shifted{value}"), self.reach());
        wire(&name, signed_bits(reach), &shifted(sum, self.shift))
            + &wire(&format!("v{value}"), bits, &self.clamped(&name, reach))
    }
}

pub(super) struct Port {
    pub name: String,
    pub tensor: TensorId,
    pub values: Vec<Value>,
    /// Of each value.
    pub bits: usize,
}

impl Port {
    pub fn width(&self) -> usize {
        self.bits * self.values.len()
    }

    /// The lowest bits of each value's wire, side by side.
    pub fn gathered(&self, name: impl Fn(Value) -> String) -> String {
        let part = |&value: &Value| format!("{}[{}:0]", name(value), self.bits - 1);
        packed(self.values.iter().map(part).collect())
    }
}

#[derive(Default)]
pub(super) struct Netlist {
    /// Of the network's activations.
    pub bits: usize,
    pub inputs: Vec<Port>,
    pub outputs: Vec<Port>,
    pub neurons: Vec<Neuron>,
    /// The least and the greatest of each value.
    pub bounds: Vec<[i64; 2]>,
    /// What each layer is called.
    pub titles: Vec<String>,
}

impl Netlist {
    pub fn new(engine: &Engine) -> Result<Self> {
        let (graph, layers) = (engine.graph(), engine.layers());
        let size = |id: TensorId| graph.tensors[id].elements();
        let work = layers.iter().map(|layer| {
            let work = Work::of(graph, layer);
            work.multiply_adds
                .saturating_add(work.operations)
                .max(size(layer.output) as u64)
        });
        let terms = work.chain(graph.inputs.iter().map(|&id| size(id) as u64));
        let terms = terms.fold(0, u64::saturating_add);
        ensure!(
            terms <= MOST_TERMS,
            TooLarge,
            "it adds up about {terms} terms, and the Verilog spells out each; the limit is \
             {MOST_TERMS}. Use a smaller network, or export it as C"
        );
        let bits = 8 * graph.tensors[graph.inputs[0]].dtype.size();
        let mut netlist = Self {
            bits,
            ..Self::default()
        };
        let mut tensors: Vec<Vec<Value>> = vec![Vec::new(); graph.tensors.len()];
        for (at, &id) in graph.inputs.iter().enumerate() {
            let (first, reach) = (netlist.bounds.len(), 1 << (bits - 1));
            tensors[id] = (first..first + size(id)).collect();
            netlist.bounds.resize(first + size(id), [-reach, reach - 1]);
            netlist.inputs.push(Port {
                name: parameter("x", at, graph.inputs.len()),
                tensor: id,
                values: tensors[id].clone(),
                bits,
            });
        }
        for (position, (node, layer)) in graph.nodes.iter().zip(layers).enumerate() {
            let read: Vec<&[Value]> = layer.inputs.iter().map(|&id| &tensors[id][..]).collect();
            let (count, whole) = (size(layer.output), read.iter().all(|it| !it.is_empty()));
            let shape = &graph.tensors[layer.output].shape;
            netlist
                .titles
                .push(format!("Layer {position}: {} to {shape:?}", node.op.name()));
            tensors[layer.output] = match &layer.kernel {
                Kernel::Copy if whole => read[0].to_vec(),
                Kernel::Rearrange(moves) if whole => netlist.rearrange(moves, &read, count),
                Kernel::Accumulate(kernel) if whole => (0..count)
                    .map(|at| netlist.accumulate(kernel, &read, at))
                    .collect(),
                _ => {
                    let cause = Error::Unsupported("it is not binarised".into());
                    return Err(node.blame(position, cause));
                }
            };
        }
        for (at, &id) in graph.outputs.iter().enumerate() {
            let is_sign =
                |&value: &Value| netlist.neuron(value).is_some_and(|it| it.range == [0, 1]);
            let signs = tensors[id].iter().all(is_sign);
            netlist.outputs.push(Port {
                name: parameter("y", at, graph.outputs.len()),
                tensor: id,
                values: tensors[id].clone(),
                bits: if signs { 1 } else { bits },
            });
        }
        Ok(netlist)
    }

    /// How many values are inputs, which is the number of the first neuron's.
    pub fn input_count(&self) -> usize {
        self.bounds.len() - self.neurons.len()
    }

    pub fn neuron(&self, value: Value) -> Option<&Neuron> {
        self.neurons.get(value.checked_sub(self.input_count())?)
    }

    /// The values that are outputs, each once, in order.
    pub fn output_values(&self) -> Vec<Value> {
        let mut values: Vec<_> = self
            .outputs
            .iter()
            .flat_map(|it| it.values.clone())
            .collect();
        values.sort_unstable();
        values.dedup();
        values
    }

    fn add(&mut self, mut neuron: Neuron) -> Value {
        let ends = neuron.terms.iter().map(|term| {
            let [low, high] = self.bounds[term.source].map(|end| end << term.left);
            if term.positive {
                [low, high]
            } else {
                [-high, -low]
            }
        });
        let join = if neuron.greatest {
            i64::max
        } else {
            i64::saturating_add
        };
        let terms = ends.reduce(|a, b| [join(a[0], b[0]), join(a[1], b[1])]);
        neuron.sum = terms.unwrap_or([0; 2]).map(|end| end + neuron.bias);
        neuron.layer = self.titles.len() - 1;
        let [low, high] = neuron.range;
        self.bounds.push(
            neuron
                .reach()
                .map(|end| (end + i64::from(neuron.sign)).clamp(low, high)),
        );
        self.neurons.push(neuron);
        self.bounds.len() - 1
    }

    fn rearrange(&mut self, moves: &Rearrange, inputs: &[&[Value]], count: usize) -> Vec<Value> {
        let zero = moves.fill.map_or(0, |_| self.add(Neuron::default()));
        let mut values = vec![zero; count];
        for block in &moves.blocks {
            let input = inputs[block.input];
            walk(&block.loops, block.start, &mut |[from, to]| {
                values[to] = input[from]
            });
        }
        values
    }

    /// Adds the neuron for element `at` of a layer's result.
    fn accumulate(&mut self, kernel: &Accumulate, inputs: &[&[Value]], at: usize) -> Value {
        let (layer, mut terms) = (&kernel.layer, Vec::new());
        let (pixel, channel) = (at / layer.bias.len(), at % layer.bias.len());
        if let Terms::Factors(factors) = &layer.terms {
            for (input, factor) in inputs.iter().zip(factors.iter().map(|it| it[channel])) {
                let set = (0..16).filter(|bit| factor.unsigned_abs() >> bit & 1 == 1);
                terms.extend(set.map(|left| Term {
                    source: input[at],
                    positive: factor > 0,
                    left,
                }));
            }
        } else {
            let (first, depth) = (layer.first_channel(channel), layer.depth());
            for (tap, start) in kernel.geometry.window_of(pixel) {
                terms.extend((0..depth).map(|it| Term {
                    source: inputs[0][start + first + it],
                    positive: layer.weight(channel, tap * depth + it) > 0,
                    left: 0,
                }));
            }
        }
        let sign = layer.range == [0, 1] && layer.shifts[channel] == 0;
        self.add(Neuron {
            terms,
            sign,
            greatest: layer.terms == Terms::Max,
            bias: i64::from(layer.bias[channel]) - i64::from(sign),
            shift: layer.shifts[channel],
            range: layer.range.map(i64::from),
            ..Neuron::default()
        })
    }
}
