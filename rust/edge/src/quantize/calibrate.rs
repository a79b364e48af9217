//! Runs a float graph on examples, and keeps what quantisers need to know of each tensor.

use rayon::prelude::*;

use crate::engine::{Engine, Input, Output};
use crate::error::{Error, Result, ensure};
use crate::graph::{Affine, Graph, TensorId};

/// The least scale, so that the product of two is still a float32.
const LEAST_SCALE: f32 = 1e-18;

/// An interval of real values that holds zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Range {
    /// The least value, at most zero.
    pub min: f32,
    /// The greatest value, at least zero.
    pub max: f32,
}

impl Range {
    /// The range of `values` and zero.
    pub fn of(values: &[f32]) -> Self {
        // Separate lanes let the compiler use vector instructions.
        let (mut least, mut most) = ([0.0f32; 16], [0.0f32; 16]);
        for chunk in values.chunks(16) {
            for ((least, most), &value) in least.iter_mut().zip(&mut most).zip(chunk) {
                *least = if value < *least { value } else { *least };
                *most = if value > *most { value } else { *most };
            }
        }
        Self {
            min: least.into_iter().fold(0.0, f32::min),
            max: most.into_iter().fold(0.0, f32::max),
        }
    }

    /// The range that holds both.
    pub fn union(self, other: Self) -> Self {
        Self {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
        }
    }

    /// The finest int8 quantisation that holds this range, with a scale of at least `least`.
    pub fn affine(self, least: f32) -> Affine {
        let width = f64::from(self.max) - f64::from(self.min);
        // A tensor that was always zero gets the range from 0 to 1.
        let scale = if width == 0.0 {
            1.0 / 255.0
        } else {
            (width / 255.0) as f32
        };
        let scale = scale.max(least).max(LEAST_SCALE);
        Affine {
            scale,
            zero_point: (-128.0 - self.min / scale).round().min(127.0) as i32,
        }
    }
}

/// What calibration found. Both lists have an entry for each tensor of the graph.
#[derive(Clone, Debug)]
pub struct Statistics {
    /// The range of each input and result.
    pub ranges: Vec<Range>,
    /// For the input of a layer with weights, each element's mean over the examples.
    pub means: Vec<Option<Vec<f32>>>,
}

/// One thread's share of the examples.
#[derive(Default)]
struct Tally {
    ranges: Vec<Range>,
    /// Empty where no mean is wanted.
    sums: Vec<Vec<f64>>,
    values: Vec<Vec<f32>>,
}

/// Runs a float graph on examples, a batch at a time.
pub struct Calibrator {
    engine: Engine,
    watched: Vec<TensorId>,
    tallies: Vec<Tally>,
    examples: usize,
}

impl Calibrator {
    /// Starts with no example seen.
    pub fn new(graph: Graph) -> Result<Self> {
        let results = graph.nodes.iter().map(|node| node.output);
        Ok(Self {
            watched: graph.inputs.iter().copied().chain(results).collect(),
            engine: Engine::new(graph)?,
            tallies: Vec::new(),
            examples: 0,
        })
    }

    /// The graph.
    pub fn graph(&self) -> &Graph {
        self.engine.graph()
    }

    /// Takes in more examples: for each input, the values of one or more inferences.
    pub fn observe(&mut self, inputs: &[&[f32]]) -> Result<()> {
        let graph = self.engine.graph();
        let sizes: Vec<usize> = graph
            .inputs
            .iter()
            .map(|&id| graph.tensors[id].elements())
            .collect();
        let count = inputs.first().map_or(0, |it| it.len() / sizes[0]);
        ensure!(
            inputs
                .iter()
                .map(|it| it.len())
                .eq(sizes.iter().map(|size| size * count)),
            Input,
            "calibration needs equally many whole examples for each input, of {sizes:?} values"
        );
        let finite = inputs.iter().all(|all| all.iter().all(|it| it.is_finite()));
        ensure!(
            finite,
            Input,
            "calibration holds NaN or infinity; fill or drop those examples"
        );
        let threads = rayon::current_num_threads().min(count);
        while self.tallies.len() < threads {
            self.tallies.push(Tally::new(graph, &self.watched));
        }
        let share = |(thread, tally): (usize, &mut Tally)| {
            (thread..count).step_by(threads).try_for_each(|example| {
                let parts = inputs.iter().zip(&sizes);
                let parts = parts.map(|(all, &size)| Input::F32(all).part(example * size, size));
                tally.add(&self.engine, &self.watched, &parts.collect::<Vec<_>>())
            })
        };
        self.tallies[..threads]
            .par_iter_mut()
            .enumerate()
            .try_for_each(share)?;
        self.examples += count;
        Ok(())
    }

    /// What the examples so far show.
    pub fn statistics(&self) -> Result<Statistics> {
        ensure!(self.examples > 0, Input, "calibration holds no example");
        let graph = self.graph();
        let mut ranges = vec![Range::default(); graph.tensors.len()];
        let mut means = vec![None; graph.tensors.len()];
        for (at, &id) in self.watched.iter().enumerate() {
            ranges[id] = self
                .tallies
                .iter()
                .map(|it| it.ranges[at])
                .fold(Range::default(), Range::union);
            let mean = |element: usize| {
                let sum: f64 = self.tallies.iter().map(|it| it.sums[at][element]).sum();
                (sum / self.examples as f64) as f32
            };
            let count = self.tallies[0].sums[at].len();
            means[id] = (count > 0).then(|| (0..count).map(mean).collect());
        }
        for (position, node) in graph.nodes.iter().enumerate() {
            let Range { min, max } = ranges[node.output];
            if !min.is_finite() || !max.is_finite() {
                let cause = "its result overflows on the calibration data; check their scale";
                return Err(node.blame(position, Error::Input(cause.into())));
            }
        }
        Ok(Statistics { ranges, means })
    }
}

impl Tally {
    fn new(graph: &Graph, watched: &[TensorId]) -> Self {
        let mut averaged = vec![false; graph.tensors.len()];
        graph
            .nodes
            .iter()
            .for_each(|it| averaged[it.inputs[0]] |= it.op.has_weights());
        let size = |id: TensorId| graph.tensors[id].elements();
        Self {
            ranges: vec![Range::default(); watched.len()],
            sums: watched
                .iter()
                .map(|&id| vec![0.0; size(id) * usize::from(averaged[id])])
                .collect(),
            values: watched.iter().map(|&id| vec![0.0; size(id)]).collect(),
        }
    }

    fn add(&mut self, engine: &Engine, watched: &[TensorId], inputs: &[Input]) -> Result<()> {
        let mut outputs: Vec<Output> = self.values.iter_mut().map(|it| Output::F32(it)).collect();
        engine.trace(inputs, watched, &mut outputs)?;
        for ((values, range), sums) in self.values.iter().zip(&mut self.ranges).zip(&mut self.sums)
        {
            *range = range.union(Range::of(values));
            sums.iter_mut()
                .zip(values)
                .for_each(|(sum, &value)| *sum += f64::from(value));
        }
        Ok(())
    }
}
