//! A graph's tensors and layers as plain Python values.

use apneakit_edge::Result;
use apneakit_edge::engine::{Engine, declared_type};
use apneakit_edge::graph::{Graph, Tensor, TensorId};
use apneakit_edge::summary::Summary;
use pyo3::prelude::*;

/// Becomes the keywords of Python's `TensorInfo`.
#[derive(IntoPyObject)]
pub struct TensorInfo {
    id: TensorId,
    name: String,
    dtype: &'static str,
    shape: Vec<usize>,
    scale: Option<f32>,
    zero_point: Option<i32>,
    in_file: bool,
    index: Option<usize>,
    stored_shape: Option<Vec<usize>>,
    layout: Option<(Vec<usize>, Vec<usize>)>,
    aliases: Vec<(String, Vec<usize>, Vec<usize>)>,
}

impl TensorInfo {
    pub fn new(graph: &Graph, id: TensorId) -> Self {
        let tensor @ Tensor {
            name,
            shape,
            unsigned,
            origin,
            ..
        } = &graph.tensors[id];
        let affine = tensor.affine().ok();
        let known = origin.clone().unwrap_or_default();
        Self {
            id,
            name: name.clone(),
            dtype: declared_type(tensor),
            shape: shape.clone(),
            scale: affine.map(|affine| affine.scale),
            zero_point: affine.map(|affine| affine.zero_point + if *unsigned { 128 } else { 0 }),
            in_file: origin.is_some(),
            index: known.index,
            stored_shape: known.stored_shape,
            layout: known
                .layout
                .map(|layout| (layout.permutation, layout.shape)),
            aliases: known
                .aliases
                .into_iter()
                .map(|(name, layout)| (name, layout.permutation, layout.shape))
                .collect(),
        }
    }
}

/// Becomes the keywords of Python's `LayerInfo`.
#[derive(IntoPyObject)]
pub struct LayerInfo {
    index: usize,
    operator: String,
    inputs: Vec<TensorId>,
    output: TensorInfo,
    rounding: String,
    dynamic_range: bool,
    parameters: usize,
    multiply_adds: u64,
    flash_bytes: usize,
}

/// Each layer, and the peak RAM.
pub fn layers(engine: &Engine) -> Result<(Vec<LayerInfo>, usize)> {
    let graph = engine.graph();
    let summary = Summary::new(graph, engine.layers())?;
    let binarized = graph.is_binarized();
    let layers =
        graph
            .nodes
            .iter()
            .zip(summary.layers)
            .enumerate()
            .map(|(position, (node, cost))| {
                let (index, operator) = node.label(position);
                LayerInfo {
                    index,
                    operator: operator.to_owned(),
                    inputs: node
                        .inputs
                        .iter()
                        .copied()
                        .filter(|&id| graph.tensors[id].data.is_none())
                        .collect(),
                    output: TensorInfo::new(graph, node.output),
                    rounding: if binarized {
                        "shift".into()
                    } else {
                        node.rounding.to_string()
                    },
                    dynamic_range: graph.is_dynamic_range(node),
                    parameters: cost.parameters,
                    multiply_adds: cost.multiply_adds,
                    flash_bytes: cost.flash_bytes,
                }
            });
    Ok((layers.collect(), summary.ram_bytes))
}
