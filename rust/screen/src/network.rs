//! Runs int8 networks along a night, one tile of minutes at a time.

use apneakit_edge::engine::{Engine, Input, Output};
use apneakit_edge::graph::Graph;
use rayon::prelude::*;

use crate::channels::{ABSENT, CHANNELS, Channels};
use crate::{Error, Result};

/// A network from (1, channels, 1, samples) to (1, outputs, 1, minutes).
pub(crate) struct Tiled {
    engine: Engine,
    samples: usize,
    minutes: usize,
    outputs: usize,
    /// The minutes at either end of a tile that only give context.
    margin: usize,
}

impl Tiled {
    pub fn new(tflite: &[u8], outputs: usize, margin: usize) -> Result<Self> {
        let graph = apneakit_edge::tflite::import(tflite).map_err(Error::damaged)?;
        let [takes, gives] = shapes(&graph);
        let (samples, minutes) = match (&*takes, &*gives) {
            (&[&[1, CHANNELS, 1, samples]], &[&[1, given, 1, minutes]])
                if given == outputs && margin < minutes / 2 =>
            {
                (samples, minutes)
            }
            _ => return Err(Error::damaged("a network has the wrong shape")),
        };
        Ok(Self {
            engine: Engine::new(graph).map_err(Error::damaged)?,
            samples,
            minutes,
            outputs,
            margin,
        })
    }

    /// One series for each output, with a value for each minute.
    pub fn run(&self, channels: &Channels) -> Result<Vec<Vec<f64>>> {
        if self.samples != self.minutes * channels.per_minute {
            return Err(Error::damaged("a network is for another signal"));
        }
        let minutes = channels.series[0].len() / channels.per_minute;
        let kept = self.minutes - 2 * self.margin;
        let tiles: Vec<Vec<f32>> = (0..minutes.div_ceil(kept))
            .into_par_iter()
            .map(|tile| self.run_tile(channels, tile * kept))
            .collect::<Result<_>>()?;
        let value = |output: usize, minute: usize| {
            f64::from(tiles[minute / kept][output * self.minutes + self.margin + minute % kept])
        };
        let series = |output| (0..minutes).map(|minute| value(output, minute)).collect();
        Ok((0..self.outputs).map(series).collect())
    }

    fn run_tile(&self, channels: &Channels, first_minute: usize) -> Result<Vec<f32>> {
        let start = first_minute.saturating_sub(self.margin) * channels.per_minute;
        let before = self.margin.saturating_sub(first_minute) * channels.per_minute;
        let mut input = Vec::with_capacity(CHANNELS * self.samples);
        for (series, absent) in channels.series.iter().zip(ABSENT) {
            let end = input.len() + self.samples;
            input.resize(input.len() + before, absent);
            input
                .extend_from_slice(&series[start..series.len().min(start + self.samples - before)]);
            input.resize(end, absent);
        }
        let mut output = vec![0.0; self.outputs * self.minutes];
        (self.engine)
            .run(&[Input::F32(&input)], &mut [Output::F32(&mut output)])
            .map_err(Error::damaged)?;
        Ok(output)
    }
}

/// The shapes of the inputs, and of the outputs.
pub(crate) fn shapes(graph: &Graph) -> [Vec<&[usize]>; 2] {
    let shape = |&id: &usize| &*graph.tensors[id].shape;
    [&graph.inputs, &graph.outputs].map(|ids| ids.iter().map(shape).collect())
}
