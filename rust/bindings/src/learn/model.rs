//! A trained model of any kind.

use apneakit_learn::{AnyModel, Classifier, Job, Matrix, Node, Result, TreeEnsemble};
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rayon::prelude::*;

use super::run::{Run, matrix};
use crate::Vector;
use crate::guard::{detached, input_error};

/// How many rows are predicted between two looks at Ctrl-C.
const BLOCK_ROWS: usize = 1024;

#[pyclass(frozen, module = "apneakit._core.learn")]
pub struct Model(pub AnyModel);

impl Model {
    fn classifier(&self) -> &dyn Classifier {
        self.0.classifier()
    }

    fn trees(&self) -> PyResult<&TreeEnsemble> {
        match &self.0 {
            AnyModel::Trees(model) => Ok(model),
            _ => Err(lacks("trees")),
        }
    }

    /// `predict` of all rows: at once if they are few, else block by block on the run's threads.
    fn by_blocks<'py>(
        &self,
        x: &PyReadonlyArray2<'py, f32>,
        run: &Run,
        predict: Predict<'_>,
    ) -> PyResult<Vector<'py, f64>> {
        let (py, x) = (x.py(), matrix(x)?);
        if self.trees().is_err() {
            // Here the message can count rows from the start of X, not of a block.
            x.require_complete().map_err(input_error)?;
        }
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
}

fn lacks(what: &str) -> PyErr {
    input_error(format!("this kind of model has no {what}"))
}

type Predict<'a> = &'a (dyn Fn(Matrix<'_>) -> Result<Vec<f64>> + Sync);
type Terms = Vec<(u32, f64)>;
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
        detached(py, || AnyModel::from_bytes(data)).map(Self)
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
        self.by_blocks(&x, &run, &|block| self.classifier().predict_proba(block))
    }

    fn predict<'py>(&self, x: PyReadonlyArray2<'py, f32>, run: Run) -> PyResult<Vector<'py, f64>> {
        self.by_blocks(&x, &run, &|block| {
            self.classifier().predict_classes(block).map(widen)
        })
    }

    fn scores<'py>(&self, x: PyReadonlyArray2<'py, f32>, run: Run) -> PyResult<Vector<'py, f64>> {
        self.by_blocks(&x, &run, &|block| match &self.0 {
            AnyModel::Trees(model) => model.scores(block).map(widen),
            AnyModel::Knn(model) => model.predict_proba(block),
            AnyModel::Svm(model) => model.scores(block),
            AnyModel::Logistic(model) => model.scores(block),
        })
    }

    fn pair_decisions<'py>(
        &self,
        x: PyReadonlyArray2<'py, f32>,
        run: Run,
    ) -> PyResult<Vector<'py, f64>> {
        let AnyModel::Svm(model) = &self.0 else {
            return Err(lacks("machines"));
        };
        self.by_blocks(&x, &run, &|block| model.decisions(block))
    }

    fn neighbours<'py>(
        &self,
        x: PyReadonlyArray2<'py, f32>,
        run: Run,
        count: usize,
    ) -> PyResult<Vector<'py, f64>> {
        let AnyModel::Knn(model) = &self.0 else {
            return Err(lacks("neighbours"));
        };
        self.by_blocks(&x, &run, &|block| {
            let found = model.neighbours(block, count)?;
            Ok(found
                .iter()
                .flat_map(|near| [near.distance, near.row as f64])
                .collect())
        })
    }

    fn vectors<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py, f32>> {
        match &self.0 {
            AnyModel::Knn(model) => Ok(PyArray1::from_slice(py, model.training_rows())),
            AnyModel::Svm(model) => Ok(PyArray1::from_slice(py, model.support_vectors())),
            _ => Err(lacks("vectors")),
        }
    }

    fn machines(&self) -> PyResult<Vec<(Terms, f64)>> {
        let AnyModel::Svm(model) = &self.0 else {
            return Err(lacks("machines"));
        };
        let terms = model.machines().iter().map(|machine| machine.terms.clone());
        Ok(terms.zip(model.intercepts()).collect())
    }

    fn coefficients(&self) -> PyResult<Vec<f64>> {
        let AnyModel::Logistic(model) = &self.0 else {
            return Err(lacks("coefficients"));
        };
        Ok(model.coefficients().to_vec())
    }

    #[getter]
    fn kind(&self) -> &'static str {
        match &self.0 {
            AnyModel::Trees(model) if model.baseline().is_some() => "boosted",
            AnyModel::Trees(_) => "forest",
            AnyModel::Knn(_) => "knn",
            AnyModel::Svm(_) => "svm",
            AnyModel::Logistic(_) => "logistic",
        }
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
