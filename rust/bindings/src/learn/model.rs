//! A trained model of any kind.

use apneakit_learn::{Classifier, Job, Matrix, Node, Result, TreeEnsemble};
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rayon::prelude::*;

use super::run::{Run, matrix};
use crate::guard::{detached, input_error};

/// How many rows are predicted between two looks at Ctrl-C.
const BLOCK_ROWS: usize = 1024;

pub type Vector<'py, T> = Bound<'py, PyArray1<T>>;

pub enum Trained {
    Trees(TreeEnsemble),
}

#[pyclass(frozen, module = "apneakit._core.learn")]
pub struct Model(pub Trained);

impl Model {
    fn classifier(&self) -> &dyn Classifier {
        match &self.0 {
            Trained::Trees(model) => model,
        }
    }

    fn trees(&self) -> PyResult<&TreeEnsemble> {
        match &self.0 {
            Trained::Trees(model) => Ok(model),
        }
    }
}

type Predict<'a> = &'a (dyn Fn(Matrix<'_>) -> Result<Vec<f64>> + Sync);

/// `predict` of all rows: at once if they are few, else block by block on the run's threads.
fn by_blocks<'py>(
    x: &PyReadonlyArray2<'py, f32>,
    run: &Run,
    predict: Predict<'_>,
) -> PyResult<Vector<'py, f64>> {
    let (py, x) = (x.py(), matrix(x)?);
    if x.rows() <= BLOCK_ROWS {
        return Ok(PyArray1::from_vec(py, detached(py, || predict(x))?));
    }
    let work = |job: &Job| {
        let blocks: Vec<_> = x.blocks(BLOCK_ROWS).collect();
        job.begin(blocks.len());
        let one = |&block| {
            job.check()
                .and_then(|()| predict(block))
                .inspect(|_| job.advance())
        };
        blocks.par_iter().map(one).collect::<Result<Vec<_>>>()
    };
    Ok(PyArray1::from_vec(py, run.watch(py, work)?.concat()))
}

type Nodes<'py> = (
    Vector<'py, i32>,
    Vector<'py, f32>,
    Vector<'py, bool>,
    Vector<'py, f32>,
);

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        detached(py, || TreeEnsemble::from_bytes(data).map(Trained::Trees)).map(Self)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>,) {
        (self.to_bytes(py),)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.classifier().to_bytes())
    }

    #[getter]
    fn features(&self) -> usize {
        self.classifier().features()
    }

    #[getter]
    fn classes(&self) -> usize {
        self.classifier().classes()
    }

    fn predict_proba<'py>(
        &self,
        x: PyReadonlyArray2<'py, f32>,
        run: Run,
    ) -> PyResult<Vector<'py, f64>> {
        by_blocks(&x, &run, &|block| self.classifier().predict_proba(block))
    }

    fn predict<'py>(&self, x: PyReadonlyArray2<'py, f32>, run: Run) -> PyResult<Vector<'py, f64>> {
        by_blocks(&x, &run, &|block| {
            self.classifier().predict_classes(block).map(widen)
        })
    }

    fn scores<'py>(&self, x: PyReadonlyArray2<'py, f32>, run: Run) -> PyResult<Vector<'py, f64>> {
        by_blocks(&x, &run, &|block| match &self.0 {
            Trained::Trees(model) => model.scores(block).map(widen),
        })
    }

    fn importances(&self) -> PyResult<Vec<f64>> {
        Ok(self.trees()?.feature_importances())
    }

    fn baseline(&self) -> PyResult<Option<Vec<f32>>> {
        Ok(self.trees()?.baseline().map(<[f32]>::to_vec))
    }

    fn tree_count(&self) -> PyResult<usize> {
        Ok(self.trees()?.trees().len())
    }

    fn nodes<'py>(&self, py: Python<'py>, tree: usize) -> PyResult<Nodes<'py>> {
        let tree = self
            .trees()?
            .trees()
            .get(tree)
            .ok_or_else(|| input_error("no such tree"))?;
        let (mut features, mut thresholds, mut missing_right, mut values) =
            (vec![], vec![], vec![], vec![]);
        for node in tree.nodes() {
            match node {
                Node::Split(rule) => {
                    features.push(rule.feature as i32);
                    thresholds.push(rule.threshold);
                    missing_right.push(rule.missing_right);
                }
                Node::Leaf(leaf) => {
                    features.push(-1);
                    values.extend(leaf);
                }
            }
        }
        Ok((
            PyArray1::from_vec(py, features),
            PyArray1::from_vec(py, thresholds),
            PyArray1::from_vec(py, missing_right),
            PyArray1::from_vec(py, values),
        ))
    }
}

fn widen<T: Into<f64>>(values: Vec<T>) -> Vec<f64> {
    values.into_iter().map(Into::into).collect()
}
