//! linfa's `Fit` and `Predict`, for any labels and either float type.

use linfa::Float;
use linfa::dataset::{AsSingleTargets, DatasetBase, Label};
use linfa::traits::{Fit, PredictInplace};
use ndarray::{Array1, Array2, ArrayBase, Data, Ix2};

use crate::{
    BoostingParams, Classifier, Error, ForestParams, Job, Knn, KnnParams, Logistic, LogisticParams,
    Matrix, Result, Svm, SvmParams, TrainingSet, TreeEnsemble, TreeParams,
};

/// What linfa's `Fit` gives: a model, and the label of each of its classes.
///
/// ```
/// use apneakit_learn::ForestParams;
/// use linfa::prelude::*;
/// use ndarray::array;
///
/// let data = Dataset::new(array![[0.0], [1.0], [8.0], [9.0]], array!["N", "N", "A", "A"]);
/// let forest = ForestParams::default().fit(&data)?;
/// assert_eq!(forest.predict(&array![[0.5], [8.5]]), array!["N", "A"]);
/// # Ok::<(), apneakit_learn::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Labelled<M, L> {
    /// The model.
    pub model: M,
    /// The labels, sorted.
    pub labels: Vec<L>,
}

fn singles<F: Float>(x: &ArrayBase<impl Data<Elem = F>, Ix2>) -> Vec<f32> {
    x.iter()
        .map(|value| value.to_f32().unwrap_or(f32::INFINITY))
        .collect()
}

impl<M: Classifier, L: Label> Labelled<M, L> {
    /// The label of each row. linfa's `Predict` cannot fail, so it panics where this gives an error.
    pub fn try_predict<F: Float>(
        &self,
        x: &ArrayBase<impl Data<Elem = F>, Ix2>,
    ) -> Result<Array1<L>> {
        let classes = self
            .model
            .predict_classes(Matrix::new(&singles(x), x.ncols())?)?;
        Ok(classes
            .into_iter()
            .map(|class| self.labels[class as usize].clone())
            .collect())
    }

    /// The probability of each label, a row for each row of `x`.
    pub fn predict_proba<F: Float>(
        &self,
        x: &ArrayBase<impl Data<Elem = F>, Ix2>,
    ) -> Result<Array2<f64>> {
        let values = self
            .model
            .predict_proba(Matrix::new(&singles(x), x.ncols())?)?;
        Array2::from_shape_vec((x.nrows(), self.labels.len()), values)
            .map_err(|error| Error::Linfa(error.into()))
    }
}

impl<M: Classifier, L: Label, F: Float, D: Data<Elem = F>>
    PredictInplace<ArrayBase<D, Ix2>, Array1<L>> for Labelled<M, L>
{
    fn predict_inplace(&self, x: &ArrayBase<D, Ix2>, y: &mut Array1<L>) {
        *y = self
            .try_predict(x)
            .unwrap_or_else(|error| panic!("{error}"));
    }

    fn default_target(&self, x: &ArrayBase<D, Ix2>) -> Array1<L> {
        Array1::default(x.nrows())
    }
}

fn fit_labelled<M, L: Label, F: Float>(
    dataset: &DatasetBase<ArrayBase<impl Data<Elem = F>, Ix2>, impl AsSingleTargets<Elem = L>>,
    train: impl FnOnce(&TrainingSet<'_>, &Job) -> Result<M>,
) -> Result<Labelled<M, L>> {
    let targets = dataset.targets.as_single_targets();
    let mut labels = targets.to_vec();
    labels.sort();
    labels.dedup();
    let classes: Vec<u32> = targets
        .iter()
        .map(|target| labels.partition_point(|label| label < target) as u32)
        .collect();
    let weights: Vec<f64> = dataset
        .weights
        .iter()
        .map(|&weight| weight.into())
        .collect();
    let values = singles(&dataset.records);
    let x = Matrix::new(&values, dataset.records.ncols())?;
    let data = TrainingSet::new(
        x,
        &classes,
        labels.len(),
        (!weights.is_empty()).then_some(&weights),
    )?;
    Ok(Labelled {
        model: train(&data, &Job::default())?,
        labels,
    })
}

macro_rules! fit {
    ($params:ty => $model:ty, |$this:ident, $data:ident, $job:pat_param| $train:expr) => {
        impl<F: Float, L: Label, D: Data<Elem = F>, T: AsSingleTargets<Elem = L>>
            Fit<ArrayBase<D, Ix2>, T, Error> for $params
        {
            type Object = Labelled<$model, L>;

            fn fit(&self, dataset: &DatasetBase<ArrayBase<D, Ix2>, T>) -> Result<Self::Object> {
                let $this = self;
                fit_labelled(dataset, |$data, $job| Ok($train))
            }
        }
    };
}

fit!(TreeParams => TreeEnsemble, |params, data, job| params.train(data, job)?);
fit!(ForestParams => TreeEnsemble, |params, data, job| params.train(data, job)?.model);
fit!(BoostingParams => TreeEnsemble, |params, data, job| params.train(data, None, job)?.model);
fit!(KnnParams => Knn, |params, data, _| params.train(data)?);
fit!(SvmParams => Svm, |params, data, job| params.train(data, job)?.model);
fit!(LogisticParams => Logistic, |params, data, job| params.train(data, job)?.0);
