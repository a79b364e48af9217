//! Element-wise layers that are linear: standardising, a batch norm on its own, a residual sum.

use crate::graph::{Activation, Graph, Node, Op, Tensor, TensorId};
use crate::simplify::floats;

/// `offsets + sum(input * factors)`. The lists repeat along the flat tensor, and are equally long.
pub(super) struct Linear {
    pub terms: Vec<(TensorId, Vec<f64>)>,
    pub offsets: Vec<f64>,
}

/// One period of `constant`, broadcast to `shape`.
fn period(constant: &Tensor, shape: &[usize]) -> Option<Vec<f64>> {
    let values = floats(constant)?;
    if values.iter().all(|&it| it == values[0]) {
        return Some(vec![values[0].into()]);
    }
    let own: Vec<usize> = constant
        .shape
        .iter()
        .copied()
        .skip_while(|&it| it == 1)
        .collect();
    let shape = &shape[shape.len() - own.len()..];
    let value = |mut at: usize| {
        let (mut from, mut stride) = (0, 1);
        for (&length, &own) in shape.iter().zip(&own).rev() {
            from += at % length % own * stride;
            (at, stride) = (at / length, stride * own);
        }
        f64::from(values[from])
    };
    Some((0..shape.iter().product()).map(value).collect())
}

fn paired(first: &[f64], second: &[f64], join: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let at = |at: usize| join(first[at % first.len()], second[at % second.len()]);
    (0..first.len().max(second.len())).map(at).collect()
}

impl Linear {
    pub fn identity(id: TensorId) -> Self {
        Self {
            terms: vec![(id, vec![1.0])],
            offsets: vec![0.0],
        }
    }

    /// What `node` computes before its activation. `earlier` gives the node that writes a tensor
    /// for this one alone. If that scales or shifts one input, it is taken in, to round only once.
    pub fn of<'a>(
        graph: &Graph,
        node: &Node,
        earlier: &dyn Fn(TensorId) -> Option<&'a Node>,
    ) -> Option<Self> {
        let shape = &graph.tensors[node.output].shape;
        let operand = |id: TensorId| {
            if let Some(offsets) = period(&graph.tensors[id], shape) {
                let terms = Vec::new();
                return Some(Self { terms, offsets });
            }
            let unclamped = earlier(id).filter(|it| it.activation == Activation::NONE);
            let before = unclamped.and_then(|it| Self::of(graph, it, &|_| None));
            let before = before.filter(|it| it.terms.len() == 1);
            let whole = graph.tensors[id].elements() == shape.iter().product::<usize>();
            whole.then(|| before.unwrap_or_else(|| Self::identity(id)))
        };
        let operands = || Some((operand(node.inputs[0])?, operand(node.inputs[1])?));
        let linear = match node.op {
            Op::Clip => operand(node.inputs[0])?,
            Op::Add => operands().map(|(first, second)| first.plus(second))?,
            Op::Sub => operands().map(|(first, second)| first.plus(second.times(&[-1.0])))?,
            Op::Mul => match operands()? {
                (constant, other) | (other, constant) if constant.terms.is_empty() => {
                    other.times(&constant.offsets)
                }
                _ => return None,
            },
            _ => return None,
        };
        (!linear.terms.is_empty()).then(|| linear.evened())
    }

    fn times(mut self, factors: &[f64]) -> Self {
        let lists = self.terms.iter_mut().map(|(_, it)| it);
        for list in lists.chain([&mut self.offsets]) {
            *list = paired(list, factors, |own, factor| own * factor);
        }
        self
    }

    fn plus(mut self, other: Self) -> Self {
        self.offsets = paired(&self.offsets, &other.offsets, |own, other| own + other);
        self.terms.extend(other.terms);
        self
    }

    fn evened(self) -> Self {
        let lengths = self.terms.iter().map(|(_, it)| it.len());
        let longest = lengths.fold(self.offsets.len(), usize::max);
        self.times(&vec![1.0; longest])
    }
}
