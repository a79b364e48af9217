//! A model whose kind is known only from its bytes.

use crate::codec::{Kind, stored_kind};
use crate::{Classifier, Knn, Logistic, Result, Svm, TreeEnsemble};

/// A trained model of any kind.
#[derive(Debug, Clone, PartialEq)]
pub enum AnyModel {
    /// A decision tree, a forest or boosted trees.
    Trees(TreeEnsemble),
    /// Nearest neighbours.
    Knn(Knn),
    /// A support vector machine.
    Svm(Svm),
    /// A logistic regression.
    Logistic(Logistic),
}

impl AnyModel {
    /// Reads what any model's [`Classifier::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match stored_kind(bytes) {
            Some(Kind::Knn) => Knn::from_bytes(bytes).map(Self::Knn),
            Some(Kind::Svm) => Svm::from_bytes(bytes).map(Self::Svm),
            Some(Kind::Logistic) => Logistic::from_bytes(bytes).map(Self::Logistic),
            // Any reader can say what is wrong with bytes of no known kind.
            Some(Kind::Trees) | None => TreeEnsemble::from_bytes(bytes).map(Self::Trees),
        }
    }

    /// What all kinds can do.
    pub fn classifier(&self) -> &dyn Classifier {
        match self {
            Self::Trees(model) => model,
            Self::Knn(model) => model,
            Self::Svm(model) => model,
            Self::Logistic(model) => model,
        }
    }
}
