"""Classifiers with scikit-learn's interface and parameter names, trained in Rust."""

from ._boosting import GradientBoosting
from ._forest import DecisionTree, RandomForest
from ._knn import KNN
from ._load import load
from ._logistic import LogisticRegression
from ._svm import SVM

__all__ = [
    "KNN",
    "SVM",
    "DecisionTree",
    "GradientBoosting",
    "LogisticRegression",
    "RandomForest",
    "load",
]
