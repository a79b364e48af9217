//! Trees, forests, gradient boosting, nearest neighbours and support vector machines.
//!
//! Features are row-major `f32`, and classes are numbered from zero. Training runs on the current
//! rayon pool, and one seed gives one model whatever its size. Prediction runs on the calling
//! thread. The parameter structs also implement linfa's `Fit`: see [`Labelled`].
//! `cargo run --example classify` trains, saves and tests two models.
//!
//! ```
//! use apneakit_learn::{BoostingParams, Classifier, Job, Matrix, TrainingSet, TreeEnsemble};
//!
//! let values: Vec<f32> = (0..100).map(|row| row as f32).collect();
//! let labels: Vec<u32> = (0..100).map(|row| u32::from(row >= 50)).collect();
//! let data = TrainingSet::new(Matrix::new(&values, 1)?, &labels, 2, None)?;
//! let bytes = BoostingParams::default().train(&data, None, &Job::default())?.model.to_bytes();
//!
//! let model = TreeEnsemble::from_bytes(&bytes)?;
//! assert_eq!(model.predict_classes(Matrix::new(&[3.0, 97.0], 1)?)?, [0, 1]);
//! # Ok::<(), apneakit_learn::Error>(())
//! ```

mod any;
mod classifier;
mod codec;
mod data;
mod error;
mod interop;
mod job;
mod knn;
mod lanes;
mod logistic;
mod pairwise;
mod svm;
mod trees;

pub use any::AnyModel;
pub use classifier::Classifier;
pub use data::{Matrix, TrainingSet};
pub use error::{Error, Result};
pub use interop::Labelled;
pub use job::Job;
pub use knn::{Knn, KnnParams, Neighbour};
pub use logistic::{Logistic, LogisticParams};
pub use svm::{Kernel, Machine, Solved, Svm, SvmParams};
pub use trees::{
    Boosted, BoostingParams, EarlyStopping, Forest, ForestParams, Impurity, Limits, Node, Rule,
    Tree, TreeEnsemble, TreeParams,
};
