//! Runs long work on its own threads, while the caller's shows progress and listens for Ctrl-C.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use apneakit_learn::{Job, Matrix, Result, TrainingSet};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::guard::{guarded, input_error};

const POLL: Duration = Duration::from_millis(100);

/// Features, a row after another.
pub fn matrix<'a>(x: &'a PyReadonlyArray2<'_, f32>) -> PyResult<Matrix<'a>> {
    if !x.is_c_contiguous() {
        return Err(input_error("X must be C-contiguous"));
    }
    Matrix::new(x.as_slice()?, x.shape()[1]).map_err(input_error)
}

/// `apneakit.ml._base.Rows`.
#[derive(FromPyObject)]
pub struct Rows<'py> {
    x: PyReadonlyArray2<'py, f32>,
    labels: PyReadonlyArray1<'py, u32>,
    classes: usize,
    weights: PyReadonlyArray1<'py, f64>,
}

impl Rows<'_> {
    pub fn view(&self) -> PyResult<TrainingSet<'_>> {
        let weights = Some(self.weights.as_slice()?);
        TrainingSet::new(
            matrix(&self.x)?,
            self.labels.as_slice()?,
            self.classes,
            weights,
        )
        .map_err(input_error)
    }
}

/// `apneakit.ml._base.Run`.
#[derive(FromPyObject)]
pub struct Run {
    pub threads: usize,
    /// Called with the steps that are done and the steps in all.
    progress: Py<PyAny>,
}

impl Run {
    /// Runs `work` in a pool of its own: no thread outlives the call, so forking stays safe.
    pub fn watch<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Job) -> Result<T> + Send,
    ) -> PyResult<T> {
        let mut outcome = None;
        self.watch_boxed(
            py,
            Box::new(|job| work(job).map(|value| outcome = Some(value))),
        )?;
        outcome.ok_or_else(|| PyRuntimeError::new_err("the work gave no result"))
    }

    fn watch_boxed(&self, py: Python<'_>, work: Work<'_>) -> PyResult<()> {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(self.threads.max(1));
        let pool = builder
            .build()
            .map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        let job = &Job::default();
        let watch = || {
            pool.in_place_scope(|scope| {
                let (sender, receiver) = channel();
                scope.spawn(move |_| drop(sender.send(guarded(|| work(job)))));
                loop {
                    match receiver.recv_timeout(POLL) {
                        Ok(outcome) => return outcome,
                        Err(RecvTimeoutError::Timeout) => {}
                        Err(error) => return Err(PyRuntimeError::new_err(error.to_string())),
                    }
                    Python::attach(|py| {
                        py.check_signals()?;
                        self.progress.call1(py, job.progress()).map(drop)
                    })
                    .inspect_err(|_| job.stop())?;
                }
            })
        };
        // Only the caller's own thread hears Ctrl-C, and `detached` may leave it.
        py.detach(|| guarded(|| Ok::<_, String>(watch())))?
    }
}

type Work<'a> = Box<dyn FnOnce(&Job) -> Result<()> + Send + 'a>;
