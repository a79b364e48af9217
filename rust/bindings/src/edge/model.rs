//! A loaded graph, ready to run.

use std::path::PathBuf;

use apneakit_edge::engine::Engine;
use apneakit_edge::graph::{Graph, Rounding, TensorId};
use apneakit_edge::onnx::Surroundings;
use apneakit_edge::{Error, binarize, tflite};
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

use super::arrays::{Borrowed, Fresh};
use super::describe::{self, LayerInfo, TensorInfo};
use crate::guard::{detached, guarded, input_error};

/// Work, in the units of [`Engine::cost`], that is over before releasing the GIL would pay.
const BRIEF_WORK: u64 = 1 << 20;
/// The work between two looks for Ctrl-C.
const WORK_PER_ROUND: u64 = 1 << 32;
/// The fewest inferences in a round, so that every core has some.
const LEAST_PER_ROUND: usize = 16;

#[pyclass(frozen, module = "apneakit._core.edge")]
pub struct Model {
    pub engine: Engine,
}

impl Model {
    pub fn new(graph: Graph) -> Result<Self, Error> {
        Ok(Self {
            engine: Engine::new(graph)?,
        })
    }

    /// The graph's outputs, or else the `traced` tensors. `None` if an input needs converting.
    fn execute<'py>(
        &self,
        objects: &Bound<'py, PyTuple>,
        traced: Option<&[TensorId]>,
        real: bool,
    ) -> PyResult<Option<Vec<Bound<'py, PyAny>>>> {
        let (py, engine, graph) = (objects.py(), &self.engine, self.engine.graph());
        let Some((arrays, count)) = self.borrow(objects, real) else {
            return Ok(None);
        };
        let wanted = traced.unwrap_or(&graph.outputs);
        let fresh = |&id: &TensorId| Fresh::new(py, &graph.tensors[id], count, real);
        let mut results = wanted.iter().map(fresh).collect::<PyResult<Vec<_>>>()?;
        let per_round = LEAST_PER_ROUND.max((WORK_PER_ROUND / engine.cost()) as usize);
        for first in (0..count).step_by(per_round) {
            let round = per_round.min(count - first);
            let size = |id: TensorId| graph.tensors[id].elements();
            let inputs = arrays
                .iter()
                .zip(&graph.inputs)
                .map(|(array, &id)| Ok(array.input()?.part(first * size(id), round * size(id))));
            let outputs = results
                .iter_mut()
                .zip(wanted)
                .map(|(result, &id)| result.output(first * size(id), round * size(id)));
            let inputs = inputs.collect::<PyResult<Vec<_>>>()?;
            let mut outputs = outputs.collect::<PyResult<Vec<_>>>()?;
            let work = || match traced {
                Some(ids) => engine.trace(&inputs, ids, &mut outputs),
                None => engine.run(&inputs, &mut outputs),
            };
            if engine.cost().saturating_mul(round as u64) < BRIEF_WORK {
                guarded(work)?;
            } else {
                detached(py, || on_own_threads(engine.tasks(round), work))?;
                py.check_signals()?;
            }
        }
        Ok(Some(results.into_iter().map(Fresh::into_array).collect()))
    }

    /// The inputs, and the number of inferences that each of them holds.
    fn borrow<'py>(
        &self,
        objects: &Bound<'py, PyTuple>,
        real: bool,
    ) -> Option<(Vec<Borrowed<'py>>, usize)> {
        let graph = self.engine.graph();
        if objects.len() != graph.inputs.len() {
            return None;
        }
        let mut count = None;
        let arrays = objects.iter().zip(&graph.inputs).map(|(object, &id)| {
            let array = Borrowed::new(&object, &graph.tensors[id], real)?;
            let own = array.inferences(&graph.tensors[id])?;
            (*count.get_or_insert(own) == own).then_some(array)
        });
        Some((arrays.collect::<Option<_>>()?, count?))
    }

    fn describe(&self, ids: &[TensorId]) -> Vec<TensorInfo> {
        ids.iter()
            .map(|&id| TensorInfo::new(self.engine.graph(), id))
            .collect()
    }
}

/// Runs `work` in a pool that ends with it, so that a forked process can run models too.
pub fn on_own_threads<T: Send>(tasks: usize, work: impl FnOnce() -> T + Send) -> T {
    let pool = (tasks > 1).then(|| rayon::ThreadPoolBuilder::new().build().ok());
    match pool.flatten() {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

#[pymethods]
impl Model {
    fn run<'py>(
        &self,
        inputs: &Bound<'py, PyTuple>,
        real: bool,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        match self.execute(inputs, None, real)? {
            Some(results) if results.len() > 1 => {
                Ok(Some(PyList::new(inputs.py(), results)?.into_any()))
            }
            results => Ok(results.and_then(|mut results| results.pop())),
        }
    }

    fn trace<'py>(
        &self,
        inputs: &Bound<'py, PyTuple>,
        tensors: Vec<TensorId>,
        real: bool,
    ) -> PyResult<Option<Vec<Bound<'py, PyAny>>>> {
        if let Some(id) = tensors
            .iter()
            .find(|&&id| id >= self.engine.graph().tensors.len())
        {
            return Err(input_error(format!("there is no tensor {id}")));
        }
        self.execute(inputs, Some(&tensors), real)
    }

    fn kernels(&self) -> String {
        self.engine.isa().to_string()
    }

    fn peak_rate(&self) -> f64 {
        self.engine.isa().peak_rate()
    }

    fn inputs(&self) -> Vec<TensorInfo> {
        self.describe(&self.engine.graph().inputs)
    }

    fn outputs(&self) -> Vec<TensorInfo> {
        self.describe(&self.engine.graph().outputs)
    }

    fn summary(&self) -> PyResult<(Vec<LayerInfo>, usize)> {
        guarded(|| describe::layers(&self.engine))
    }

    fn to_tflite(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        detached(py, || tflite::export(self.engine.graph()))
    }

    fn is_binarized(&self) -> bool {
        self.engine.graph().is_binarized()
    }

    fn to_binarized(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        detached(py, || binarize::export(self.engine.graph()))
    }

    fn with_rounding(&self, py: Python<'_>, profiles: Vec<String>) -> PyResult<Self> {
        detached(py, || {
            let mut graph = self.engine.graph().clone();
            for (node, profile) in graph.nodes.iter_mut().zip(&profiles) {
                node.rounding = profile.parse()?;
            }
            Self::new(graph)
        })
    }
}

#[pyfunction]
#[pyo3(signature = (content, rounding=None, folder=None, input_shapes=None))]
pub fn load(
    py: Python<'_>,
    content: &[u8],
    rounding: Option<&str>,
    folder: Option<PathBuf>,
    input_shapes: Option<Vec<Vec<usize>>>,
) -> PyResult<Model> {
    detached(py, || {
        let rounding: Option<Rounding> = rounding.map(str::parse).transpose()?;
        let surroundings = Surroundings {
            folder: folder.as_deref(),
            input_shapes: input_shapes.as_deref().unwrap_or_default(),
        };
        let mut graph = apneakit_edge::import(content, surroundings)?;
        if let Some(rounding) = rounding {
            tflite::conform(&mut graph, rounding)?;
        }
        Model::new(graph)
    })
}
