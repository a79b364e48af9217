//! What both targets do with a graph that an importer accepted. Errors are fine; panics are not.

use apneakit_edge::c::Program;
use apneakit_edge::energy::Work;
use apneakit_edge::engine::{Engine, Input, Output};
use apneakit_edge::graph::{Graph, Tensor};
use apneakit_edge::summary::Summary;

/// A large model is legal, but would only slow the search.
const MOST_ELEMENTS: usize = 1 << 18;
const MOST_WORK: u64 = 1 << 21;

/// Lowers, plans, summarises, exports and runs `graph`.
pub fn exercise(graph: Graph) {
    if graph.tensors.iter().map(Tensor::elements).sum::<usize>() > MOST_ELEMENTS {
        return;
    }
    let Ok(engine) = Engine::new(graph) else {
        return;
    };
    let (graph, layers) = (engine.graph(), engine.layers());
    let _ = Summary::new(graph, layers);
    let _ = Program::new(graph, layers);
    let operations = layers.iter().map(|layer| Work::of(graph, layer).operations);
    if operations.fold(engine.cost(), u64::saturating_add) > MOST_WORK {
        return;
    }
    let ramp = |&id: &usize| -> Vec<f32> {
        let elements = 0..graph.tensors[id].elements();
        elements.map(|at| (at % 41) as f32 - 20.0).collect()
    };
    let given: Vec<_> = graph.inputs.iter().map(ramp).collect();
    let mut results: Vec<_> = graph.outputs.iter().map(ramp).collect();
    let inputs: Vec<_> = given.iter().map(|it| Input::F32(it)).collect();
    let mut outputs: Vec<_> = results.iter_mut().map(|it| Output::F32(it)).collect();
    engine
        .run(&inputs, &mut outputs)
        .expect("a model that loads also runs");
}
