//! Any network that reads a window of raw ECG, as in Carey's monitor.

use std::collections::VecDeque;

use apneakit_edge::engine::{Engine, Input, Output};
use apneakit_edge::graph::{Activation, Graph, Op};

use super::{State, Verdict};
use crate::network::shapes;
use crate::series::sigmoid;
use crate::{Error, Result};

/// A window may begin this many seconds before its first usable beat.
const LEAD: f64 = 2.0;
/// Missing samples repeat the one before, in up to this share of a window.
const MOST_MISSING: f64 = 0.05;
/// How far rounding may take a probability past 0 or 1.
const ROUNDING: f64 = 0.01;

/// What a network's output is. Of two values, the second stands for apnea.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    /// From 0 to 1.
    Probability,
    /// Log odds.
    Logit,
}

impl Scale {
    /// What the last operator proves. A sigmoid or softmax gives probabilities. Weights with no
    /// activation after them have no bounds, so they give logits. The values are never consulted.
    pub fn of(graph: &Graph) -> Option<Self> {
        let mut tensor = *graph.outputs.first()?;
        for node in graph.nodes.iter().rev() {
            if node.output != tensor {
                continue;
            }
            let is_bias = |id: &usize| graph.tensors[*id].data.is_some();
            tensor = match node.op {
                Op::Logistic | Op::Softmax { .. } => return Some(Self::Probability),
                _ if node.activation != Activation::NONE => return None,
                _ if node.op.has_weights() => return Some(Self::Logit),
                Op::Add if node.inputs.last().is_some_and(is_bias) => {
                    let before = graph.nodes.iter().find(|it| it.output == node.inputs[0])?;
                    before.op.has_weights().then_some(before.output)?
                }
                Op::Quantize | Op::Dequantize | Op::Reshape { .. } | Op::Transpose { .. } => {
                    node.inputs[0]
                }
                Op::Mean { .. } | Op::AveragePool { .. } | Op::Slice { .. } => node.inputs[0],
                _ => return None,
            };
        }
        None
    }
}

/// A network with its latest window of samples.
pub struct WindowNetwork {
    engine: Engine,
    scale: Scale,
    pub(super) window: usize,
    pub(super) stride: usize,
    outputs: usize,
    samples: VecDeque<f32>,
}

impl WindowNetwork {
    /// Carey's samples between windows.
    pub const CAREY_STRIDE: usize = 250;

    /// Runs `engine` each `stride` samples. The window is as long as its input, in any layout.
    ///
    /// With no `scale`, it is [`Scale::of`] the graph, and an error if that does not tell.
    pub fn new(engine: Engine, stride: usize, scale: Option<Scale>) -> Result<Self> {
        let graph = engine.graph();
        let [inputs, outputs] = shapes(graph);
        let size = |shape: &[usize]| shape.iter().product::<usize>();
        let (window, outputs) = match (&*inputs, &*outputs) {
            (&[input], &[output])
                if input.contains(&size(input))
                    && size(input) > 2
                    && (1..=2).contains(&size(output)) =>
            {
                (size(input), size(output))
            }
            _ => {
                return Err(Error::Model(format!(
                    "a monitor's network takes one window of one lead, such as (1, 2500, 1) or \
                     (1, 1, 2500), and gives one or two values; this takes {inputs:?} and gives \
                     {outputs:?}"
                )));
            }
        };
        if !(1..=1 << 30).contains(&stride) {
            let cause = format!("stride must be from 1 to 2^30 samples, not {stride}");
            return Err(Error::Input(cause));
        }
        let unclear = "its last layer does not show whether it gives a probability or a logit: \
                       say which with output= (--output)";
        let scale = scale.or_else(|| Scale::of(graph));
        Ok(Self {
            scale: scale.ok_or(Error::Model(unclear.into()))?,
            engine,
            window,
            stride,
            outputs,
            samples: VecDeque::new(),
        })
    }

    /// How its output is read.
    pub fn scale(&self) -> Scale {
        self.scale
    }

    /// The samples in a window.
    pub fn window(&self) -> usize {
        self.window
    }

    /// The number of samples at a look, counted from 1. Whole windows start at multiples of the
    /// stride, and the looks before the first of them report the warm-up.
    pub(super) fn due(&self, look: u64) -> u64 {
        ((self.window - 1) % self.stride + 1) as u64 + (look - 1) * self.stride as u64
    }

    pub(super) fn take(&mut self, samples: &[f64]) {
        let kept = &samples[samples.len().saturating_sub(self.window)..];
        let excess = (self.samples.len() + kept.len()).saturating_sub(self.window);
        self.samples.drain(..excess);
        self.samples.extend(kept.iter().map(|&it| it as f32));
    }

    /// Judges the window, whose signal has been usable from `lead` seconds after its start.
    pub(super) fn judge(&self, lead: f64) -> Result<Verdict> {
        if self.samples.len() < self.window || lead > LEAD {
            return Ok(Err(State::WarmingUp));
        }
        let mut known = self.samples.iter().filter(|it| it.is_finite());
        if (known.clone().count() as f64) < (1.0 - MOST_MISSING) * self.window as f64 {
            return Ok(Err(State::Lost));
        }
        let mut held = known.next().copied().unwrap_or_default();
        let hold = |&sample: &f32| {
            held = if sample.is_finite() { sample } else { held };
            held
        };
        let input: Vec<f32> = self.samples.iter().map(hold).collect();
        let mut values = [0.0; 2];
        let output = Output::F32(&mut values[2 - self.outputs..]);
        (self.engine.run(&[Input::F32(&input)], &mut [output]))
            .map_err(|error| Error::Model(error.to_string()))?;
        let [normal, apnea] = values.map(f64::from);
        match self.scale {
            _ if (apnea - normal).is_nan() => Ok(Err(State::Lost)),
            Scale::Logit => Ok(Ok(sigmoid(apnea - normal))),
            _ if (-ROUNDING..=1.0 + ROUNDING).contains(&apnea) => Ok(Ok(apnea.clamp(0.0, 1.0))),
            _ => Err(Error::Model(format!(
                "the network gave {apnea:.3}, which is no probability: pass output=\"logit\" \
                 (--output logit)"
            ))),
        }
    }
}
