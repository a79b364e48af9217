"""Classifiers with scikit-learn's interface and parameter names, trained in Rust."""

from ._boosting import GradientBoosting
from ._forest import DecisionTree, RandomForest

__all__ = ["DecisionTree", "GradientBoosting", "RandomForest"]
